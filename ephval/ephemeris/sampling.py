"""Sampling a slow source once into Chebyshev tables that all runs share.

Records are anchored on absolute time and each is judged alone, so a table's content at any time does not
depend on which other times were asked for.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from ephval.dynamics import tables
from ephval.dynamics.tables import TERMS, Table
from ephval.ephemeris.coverage import Span, merged
from ephval.ephemeris.epochs import format_span
from ephval.errors import InputError
from ephval.units import BLOCK_S, Array

# Errors are relative to a vector's length.
_GOOD = 1e-9
_SEAM_AT_MOST = 1e-7
_UNUSABLE = 1e-5
_NEGLIGIBLE_TERM = 1e-12
_SHORTEST_S = 20.0
# Midway between nodes, where interpolation is at its worst.
_CHECK_POINTS = np.cos(np.pi * np.array([23, 17, 11, 6, 1]) / TERMS)
_CHECK_BASIS = chebyshev.chebvander(_CHECK_POINTS, TERMS - 1).T.copy()

Source = Callable[[Array], Array]


def tabulate(source: Source, needed: Array, seams: Iterable[float] = ()) -> Table:
    """A table of `source`, valued [time, slot, component], over the spans [n, 2]. No record crosses a seam."""
    table, errors = _checked_fit(source, _first_records(merged(needed), seams))
    finished = []
    while True:
        lengths = np.diff(table.spans)[:, 0]
        if np.any(unusable := (lengths < 2 * _SHORTEST_S) & ~(errors < _UNUSABLE)):
            raise InputError(
                f"the ephemeris jumps within {format_span(*table.spans[np.argmax(unusable)])}. "
                "Check that the kernel is not damaged."
            )
        done = (errors <= _GOOD) | (lengths < 2 * _SHORTEST_S)
        finished.append(_records(table, done))
        if done.all():
            return tables.joined(finished)
        table, errors = _records(table, ~done), errors[~done]
        edges = tables.times_in(table.spans, np.array([0.0]))
        halves = np.hstack([table.spans[:, :1], edges, edges, table.spans[:, 1:]]).reshape(-1, 2)
        finer, finer_errors = _checked_fit(source, halves)
        # Halving gains orders of magnitude on a smooth curve, and next to nothing on the source's own seams.
        futile = (finer_errors.reshape(-1, 2).max(axis=1) > errors / 8) & (errors < _SEAM_AT_MOST)
        finished.append(_records(table, futile))
        table, errors = _records(finer, np.repeat(~futile, 2)), finer_errors[np.repeat(~futile, 2)]


def _first_records(needed: list[Span], seams: Iterable[float]) -> Array:
    inner = np.array(sorted(seams))
    records = set()
    for start, end in needed:
        edges = BLOCK_S * np.arange(math.floor(start / BLOCK_S), math.ceil(end / BLOCK_S) + 1)
        edges = np.union1d(edges, inner[(edges[0] < inner) & (inner < edges[-1])])
        records |= {(a, b) for a, b in pairwise(edges) if a < end and b > start}
    return np.array(sorted(records))


def _checked_fit(source: Source, spans: Array) -> tuple[Table, Array]:
    table = tables.fit(spans, source, _NEGLIGIBLE_TERM)
    truth = source(tables.times_in(spans, _CHECK_POINTS).ravel()).reshape(len(spans), len(_CHECK_POINTS), -1, 3)
    misses = np.linalg.norm((table.coefficients @ _CHECK_BASIS).transpose(0, 3, 1, 2) - truth, axis=-1)
    sizes = np.linalg.norm(truth, axis=-1).max(axis=1)
    return table, (misses.max(axis=1) / np.maximum(sizes, 1e-300)).max(axis=1, initial=0.0)


def _records(table: Table, chosen: np.ndarray) -> Table:
    return Table._make(column[chosen] for column in table)
