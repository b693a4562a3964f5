"""Comparing costs [candidate, objective], of which less is better. Candidates are named by their rows."""

from collections.abc import Sequence

import numpy as np

from ephval.units import Array


def unbeaten(costs: Array) -> list[int]:
    """Those that no other matches in every objective and betters in one, by their first cost. Of equals, the first."""
    kept, rows = [], np.lexsort(costs.T[::-1])  # in this order, none can beat an earlier one
    while len(rows):
        kept.append(int(rows[0]))
        rows = rows[(costs[rows] < costs[rows[0]]).any(axis=1)]
    return kept


def knee(costs: Array) -> int:
    """The nearest to the ideal, which has the least of each cost."""
    return int(np.linalg.norm(scaled(costs), axis=1).argmin())


def spread(costs: Array, most: int, taken: Sequence[int] = ()) -> list[int]:
    """After those `taken`: the best in each objective, and then always the farthest from all that are chosen."""
    points, chosen = scaled(costs), list(dict.fromkeys([*taken, *costs.argmin(axis=0).tolist()]))
    while len(chosen) < min(most, len(costs)):
        chosen.append(int(np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1).argmax()))
    return chosen


def scaled(costs: Array) -> Array:
    """From 0 to 1 in each objective."""
    ranges = np.ptp(costs, axis=0)
    return (costs - costs.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)
