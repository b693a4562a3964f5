"""Time and memory of the whole command, cold and warm: `python -m benchmarks.command`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import SCENARIOS, heading, row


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
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) > 1:
        raise SystemExit(f"ephval {' '.join(map(str, arguments))} could not be done")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    main_job = ("run", SCENARIOS / "ganymede_9_56.toml")
    heading("The whole command", "command", "s", "MB")
    with tempfile.TemporaryDirectory() as name:
        row("first run, which compiles", *measure(Path(name), *main_job))
        for label, arguments in [
            ("`ephval run`", main_job),
            ("`ephval run --no-report`", [*main_job, "--no-report"]),
            ("`ephval --help`", ["--help"]),
        ]:
            row(label, *min(measure(Path(name), *arguments) for _ in range(3)))


if __name__ == "__main__":
    main()
