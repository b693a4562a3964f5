"""The least values of a sampled function, and the dips that could hold lesser ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics.compiler import entry
from ephval.units import Array

Indices = NDArray[np.intp]

_LEAST_S = 1e-9


class Dips(NamedTuple):
    spans: Array  # [dip, start or end]
    owners: Indices  # [dip, row or window]


def survey(times: Array, values: Array, edges: Indices, within: float) -> tuple[Array, Dips]:
    """The least of each row of values between each two edges, and the dips that could beat that by more than `within`.

    A dip, even a sharp one, stays above the lines through its lowest sample and each neighbour, however those lie.
    Samples do not show a dip just inside an edge, so those two intervals always count.
    """
    times, values = (np.require(column, float, ["C", "W"]) for column in (times, values))
    least = np.minimum.reduceat(values[:, : edges[-1] + 1], edges[:-1], axis=1)
    np.minimum(least, values[:, edges[1:]], out=least)
    room = values.size // 2 + 2 * least.size
    spans, owners = np.empty((room, 2)), np.empty((room, 2), np.intp)
    count = _survey(times, values, edges, float(within), least, np.empty(len(times) + 2, np.intp), spans, owners)
    return least, Dips(spans[:count], owners[:count])


def narrowed(dips: Dips, times: Array, values: Array, within: float, least: Array) -> Dips:
    """Lower `least` by finer samples [row, dip, time], and cut the dips in place to what could still beat it."""
    values = np.ascontiguousarray(values[dips.owners[:, 0], np.arange(len(times))], float)
    count = _narrow(times, values, values.argmin(axis=1), float(within), least, *dips)
    return Dips(dips.spans[:count], dips.owners[:count])


@entry
def _survey(
    times: Array,
    rows: Array,
    edges: Indices,
    within: float,
    least: Array,
    turns: Indices,
    spans: Array,
    owners: Indices,
) -> int:
    count = 0
    for row in range(len(rows)):
        values = rows[row]
        for window in range(len(edges) - 1):
            first, last, found = edges[window], edges[window + 1], 0
            own = values[first : last + 1]
            for k in range(len(own) - 2):  # with no branch, since none could be foreseen
                turns[found] = first + k + 1
                found += (own[k + 2] > own[k + 1]) & (own[k] >= own[k + 1])
            turns[found], turns[found + 1] = first, last
            for turn in range(found + 2):
                k = turns[turn]
                if turn < found:
                    before, after = values[k - 1] - values[k], values[k + 1] - values[k]
                    skew = max(times[k + 1] - times[k], _LEAST_S) / max(times[k] - times[k - 1], _LEAST_S)
                    depth = 2 * max(before * max(skew, 1.0), after / min(skew, 1.0))  # twice as far, to be safe
                    if not values[k] - depth < least[row, window] - within:
                        continue
                spans[count, 0], spans[count, 1] = times[max(k - 1, first)], times[min(k + 1, last)]
                owners[count, 0], owners[count, 1] = row, window
                count += 1
    return count


@entry
def _narrow(
    times: Array, values: Array, lowest: Indices, within: float, least: Array, spans: Array, owners: Indices
) -> int:
    for dip in range(len(values)):
        row, window, value = owners[dip, 0], owners[dip, 1], values[dip, lowest[dip]]
        if value < least[row, window] or value != value:  # a NaN stays
            least[row, window] = value
    count = 0
    for dip in range(len(values)):
        row, window, k = owners[dip, 0], owners[dip, 1], lowest[dip]
        before, after = max(k - 1, 0), min(k + 1, values.shape[1] - 1)
        if 2 * values[dip, k] - max(values[dip, before], values[dip, after]) < least[row, window] - within:
            spans[count, 0], spans[count, 1] = times[dip, before], times[dip, after]
            owners[count, 0], owners[count, 1] = row, window
            count += 1
    return count
