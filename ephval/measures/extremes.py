"""The extremes of a function of time, located between its samples."""

from collections.abc import Callable

import numpy as np

from ephval.dynamics import troughs
from ephval.units import Array

Function = Callable[[Array], Array]

_ZOOM = np.linspace(0, 1, 17)
_SIDES = np.array([[-1], [1]])
_MOST_ROUNDS = 12


def least_in_each(function: Function, times: Array, values: Array, edges: Array, within: float) -> Array:
    """The function's least value between each two edges. `times` ascend, include the edges, and resolve its swings.

    Every dip that could beat the least found, by more than `within`, is sampled ever more finely. The function may give
    several rows, and then so does this.
    """
    shape, places = values.shape[:-1], np.searchsorted(times, edges)
    firsts, lasts = places[:-1], places[1:]
    found, (rows, windows, dips) = troughs.survey(times, values.reshape(-1, len(times)), places, within)
    # Samples do not show a dip just inside an edge, so those two intervals are always searched.
    all_rows, all_windows = np.divmod(np.arange(found.size), len(firsts))
    starts = times[np.concatenate([dips - 1, firsts[all_windows], lasts[all_windows] - 1])]
    ends = times[np.concatenate([dips + 1, firsts[all_windows] + 1, lasts[all_windows]])]
    rows = np.concatenate([rows, all_rows, all_rows])
    windows = np.concatenate([windows, all_windows, all_windows])
    for _ in range(_MOST_ROUNDS):
        grid, each = starts[:, None] + (ends - starts)[:, None] * _ZOOM, np.arange(len(starts))
        values = function(grid.ravel()).reshape(-1, *grid.shape)[rows, each]
        lowest = values.argmin(axis=1)
        np.minimum.at(found, (rows, windows), values[each, lowest])
        beside = (lowest + _SIDES).clip(0, len(_ZOOM) - 1)
        hopeful = 2 * values[each, lowest] - values[each, beside].max(axis=0) < found[rows, windows] - within
        if not hopeful.any():
            break
        (starts, ends), rows, windows = grid[each, beside][:, hopeful], rows[hopeful], windows[hopeful]
    return found.reshape(*shape, -1)
