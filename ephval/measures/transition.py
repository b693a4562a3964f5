"""A run's state transition matrix, across its burns and restarts."""

from dataclasses import replace

import numpy as np

from ephval.dynamics import variational
from ephval.dynamics.propagation import Arc
from ephval.errors import InputError
from ephval.mission.flight import Flight, fly
from ephval.mission.log import Jump
from ephval.mission.manoeuvres import Burn
from ephval.mission.triggers import Event
from ephval.units import Array, sizes_of

_DIFFERENCE = 1e-6  # of the distance and the speed
_JUMP = 0.1  # of a first difference: a second one so large is a step in the result, not a curve


def transition(flight: Flight, time: float) -> Array:
    """The derivative of the state at a time by the first, with the run's own draws."""

    if not all(map(_is_plain, flight.jumps)):
        return _by_differences(flight, time)

    def coast(begin: float, end: float) -> Array:
        arc = replace(flight.arc, begin=begin, duration=end)
        return variational.transition(flight.environment.forces, arc, flight.epoch)

    matrix, begin = np.eye(6), 0.0
    for jump in flight.jumps:
        if (jump.time <= time) == (flight.mission.duration > 0):
            matrix, begin = _across(jump, flight) @ coast(begin, jump.time) @ matrix, jump.time
    return coast(begin, time) @ matrix


def _is_plain(jump: Jump) -> bool:
    """An impulse that uses no mass, and follows from the state alone, at a time or an apsis."""
    if isinstance(action := jump.action, Burn) and (
        action.target or (isinstance(action.time, Event) and action.time.is_a_node)
    ):
        return False
    return not (jump.firing.duration or jump.firing.used or jump.phase or getattr(action, "regulator", True) is None)


def _by_differences(flight: Flight, time: float) -> Array:
    mission, columns, middle = flight.mission, [], _state_near(flight.arc, time)
    for step in _DIFFERENCE * np.diag(sizes_of(mission.state)):
        ahead, behind = (
            _state_near(fly(replace(mission, state=mission.state + way * step)).arc, time) for way in (1, -1)
        )
        slope, bend = np.linalg.norm(np.array([ahead - behind, ahead + behind - 2 * middle]) / sizes_of(middle), axis=1)
        if bend > _JUMP * slope:
            raise InputError(
                "this run has no transition matrix: a start a millionth away makes other burns, or ends far from "
                "where a line would put it. Ask for an earlier time."
            )
        columns.append((ahead - behind) / (2 * step.max()))
    return np.transpose(columns)


def _state_near(arc: Arc, time: float) -> Array:
    """A run that ends with an event may end a moment sooner."""
    if abs(time) <= abs(arc.duration):
        return arc.states(np.array([time]))[0]
    return arc.end + (time - arc.duration) * arc.rates_at_ends()[1]


def _across(jump: Jump, flight: Flight) -> Array:
    """A burn turns with its axes, and one at an apsis moves with that (Aizerman and Gantmakher's saltation matrix)."""
    steps, number = _DIFFERENCE * np.diag(sizes_of(jump.state)), flight.mission.number
    ahead, behind = (
        np.array([jump.action.change(jump.state + way * step, number) for step in steps]) for way in (1, -1)
    )
    matrix = np.eye(6) + (ahead - behind).T / (2 * steps.diagonal())
    if not (isinstance(jump.action, Burn) and isinstance(jump.action.time, Event)):
        return matrix
    before = flight.arc.between(0.0, jump.time).rates_at_ends()[1]
    after = flight.arc.between(jump.time, flight.arc.duration).rates_at_ends()[0]
    climb = np.roll(jump.state, 3)  # the gradient of r . v, which is zero there
    return matrix - np.outer(matrix @ before - after, climb) / (climb @ before)
