"""The extremes of a function of time, located between its samples."""

from collections.abc import Callable

import numpy as np

from ephval.dynamics import troughs
from ephval.units import Array

Function = Callable[[Array], Array]

_ZOOM = np.linspace(0, 1, 17)
_MOST_ROUNDS = 12


def least_in_each(function: Function, times: Array, values: Array, edges: Array, within: float) -> Array:
    """The function's least value between each two edges. `times` ascend, include the edges, and resolve its swings.

    Every dip that could beat the least found, by more than `within`, is sampled ever more finely. The function may give
    several rows, and then so does this.
    """
    least, dips = troughs.survey(times, values.reshape(-1, len(times)), times.searchsorted(edges), within)
    for _ in range(_MOST_ROUNDS):
        if not len(dips.spans):
            break
        starts, ends = dips.spans[:, :1], dips.spans[:, 1:]
        grid = starts + (ends - starts) * _ZOOM
        dips = troughs.narrowed(dips, grid, function(grid.ravel()).reshape(-1, *grid.shape), within, least)
    return least.reshape(*values.shape[:-1], -1)
