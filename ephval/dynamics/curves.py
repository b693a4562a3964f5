"""The distance between plane curves."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ephval.dynamics.compiler import entry
from ephval.units import Array

_BLOCK = 32  # sides
_BENDING = 1.25  # how much longer than its chord a curve may be between two samples
_PIECES = np.linspace(0, 1, 5)
_ROUNDS = 6


class Polygon(NamedTuple):
    corners: Array
    discs: Array  # the centre and radius of a disc around each block of sides

    @classmethod
    def through(cls, corners: Array) -> "Polygon":
        firsts = np.arange(0, len(corners) - 1, _BLOCK)
        blocks = corners[np.minimum(firsts[:, None] + np.arange(_BLOCK + 1), len(corners) - 1)]
        centres = (blocks.min(axis=1) + blocks.max(axis=1)) / 2
        radii = np.linalg.norm(blocks - centres[:, None], axis=2).max(axis=1)
        return cls(np.array(corners, order="C"), np.column_stack([centres, radii]))


def farthest(curve: Callable[[Array], Array], times: Array, points: Array, polygon: Polygon, within: float) -> float:
    """The greatest distance of a curve from a polygon, to `within`. `points` [n, 2] are the curve at `times`.

    Distance grows no faster than the curve moves, so only those intervals are split that could hold a new record.
    """
    if not (np.isfinite(points).all() and np.isfinite(polygon.corners).all()):
        return math.nan
    record, rows, points = 0.0, times[None], points[None]
    for _ in range(_ROUNDS):
        reaches = _BENDING / 2 * np.hypot(*np.diff(points, axis=1).transpose(2, 0, 1))
        padded = np.pad(reaches, [(0, 0), (1, 1)])
        bounds = np.maximum(padded[:, :-1], padded[:, 1:])
        record = _distances(np.array(points.reshape(-1, 2), order="C"), polygon, record, bounds.reshape(-1))
        hopeful = (bounds[:, :-1] + bounds[:, 1:]) / 2 + reaches > record + within
        if not hopeful.any():
            break
        rows = rows[:, :-1][hopeful][:, None] + np.diff(rows)[hopeful][:, None] * _PIECES
        points = curve(rows.ravel()).reshape(*rows.shape, 2)
    return record


@entry
def _distances(points: Array, polygon: Polygon, record: float, bounds: Array) -> float:
    """Replace each point's reach in `bounds` by a bound on its distance, and return the greatest distance so far.

    The search ends once the point cannot beat the record within its reach (Taha and Hanbury, IEEE TPAMI 37, 2015).
    It starts at the block that served the previous point, so it is mostly over at once.
    """
    corners, discs = polygon
    served = 0
    for point in range(len(points)):
        nearest, first = math.inf, served
        for tried in range(len(discs)):
            block = (first + (tried + 1) // 2 * (1 if tried % 2 else -1)) % len(discs)
            x, y = points[point, 0] - discs[block, 0], points[point, 1] - discs[block, 1]
            if x * x + y * y >= (nearest + discs[block, 2]) ** 2:
                continue
            for side in range(block * _BLOCK, min((block + 1) * _BLOCK, len(corners) - 1)):
                x, y = points[point, 0] - corners[side, 0], points[point, 1] - corners[side, 1]
                dx, dy = corners[side + 1, 0] - corners[side, 0], corners[side + 1, 1] - corners[side, 1]
                along = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
                squared = (x - along * dx) ** 2 + (y - along * dy) ** 2
                if squared < nearest * nearest:
                    nearest, served = math.sqrt(squared), block
            if nearest + bounds[point] <= record:
                break
        record, bounds[point] = max(record, nearest), nearest
    return record
