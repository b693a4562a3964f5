"""A copy of the command that loads matplotlib while runs are planned and flown, and draws while doubts are weighed.

It only saves time. Whatever it fails to draw, the command draws itself.
"""

import io
import os
import pickle
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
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
        self._line: Connection | None = None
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
                pickle.dump((result, paths.featured(result)), letter := _Letter(), pickle.HIGHEST_PROTOCOL)
                self._order = result._verdict.records, self._post.submit(_answer, self._line, letter)

    def pictures(self, result: Result) -> list[Picture]:
        order, self._order = self._order, None
        if order and order[0] is result._verdict.records:
            with suppress(OSError, EOFError):
                return order[1].result()
        from ephval.report import pictures  # matplotlib takes a while to import

        return pictures.of_result(result)


def _can_be_sent(result: Result) -> bool:
    """A user's code runs in one process only, and a picture of terrain needs the flight that the command holds."""
    surface = result._sweep.example.environment.central.surface
    return not (result.scenario.python_checks or isinstance(surface, Terrain))


class _Letter(io.BytesIO):
    def write(self, part: Any) -> int:
        if self.tell() + memoryview(part).nbytes > _MOST_BYTES:
            raise BufferError
        return super().write(part)


def _answer(line: Connection, letter: _Letter) -> Any:
    with letter:
        line.send_bytes(letter.getbuffer())
    return line.recv()


def _paint(line: Connection) -> None:
    log.addFilter(lambda _: os._exit(0))  # what the user should hear of, the command must meet itself
    from ephval.report import pictures

    while True:
        result, drawn = line.recv()
        paths.known[result] = drawn
        line.send(pictures.of_result(result))
