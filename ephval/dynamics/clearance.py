"""Proof that an arc stays clear of a body, which costs far less than a search for its close approaches."""

import math

import numpy as np

from ephval.dynamics.compiler import compiled, entry
from ephval.dynamics.lanes import WIDTH, dot, load, positive_bits
from ephval.dynamics.tables import Table, slot_value, value_at

_MIDDLES = (np.arange(WIDTH)[None] + 0.5) / WIDTH
_MOST_PIECES = 16  # of a step
_SAFETY = 2.0  # times the radius, for rounding and for the seams of the ephemeris


def is_clear(arc: Table, bodies: Table, slot: int, radius: float, epoch: float) -> bool:
    """Whether it surely stays beyond a radius from one of the positions in a table that covers it.

    Between samples, the distance shrinks no faster than the two can move.
    """
    return _is_clear(arc, bodies, slot, _SAFETY * float(radius), float(epoch))


@compiled
def _top_speed(table: Table, record: int, slot: int) -> float:
    """No Chebyshev polynomial exceeds 1, so a rate is at most the sum of the sizes of its own coefficients."""
    squared = 0.0
    for axis in range(3):
        term = higher = size = 0.0
        for k in range(table.terms[record, slot] - 1, 0, -1):
            term, higher = higher + 2 * k * table.coefficients[record, slot, axis, k], term
            size += abs(term)
        size -= abs(term) / 2  # the constant term counts half
        squared += size * size
    return math.sqrt(squared) * 2 / (table.spans[record, 1] - table.spans[record, 0])


@entry
def _is_clear(arc: Table, bodies: Table, slot: int, radius: float, epoch: float) -> bool:
    speed = 0.0
    for record in range(len(bodies.spans)):
        speed = max(speed, _top_speed(bodies, record, slot))
    for step in range(len(arc.spans)):
        both, pieces, piece = speed + _top_speed(arc, step, 0), 1, 0
        while piece < pieces:
            length = (arc.spans[step, 1] - arc.spans[step, 0]) / pieces
            times = arc.spans[step, 0] + length * (piece + load(_MIDDLES, 0))
            offset = slot_value(arc, step, 0, 0.0, times) - value_at(bodies, slot, epoch, times)
            reach = radius + both * length / (2 * WIDTH)
            if positive_bits(dot(offset, offset) - reach * reach) == (1 << WIDTH) - 1:
                piece += 1
            elif pieces < _MOST_PIECES:
                pieces, piece = 2 * pieces, 2 * piece
            else:
                return False
    return True
