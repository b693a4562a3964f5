"""Events, found as roots of a finished arc's own polynomials, so that looking for them changes no step.

Each step is sampled at 16 points, or in pieces if it wavers near zero. A change of sign is then narrowed down.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from ephval.dynamics import ellipsoid
from ephval.dynamics.compiler import compiled, entry, inlined
from ephval.dynamics.lanes import (
    WIDTH,
    Lanes,
    Vectors,
    cross,
    dot,
    fused,
    lane,
    load,
    positive_bits,
    second_differences,
    spread,
    vectors,
)
from ephval.dynamics.tables import Table, constant, one_record, value_at
from ephval.units import Array

CENTRE = constant((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))

_RADIAL_RATE, _RANGE_RATE, _RANGE, _HEIGHT, _ALTITUDE_RATE, _ALTITUDE = range(6)
_GRID = np.linspace(0.0, 1.0, WIDTH)[None]
_PIECES = 6
_NARROWINGS = 3  # then linear interpolation leaves about 1e-10 of a step
_STENCIL = 6  # points, which after one narrowing interpolate to about 1e-12
# Row (i * 6 + j) is the share of point j in the values between points i and i + 1.
_LAGRANGE = np.array(
    [
        np.prod([(i + _GRID[0] - other) / (j - other) for other in range(_STENCIL) if other != j], axis=0)
        for i, j in np.ndindex(_STENCIL - 1, _STENCIL)
    ]
)


class _Question(NamedTuple):
    kind: int
    level: float
    other: Table
    epoch: float
    radii: ellipsoid.Radii = (0.0, 0.0, 0.0)
    only_rising: bool = False  # of a height


class Roots(NamedTuple):
    times: Array  # ascending
    rising: NDArray[np.bool_]


def apsides(arc: Table, body: Table = CENTRE, epoch: float = 0.0) -> Roots:
    """Where the distance to a body, tabulated as position and velocity, is least (rising) or greatest."""
    return _roots(arc, _Question(_RADIAL_RATE if body is CENTRE else _RANGE_RATE, 0.0, body, float(epoch)))


def plane_crossings(arc: Table, axes: Table, epoch: float = 0.0, only_rising: bool = False) -> Roots:
    """Where the arc crosses the equator of axes that are tabulated as x and z."""
    return _roots(arc, _Question(_HEIGHT, 0.0, axes, float(epoch), only_rising=only_rising))


def sphere_crossing(
    arc: Table, radius: float, start: float, end: float, body: Table = CENTRE, epoch: float = 0.0
) -> float:
    """When the distance to a body passes `radius`, between two times with no apsis between them."""
    question = _Question(_RANGE, float(radius), body, float(epoch))
    return _crossing(arc, question, float(start), float(end))


def altitude_turns(arc: Table, radii: ellipsoid.Radii, axes: Table, epoch: float) -> Roots:
    """Where the altitude is least (rising) or greatest. The axes are tabulated as x and z, and then their rates."""
    return _roots(arc, _Question(_ALTITUDE_RATE, 0.0, axes, float(epoch), radii))


def ellipsoid_crossing(
    arc: Table, radii: ellipsoid.Radii, start: float, end: float, axes: Table, epoch: float
) -> float:
    """When the altitude passes 0, between two times with no turn of it between them."""
    question = _Question(_ALTITUDE, 0.0, axes, float(epoch), radii)
    return _crossing(arc, question, float(start), float(end))


def _roots(arc: Table, question: _Question) -> Roots:
    room = (2 * len(arc.spans) + _PIECES) * WIDTH
    times, rising = np.empty(room), np.empty(room, np.bool_)
    count = _scan(arc, question, times, rising)
    return Roots(times[:count].copy(), rising[:count].copy())


@compiled
def _altitude_answer(question: _Question, times: Lanes, position: Vectors, velocity: Vectors) -> Lanes:
    axes, epoch = question.other, question.epoch
    x_axis, z_axis = value_at(axes, 0, epoch, times), value_at(axes, 1, epoch, times)
    altitude, normal = ellipsoid.altitude(question.radii, ellipsoid.in_axes(x_axis, z_axis, position))
    if question.kind == _ALTITUDE:
        return altitude
    x_rate, z_rate = value_at(axes, 2, epoch, times), value_at(axes, 3, epoch, times)
    y_rate = cross(z_rate, x_axis) + cross(z_axis, x_rate)
    turning = vectors(dot(x_rate, position), dot(y_rate, position), dot(z_rate, position))
    return dot(normal, ellipsoid.in_axes(x_axis, z_axis, velocity) + turning)


@inlined
def _answer(arc: Table, question: _Question, times: Lanes) -> Lanes:
    position = value_at(arc, 0, 0.0, times)
    if question.kind == _HEIGHT:
        return dot(position, value_at(question.other, 1, question.epoch, times))
    velocity = value_at(arc, 1, 0.0, times)
    if question.kind == _RADIAL_RATE:
        return dot(position, velocity)
    if question.kind >= _ALTITUDE_RATE:
        return _altitude_answer(question, times, position, velocity)
    offset = position - value_at(question.other, 0, question.epoch, times)
    if question.kind == _RANGE:
        return dot(offset, offset) - question.level**2
    return dot(offset, velocity - value_at(question.other, 1, question.epoch, times))


@inlined
def _interpolated(values: Lanes, k: int) -> Lanes:
    """At 16 points from lane k - 1 to lane k, by the polynomial through the nearest few."""
    first = min(max(k - _STENCIL // 2, 0), WIDTH - _STENCIL)
    result = spread(0.0)
    for j in range(_STENCIL):
        result = fused(lane(values, first + j), load(_LAGRANGE, (k - 1 - first) * _STENCIL + j), result)
    return result


@inlined
def _narrow(arc: Table, question: _Question, start: float, end: float, sampled: int, rounds: int) -> float:
    """The root in an interval over which the sign changes. After the rounds that are `sampled`, it interpolates."""
    values, before, after, k = spread(0.0), 0.0, 0.0, 0
    for turn in range(rounds):
        times = start + (end - start) * load(_GRID, 0)
        values = _answer(arc, question, times) if turn < sampled else _interpolated(values, k)
        signs = positive_bits(values)
        if signs & 1 == signs >> WIDTH - 1:  # rounding has pushed the root just past one end
            return start if abs(lane(values, 0)) < abs(lane(values, WIDTH - 1)) else end
        k = trailing_zeros(~signs if signs & 1 else signs)
        start, end, before, after = lane(times, k - 1), lane(times, k), lane(values, k - 1), lane(values, k)
    return start + (end - start) * before / (before - after)


@entry
def _crossing(arc: Table, question: _Question, start: float, end: float) -> float:
    return _narrow(arc, question, min(start, end), max(start, end), 12, 12)


@entry
def _scan(arc: Table, question: _Question, roots: Array, rising: NDArray[np.bool_]) -> int:
    count, positive = 0, -1
    for step in range(len(arc.spans)):
        first, last, alone = arc.spans[step, 0], arc.spans[step, 1], one_record(arc, step)
        pieces, piece = 1, 0
        while piece < pieces:
            times = first + (last - first) * ((piece + load(_GRID, 0)) * (1 / pieces))
            values = _answer(alone, question, times)
            bends, room = second_differences(values), len(roots) - count - WIDTH * (len(arc.spans) - step)
            if pieces == 1 and positive_bits(bends * bends - values * values) and room >= WIDTH * _PIECES:
                pieces = _PIECES  # it bends enough to reach zero and come back between two samples
                continue
            signs = positive_bits(values)
            # The first point repeats the last one, whose sign stands, unless a burn has reversed a rate.
            if positive >= 0 and (piece > 0 or question.kind == _HEIGHT):
                signs = signs & ~1 | positive
            elif positive >= 0 and signs & 1 != positive:
                roots[count], rising[count] = first, positive == 0
                count += 1
            changes, positive, piece = (signs ^ signs << 1) & (1 << WIDTH) - 2, signs >> WIDTH - 1, piece + 1
            changes &= signs if question.only_rising else changes
            while changes:
                k = trailing_zeros(changes)
                roots[count] = _narrow(alone, question, lane(times, k - 1), lane(times, k), 1, _NARROWINGS)
                rising[count], count, changes = signs >> k & 1 == 1, count + 1, changes & changes - 1
    return count
