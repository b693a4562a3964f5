"""The distance between plane curves, whose points are [x or y, ...]."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from ephval.dynamics.compiler import entry, inlined
from ephval.dynamics.lanes import WIDTH, Lanes, least, load, positive_bits, spread, where_positive
from ephval.units import Array

_BENDING = 1.25  # how much longer than its chord a curve may be between two samples
_PIECES = np.linspace(0, 1, WIDTH)
_ROUNDS = 4
_SCOUTS = 100  # points that are tried first, since a high record spares the others most of their search


class Polygon(NamedTuple):
    """In blocks of 16 sides, and groups of 16 blocks."""

    sides: Array  # [block, x or y or dx or dy, side]
    discs: Array  # [group, x or y or radius, block]: around each block, from its middle corner

    @classmethod
    def through(cls, corners: Array) -> "Polygon":
        filled = np.pad(corners, [(0, 0), (0, -(corners.shape[1] - 1) % WIDTH**2)], "edge")
        starts, ends = (part.reshape(2, -1, WIDTH) for part in (filled[:, :-1], filled[:, 1:]))
        centres = starts[..., WIDTH // 2]
        radii = np.hypot(*np.dstack([starts, ends]) - centres[..., None]).max(axis=1)
        parts = np.vstack([starts, ends - starts]), np.vstack([centres, radii]).reshape(3, -1, WIDTH)
        return cls._make(part.transpose(1, 0, 2).copy() for part in parts)


def farthest(curve: Callable[[Array], Array], times: Array, points: Array, polygon: Polygon, within: float) -> float:
    """The greatest distance of a curve from a polygon, to `within`. `points` are the curve at `times`.

    Distance grows no faster than the curve moves, so only those intervals are split that could hold a new record.
    """
    if not (np.isfinite(points).all() and np.isfinite(polygon.discs).all()):
        return math.nan

    def sifted(points: Array, record: float) -> tuple[float, NDArray[np.bool_]]:
        hopeful = np.zeros(points.shape[1:], bool)  # by the start of each interval
        return _sift(np.array(points, order="C"), polygon, record, float(within), hopeful), hopeful

    record, _ = sifted(points[:, :: 1 + len(times) // _SCOUTS, None], 0.0)
    record, hopeful = sifted(points[:, None], record)
    rows = times[None]
    for _ in range(_ROUNDS):
        if not len(places := hopeful.ravel().nonzero()[0]):
            break
        starts, ends = rows.take(places[:, None]), rows.take(places[:, None] + 1)
        rows = starts + (ends - starts) * _PIECES
        record, hopeful = sifted(curve(rows.ravel()).reshape(2, *rows.shape), record)
    return record


@inlined
def _to_centres(discs: Array, x: float, y: float) -> Lanes:
    dx, dy = x - load(discs, 0), y - load(discs, 1)
    return dx * dx + dy * dy


@inlined
def _to_sides(sides: Array, x: float, y: float) -> float:
    px, py, dx, dy = x - load(sides, 0), y - load(sides, 1), load(sides, 2), load(sides, 3)
    along = (px * dx + py * dy) / (dx * dx + dy * dy + 1e-300)
    along = where_positive(along - 1.0, spread(1.0), where_positive(along, along, spread(0.0)))
    px, py = px - along * dx, py - along * dy
    return math.sqrt(least(px * px + py * py))


@inlined
def _distance(polygon: Polygon, x: float, y: float, enough: float, served: int) -> tuple[float, int]:
    """A point's distance, or a bound on it that is low `enough`; and the group that served, to try first next time.

    Most points cannot beat the record, so their search ends early (Taha and Hanbury, IEEE TPAMI 37, 2015).
    """
    groups, nearest, first = len(polygon.discs), math.inf, served
    for tried in range(groups):
        group = first + tried - (groups if first + tried >= groups else 0)
        distance = math.sqrt(least(_to_centres(polygon.discs[group], x, y)))
        if distance < nearest:
            nearest, served = distance, group
        if nearest <= enough:
            return nearest, served
    for group in range(groups):
        reach = nearest + load(polygon.discs[group], 2)
        blocks = positive_bits(reach * reach - _to_centres(polygon.discs[group], x, y))
        while blocks:
            nearest = min(nearest, _to_sides(polygon.sides[WIDTH * group + trailing_zeros(blocks)], x, y))
            blocks &= blocks - 1
    return nearest, served


@entry
def _sift(points: Array, polygon: Polygon, record: float, within: float, hopeful: NDArray[np.bool_]) -> float:
    """Return the greatest distance so far, and mark the intervals in each row of points that could hold a greater."""
    served = 0
    for row in range(points.shape[1]):
        x, y, bound, behind = points[0, row], points[1, row], math.inf, 0.0
        for k in range(len(x)):
            after = min(k + 1, len(x) - 1)
            ahead = _BENDING / 2 * math.sqrt((x[after] - x[k]) ** 2 + (y[after] - y[k]) ** 2)
            before, bound, enough = bound, bound + 2 / _BENDING * behind, record - max(behind, ahead)
            if bound > enough:
                bound, served = _distance(polygon, x[k], y[k], enough, served)
                record = max(record, bound)
            if k > 0:
                hopeful[row, k - 1] = (before + bound) / 2 + behind > record + within
            behind = ahead
    return record
