"""The extremes of a function of time, located between its samples."""

from collections.abc import Callable

import numpy as np

from ephval.units import Array

Function = Callable[[Array], Array]

_CANDIDATES = 3
_ROUNDS = 2
_AROUND = np.array([[-1], [0], [1]])
_ZOOM = np.linspace(0, 1, 9)


def least_in_each(function: Function, times: Array, values: Array, edges: Array) -> Array:
    """The function's least value between each two edges. `times` ascend, include the edges, and resolve its swings."""
    places = np.searchsorted(times, edges)
    found = np.minimum(np.minimum.reduceat(values, places[:-1]), values[places[1:]])
    firsts, lasts = places[:-1], places[1:]
    dips = 1 + np.flatnonzero((values[1:-1] <= values[:-2]) & (values[1:-1] < values[2:]))
    dips = dips[~np.isin(dips, places)]
    windows = np.searchsorted(places, dips) - 1
    order = np.lexsort([_vertex(times[dips + _AROUND], values[dips + _AROUND])[1], windows])
    deepest = order[np.arange(len(order)) - np.searchsorted(windows, windows[order]) < _CANDIDATES]
    # Samples do not show a dip just inside an edge, so those two intervals are always searched.
    starts = times[np.concatenate([dips[deepest] - 1, firsts, lasts - 1])]
    ends = times[np.concatenate([dips[deepest] + 1, firsts + 1, lasts])]
    owners = np.concatenate([windows[deepest], np.tile(np.arange(len(firsts)), 2)])
    np.minimum.at(found, owners, _bottoms(function, starts, ends))
    return found


def least(function: Function, times: Array, values: Array) -> float:
    return float(least_in_each(function, times, values, times[[0, -1]])[0])


def _bottoms(function: Function, starts: Array, ends: Array) -> Array:
    """The least value in each bracket: by finer grids, and then at a parabola's vertex."""
    rows = np.arange(len(starts))
    for _ in range(_ROUNDS):
        grid = starts[:, None] + (ends - starts)[:, None] * _ZOOM
        values = function(grid.ravel()).reshape(grid.shape)
        around = values.argmin(axis=1).clip(1, len(_ZOOM) - 2) + _AROUND
        starts, _, ends = grid[rows, around]
    return np.minimum(values.min(axis=1), function(_vertex(grid[rows, around], values[rows, around])[0]))


def _vertex(times: Array, values: Array) -> tuple[Array, Array]:
    """The lowest point, within their span, of parabolas through three points [3, n]."""
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.diff(values, axis=0) / np.diff(times, axis=0)
        curvature = (slopes[1] - slopes[0]) / (times[2] - times[0])
        time = np.where(curvature > 0, (times[0] + times[1] - slopes[0] / curvature) / 2, times[1])
        time = time.clip(times[0], times[2])
        return time, values[0] + (time - times[0]) * (slopes[0] + curvature * (time - times[1]))
