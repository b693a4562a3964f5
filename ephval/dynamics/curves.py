"""The distance between plane curves."""

import math

import numpy as np

from ephval.dynamics.compiler import entry
from ephval.units import Array


def farthest(points: Array, path: Array) -> float:
    """The greatest distance of any point [n, 2] from a polyline [m, 2]."""
    if not (np.isfinite(points).all() and np.isfinite(path).all()):
        return math.nan
    return _farthest(np.array(points, order="C"), np.array(path, order="C"))


@entry
def _farthest(points: Array, path: Array) -> float:
    """A point is dropped at the first segment nearer than the record (Taha and Hanbury, IEEE TPAMI 37, 2015).

    The search starts at the segment that served the previous point, so it is mostly over at once.
    """
    record, served, count = 0.0, 0, len(path) - 1
    for point in range(len(points)):
        nearest, first = math.inf, served
        for tried in range(count):
            segment = (first + (tried + 1) // 2 * (1 if tried % 2 else -1)) % count
            x, y = points[point, 0] - path[segment, 0], points[point, 1] - path[segment, 1]
            dx, dy = path[segment + 1, 0] - path[segment, 0], path[segment + 1, 1] - path[segment, 1]
            along = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
            squared = (x - along * dx) ** 2 + (y - along * dy) ** 2
            if squared < nearest:
                nearest, served = squared, segment
                if nearest <= record:
                    break
        record = max(record, nearest)
    return math.sqrt(record)
