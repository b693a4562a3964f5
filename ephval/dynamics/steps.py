"""One step of the integrator: the iteration for its nodes, and its polynomial."""

import math
from typing import Any

import numpy as np

from ephval.dynamics.collocation import (
    ARC_TERMS,
    NODES,
    TAIL_WEIGHTS,
    TO_POSITION_SERIES,
    TO_POSITIONS,
    TO_VELOCITIES,
    TO_VELOCITY_SERIES,
)
from ephval.dynamics.compiler import inlined
from ephval.dynamics.forces import Forces, Scene, fast, feel_velocity, of_velocity, slow
from ephval.dynamics.lanes import (
    WIDTH,
    Lanes,
    Vectors,
    components,
    dot,
    fused,
    lane,
    load,
    rounded_like,
    series,
    sqrt,
    store,
    total,
    vectors,
)
from ephval.dynamics.tables import Table
from ephval.units import Array

_ALTERNATING = (-1.0) ** np.arange(WIDTH)[None]  # Chebyshev's polynomials at the start
_MOST_SWEEPS = 40
_MOST_ROUNDS = 30
_ROUGHLY = 1e-3  # of the distance: from so near, Newton's method doubles the digits
_SINGLE = 1e-6  # what single precision leaves of a shift
_SINGLE_TO_POSITIONS: Any = TO_POSITIONS.astype(np.float32)
_ROUNDING = 5e-16


@inlined
def weighted(weights: Array, row: int, values: Vectors) -> Vectors:
    """A weighted sum over the nodes, in every lane."""
    x, y, z = components(values * load(weights, row))
    return vectors(total(x), total(y), total(z))


@inlined
def mean_size(values: Vectors) -> float:
    """The root mean square over the nodes. A NaN in any of them shows."""
    return math.sqrt(total(dot(values, values)) / WIDTH)


@inlined
def _truncation(acceleration: Vectors) -> float:
    """The share of the acceleration that lies in its two highest Legendre terms."""
    high, highest = weighted(TAIL_WEIGHTS, 0, acceleration), weighted(TAIL_WEIGHTS, 1, acceleration)
    return math.sqrt(lane(dot(high, high) + dot(highest, highest), 0)) / mean_size(acceleration)


@inlined
def parabola(forces: Forces, scene: Scene, r: Vectors, v: Vectors, elapsed: Lanes) -> Vectors:
    return r + elapsed * v + (0.5 * elapsed * elapsed) * fast(forces, scene, r)


@inlined
def first_guess(
    forces: Forces, scene: Scene, r: Vectors, v: Vectors, h: float, position: Vectors, tolerance: float
) -> tuple[Vectors, float]:
    """The nodes under the fast forces alone, roughly, by Picard's iteration.

    With them comes the truncation error, if the step is too long already for those forces, and else 0.
    """
    coasting, radius = r + (h * load(NODES, 0)) * v, mean_size(r)
    for _ in range(_MOST_SWEEPS):
        store(scene.nodal, 0, fast(forces, scene, position))
        before, position = position, fused(h * h, series(scene.nodal[0], TO_POSITIONS), coasting)
        change = mean_size(position - before) / radius
        if change <= _ROUGHLY:
            error = _truncation(load(scene.nodal, 0))
            return position, error if error > 3 * tolerance + 1e-4 * change else 0.0
    return position, math.inf


@inlined
def _tide_of(gm: float, separation: Vectors) -> tuple[Vectors, Lanes]:
    """A point mass's pull changes along x by u (u . x) - k x. These are u and k."""
    inverse = 1.0 / sqrt(dot(separation, separation))
    rate_squared = gm * inverse * (inverse * inverse)
    return separation * (inverse * sqrt(3.0 * rate_squared)), rate_squared


@inlined
def _newton(
    forces: Forces, scene: Scene, position: Vectors, h: float, miss: Vectors, goal: float
) -> tuple[Vectors, Vectors]:
    """The shift that makes up for the nodes' `miss`, to within `goal`, and what it adds to their acceleration.

    This is Picard's iteration on the fast forces made linear. A small shift needs few digits, so it is in single
    precision, and has neither roots nor quotients to wait for.
    """
    shift = miss = rounded_like(scene.rough, miss)
    own, squeeze = _tide_of(h * h * forces.gm, rounded_like(scene.rough, position))
    planets = own * 0.0
    if len(forces.gms) > 0:
        apart = load(scene.slots, 0) - (0.0 if forces.tidal else 1.0) * position
        planets, more = _tide_of(h * h * forces.gms[0], rounded_like(scene.rough, apart))
        squeeze += more
    settled = False
    for _ in range(_MOST_SWEEPS):
        pull = fused(own, dot(own, shift), fused(planets, dot(planets, shift), -squeeze * shift))
        if settled:
            return rounded_like(scene.nodal, shift), rounded_like(scene.nodal, pull) * (1 / (h * h))
        store(scene.rough, 0, pull)
        before, shift = shift, miss + series(scene.rough[0], _SINGLE_TO_POSITIONS)
        settled = total(dot(shift - before, shift - before)) <= WIDTH * goal * goal
    return position * math.nan, position  # the step is too long


@inlined
def solve(
    forces: Forces, scene: Scene, r: Vectors, v: Vectors, h: float, position: Vectors, tolerance: float, degrees: int
) -> float:
    """Iterate from a guess at the nodes, and leave their accelerations in the scene. Return the truncation error.

    Each round sums the forces once and takes Newton's step, in which the slow ones are held fixed. In a high-degree
    field, single-precision sums of a third of its `degrees` and then of all leave one exact sum to make.
    """
    coasting, radius = r + (h * load(NODES, 0)) * v, mean_size(r)
    settled = radius * max(0.01 * tolerance**2, 0.1 * _ROUNDING)
    # Stale high degrees err at random, but stale smooth forces always the same way.
    fresh_enough = radius * max(_ROUNDING, (1.0 if degrees else 0.07) * tolerance**2)
    held, moved, first_exact = vectors(0.0, 0.0, 0.0), 0.25 * radius, 2 if degrees else 0
    for turn in range(_MOST_ROUNDS):
        fresh = slow(forces, scene, position, 0 if turn >= first_exact else degrees if turn else degrees // 3)
        if feel_velocity(forces):
            fresh += of_velocity(forces, scene, position, v + h * series(scene.nodal[0], TO_VELOCITIES))
        store(scene.nodal, 0, fast(forces, scene, position) + fresh)
        miss = fused(h * h, series(scene.nodal[0], TO_POSITIONS), coasting - position)
        push, size = 0.25 * h * h * mean_size(fresh - held), mean_size(miss)
        # The last move tells how stale this one leaves the slow forces. Newton's step leaves its own square.
        stale, left = (push + size) * min(1.0, push / max(moved, settled)), size * (size / radius + _SINGLE)
        last = stale <= fresh_enough and left <= settled and turn >= max(first_exact, 1)
        share = 3e-4 if turn < first_exact else 0.1  # beside such sums, iterations cost next to nothing
        goal = max(settled if last else share * (stale + left), _SINGLE * size)
        shift, pull = _newton(forces, scene, position, h, miss, goal)
        store(scene.nodal, 0, load(scene.nodal, 0) + pull)
        position, held, moved = position + shift, fresh, mean_size(shift)
        if not moved < radius:
            break
        if last:
            return _truncation(load(scene.nodal, 0))
    return math.inf


@inlined
def write_step(arc: Table, step: int, time: float, h: float, r: Vectors, v: Vectors, nodal: Array) -> None:
    """Write a step's polynomial as Chebyshev series that run forward in time, whichever way `h` points."""
    arc.spans[step, 0], arc.spans[step, 1] = min(time, time + h), max(time, time + h)
    arc.terms[step, 0], arc.terms[step, 1] = ARC_TERMS, ARC_TERMS - 1
    positions = components((h * h) * series(nodal[0], TO_POSITION_SERIES))
    velocities = components(h * series(nodal[0], TO_VELOCITY_SERIES))
    for axis in range(3):
        position, velocity = arc.coefficients[step, 0, axis], arc.coefficients[step, 1, axis]
        store(position[2:], 0, positions[axis])
        store(velocity[1:], 0, velocities[axis])
        velocity[0] = lane(components(v)[axis], 0) + total(velocities[axis] * load(_ALTERNATING, 0))
        velocity[ARC_TERMS - 1], position[1] = 0.0, 0.5 * h * (velocity[0] - 0.5 * lane(velocities[axis], 1))
        position[0] = lane(components(r)[axis], 0) + position[1] - total(positions[axis] * load(_ALTERNATING, 0))
        if h < 0:
            for k in range(1, ARC_TERMS, 2):
                position[k], velocity[k] = -position[k], -velocity[k]
