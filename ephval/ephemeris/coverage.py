"""Which times the loaded segments cover, worked out by SPICE's own rule that later segments win."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ephval.units import Array

Span = tuple[float, float]


class Segment(NamedTuple):
    body: int
    centre: int
    start: float
    end: float


class Coverage:
    def __init__(self, segments: Sequence[Segment]) -> None:
        self._by_body: dict[int, list[tuple[int, Segment]]] = defaultdict(list)
        for number, segment in reversed(list(enumerate(segments))):
            self._by_body[segment.body].append((number, segment))

    def bodies(self) -> list[int]:
        return sorted(body for body, segments in self._by_body.items() if segments)

    def dead_ends(self, bodies: Sequence[int], span: Span) -> list[int]:
        """The bodies whose own segments fail within a span, on the way from each of these to the root."""
        ends = {t for s in self.reachable(set(bodies)) for t in (s.start, s.end) if span[0] < t < span[1]}
        times = [(start + end) / 2 for start, end in pairwise([span[0], *sorted(ends), span[1]])]
        failing: dict[int, None] = {}
        for time in times:
            if len(roots := dict.fromkeys(list(self._chain(body, time))[-1] for body in bodies)) > 1:
                failing |= roots
        return [body for body in failing if body != 0]

    def pieces(self, target: int, observer: int) -> list[Span]:
        """The spans in which one body can be found from another, split wherever the segments used change."""
        ends = {t for s in self.reachable({target, observer}) for t in (s.start, s.end)}
        pieces: list[Span] = []
        previous = None
        for start, end in pairwise(sorted(ends)):
            used = self._route(target, observer, (start + end) / 2)
            if used is not None:
                pieces.append((pieces.pop()[0] if used == previous else start, end))
            previous = used
        return pieces

    def reachable(self, bodies: set[int]) -> list[Segment]:
        """The segments of these bodies, of their centres, and so on."""
        segments = [segment for body in bodies for _, segment in self._by_body[body]]
        more = bodies | {segment.centre for segment in segments}
        return segments if more == bodies else self.reachable(more)

    def _chain(self, body: int, time: float) -> dict[int, tuple[int, ...]]:
        """Each body on the way from this one to the root, with the segments that lead to it."""
        chain: dict[int, tuple[int, ...]] = {body: ()}
        while link := next(((n, s) for n, s in self._by_body[body] if s.start <= time <= s.end), None):
            if link[1].centre in chain:
                break
            chain[link[1].centre] = (*chain[body], link[0])
            body = link[1].centre
        return chain

    def _route(self, target: int, observer: int, time: float) -> tuple[int, ...] | None:
        up, down = self._chain(target, time), self._chain(observer, time)
        return next((up[body] + down[body] for body in up if body in down), None)


def united(spans: Array) -> Array:
    """The union of spans [n, 2], as disjoint ascending ones."""
    starts, ends = np.sort(spans, axis=0).T
    apart = np.flatnonzero(starts[1:] > ends[:-1])
    return np.column_stack([np.append(starts[:1], starts[apart + 1]), np.append(ends[apart], ends[-1:])])


def merged(spans: Iterable[Span] | Array) -> list[Span]:
    """The same, as a list."""
    rows = spans if isinstance(spans, np.ndarray) else np.reshape(list(spans), (-1, 2))
    return [(start, end) for start, end in united(rows).tolist()]


def first_uncovered(needed: Array, covered: Iterable[Span]) -> Span | None:
    """The first of the spans [n, 2] that does not lie wholly within the covered ones."""
    inside = np.zeros(len(needed), bool)
    for start, end in merged(covered):
        inside |= (start <= needed[:, 0]) & (needed[:, 1] <= end)
    return None if inside.all() else tuple(needed[np.argmin(inside)])
