"""What the benchmarks share. Run them from the project's root, on an idle machine."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import ephval
from ephval.setup.resolver import Resolver
from ephval.setup.sweep import Sweep

Value = TypeVar("Value")

ROOT = Path(__file__).parents[1]
SCENARIOS = ROOT / "scenarios"


def timed(work: Callable[[], Value], repeats: int = 5) -> tuple[float, Value]:
    """The best time in seconds, and the work's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def prepare(scenario: ephval.Scenario) -> Sweep:
    return Resolver().sweep(scenario)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title} ({platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()})\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    """A row of a Markdown table."""
    print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |", flush=True)


def measure(folder: Path, *arguments: object) -> tuple[float, float]:
    """Seconds and peak megabytes of one command, with its cache and results in `folder`."""
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "ephval", *map(str, arguments)],
        cwd=folder,
        env=variables | {"EPHVAL_CACHE": str(folder)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    return awaited(process, start, (0, 1))  # a failed check is a verdict too


def awaited(process: subprocess.Popen[bytes], start: float, statuses: tuple[int, ...] = (0,)) -> tuple[float, float]:
    """A command's seconds since its start, and the peak megabytes of its largest process."""
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in statuses:
        raise SystemExit(f"{process.args} could not be done")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
