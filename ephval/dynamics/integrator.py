"""The one integrator: adaptive Gauss-Legendre collocation of order 32, with the nodes as vector lanes."""

import math

import numpy as np

from ephval.dynamics import drag, radiation
from ephval.dynamics.collocation import (
    ARC_TERMS,
    END_WEIGHTS,
    NODES,
    TAIL_WEIGHTS,
    TO_POSITION_SERIES,
    TO_POSITIONS,
    TO_VELOCITIES,
    TO_VELOCITY_SERIES,
)
from ephval.dynamics.compiler import entry, inlined
from ephval.dynamics.forces import (
    Forces,
    Scene,
    fast,
    feel_velocity,
    of_velocity,
    ripple_degree,
    set_recoil,
    set_sky,
    slow,
)
from ephval.dynamics.lanes import (
    WIDTH,
    Lanes,
    Vectors,
    components,
    dot,
    fused,
    lane,
    least,
    load,
    series,
    store,
    total,
    vectors,
)
from ephval.dynamics.tables import Table, record_at
from ephval.units import Array

FINISHED, OUT_OF_BOUNDS, FULL, STALLED, NO_EPHEMERIS = range(5)

_LONGEST_STRIDE = 4.0  # in dynamical times; beyond it the fixed-point iteration slows down
_LOOK_AHEAD = 0.85
_STIFFNESS = 4.0  # in dense air, the iteration settles only within about one time constant of the drag
_MOST_RELIEF, _LOOSEST = 1 / 64, 1e-5
_ALTERNATING = (-1.0) ** np.arange(WIDTH)[None]  # Chebyshev's polynomials at the start
_MOST_SWEEPS = 40
_MOST_REFRESHES = 30
_ROUNDING = 5e-16
_SHADOW_MARGIN_S = 1e-3  # a shadow's edge this near the end of a step is at that end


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
def _first_guess(forces: Forces, scene: Scene, r: Vectors, v: Vectors, t: Lanes) -> Vectors:
    """The f and g series to the fourth order (Bate, Mueller and White, Fundamentals of Astrodynamics, 5.5)."""
    squared = lane(dot(r, r), 0)
    u, p = forces.gm / (squared * math.sqrt(squared)), lane(dot(r, v), 0) / squared
    q = lane(dot(v, v), 0) / squared - u
    f, g = p / 2 + t * ((u + 3 * q - 15 * p * p) / 24), t * (p / 4) - 1 / 6
    return r + t * (v + t * (0.5 * fast(forces, scene, r) + (u * t) * (f * r + g * v)))


@inlined
def _solve(forces: Forces, scene: Scene, r: Vectors, v: Vectors, h: float, tolerance: float, ripples: int) -> float:
    """Iterate one step, leaving the accelerations at the nodes in the scene. Return its truncation error.

    The slow forces are held fixed while the fast ones settle, then refreshed, until neither moves the nodes.
    """
    elapsed, nodal = h * load(NODES, 0), scene.nodal
    coasting = r + elapsed * v
    position = _first_guess(forces, scene, r, v, elapsed)
    radius = _size(r)
    settled = radius * 0.01 * tolerance**2
    fresh_enough = radius * max(_ROUNDING, (1.0 if ripples else 0.2) * tolerance**2)
    held, goal, anchor, last = vectors(0.0, 0.0, 0.0), 1e-3 * radius, position, False
    # Among ripples a third of the degrees, and then all of them roughly, leave one exact sum to be made.
    first = -1 if ripples else 0
    for refresh in range(first, _MOST_REFRESHES):
        for _ in range(_MOST_SWEEPS):
            store(nodal, 0, fast(forces, scene, position) + held)
            improved = fused(h * h, series(nodal[0], TO_POSITIONS), coasting)
            change = _size(improved - position)
            position = improved
            if change <= goal:
                break
        else:
            return math.inf
        if last or refresh == 0 == ripples:
            error = _truncation(load(nodal, 0))
            if last or error > 3 * tolerance + 1e-4 * change / radius:  # too long already for the fast forces
                return error
        fresh = slow(forces, scene, position, 0 if refresh > 0 else ripples if refresh == 0 else ripples // 3)
        if feel_velocity(forces):
            fresh += of_velocity(forces, scene, position, v + h * series(nodal[0], TO_VELOCITIES))
        push = 0.25 * h * h * _size(fresh - held)
        # The nodes will now move by about `push`. The last move tells how stale that leaves the slow forces.
        moved = _size(position - anchor) if refresh > first else 0.25 * radius
        stale = (push + change) * min(1.0, push / max(moved, settled))
        last = stale <= fresh_enough and (refresh > 0 or push == 0 == ripples)
        goal = max(settled if last else stale / 3, _ROUNDING * _size(position))
        if ripples and refresh < 1:  # sweeps then cost next to nothing
            goal = max(goal / 1000, _ROUNDING * _size(position))
        held, anchor = fresh, position
    return math.inf


@inlined
def _dynamical_time(forces: Forces, scene: Scene, r: Vectors, v: Vectors, node: int, direction: float) -> float:
    """How soon the forces change, with the planet where it stood at one node of the last step."""
    squared = lane(dot(r, r), 0)
    rate_squared = (forces.gm / math.sqrt(squared) + lane(dot(v, v), 0)) / squared
    climb = direction * lane(dot(r, v), 0) / squared
    if len(forces.gms) > 0:
        apart = load(scene.slots, 0) - (0.0 if forces.tidal else 1.0) * r
        squared = lane(dot(apart, apart), node)
        rate_squared += forces.gms[0] / (squared * math.sqrt(squared))
    if forces.air.strength > 0:
        rate_squared += (_STIFFNESS * lane(drag.damping(forces.air, scene.slots, r, v, scene.scratch)[0], node)) ** 2
    rate = math.sqrt(rate_squared)
    # The coming periapsis limits a step more than the past one, so steps are shorter on the way in.
    return (1 + _LOOK_AHEAD * climb / rate) / rate


@inlined
def _record(arc: Table, step: int, time: float, h: float, r: Vectors, v: Vectors, nodal: Array) -> None:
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


@entry
def integrate(
    forces: Forces,
    scene: Scene,
    epoch: float,
    tolerance: float,
    inner: float,
    outer: float,
    arc: Table,
    steps: int,
    state: Array,
    begin: float,
    duration: float,
    stride: float,
) -> tuple[int, int]:
    """Advance `state` in place from time `begin` to `duration`, and add to the `steps` in `arc`.

    `stride` is the first one's length to try. Return a status and their new count.
    It stops after the first that ends at a radius outside `inner` to `outer`.
    """
    r, v = vectors(state[0], state[1], state[2]), vectors(state[3], state[4], state[5])
    r_lost = v_lost = vectors(0.0, 0.0, 0.0)
    direction = math.copysign(1.0, duration - begin)
    time, status, nodal = begin, FINISHED, scene.nodal
    set_sky(forces, scene, record_at(forces.sky, epoch, time, direction), epoch, time + 0.0 * load(NODES, 0))
    scale, goal = _dynamical_time(forces, scene, r, v, 0, direction), duration
    while time != duration:
        if steps == len(arc.spans):
            status = FULL
            break
        record = record_at(forces.sky, epoch, time, direction)
        start, end = forces.sky.spans[record, 0] - epoch, forces.sky.spans[record, 1] - epoch
        stop = min(end, goal) if direction > 0 else max(start, goal)
        if not start <= time <= end or stop == time:
            status = NO_EPHEMERIS
            break
        # Steps stop at the ends of records. Sharing out the last few avoids a sliver.
        needed = abs(stop - time) / (stride * scale)
        arrival = stop if needed <= 1 else time + (stop - time) / (np.ceil(needed) if needed < 4 else needed)
        h = arrival - time
        if not (stride > 1e-9 and stride * scale > 1e-14 * abs(time)):
            status = STALLED
            break
        set_sky(forces, scene, record, epoch, time + h * load(NODES, 0))
        set_recoil(forces, scene)
        ripples = ripple_degree(forces, math.sqrt(lane(dot(r, r), 0)))
        error = _solve(forces, scene, r, v, h, tolerance, ripples)
        if ripples and forces.air.strength == 0:
            # What a step leaves out moves the position by the square of its length, and ripples make it very short.
            error *= min(1.0, max((h / scale / _LONGEST_STRIDE) ** 2, _MOST_RELIEF, tolerance / _LOOSEST))
        if forces.sunlight.strength > 0 and error < math.inf:
            # No polynomial follows a force across a shadow's edge, so a step ends there.
            position = r + (h * load(NODES, 0)) * v + (h * h) * series(nodal[0], TO_POSITIONS)
            margin = _SHADOW_MARGIN_S / abs(h)
            fraction = radiation.first_contact(forces.sunlight, scene.slots, position, margin, scene.scratch)
            if fraction < 1:
                goal = time + fraction * h
                continue
        growth = 0.85 * (tolerance / error) ** (1 / 12)
        if not error <= tolerance:
            stride = abs(h) / scale * (growth if growth > 0.3 else 0.3)
            continue
        proposed = abs(h) / scale * min(growth, 2.0)
        stride = min(max(proposed, stride) if growth > 2 or (needed < 1 < growth) else proposed, _LONGEST_STRIDE)

        _record(arc, steps, time, h, r, v, nodal)
        acceleration = load(nodal, 0)
        # Kahan's summation carries what rounding drops into the next step.
        r_gain = h * (v + h * weighted(END_WEIGHTS, 1, acceleration)) + r_lost
        v_gain = h * weighted(END_WEIGHTS, 0, acceleration) + v_lost
        r_lost, v_lost = r_gain - ((r + r_gain) - r), v_gain - ((v + v_gain) - v)
        r, v, time, steps = r + r_gain, v + v_gain, arrival, steps + 1
        goal = duration if time == goal else goal
        if not inner * inner <= least(dot(r, r)) <= outer * outer:
            status = OUT_OF_BOUNDS
            break
        scale = _dynamical_time(forces, scene, r, v, WIDTH - 1, direction)
    for axis in range(3):
        state[axis], state[3 + axis] = lane(components(r)[axis], 0), lane(components(v)[axis], 0)
    return status, steps
