"""Events, found as roots of a finished arc's own polynomials, so that looking for them changes no step.

Each step is sampled at 16 points. A change of sign is then narrowed down by sampling 16 points again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics import ellipsoid
from ephval.dynamics.compiler import compiled, entry
from ephval.dynamics.lanes import WIDTH, Lanes, cross, dot, lane, load, positive_bits, rows, vectors, where_positive
from ephval.dynamics.tables import TERMS, Table, constant, fill_basis, record_at, slot_value
from ephval.units import Array

CENTRE = constant((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))

_RANGE_RATE, _RANGE, _HEIGHT, _ALTITUDE_RATE, _ALTITUDE = range(5)
_GRID = np.linspace(0.0, 1.0, WIDTH)[None]
_NARROWINGS = 3  # then linear interpolation leaves about 1e-10 of a step


class _Question(NamedTuple):
    kind: int
    level: float
    other: Table
    epoch: float
    radii: ellipsoid.Radii = (0.0, 0.0, 0.0)


class Roots(NamedTuple):
    times: Array  # ascending
    rising: NDArray[np.bool_]


def apsides(arc: Table, body: Table = CENTRE, epoch: float = 0.0) -> Roots:
    """Where the distance to a body, tabulated as position and velocity, is least (rising) or greatest."""
    return _roots(arc, _Question(_RANGE_RATE, 0.0, body, float(epoch)))


def plane_crossings(arc: Table, axes: Table, epoch: float = 0.0) -> Roots:
    """Where the arc crosses the equator of axes that are tabulated as x and z."""
    return _roots(arc, _Question(_HEIGHT, 0.0, axes, float(epoch)))


def sphere_crossing(
    arc: Table, radius: float, start: float, end: float, body: Table = CENTRE, epoch: float = 0.0
) -> float:
    """When the distance to a body passes `radius`, between two times with no apsis between them."""
    question = _Question(_RANGE, float(radius), body, float(epoch))
    return _narrow(arc, question, float(min(start, end)), float(max(start, end)), 12, rows(TERMS))


def altitude_turns(arc: Table, radii: ellipsoid.Radii, axes: Table, epoch: float) -> Roots:
    """Where the altitude is least (rising) or greatest. The axes are tabulated as x and z, and then their rates."""
    return _roots(arc, _Question(_ALTITUDE_RATE, 0.0, axes, float(epoch), radii))


def ellipsoid_crossing(
    arc: Table, radii: ellipsoid.Radii, start: float, end: float, axes: Table, epoch: float
) -> float:
    """When the altitude passes 0, between two times with no turn of it between them."""
    question = _Question(_ALTITUDE, 0.0, axes, float(epoch), radii)
    return _narrow(arc, question, float(min(start, end)), float(max(start, end)), 12, rows(TERMS))


def _roots(arc: Table, question: _Question) -> Roots:
    room = len(arc.spans) * WIDTH
    times, rising = np.empty(room), np.empty(room, np.bool_)
    count = _scan(arc, question, rows(TERMS), times, rising)
    return Roots(times[:count].copy(), rising[:count].copy())


@compiled
def pair(table: Table, slot: int, epoch: float, times: Lanes, basis: Array) -> tuple[Lanes, Lanes]:
    """Two slots of a table at ascending times, which may lie in several records."""
    first = record_at(table, epoch, lane(times, 0), 1.0)
    last = max(first, record_at(table, epoch, lane(times, WIDTH - 1), -1.0))
    one = two = vectors(0.0, 0.0, 0.0)
    for record in range(first, last + 1):
        fill_basis(table, record, epoch, times, basis)
        inside = times - (table.spans[record, 0] - epoch if record > first else -np.inf)
        one = where_positive(inside, slot_value(table, record, slot, basis), one)
        two = where_positive(inside, slot_value(table, record, slot + 1, basis), two)
    return one, two


@compiled
def _answer(arc: Table, question: _Question, times: Lanes, basis: Array) -> Lanes:
    position, velocity = pair(arc, 0, 0.0, times, basis)
    one, two = pair(question.other, 0, question.epoch, times, basis)
    if question.kind == _RANGE_RATE:
        return dot(position - one, velocity - two)
    if question.kind == _RANGE:
        return dot(position - one, position - one) - question.level**2
    if question.kind == _HEIGHT:
        return dot(position, two)
    altitude, normal = ellipsoid.altitude(question.radii, ellipsoid.in_axes(one, two, position))
    if question.kind == _ALTITUDE:
        return altitude
    x_rate, z_rate = pair(question.other, 2, question.epoch, times, basis)
    y_rate = cross(z_rate, one) + cross(two, x_rate)
    turning = vectors(dot(x_rate, position), dot(y_rate, position), dot(z_rate, position))
    return dot(normal, ellipsoid.in_axes(one, two, velocity) + turning)


@entry
def _narrow(arc: Table, question: _Question, start: float, end: float, rounds: int, basis: Array) -> float:
    """The root in an interval over which the sign changes."""
    before = after = 0.0
    for _ in range(rounds):
        times = start + (end - start) * load(_GRID, 0)
        values = _answer(arc, question, times, basis)
        signs = positive_bits(values)
        if signs & 1 == signs >> WIDTH - 1:  # rounding has pushed the root just past one end
            return start if abs(lane(values, 0)) < abs(lane(values, WIDTH - 1)) else end
        k = 1
        while signs >> k & 1 == signs & 1:
            k += 1
        start, end, before, after = lane(times, k - 1), lane(times, k), lane(values, k - 1), lane(values, k)
    return start + (end - start) * before / (before - after)


@entry
def _scan(arc: Table, question: _Question, basis: Array, roots: Array, rising: NDArray[np.bool_]) -> int:
    count = positive = 0
    for step in range(len(arc.spans)):
        start, end = arc.spans[step, 0], arc.spans[step, 1]
        alone = Table(arc.spans[step : step + 1], arc.coefficients[step : step + 1], arc.terms[step : step + 1])
        times = start + (end - start) * load(_GRID, 0)
        signs = positive_bits(_answer(alone, question, times, basis))
        if step == 0:
            positive = signs & 1
        # The first point repeats the previous step's last, whose sign stands, unless a burn has reversed a rate.
        if signs & 1 != positive and question.kind != _HEIGHT:
            positive = 1 - positive
            roots[count], rising[count] = start, positive == 1
            count += 1
        for k in range(1, WIDTH):
            if signs >> k & 1 != positive:
                positive = 1 - positive
                roots[count] = _narrow(alone, question, lane(times, k - 1), lane(times, k), _NARROWINGS, basis)
                rising[count] = positive == 1
                count += 1
    return count
