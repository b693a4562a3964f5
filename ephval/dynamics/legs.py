"""Many short arcs at once, of which only the ends and the transition matrices are wanted."""

from typing import NamedTuple

import numpy as np

from ephval import cores
from ephval.dynamics import integrator
from ephval.dynamics.compiler import entry
from ephval.dynamics.forces import (
    Forces,
    Scene,
    fast,
    feel_velocity,
    new_scene,
    of_velocity,
    set_ephemeris,
    set_planet,
    set_slow_indirect_term,
    slow,
)
from ephval.dynamics.lanes import components, lane, rows, spread, vectors
from ephval.dynamics.propagation import FAILURES, empty_steps
from ephval.dynamics.tables import Table, one_record, record_at
from ephval.dynamics.variational import WORK_ROWS, accumulate
from ephval.units import Array

_MOST_STEPS = 50_000  # in a leg
_WORTH_A_THREAD = 50  # legs


class Legs(NamedTuple):
    ends: Array
    matrices: Array
    first_rates: Array  # the time derivative of each first state
    failure: str = ""


def fly_legs(
    forces: Forces, states: Array, epoch: float, begins: Array, ends: Array, tolerance: float, matrices: bool = True
) -> Legs:
    """The `matrices` take most of the time."""
    identities = np.tile(np.eye(6), (len(states) * matrices, 1, 1))
    legs = Legs(np.array(states, order="C"), identities, np.hstack([states[:, 3:]] * 2))
    spans, share = np.column_stack([begins, ends]), max(-(-len(states) // cores.allowed()), _WORTH_A_THREAD)

    def flown(first: int) -> int:
        scratch = (new_scene(forces), rows(WORK_ROWS, 3), empty_steps(_MOST_STEPS))
        own = [column[first : first + share] for column in (spans, *legs[:3])]
        return _fly(forces, *scratch, float(epoch), float(tolerance), *own)

    status = next(filter(None, cores.side_by_side(flown, range(0, len(states), share))), integrator.FINISHED)
    failure = "it needs too many steps" if status == integrator.FULL else FAILURES.get(status, "")
    return legs._replace(failure=failure)


@entry
def _fly(
    forces: Forces,
    scene: Scene,
    work: Array,
    arc: Table,
    epoch: float,
    tolerance: float,
    spans: Array,
    states: Array,
    matrices: Array,
    rates: Array,
) -> int:
    for leg in range(len(states)):
        state, time, end = states[leg], spans[leg, 0], spans[leg, 1]
        r, v = vectors(state[0], state[1], state[2]), vectors(state[3], state[4], state[5])
        record = record_at(forces.ephemeris, epoch, time, end - time)
        set_planet(forces, scene, record, epoch, spread(time))
        set_ephemeris(forces, scene, record, epoch, spread(time), 1)
        set_slow_indirect_term(forces, scene)
        pull = fast(forces, scene, r) + slow(forces, scene, r, 0)
        if feel_velocity(forces):
            pull += of_velocity(forces, scene, r, v)
        for axis in range(3):
            rates[leg, 3 + axis] = lane(components(pull)[axis], 0)
        status, steps = integrator.integrate(forces, scene, epoch, tolerance, 0.0, np.inf, arc, 0, state, time, end)
        if status != integrator.FINISHED:
            return status
        for step in range(steps if len(matrices) else 0):
            arrival = arc.spans[step, 1 if end > time else 0]
            accumulate(forces, scene, work, one_record(arc, step), epoch, time, arrival, matrices[leg])
            time = arrival
    return integrator.FINISHED
