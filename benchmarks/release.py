"""Jobs of the library, beside release 0.2.0: `python -m benchmarks.release`. It needs the project's git history.

Each job runs in both trees, in turns, since the machine's speed drifts. Times are medians.
Arguments choose the jobs whose titles start so.
"""

import io
import json
import math
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.timing import ROOT, heading, row

RELEASE = "32919de"

# They set `work` to a function that returns a position, by which the two trees are compared.
JOBS = {
    "a sweep of 1,000 years of 9:56, with all checks and files": """
case = load("ganymede_9_56", {"epochs": RANDOM | {"count": 1000}})
def work():
    ephval.write(result := ephval.run(case), "out", report=False)
    return end(result.runs)
""",
    "planning 1,000,000 cases: epochs": """
case = load("ganymede_9_56", BRIEF | {"epochs": RANDOM | {"count": 1_000_000}})
work = lambda: planned(case)
""",
    "planning 1,000,000 cases: a grid of 1,000 by 1,000": """
axes = {"semi_major_axis_km": dict(start=4000, stop=9000, count=1000), "node_deg": dict(start=0, stop=90, count=1000)}
case = load("ganymede_lifetime_map", OSCULATING | {"grid": axes})
work = lambda: planned(case)
""",
    "planning 1,000,000 cases: 100 points, 100 epochs, 100 samples": """
draws = {"epochs": RANDOM | {"count": 100}, "monte_carlo": dict(samples=100, seed=1, position_sigma_km=1.0)}
case = load("ganymede_lifetime_map", OSCULATING | draws | {"grid": {"node_deg": dict(start=0, stop=90, count=100)}})
work = lambda: planned(case)
""",
    "patching Gateway's orbit, without imports, doubts or report": """
case = load("moon_gateway", {"checks": [], "monte_carlo": None, "station_keeping": {"at": "apoapsis"}})
work = lambda: planned(case, 0)
""",
    "finding 9:56 from its counts, without imports or report": """
design = dict(kind="repeat_track", revolutions=56, cycles=9, inclination_deg=56.4, shape="circulating")
case = load("ganymede_9_56", BRIEF | {"epochs.count": 1, "design": design})
work = lambda: end(ephval.run(case).runs)
""",
}
FRAME = """
import json, resource, sys, time, ephval
from pathlib import Path
SCENARIOS = Path(ephval.__file__).parents[1] / "scenarios"
BRIEF = {{"checks": [], "propagation.duration_days": 1}}
OSCULATING = BRIEF | {{"design.type": "osculating", "design.order": None}}
RANDOM = {{"start": "2027-01-05 TDB", "end": "2027-12-25 TDB", "seed": 1}}
load = lambda name, changes: ephval.load(SCENARIOS / f"{{name}}.toml").with_values(changes)
end = lambda runs: runs[["x_km", "y_km", "z_km"]].iloc[0].tolist()
def planned(case, run=999_999):
    if (SCENARIOS.parent / "ephval/planning").exists():
        from ephval.planning.planner import prepare
        return prepare(case).case(run).state[:3].tolist()
    from ephval.setup.resolver import Resolver
    return Resolver().sweep(case).case(run).mission.state[:3].tolist()
{job}
for _ in sys.stdin:
    start, position = time.perf_counter(), work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([time.perf_counter() - start, peak / 1e3, position]), flush=True)
"""
_LEAST_TURNS, _LEAST_SECONDS, _ENOUGH_SECONDS = 3, 20.0, 100.0


def as_installed(tree: Path, folder: Path) -> dict[str, str]:
    """The environment for a tree, with bytecode kept."""
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytes")}
    return os.environ | bytecode | {"PYTHONPATH": str(tree)}


def started(tree: Path, job: str, folder: Path) -> subprocess.Popen[str]:
    variables = as_installed(tree, folder)
    words, pipe = [sys.executable, "-c", FRAME.format(job=job)], subprocess.PIPE
    return subprocess.Popen(words, cwd=tempfile.mkdtemp(dir=folder), env=variables, stdin=pipe, stdout=pipe, text=True)


def turn(process: subprocess.Popen[str]) -> tuple[float, float, list[float]]:
    print(file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


@contextmanager
def beside_the_release() -> Iterator[tuple[Path, list[Path]]]:
    """A folder to work in, and the release's tree and today's, with their code compiled."""
    with tempfile.TemporaryDirectory() as name:
        folder, archive = Path(name), subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as members:
            members.extractall(folder / "release", filter="data")
        for tree in (trees := [folder / "release", ROOT]):
            for scenario in ("ganymede_9_56", "moon_gateway"):
                words = [sys.executable, "-m", "ephval", "run", tree / f"scenarios/{scenario}.toml"]
                subprocess.run(words, cwd=folder, env=as_installed(tree, folder), capture_output=True, check=True)
        yield folder, trees


def main() -> None:
    heading("Beside release 0.2.0", "job", "0.2.0, s", "now, s", "time, now / then", "range", "memory", "apart, m")
    with beside_the_release() as (folder, (release, today)):
        for title, job in JOBS.items():
            if not title.startswith(tuple(sys.argv[1:]) or ""):
                continue
            with started(release, job, folder) as old, started(today, job, folder) as new:
                times = []
                while np.sum(times) < (_LEAST_SECONDS if len(times) >= _LEAST_TURNS else _ENOUGH_SECONDS):
                    (before, then, there), (after, now, here) = turn(old), turn(new)
                    times.append([before, after])
            row(title, *compared(times), now / then, 1000 * math.dist(there, here))


def compared(times: list[list[float]]) -> list[object]:
    """From pairs of then and now: the median of each, of their ratio, and its range."""
    ratios = np.divide(*np.transpose(times)[::-1])
    return [*np.median(times, axis=0), np.median(ratios), f"{ratios.min():.2f} to {ratios.max():.2f}"]


if __name__ == "__main__":
    main()
