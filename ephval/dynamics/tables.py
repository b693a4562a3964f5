"""Piecewise Chebyshev tables of vectors: the form of every ephemeris, orientation and trajectory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ephval.dynamics.compiler import entry, inlined
from ephval.dynamics.lanes import WIDTH, Lanes, Vectors, fused, load, rows, series, spread, store
from ephval.units import Array

TERMS = 24
FIT_NODES = chebyshev.chebpts1(TERMS)
_FIT = np.linalg.inv(chebyshev.chebvander(FIT_NODES, TERMS - 1)).T
_NEGLIGIBLE = 1e-15


class Table(NamedTuple):
    """Several vectors, called slots, over ascending records of time. There may be gaps between records."""

    spans: Array  # [record, start or end]
    coefficients: Array  # [record, slot, component, term]
    terms: NDArray[np.int64]  # [record, slot]: how many terms count

    def at(self, times: Array, epoch: float = 0.0) -> Array:
        """Values [time, slot, component] at times counted from `epoch`; NaN where no record reaches."""
        values = np.empty((len(times), self.terms.shape[1], 3))
        _evaluate(self, float(epoch), np.array(times, dtype=float), rows(TERMS), rows(1, 3), values)
        return values

    def during(self, one: float, other: float) -> "Table":
        """The records that reach between two times."""
        first = np.searchsorted(self.spans[:, 1], min(one, other), "right")
        last = np.searchsorted(self.spans[:, 0], max(one, other), "left")
        return Table._make(column[first:last] for column in self)

    def only(self, slot: int) -> "Table":
        return Table(self.spans, self.coefficients[:, [slot]].copy(), self.terms[:, [slot]].copy())

    def with_rate(self, slot: int = 0) -> "Table":
        """One slot, and its time derivative as a second."""
        values = self.coefficients[:, slot]
        rates = np.zeros_like(values)
        # Term k of the derivative is the sum of 2 j c_j over j = k + 1, k + 3, ..., halved for k = 0.
        weighted = values * np.arange(values.shape[-1]) * (4 / np.diff(self.spans))[:, :, None]
        for parity in (0, 1):
            rates[..., parity:-1:2] = weighted[..., parity + 1 :: 2][..., ::-1].cumsum(axis=-1)[..., ::-1]
        rates[..., 0] /= 2
        return Table(self.spans, np.stack([values, rates], axis=1), self.terms[:, [slot, slot]].copy())

    def with_rates(self) -> "Table":
        """All slots, and then their time derivatives."""
        pairs = [self.with_rate(slot).coefficients for slot in range(self.terms.shape[1])]
        both = np.stack(pairs, axis=2).reshape(len(self.spans), -1, *self.coefficients.shape[2:])
        return Table(self.spans, both, np.tile(self.terms, 2))


def fit(spans: Array, function: Callable[[Array], Array], negligible: float = _NEGLIGIBLE) -> Table:
    """Interpolate a function of time, valued [time, slot, component], on each span.

    Trailing terms below `negligible` times a vector's length are dropped.
    """
    values = function(times_in(spans, FIT_NODES).ravel()).reshape(len(spans), TERMS, -1, 3)
    # One small product per record and slot, so that a record's bits do not depend on its neighbours.
    coefficients = np.ascontiguousarray(values.transpose(0, 2, 3, 1)) @ _FIT
    sizes = np.abs(coefficients).max(axis=2)
    counts = sizes > negligible * sizes.max(axis=-1, keepdims=True)
    return Table(spans, coefficients, TERMS - np.argmax(counts[..., ::-1], axis=-1))


def times_in(spans: Array, points: Array) -> Array:
    """Times [record, point] at points between -1 and 1 of each span."""
    return spans[:, :1] + np.diff(spans) * (points + 1) / 2


def joined(pieces: list[Table]) -> Table:
    """The records of several tables, in the order of time."""
    order = np.argsort(np.concatenate([piece.spans[:, 0] for piece in pieces]))
    spans, coefficients, terms = (np.concatenate(column)[order] for column in zip(*pieces, strict=True))
    return Table(spans, coefficients, terms)


def constant(*slots: tuple[float, float, float]) -> Table:
    """Vectors that hold for all time."""
    return Table(np.array([[-1e30, 1e30]]), np.array([slots])[..., None], np.ones((1, len(slots)), np.int64))


@inlined
def record_at(table: Table, epoch: float, time: float, direction: float) -> int:
    """The record that holds `time`. At a seam, the one that `direction` leads into."""
    low, high = 0, len(table.spans)
    while high - low > 1:
        middle = (low + high) // 2
        start = table.spans[middle, 0] - epoch
        if start < time or (start == time and direction > 0):
            low = middle
        else:
            high = middle
    return low


@inlined
def fill_basis(table: Table, record: int, epoch: float, times: Lanes, basis: Array) -> None:
    """Store the Chebyshev polynomials of a record at `times`."""
    start, end = table.spans[record, 0], table.spans[record, 1]
    x = (times - (start - epoch)) * (2 / (end - start)) - 1.0
    previous, current, twice_x = x, spread(1.0), 2.0 * x
    for k in range(table.coefficients.shape[3]):
        store(basis, k, current)
        previous, current = current, fused(twice_x, current, 0.0 - previous)


@inlined
def slot_value(table: Table, record: int, slot: int, basis: Array) -> Vectors:
    """One slot at the times that `basis` was filled for."""
    return series(table.coefficients[record, slot], basis, 0, table.terms[record, slot])


@entry
def _evaluate(table: Table, epoch: float, times: Array, basis: Array, batch: Array, values: Array) -> None:
    first = 0
    while first < len(times):
        record = record_at(table, epoch, times[first], 1.0)
        start, end = table.spans[record, 0] - epoch, table.spans[record, 1] - epoch
        slack = 1e-15 * max(abs(start), abs(end))
        reached = start - slack <= times[first] <= end + slack
        count = 1
        while count < WIDTH and first + count < len(times) and reached and start <= times[first + count] < end:
            count += 1
        for k in range(WIDTH):
            batch[0, 0, k] = times[first + min(k, count - 1)] if reached else np.nan
        unknown = 0.0 * load(batch[0], 0)
        fill_basis(table, record, epoch, load(batch[0], 0), basis)
        for slot in range(values.shape[1]):
            store(batch, 0, slot_value(table, record, slot, basis) + unknown)
            for k in range(count):
                for axis in range(3):
                    values[first + k, slot, axis] = batch[0, axis, k]
        first += count
