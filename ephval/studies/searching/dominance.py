"""Comparing costs [candidate, objective], of which less is better. Each function gives row numbers."""

from collections.abc import Sequence

import numpy as np

from ephval.units import Array


def unbeaten(costs: Array) -> list[int]:
    """Those that no other matches in every objective and betters in one, by their first cost. Of equals, the first."""
    kept: list[int] = []
    for row in np.lexsort(costs.T[::-1]).tolist():  # in this order, none can beat an earlier one
        if not (costs[kept] <= costs[row]).all(axis=1).any():
            kept.append(row)
    return kept


def knee(costs: Array) -> int:
    """The nearest to the ideal, which has the least of each cost."""
    return int(np.linalg.norm(_scaled(costs), axis=1).argmin())


def spread(costs: Array, most: int, taken: Sequence[int] = ()) -> list[int]:
    """After those `taken`: the best in each objective, and then always the farthest from all that are chosen."""
    scaled, chosen = _scaled(costs), list(dict.fromkeys([*taken, *costs.argmin(axis=0).tolist()]))
    while len(chosen) < min(most, len(costs)):
        chosen.append(int(np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1).argmax()))
    return chosen


def _scaled(costs: Array) -> Array:
    ranges = np.ptp(costs, axis=0)
    return (costs - costs.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)
