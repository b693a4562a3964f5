"""Flying runs on this machine's threads."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ephval.execution.demand import Demand
from ephval.execution.records import record_run
from ephval.setup.sweep import Sweep

Work = Callable[[Sweep, int], Any]

_QUEUED_PER_THREAD = 64


def on_threads(
    sweep: Sweep, runs: Iterable[int], workers: int | None, work: Work = record_run
) -> Generator[Any, None, None]:
    """The records, or what other work gives, in order. Only a few wait at a time, so memory does not grow."""
    workers = Demand.of(sweep).workers(workers)
    pool, waiting = ThreadPoolExecutor(workers), deque[Future[Any]]()
    try:
        for run in runs:
            waiting.append(pool.submit(work, sweep, run))
            if len(waiting) > _QUEUED_PER_THREAD * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except KeyboardInterrupt:
        pool.shutdown(wait=False, cancel_futures=True)  # a run may be long, or hang in a user's check
        raise
    except BaseException:
        pool.shutdown(cancel_futures=True)
        raise
    pool.shutdown()
