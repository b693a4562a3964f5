"""The extremes of a function of time, located between its samples."""

from collections.abc import Callable

import numpy as np

from ephval.units import Array

Function = Callable[[Array], Array]

_ZOOM = np.linspace(0, 1, 17)
_MOST_ROUNDS = 12


def least_in_each(function: Function, times: Array, values: Array, edges: Array, within: float) -> Array:
    """The function's least value between each two edges. `times` ascend, include the edges, and resolve its swings.

    A dip, even a sharp one, goes no further below its lowest sample than the samples beside that lie above it. Every
    dip that could so beat the least found, by more than `within`, is sampled ever more finely.
    """
    places = np.searchsorted(times, edges)
    firsts, lasts, windows = places[:-1], places[1:], np.arange(len(edges) - 1)
    found = np.minimum(np.minimum.reduceat(values, firsts), values[lasts])
    rises = np.diff(values)
    dips = 1 + np.flatnonzero((rises[:-1] <= 0) & (rises[1:] > 0))
    owners = np.searchsorted(places, dips, "right") - 1
    floors = values[dips] - 2 * np.maximum(-rises[dips - 1], rises[dips])  # twice, since samples are uneven
    hopeful = (floors < found[owners] - within) & (places[owners] != dips)
    # Samples do not show a dip just inside an edge, so those two intervals are always searched.
    starts = times[np.concatenate([dips[hopeful] - 1, firsts, lasts - 1])]
    ends = times[np.concatenate([dips[hopeful] + 1, firsts + 1, lasts])]
    owners = np.concatenate([owners[hopeful], windows, windows])
    for _ in range(_MOST_ROUNDS):
        grid, rows = starts[:, None] + (ends - starts)[:, None] * _ZOOM, np.arange(len(starts))
        values = function(grid.ravel()).reshape(grid.shape)
        lowest = values.argmin(axis=1)
        np.minimum.at(found, owners, values[rows, lowest])
        beside = (lowest + np.array([[-1], [1]])).clip(0, len(_ZOOM) - 1)
        hopeful = 2 * values[rows, lowest] - values[rows, beside].max(axis=0) < found[owners] - within
        (starts, ends), owners = grid[rows, beside][:, hopeful], owners[hopeful]
        if not hopeful.any():
            break
    return found
