"""Flying runs on this machine's threads."""

import os
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from ephval.planning.plan import Plan
from ephval.sweep.records import Record, record

_QUEUED_PER_THREAD = 64


def on_threads(plan: Plan, runs: Iterable[int], workers: int | None) -> Generator[Record, None, None]:
    """The records in order. Only a few runs wait at a time, so memory does not grow with the sweep."""
    workers = workers or available_cores()
    pool, waiting = ThreadPoolExecutor(workers), deque[Future[Record]]()
    try:
        for run in runs:
            waiting.append(pool.submit(record, plan, run))
            if len(waiting) > _QUEUED_PER_THREAD * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
