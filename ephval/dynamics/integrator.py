"""The one integrator: adaptive Gauss-Legendre collocation of order 32, with the nodes as vector lanes."""

import math

import numpy as np

from ephval.dynamics import drag, radiation
from ephval.dynamics.collocation import END_WEIGHTS, NODES, TO_POSITIONS
from ephval.dynamics.compiler import entry, inlined
from ephval.dynamics.forces import Forces, Scene, degrees_along, set_ephemeris, set_planet, set_slow_indirect_term
from ephval.dynamics.lanes import WIDTH, Vectors, components, dot, lane, least, load, series, spread, vectors
from ephval.dynamics.limits import SHORT_STEPS_TOLERANCE
from ephval.dynamics.steps import first_guess, mean_size, parabola, solve, weighted, write_step
from ephval.dynamics.tables import Table, record_at
from ephval.units import Array

FINISHED, OUT_OF_BOUNDS, FULL, STALLED, NO_EPHEMERIS = range(5)

_LONGEST_STRIDE = 4.0  # in dynamical times; beyond it the fixed-point iteration slows down
_LOOK_AHEAD = 0.85
_STIFFNESS = 4.0  # in dense air, the iteration settles only within about one time constant of the drag
_BALANCED = 0.1  # of gravity
_MOST_WAVES = 6.6  # of a field's highest degree in a step, of which Gauss's rule then misses under 1e-4
_MOST_RELIEF = 300.0
_SHADOW_MARGIN_S = 1e-3  # a shadow's edge this near the end of a step is at that end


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
) -> tuple[int, int]:
    """Advance `state` in place from time `begin` to `duration`, and add to the `steps` in `arc`.

    Return a status and their new count. It stops after any step that ends at a radius outside `inner` to `outer`.
    """
    r, v = vectors(state[0], state[1], state[2]), vectors(state[3], state[4], state[5])
    r_lost = v_lost = vectors(0.0, 0.0, 0.0)
    direction = math.copysign(1.0, duration - begin)
    time, stride, status, nodal = begin, 1.0, FINISHED, scene.nodal
    set_ephemeris(forces, scene, record_at(forces.ephemeris, epoch, time, direction), epoch, spread(time), 0)
    scale, goal = _dynamical_time(forces, scene, r, v, 0, direction), duration
    while time != duration:
        if steps == len(arc.spans):
            status = FULL
            break
        record = record_at(forces.ephemeris, epoch, time, direction)
        start, end = forces.ephemeris.spans[record, 0] - epoch, forces.ephemeris.spans[record, 1] - epoch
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
        set_planet(forces, scene, record, epoch, time + h * load(NODES, 0))
        sketch = parabola(forces, scene, r, v, h * load(NODES, 0))
        guess, error = first_guess(forces, scene, r, v, h, sketch, tolerance)
        degrees, waves = 0, 0.0
        if error == 0 or (error < math.inf and forces.high_degree >= 0):
            set_ephemeris(forces, scene, record, epoch, time + h * load(NODES, 0), 1)
            set_slow_indirect_term(forces, scene)
            degrees, waves = degrees_along(forces, scene, sketch)
            if degrees or error == 0:
                error = solve(forces, scene, r, v, h, guess, tolerance, degrees)
        if degrees and tolerance > SHORT_STEPS_TOLERANCE and forces.air.strength == 0 == forces.thrust.acceleration:
            # Gauss's rule sums twice as many terms as the polynomial has, so a field with no more is integrated in
            # full. The tail then only ruffles the path within the step, and less so the shorter that is.
            error = min(error, max(error / _MOST_RELIEF, tolerance * (waves / _MOST_WAVES) ** 12))
        if forces.air.strength > 0 and error < math.inf:
            # In a steady fall drag cancels gravity, and a share of what is left would be a share of their rounding.
            error *= min(1.0, mean_size(load(nodal, 0)) / (_BALANCED * forces.gm / lane(dot(r, r), 0)))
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

        write_step(arc, steps, time, h, r, v, nodal)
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
