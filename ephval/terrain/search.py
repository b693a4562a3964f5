"""The least value of something that depends on the ground along paths, by branch and bound.

A piece of a path is dropped once the highest ground near it could not beat the best value so far. A piece within one
pixel holds no more than a kink, which dips no further below the piece's ends than their second differences.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ephval.units import Array

_GRID = np.linspace(0.0, 1.0, 9)
_MOST_ROUNDS = 12  # only a step in the ground, as at a map's edge, takes so many
_ROWS = 4096  # at a time


class Survey(NamedTuple):
    """Of rows of points."""

    values: Array
    floors: Array  # between each two
    resolved: np.ndarray


class Pieces(NamedTuple):
    starts: Array
    ends: Array
    paths: np.ndarray  # that each is of
    floors: Array

    def where(self, chosen: np.ndarray | slice) -> "Pieces":
        return Pieces._make(column[chosen] for column in self)


Surveyor = Callable[[Array, np.ndarray], Survey]  # of rows of places along these paths


def least(survey: Surveyor, pieces: Pieces, best: Array, within: float) -> tuple[Array, Array]:
    """For each path: the least of its `best` so far and of its pieces, and where that is, if in one of those."""
    best, places, stack = best.copy(), np.full(len(best), np.nan), [(pieces, 0)]
    while stack:
        pieces, depth = stack.pop()
        pieces = pieces.where(pieces.floors < best[pieces.paths] - within)
        if len(pieces.paths) > _ROWS:
            stack.append((pieces.where(slice(_ROWS, None)), depth))
        if len(pieces.paths) and depth < _MOST_ROUNDS:
            pieces = pieces.where(slice(_ROWS))
            grid, values, finer = _split(survey, pieces)
            rows, lowest = np.arange(len(grid)), values.argmin(axis=1)
            np.minimum.at(best, pieces.paths, values[rows, lowest])
            better = values[rows, lowest] == best[pieces.paths]
            places[pieces.paths[better]] = grid[rows, lowest][better]
            stack.append((finer, depth + 1))
    return best, places


def first_below_zero(survey: Surveyor, pieces: Pieces, within: float) -> float | None:
    """Along one path, whose pieces are in order. A dip that is shallower than `within` may be passed over."""
    found, stack = None, [(pieces, 0)]
    while stack:
        pieces, depth = stack.pop()
        if len(pieces.paths) > _ROWS // 16:
            stack.append((pieces.where(slice(_ROWS // 16, None)), depth))
        if len(pieces.paths) and depth < _MOST_ROUNDS:
            grid, values, finer = _split(survey, pieces.where(slice(_ROWS // 16)))
            open_ = finer.floors < -within
            if len(below := np.flatnonzero(values[:, 1:] < 0)):
                found, stack = float(grid[:, 1:].ravel()[below[0]]), []
                open_[below[0]], open_[below[0] + 1 :] = True, False
            stack.append((finer.where(open_), depth + 1))
    return found


def _split(survey: Surveyor, pieces: Pieces) -> tuple[Array, Array, Pieces]:
    grid = pieces.starts[:, None] + (pieces.ends - pieces.starts)[:, None] * _GRID
    grid[:, -1] = pieces.ends
    values, floors, resolved = survey(grid, pieces.paths)
    bends = np.abs(np.diff(values, 2))[:, [0, *range(len(_GRID) - 2), -1]]
    kinked = np.minimum(values[:, :-1], values[:, 1:]) - np.maximum(bends[:, :-1], bends[:, 1:])
    floors = np.where(resolved, np.maximum(floors, kinked), floors)
    paths = np.repeat(pieces.paths, len(_GRID) - 1)
    return grid, values, Pieces(grid[:, :-1].ravel(), grid[:, 1:].ravel(), paths, floors.ravel())
