"""One pass over a sampled function, for its least values and the dips that could hold lesser ones."""

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics.compiler import entry
from ephval.units import Array

Indices = NDArray[np.intp]

_LEAST_S = 1e-9


def survey(times: Array, values: Array, edges: Indices, within: float) -> tuple[Array, Indices]:
    """The least of each row of values between each two edges, and the row, window and place of each dip that could
    beat that by more than `within`.

    A dip, even a sharp one, stays above the lines through its lowest sample and each neighbour, however those lie.
    """
    least, dips = np.empty((len(values), len(edges) - 1)), np.empty((values.size // 2 + 1, 3), np.intp)
    times, values = (np.require(column, float, ["C", "W"]) for column in (times, values))
    return least, dips[: _survey(times, values, edges, float(within), least, dips)].T


@entry
def _survey(times: Array, rows: Array, edges: Indices, within: float, least: Array, dips: Indices) -> int:
    count = 0
    for row in range(len(rows)):
        values = rows[row]
        for window in range(len(edges) - 1):
            first, last, lowest = edges[window], edges[window + 1], np.inf
            for k in range(first, last + 1):
                if values[k] < lowest or values[k] != values[k]:  # a NaN stays
                    lowest = values[k]
            least[row, window] = lowest
            for k in range(first + 1, last):
                before, after = values[k - 1] - values[k], values[k + 1] - values[k]
                if not (after > 0 and before >= 0):
                    continue
                skew = max(times[k + 1] - times[k], _LEAST_S) / max(times[k] - times[k - 1], _LEAST_S)
                depth = 2 * max(before * max(skew, 1.0), after / min(skew, 1.0))  # twice as far, to be safe
                if values[k] - depth < lowest - within:
                    dips[count, 0], dips[count, 1], dips[count, 2] = row, window, k
                    count += 1
    return count
