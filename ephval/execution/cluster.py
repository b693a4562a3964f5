"""Flying runs on a dask.distributed cluster. Workers get the sweep's tables once, and need no kernel or shared disk."""

import functools
import io
import pickle
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from ephval.errors import InputError, JobError
from ephval.execution.records import record_run
from ephval.execution.threads import Work
from ephval.setup.sweep import Sweep
from ephval.version import __version__, source_hash

CONNECT_S = 4.0
IDLE_S = 60.0  # how long a cluster may be without workers

_MOST_RUNS_PER_TASK = 32
_LEAST_TASKS = 64


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask. Install ephval with its extra "cluster".') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"'{address}' is no scheduler's address ({error}). Write tcp://HOST:PORT.") from error
    except OSError as error:
        raise JobError(f"no Dask scheduler answers at {address}. Check the address, and that it is running.") from error
    with client:
        yield client


def on_cluster(sweep: Sweep, runs: Sequence[int], client: Any, work: Work = record_run) -> Generator[Any, None, None]:
    """The records as they finish. Dask flies again those that a lost worker held."""
    import distributed

    size = max(1, min(_MOST_RUNS_PER_TASK, len(runs) // _LEAST_TASKS))
    batches = [tuple(runs[first : first + size]) for first in range(0, len(runs), size)]
    pending: set[Any] = set()
    try:
        client.run(_require_same, *(release := (__version__, source_hash())))
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # that the task is large
            # As a task rather than scattered data, so that it survives the loss of every worker that held it.
            shared = client.submit(bytes, packed(sweep), pure=False)
            pending.update(client.map(_fly, batches, content=shared, release=release, work=work, pure=False))
        finished, staffed = distributed.as_completed(pending, loop=client.loop), time.monotonic()
        while pending:
            for future in finished.next_batch(block=False):
                pending.remove(future)
                yield from future.result()
            time.sleep(0.01)
            if client.status != "running":
                raise CancelledError
            if client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > IDLE_S:
                raise JobError(f"the cluster has had no worker for {IDLE_S:g} s. Start some.")
    except (CancelledError, OSError, ImportError, distributed.KilledWorker) as error:
        raise JobError(
            f"the cluster failed ({error!r}). Check its scheduler, and that workers have this ephval."
        ) from error
    finally:
        for future in pending:
            future.release()


def packed(sweep: Sweep) -> bytes:
    import cloudpickle  # Dask's own, which can send a check's callable too

    class Portable(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            """A Windows path cannot be made on Linux, nor the reverse, and workers open no file anyway."""
            return (PurePosixPath, (value.as_posix(),)) if isinstance(value, Path) else super().reducer_override(value)

    try:
        Portable(buffer := io.BytesIO()).dump(sweep)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"a check's function cannot be sent to the cluster ({error}). Give it as a file.") from error
    return buffer.getvalue()


def _require_same(version: str, sources: str) -> None:
    if (version, sources) != (__version__, source_hash()):
        raise JobError(
            f"a worker has ephval {__version__} (sources {source_hash()}), not {version} ({sources}). "
            "Install the same everywhere."
        )


def _fly(runs: tuple[int, ...], content: bytes, release: tuple[str, str], work: Work) -> list[Any]:
    """A worker may have joined since the sweep began, so each task looks again."""
    _require_same(*release)
    return [work(_unpacked(content), run) for run in runs]


@functools.lru_cache(maxsize=1)
def _unpacked(content: bytes) -> Sweep:
    return pickle.loads(content)
