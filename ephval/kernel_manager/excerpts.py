"""Cutting some bodies and dates out of an SPK, reading no more of it than that.

Segments of types 2 and 3 are arrays of equal records, followed by four numbers: the first record's start, a
record's length in seconds, its size in doubles, and their count (NAIF, SPK Required Reading). Records are copied
unchanged, so SPICE gives the same bits from the excerpt as from the whole.
"""

import math
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from jplephem.daf import DAF

from ephval.ephemeris.coverage import Span, first_uncovered, merged
from ephval.errors import JobError
from ephval.units import BLOCK_S, DAY_S

_RECORD_BYTES = 1024
_COMMENT_BYTES = 1000
_BRIDGED_GAP_S = 60 * DAY_S  # a shorter gap costs less than another round of requests


class NotCut(JobError):
    """The file is better fetched whole."""


@dataclass(frozen=True)
class Extent:
    bodies: frozenset[int]
    spans: tuple[Span, ...]

    @classmethod
    def of(cls, bodies: Iterable[int], spans: Iterable[Span]) -> "Extent":
        """Widened to whole blocks and one more, so that tables come out as they would from the whole file."""
        blocks = [(math.floor(a / BLOCK_S - 1) * BLOCK_S, math.ceil(b / BLOCK_S + 1) * BLOCK_S) for a, b in spans]
        bridged = merged((start, end + _BRIDGED_GAP_S) for start, end in blocks)
        return cls(frozenset(bodies), tuple((start, end - _BRIDGED_GAP_S) for start, end in bridged))

    def within(self, other: "Extent") -> bool:
        return self.bodies <= other.bodies and first_uncovered(np.array(self.spans), other.spans) is None


class _Reader:
    """As much of a file as jplephem needs."""

    def __init__(self, read: Callable[[int, int], bytes]) -> None:
        self._read, self._offset = read, 0

    def seek(self, offset: int) -> None:
        self._offset = offset

    def read(self, count: int) -> bytes:
        return self._read(self._offset, count)


def cut(read: Callable[[int, int], bytes], size: int, extent: Extent, origin: str, path: Path) -> frozenset[int]:
    """Write the excerpt of a file that `read(first, count)` reads. Return the bodies needed, with their centres."""
    source = DAF(_Reader(read))
    summaries = list(source.summaries())
    bodies = extent.bodies
    while centres := {values[3] for _, values in summaries if values[2] in bodies} - bodies:
        bodies |= centres
    pieces = [
        (name, (max(start, values[0]), min(end, values[1]), *values[2:]), values[1] - values[0])
        for name, values in summaries
        for start, end in extent.spans
        if values[2] in bodies and start < values[1] and end > values[0]
    ]
    if others := {values[5] for _, values, _ in pieces} - {2, 3}:
        raise NotCut(f"segments of type {min(others)} cannot be cut")
    if sum(8 * (v[7] - v[6]) * (v[1] - v[0]) / length for _, v, length in pieces) > size / 2:
        raise NotCut("more than half of it is needed")
    with path.open("w+b") as file:
        excerpt = _empty_like(source, file, f"{origin} The ephval program cut it to some bodies and dates.")
        for name, values, _ in pieces:
            excerpt.add_array(name, values, _records(source, values))
        file.write(bytes(-file.seek(0, 2) % _RECORD_BYTES))
    return bodies


def _records(source: DAF, summary: tuple[Any, ...]) -> np.ndarray:
    start, end, *_, first_address, last_address = summary
    origin, length, size, count = source.read_array(last_address - 3, last_address)
    if not (length > 0 and size * count + 4 == last_address - first_address + 1):
        raise JobError("the file on the server is damaged")
    first, last = (int(np.clip((time - origin) // length, 0, count - 1)) for time in (start, end))
    records = source.read_array(first_address + int(size) * first, first_address + int(size) * (last + 1) - 1)
    return np.concatenate([records, [origin + first * length, length, size, last - first + 1]])


def _empty_like(source: DAF, file: BinaryIO, comment: str) -> DAF:
    """A file record, the comments, and one blank record each of summaries and of names."""
    text = "\0".join(textwrap.wrap(comment, 78, break_long_words=False, break_on_hyphens=False)).encode("ascii")
    file.write(source.read_record(1) + (text[: _COMMENT_BYTES - 2] + b"\0\4").ljust(_RECORD_BYTES))
    file.write(bytes(_RECORD_BYTES) + b" " * _RECORD_BYTES)
    excerpt = DAF(file)
    excerpt.fward = excerpt.bward = 3
    excerpt.free = 4 * _RECORD_BYTES // 8 + 1
    excerpt.write_file_record()
    return excerpt
