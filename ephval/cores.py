"""How many threads a job may use. Work is shared out so that this changes no bit of a result."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

may_start_processes = False  # a command may. A program that imports ephval might not be run by a plain Python
_limit: ContextVar[int | None] = ContextVar("limit", default=None)


def allowed() -> int:
    """By default, one for each core."""
    return _limit.get() or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


@contextmanager
def limited(workers: int | None) -> Iterator[None]:
    """A job's `workers`, for the planning deep within it."""
    token = _limit.set(workers or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def side_by_side(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    if min(allowed(), len(items)) <= 1:
        return list(map(function, items))
    with ThreadPoolExecutor(allowed()) as pool:
        return list(pool.map(function, items))
