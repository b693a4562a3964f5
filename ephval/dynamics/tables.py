"""Piecewise Chebyshev tables of vectors: the form of every ephemeris, orientation and trajectory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ephval.dynamics.compiler import entry, inlined
from ephval.dynamics.lanes import (
    WIDTH,
    Lanes,
    Vectors,
    components,
    fused,
    greatest,
    lane,
    least,
    load,
    padded,
    positive_bits,
    spread,
    vector_at,
    vectors,
    where_positive,
)
from ephval.units import Array

TERMS = 24
FIT_NODES = chebyshev.chebpts1(TERMS)
_FIT = np.linalg.inv(chebyshev.chebvander(FIT_NODES, TERMS - 1)).T
_NEGLIGIBLE = 1e-15
_WALK = 8  # records
_LANE_NUMBERS = np.arange(WIDTH, dtype=float)[None]


class Table(NamedTuple):
    """Several vectors, called slots, over ascending records of time. There may be gaps between records."""

    spans: Array  # [record, start or end]
    coefficients: Array  # [record, slot, component, term]
    terms: NDArray[np.int64]  # [record, slot]: how many terms count

    def at(self, times: Array, epoch: float = 0.0, slots: int | None = None) -> Array:
        """Values [time, slot, component] at times counted from `epoch`; NaN where no record reaches.

        Of all slots, or of only the first few.
        """
        values = np.empty((len(times), len(range(self.terms.shape[1])[:slots]), 3))
        _evaluate(self, float(epoch), padded(times), values)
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


def in_axes(axes: Table | None, vectors: Array, times: Array, epoch: float) -> Array:
    """Positions [n, 3] or states [n, 6] in axes that are tabulated as x and z, frozen at each time. NaN with none."""
    if axes is None:
        return np.full_like(vectors, np.nan)
    turned = np.array(vectors, dtype=float, order="C")
    _turn(axes.at(np.full(len(turned), times), epoch), turned)
    return turned


def constant(*slots: tuple[float, float, float]) -> Table:
    """Vectors that hold for all time."""
    return Table(np.array([[-1e30, 1e30]]), np.array([slots])[..., None], np.ones((1, len(slots)), np.int64))


@inlined
def record_at(table: Table, epoch: float, time: float, direction: float) -> int:
    """The record that holds `time`. At a seam, the one that `direction` leads into."""
    low, high = 0, len(table.spans)
    # Most tables have records of one length, and so need no search.
    share = (time - (table.spans[0, 0] - epoch)) / (table.spans[high - 1, 1] - table.spans[0, 0]) if high > 1 else 0.0
    guess = int(share * high) if 0 < share < 1 else 0
    if high > 1 and table.spans[guess, 0] - epoch < time < table.spans[guess, 1] - epoch:
        return guess
    while high - low > 1:
        middle = (low + high) // 2
        start = table.spans[middle, 0] - epoch
        reached = start <= time if direction > 0 else start < time
        low, high = (middle, high) if reached else (low, middle)
    return low


@inlined
def one_record(table: Table, record: int) -> Table:
    stop = record + 1
    return Table(table.spans[record:stop], table.coefficients[record:stop], table.terms[record:stop])


@inlined
def slot_value(table: Table, record: int, slot: int, epoch: float, times: Lanes) -> Vectors:
    """One slot at times within a record."""
    start, end, terms = table.spans[record, 0], table.spans[record, 1], table.coefficients[record, slot]
    x = (times - (start - epoch)) * (2 / (end - start)) - 1.0
    previous, current, twice_x, result = x, spread(1.0), 2.0 * x, vectors(0.0, 0.0, 0.0)
    # An unsigned index spares each lookup Python's rule for negative ones.
    for k in range(np.uint64(table.terms[record, slot])):
        result = fused(vector_at(terms, k), current, result)
        previous, current = current, fused(twice_x, current, -previous)
    return result


@inlined
def value_at(table: Table, slot: int, epoch: float, times: Lanes) -> Vectors:
    """One slot at times that may lie in several records."""
    record, latest = record_at(table, epoch, least(times), 1.0), greatest(times)
    value, start = vectors(0.0, 0.0, 0.0), -np.inf
    while start < latest:
        value = where_positive(times - start, slot_value(table, record, slot, epoch, times), value)
        record += 1
        start = table.spans[record, 0] - epoch if record < len(table.spans) else np.inf
    return value


@inlined
def _record_near(table: Table, epoch: float, time: float, near: int) -> int:
    """Times mostly come in order, either way, and a short walk is then faster than a search."""
    for _ in range(_WALK):
        if near + 1 < len(table.spans) and table.spans[near + 1, 0] - epoch <= time:
            near += 1
        elif near > 0 and time < table.spans[near, 0] - epoch:
            near -= 1
        else:
            return near
    return record_at(table, epoch, time, 1.0)


@inlined
def next_batch(table: Table, epoch: float, times: Array, first: int, last_record: int) -> tuple[int, int, Lanes]:
    """The record of `times[first]`, how many padded times from there on it holds, and those. NaN if none holds it."""
    time, batch = times[first], load(times[first:], 0)
    record = _record_near(table, epoch, time, last_record)
    start, end = table.spans[record, 0] - epoch, table.spans[record, 1] - epoch
    slack = 1e-15 * max(abs(start), abs(end))
    if not start - slack <= time <= end + slack:
        return record, 1, spread(np.nan)
    inside = positive_bits(end - batch) & ~positive_bits(start - batch)
    count = min(trailing_zeros(~(inside | 1)), len(times) - WIDTH - first)
    return record, count, where_positive(count - load(_LANE_NUMBERS, 0), batch, spread(time))


@entry
def _evaluate(table: Table, epoch: float, times: Array, values: Array) -> None:
    first, record = 0, 0
    while first < len(values):
        record, count, batch = next_batch(table, epoch, times, first, record)
        for slot in range(values.shape[1]):
            x, y, z = components(slot_value(table, record, slot, epoch, batch) + 0.0 * batch)
            for k in range(count):
                value = values[first + k, slot]
                value[0], value[1], value[2] = lane(x, k), lane(y, k), lane(z, k)
        first += count


@entry
def _turn(axes: Array, rows: Array) -> None:
    for row in range(len(rows)):
        x, z = axes[row, 0], axes[row, 1]
        y = z[1] * x[2] - z[2] * x[1], z[2] * x[0] - z[0] * x[2], z[0] * x[1] - z[1] * x[0]
        for k in range(0, rows.shape[1], 3):
            u, v, w = rows[row, k], rows[row, k + 1], rows[row, k + 2]
            rows[row, k] = u * x[0] + v * x[1] + w * x[2]
            rows[row, k + 1] = u * y[0] + v * y[1] + w * y[2]
            rows[row, k + 2] = u * z[0] + v * z[1] + w * z[2]
