"""Which points of a sphere lie in a swath. The points stand for equal areas."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics.compiler import entry, inlined
from ephval.units import Array

ROWS, COLUMNS = 360, 720  # even in the sine of latitude, and in longitude from -pi
_GOLDEN = (math.sqrt(5) - 1) / 2


class Swath(NamedTuple):
    """Great circles from each point of a track to the next, with round ends."""

    track: Array  # unit vectors
    half_widths: Array  # as angles at the centre
    sun: Array  # its direction
    least_sun: float  # the sine of the elevation that it needs


@functools.cache
def _points() -> Array:
    """Each lies at another place in its cell, or a narrow swath along a row or a column would get all or none."""
    row, column = np.indices((ROWS, COLUMNS))
    z = 2 * (row + (column * _GOLDEN + 0.5) % 1) / ROWS - 1
    longitude = math.tau * (column + (row * _GOLDEN + 0.5) % 1) / COLUMNS - math.pi
    return np.stack([np.sqrt(1 - z * z) * np.cos(longitude), np.sqrt(1 - z * z) * np.sin(longitude), z], axis=-1)


def blank() -> NDArray[np.bool_]:
    return np.zeros((ROWS, COLUMNS), bool)


def paint(swath: Swath, seen: NDArray[np.bool_]) -> None:
    _paint(swath, _points(), seen, COLUMNS - seen.sum(axis=1))


Triple = tuple[float, float, float]


@inlined
def _triple(vector: Array) -> Triple:
    return vector[0], vector[1], vector[2]


@inlined
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _cells_about(centre: Triple, reach: float) -> tuple[int, int, int, int]:
    """The rows and the columns, which may wrap, that hold a cap."""
    latitude, longitude = math.atan2(centre[2], math.hypot(centre[0], centre[1])), math.atan2(centre[1], centre[0])
    low, high = math.sin(max(latitude - reach, -math.pi / 2)), math.sin(min(latitude + reach, math.pi / 2))
    first, last = int((low + 1) * ROWS / 2), min(int((high + 1) * ROWS / 2), ROWS - 1)
    if abs(latitude) + reach >= math.pi / 2:
        return first, last + 1, 0, COLUMNS
    half = math.asin(min(math.sin(reach) / math.cos(latitude), 1.0))
    west, east = (longitude - half) / math.tau + 1.5, (longitude + half) / math.tau + 1.5
    return first, last + 1, int(west * COLUMNS), int(east * COLUMNS) + 1


@entry
def _paint(swath: Swath, points: Array, seen: NDArray[np.bool_], unseen: NDArray[np.int64]) -> None:
    for k in range(len(swath.track) - 1):
        a, b = _triple(swath.track[k]), _triple(swath.track[k + 1])
        wide_a, wide_b = swath.half_widths[k], swath.half_widths[k + 1]
        sin_a, sin_b, cos_a, cos_b = math.sin(wide_a), math.sin(wide_b), math.cos(wide_a), math.cos(wide_b)
        sun_a, sun_b, pole = _triple(swath.sun[k]), _triple(swath.sun[k + 1]), _cross(a, b)
        after_a, before_b, length = _cross(pole, a), _cross(b, pole), math.sqrt(_dot(pole, pole))
        reach = max(wide_a, wide_b) + math.asin(min(length, 1.0)) / 2
        first, stop, west, east = _cells_about((a[0] + b[0], a[1] + b[1], a[2] + b[2]), reach)
        for row in range(first, stop):
            for turned in range(west, east if unseen[row] else west):
                column = turned % COLUMNS
                if seen[row, column]:
                    continue
                point = _triple(points[row, column])
                past, short = _dot(point, after_a), _dot(point, before_b)
                beside = past > 0 and short > 0
                if beside:
                    beside = abs(_dot(point, pole)) * (past + short) <= length * (short * sin_a + past * sin_b)
                inside = beside or _dot(point, a) >= cos_a or _dot(point, b) >= cos_b
                if inside and max(_dot(point, sun_a), _dot(point, sun_b)) >= swath.least_sun:
                    seen[row, column] = True
                    unseen[row] -= 1
