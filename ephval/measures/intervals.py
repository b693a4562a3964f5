"""The intervals of time in which a function is negative, however brief. They are ascending pairs [n, 2]."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ephval.dynamics.lanes import WIDTH
from ephval.ephemeris.coverage import united
from ephval.units import Array

Function = Callable[[Array], Array]  # of rows of ascending times [n, WIDTH]

_GRID = np.linspace(0.0, 1.0, WIDTH)
_BRIEFEST_S = 1e-3  # also about the error of an edge
_ROWS = 4096  # at a time, so that memory does not grow with the run


def below_zero(function: Function, edges: Array) -> Array:
    """`edges` ascend, and `WIDTH` samples between each two resolve the function's swings."""
    return union(_below_zero(function, part) for part in in_parts(edges))


def in_parts(edges: Array) -> Iterator[Array]:
    return (edges[first : first + _ROWS + 1] for first in range(0, len(edges) - 1, _ROWS))


def between(starts: Array, ends: Array) -> Array:
    grid = starts[:, None] + (ends - starts)[:, None] * _GRID
    grid[:, -1] = ends
    return grid


def in_line(rows: Array) -> Array:
    """Rows of which each ends where the next begins, without the repeats."""
    return np.append(rows[:, :-1], rows[-1, -1])


def union(several: Iterable[Array]) -> Array:
    return united(np.concatenate([np.empty((0, 2)), *several]))


def overlap(several: list[Array], least: int) -> Array:
    """Where at least so many of these sets of intervals hold at once."""
    pairs = np.concatenate(several)
    order = np.argsort(times := pairs.T.ravel(), kind="stable")  # a start comes before an end at the same time
    holding = np.cumsum(np.repeat([1, -1], len(pairs))[order]) >= least
    found = times[order][np.flatnonzero(np.diff(holding, prepend=False))].reshape(-1, 2)
    return found[found[:, 1] > found[:, 0]]


def complement(pairs: Array, start: float, end: float) -> Array:
    gaps = np.concatenate([[start], pairs.ravel(), [end]]).reshape(-1, 2)
    return gaps[gaps[:, 1] > gaps[:, 0]]


def _below_zero(function: Function, edges: Array) -> Array:
    grid = between(edges[:-1], edges[1:])
    times, values = in_line(grid), in_line(function(grid))
    if np.isnan(values).any():
        raise ArithmeticError("the geometry of a check is undefined on part of the run")
    for grazes, depths in _grazes(function, times, values):
        places = np.searchsorted(times, grazes)
        times, values = np.insert(times, places, grazes), np.insert(values, places, depths)
    negative = values < 0
    changes = np.flatnonzero(negative[:-1] != negative[1:]) + np.array([[0], [1]])
    roots = _roots(function, times[changes], values[changes])
    return np.concatenate([times[:1][negative[:1]], roots, times[-1:][negative[-1:]]]).reshape(-1, 2)


def _grazes(function: Function, times: Array, values: Array) -> list[tuple[Array, Array]]:
    """Points at which the function has crossed zero and come back between two samples.

    As for any extreme, it goes no further beyond its nearest sample than twice the rise to those beside that.
    """
    sizes, last, found = np.abs(values), len(values) - 1, []
    falling = np.concatenate([[True], sizes[1:] <= sizes[:-1], [False]])
    dips = np.flatnonzero(falling[:-1] & ~falling[1:])
    beside = (dips + np.array([[-1], [1]])).clip(0, last)
    hopeful = (3 * sizes[dips] < 2 * sizes[beside].max(axis=0)) | (dips == 0) | (dips == last)
    hopeful &= ((values[beside] < 0) == (values[dips] < 0)).all(axis=0)
    (starts, ends), signs = times[beside[:, hopeful]], np.where(values[dips[hopeful]] < 0, -1.0, 1.0)
    while len(starts):
        grid, rows = between(starts, ends), np.arange(len(starts))
        sizes = function(grid) * signs[:, None]
        lowest = sizes.argmin(axis=1)
        least, beside = sizes[rows, lowest], (lowest + np.array([[-1], [1]])).clip(0, WIDTH - 1)
        if (crossed := least < 0).any():
            found.append((grid[rows, lowest][crossed], (least * signs)[crossed]))
        hopeful = ~crossed & (3 * least < 2 * sizes[rows, beside].max(axis=0)) & (ends - starts > _BRIEFEST_S)
        (starts, ends), signs = grid[rows, beside][:, hopeful], signs[hopeful]
    return found


def _roots(function: Function, times: Array, values: Array) -> Array:
    """One between each pair of times [2, n], at which the values differ in sign."""
    rough = np.arange(times.shape[1])
    while len(rough):
        grid, rows = between(*times[:, rough]), np.arange(len(rough))
        found = function(grid)
        found[:, 0], found[:, -1] = values[:, rough]
        change = ((found < 0) != (found[:, :1] < 0)).argmax(axis=1) + np.array([[-1], [0]])
        times[:, rough], values[:, rough] = pair, ends = grid[rows, change], found[rows, change]
        # A chord misses the root by an eighth of the second difference, over the slope.
        bend = np.abs(np.diff(found, 2)[rows, (change - 1).clip(0, WIDTH - 3)]).max(axis=0)
        rough = rough[(pair[1] - pair[0]) * np.minimum(bend / np.abs(ends[1] - ends[0]), 8) > 8 * _BRIEFEST_S]
    return times[0] + (times[1] - times[0]) * values[0] / (values[0] - values[1])
