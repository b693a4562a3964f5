"""A copy of the command that loads matplotlib while runs are planned and flown, and draws while doubts are weighed.

It only saves time. Whatever it fails to draw, the command draws itself.
"""

import os
import pickle
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from socket import socket
from typing import Any

from ephval.environment.terrain import Terrain
from ephval.notices import log
from ephval.report import copies
from ephval.results import paths
from ephval.results.result import Result

Picture = dict[str, Any]

_MOST_BYTES = 50e6  # a larger result took so long to fly that its pictures hardly count


class Painter:
    def __init__(self) -> None:
        self._line: socket | None = None
        self._post = ThreadPoolExecutor(1)  # one order at a time, so each gets its own answer
        self._order: tuple[object, Future[list[Picture]]] | None = None

    @contextmanager
    def at_work(self) -> Iterator[None]:
        with self._post, ExitStack() as stack:
            with suppress(OSError):
                self._line = copies.started(_paint, stack) if copies.allowed() else None
            yield

    def begin(self, result: Result) -> None:
        """As soon as the runs are flown, since no picture shows the doubts."""
        if self._line and _can_be_sent(result):
            with suppress(Exception):
                letter = _Letter((result, paths.featured(result)))
                self._order = result._verdict.records, self._post.submit(letter.answer, self._line)

    def pictures(self, result: Result) -> list[Picture]:
        order, self._order = self._order, None
        if order and order[0] is result._verdict.records:
            with suppress(*copies.LOST):
                return order[1].result()
        from ephval.report import pictures  # matplotlib takes a while to import

        return pictures.of_result(result)


def _can_be_sent(result: Result) -> bool:
    """A user's code runs in one process only, and a picture of terrain needs the flight that the command holds."""
    surface = result._sweep.example.environment.central.surface
    return not (result.scenario.python_checks or isinstance(surface, Terrain))


class _Letter:
    """A pickle that copies no array."""

    def __init__(self, value: object) -> None:
        self._parts, self._size = list[memoryview](), 0
        pickle.dump(value, self, pickle.HIGHEST_PROTOCOL)

    def write(self, part: Any) -> None:
        self._parts.append(view := pickle.PickleBuffer(part).raw())
        self._size += len(view)
        if self._size > _MOST_BYTES:
            raise BufferError

    def answer(self, line: socket) -> Any:
        for part in self._parts:
            line.sendall(part)
        return copies.received(line)


def _paint(line: socket) -> None:
    log.addFilter(lambda _: os._exit(0))  # what the user should hear of, the command must meet itself
    from ephval.report import pictures

    while True:
        result, drawn = copies.received(line)
        paths.known[result] = drawn
        copies.send(line, pictures.of_result(result))
