"""A run's state transition matrix, across its burns and restarts."""

from dataclasses import replace

import numpy as np

from ephval.dynamics import variational
from ephval.mission.flight import Flight
from ephval.mission.manoeuvres import Apsis, Burn
from ephval.mission.pilot import Jump
from ephval.units import Array, sizes_of

_DIFFERENCE = 1e-6  # of the distance and the speed


def transition(flight: Flight, time: float) -> Array:
    """The derivative of the state at a time by the first, with the run's own draws."""

    def coast(begin: float, end: float) -> Array:
        arc = replace(flight.arc, begin=begin, duration=end)
        return variational.transition(flight.environment.forces, arc, flight.epoch)

    matrix, begin = np.eye(6), 0.0
    for jump in flight.jumps:
        if (jump.time <= time) == (flight.mission.duration > 0):
            matrix, begin = _across(jump, flight) @ coast(begin, jump.time) @ matrix, jump.time
    return coast(begin, time) @ matrix


def _across(jump: Jump, flight: Flight) -> Array:
    """A burn turns with its axes, and one at an apsis moves with that (Aizerman and Gantmakher's saltation matrix)."""
    steps, number = _DIFFERENCE * np.diag(sizes_of(jump.state)), flight.mission.number
    ahead, behind = (
        np.array([jump.action.change(jump.state + way * step, number) for step in steps]) for way in (1, -1)
    )
    matrix = np.eye(6) + (ahead - behind).T / (2 * steps.diagonal())
    if not (isinstance(jump.action, Burn) and isinstance(jump.action.time, Apsis)):
        return matrix
    before = flight.arc.between(0.0, jump.time).rates_at_ends()[1]
    after = flight.arc.between(jump.time, flight.arc.duration).rates_at_ends()[0]
    climb = np.roll(jump.state, 3)  # the gradient of r . v, which is zero there
    return matrix - np.outer(matrix @ before - after, climb) / (climb @ before)
