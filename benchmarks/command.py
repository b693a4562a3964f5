"""Whole commands in turns with release 0.2.0, and their floors: `python -m benchmarks.command`. Linux only.

It needs the project's git history. Arguments choose the jobs whose titles start so.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmarks.release import as_installed, beside_the_release, compared
from benchmarks.timing import ROOT, awaited, heading, row

_TURNS = 7
_LOW_LUNAR = """format = 1
body = "Moon"
epochs.start = "2030-01-01 TDB"
propagation.duration_days = 250
forces = { defaults = true, gravity.Moon = { field = "moon_grgm1200a", degree = 100 } }
checks = [{ kind = "close_approach", min_altitude_km = 10 }]
[design]
kind = "elements"
type = "osculating"
axes = "body"
semi_major_axis_km = 1887.4
eccentricity = 0
inclination_deg = 86"""
_COUNTS = """format = 1
body = "Ganymede"
epochs.start = "2028-01-01T12:00:00 TDB"
propagation.duration_days = 1
design = { kind = "repeat_track", revolutions = 56, cycles = 9, inclination_deg = 56.4, shape = "circulating" }"""


class Job(NamedTuple):
    title: str
    scenario: str  # a shipped one's name, or the text of one
    cores: int = 2  # that its compiled code can use
    compiles: bool = False

    def file(self, tree: Path, folder: Path) -> Path:
        if "\n" not in self.scenario:
            return tree / f"scenarios/{self.scenario}.toml"
        (path := folder / "job.toml").write_text(self.scenario)
        return path

    def started(self, tree: Path, folder: Path) -> psutil.Popen:
        cold = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)} if self.compiles else {}
        words, nowhere = [sys.executable, "-m", "ephval", "run", self.file(tree, folder)], subprocess.DEVNULL
        variables = as_installed(tree, folder) | cold
        return psutil.Popen([*words, "--out", "out"], cwd=folder, env=variables, stdout=nowhere, stderr=nowhere)

    def timed(self, tree: Path, folder: Path) -> list[float]:
        """Seconds, the largest process's megabytes, and the first run's least altitude."""
        start = time.perf_counter()
        return [*awaited(self.started(tree, folder), start), pd.read_csv(folder / "out/runs.csv")["min_altitude_km"][0]]

    def memory(self, tree: Path, folder: Path) -> float:
        """The most that all its processes hold together. Watching takes time, so it is a turn of its own."""
        command, most = self.started(tree, folder), 0
        while command.poll() is None:
            with suppress(psutil.Error):
                most = max(most, sum(one.memory_full_info().pss for one in [command, *command.children(True)]))
            time.sleep(0.01)
        return most

    def parts(self, folder: Path) -> list[float]:
        """Seconds of libraries, SPICE, compiled code and drawing, what they come to on two cores, and the rest."""
        words = [sys.executable, ROOT / "benchmarks/parts.py", self.file(ROOT, folder)]
        variables = as_installed(ROOT, folder) | {"OPENBLAS_NUM_THREADS": "1"}
        found = json.loads(subprocess.run(words, env=variables, capture_output=True, check=True).stdout)
        parts = [found[name] for name in ("libraries", "SPICE", "compiled", "drawing")]
        return [*parts, np.sum(np.divide(parts, [1, 1, self.cores, 2])), found["ephval's modules"], found["the rest"]]


JOBS = [
    Job("9:56 with its report", "ganymede_9_56"),
    Job("the same, the first time", "ganymede_9_56", compiles=True),
    Job("250 days in a lunar field of degree 100", _LOW_LUNAR, cores=1),
    Job("finding 9:56 from its counts", _COUNTS, cores=1),
    Job("europa_station_keeping", "europa_station_keeping"),
    Job("moon_gateway", "moon_gateway"),
]


def main() -> None:
    memories, floors = ["MB", "largest process, now / then", "all, now / then"], []
    heading("Beside release 0.2.0", "command", "0.2.0, s", "now, s", "now / then", "range", *memories, "lower by, m")
    with beside_the_release() as (folder, trees):
        for job in (job for job in JOBS if job.title.startswith(tuple(sys.argv[1:]) or "")):
            turns, shares = [], []
            for _ in range(3 if job.compiles else _TURNS):
                turns.append([job.timed(tree, folder) for tree in trees])
                shares += [] if job.compiles else [np.divide(job.parts(folder), turns[-1][0][0])]
            (_, then, there), (_, now, here) = np.median(turns, axis=0)
            before, after = (job.memory(tree, folder) for tree in trees)
            row(job.title, *compared(np.array(turns)[..., 0]), now, now / then, after / before, 1e3 * (there - here))
            floors += [[job.title, *np.median(shares, axis=0)]] if shares else []
    parts = ["libraries", "SPICE", "compiled code", "drawing"]
    heading("Shares of 0.2.0's time", "command", *parts, "floor", "importing ephval", "the rest")
    for cells in floors:
        row(*cells)


if __name__ == "__main__":
    main()
