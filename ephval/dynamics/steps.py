"""One step of the integrator: the iteration for its nodes, and its polynomial."""

import math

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
from ephval.dynamics.forces import Forces, Scene, fast, feel_velocity, of_velocity, slow, slow_indirect_term
from ephval.dynamics.lanes import (
    WIDTH,
    Lanes,
    Vectors,
    components,
    dot,
    fused,
    lane,
    load,
    series,
    store,
    total,
    vectors,
)
from ephval.dynamics.tables import Table
from ephval.units import Array

_ALTERNATING = (-1.0) ** np.arange(WIDTH)[None]  # Chebyshev's polynomials at the start
_MOST_SWEEPS = 40
_MOST_REFRESHES = 30
_ROUNDING = 5e-16


@inlined
def weighted(weights: Array, row: int, values: Vectors) -> Vectors:
    """A weighted sum over the nodes, in every lane."""
    x, y, z = components(values * load(weights, row))
    return vectors(total(x), total(y), total(z))


@inlined
def _size(values: Vectors) -> float:
    """The root mean square over the nodes. A NaN in any of them shows."""
    return math.sqrt(total(dot(values, values)) / WIDTH)


@inlined
def _truncation(acceleration: Vectors) -> float:
    """The share of the acceleration that lies in its two highest Legendre terms."""
    high, highest = weighted(TAIL_WEIGHTS, 0, acceleration), weighted(TAIL_WEIGHTS, 1, acceleration)
    return math.sqrt(lane(dot(high, high) + dot(highest, highest), 0)) / _size(acceleration)


@inlined
def first_guess(forces: Forces, scene: Scene, r: Vectors, v: Vectors, elapsed: Lanes) -> Vectors:
    return r + elapsed * v + (0.5 * elapsed * elapsed) * (fast(forces, scene, r) + slow_indirect_term(scene))


@inlined
def _sweep(
    forces: Forces, scene: Scene, coasting: Vectors, h: float, position: Vectors, held: Vectors, goal: float
) -> tuple[Vectors, float]:
    """Iterate the fast forces until the nodes change by no more than `goal`. The change is infinite if they do not."""
    for _ in range(_MOST_SWEEPS):
        store(scene.nodal, 0, fast(forces, scene, position) + held)
        before, position = position, fused(h * h, series(scene.nodal[0], TO_POSITIONS), coasting)
        squares = total(dot(position - before, position - before))
        if squares <= WIDTH * goal * goal:
            return position, math.sqrt(squares / WIDTH)
    return position, math.inf


@inlined
def solve(
    forces: Forces, scene: Scene, r: Vectors, v: Vectors, h: float, position: Vectors, tolerance: float, degrees: int
) -> float:
    """Iterate from a guess at the nodes, and leave their accelerations in the scene. Return the truncation error.

    The slow forces are held fixed while the fast ones settle, then refreshed, until neither moves the nodes. In a
    high-degree field, single-precision sums of a third of its `degrees` and then of all leave one exact sum to make.
    """
    coasting, radius = r + (h * load(NODES, 0)) * v, _size(r)
    settled = radius * 0.01 * tolerance**2
    # Stale high degrees err at random, but stale smooth forces always the same way.
    fresh_enough = radius * max(_ROUNDING, (1.0 if degrees else 0.2) * tolerance**2)
    held, goal, anchor, moved, last = slow_indirect_term(scene), 1e-3 * radius, position, 0.25 * radius, False
    for refresh in range(-1, _MOST_REFRESHES):
        position, change = _sweep(forces, scene, coasting, h, position, held, goal)
        if change == math.inf:
            break
        if last or (refresh < 0 and not degrees):
            error = _truncation(load(scene.nodal, 0))
            if last or error > 3 * tolerance + 1e-4 * change / radius:  # too long already for the fast forces
                return error
            held = vectors(0.0, 0.0, 0.0)  # the slow forces all but cancel their indirect term
            continue
        fresh = slow(forces, scene, position, 0 if refresh > 0 else degrees if refresh == 0 else degrees // 3)
        if feel_velocity(forces):
            fresh += of_velocity(forces, scene, position, v + h * series(scene.nodal[0], TO_VELOCITIES))
        push = 0.25 * h * h * _size(fresh - held)
        # The nodes will now move by about `push`. The last move tells how stale that leaves the slow forces.
        if refresh > (-1 if degrees else 0):
            moved = _size(position - anchor)
        stale = (push + change) * min(1.0, push / max(moved, settled))
        last = stale <= fresh_enough and (refresh > 0 or push == 0 == degrees)
        share = 3e-4 if degrees and refresh < 1 else 0.3  # beside such sums, sweeps cost next to nothing
        goal = max(settled if last else share * stale, _ROUNDING * _size(position))
        held, anchor = fresh, position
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
