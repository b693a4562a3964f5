"""Where users wait, beside release 0.2.0: `python -m benchmarks.release`. It needs the project's git history.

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
from pathlib import Path

import numpy as np

from benchmarks.timing import ROOT, heading, row, timed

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
    "the main job with its report, as a command": """
work = lambda: command(SCENARIOS / "ganymede_9_56.toml")
""",
    "the main job the first time, with compilation": """
def work():
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=".")
    return command(SCENARIOS / "ganymede_9_56.toml")
""",
    "a run of 250 days in a degree-100 lunar field, as a command": """
Path("low.toml").write_text(LOW_LUNAR)
work = lambda: command("low.toml")
""",
    "patching Gateway's orbit for a year and keeping 10 samples, as a command": """
work = lambda: command(SCENARIOS / "moon_gateway.toml")
""",
    "patching Gateway's orbit, without imports, doubts or report": """
case = load("moon_gateway", {"checks": [], "monte_carlo": None, "station_keeping": {"at": "apoapsis"}})
work = lambda: planned(case, 0)
""",
    "keeping 100 samples at Europa, as a command": """
work = lambda: command(SCENARIOS / "europa_station_keeping.toml")
""",
    "finding 9:56 from its counts, as a command": """
Path("counts.toml").write_text(COUNTS)
work = lambda: command("counts.toml")
""",
    "finding 9:56 from its counts, without imports or report": """
design = dict(kind="repeat_track", revolutions=56, cycles=9, inclination_deg=56.4, shape="circulating")
case = load("ganymede_9_56", BRIEF | {"epochs.count": 1, "design": design})
work = lambda: end(ephval.run(case).runs)
""",
}
FRAME = """
import json, os, resource, subprocess, sys, tempfile, time, ephval, pandas
from pathlib import Path
SCENARIOS = Path(ephval.__file__).parents[1] / "scenarios"
BRIEF = {{"checks": [], "propagation.duration_days": 1}}
OSCULATING = BRIEF | {{"design.type": "osculating", "design.order": None}}
RANDOM = {{"start": "2027-01-05 TDB", "end": "2027-12-25 TDB", "seed": 1}}
LOW_LUNAR = '''format = 1
body = "Moon"
epochs.start = "2030-01-01 TDB"
propagation.duration_days = 250
forces = {{ defaults = true, gravity.Moon = {{ field = "moon_grgm1200a", degree = 100 }} }}
checks = [{{ kind = "close_approach", min_altitude_km = 10 }}]
[design]
kind = "elements"
type = "osculating"
axes = "body"
semi_major_axis_km = 1887.4
eccentricity = 0
inclination_deg = 86'''
COUNTS = '''format = 1
body = "Ganymede"
epochs.start = "2028-01-01T12:00:00 TDB"
propagation.duration_days = 1
design = {{ kind = "repeat_track", revolutions = 56, cycles = 9, inclination_deg = 56.4, shape = "circulating" }}'''
load = lambda name, changes: ephval.load(SCENARIOS / f"{{name}}.toml").with_values(changes)
end = lambda runs: runs[["x_km", "y_km", "z_km"]].iloc[0].tolist()
def command(path):
    subprocess.run([sys.executable, "-m", "ephval", "run", path, "--out", "out"], capture_output=True, check=True)
    return end(pandas.read_csv("out/runs.csv"))
def planned(case, run=999_999):
    if (SCENARIOS.parent / "ephval/planning").exists():
        from ephval.planning.planner import prepare
        return prepare(case).case(run).state[:3].tolist()
    from ephval.setup.resolver import Resolver
    return Resolver().sweep(case).case(run).mission.state[:3].tolist()
{job}
for _ in sys.stdin:
    start, position = time.perf_counter(), work()
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(json.dumps([time.perf_counter() - start, peak / 1e3, position]), flush=True)
"""
# What any command with a report must load, whatever ephval does.
_LIBRARIES = """
import gc, os
gc.disable()
import jinja2, matplotlib.backends.backend_agg, matplotlib.figure, numba, pandas, rich.table, spiceypy, typer
from pydantic import BaseModel
os._exit(0)
"""
_LEAST_TURNS, _LEAST_SECONDS, _ENOUGH_SECONDS = 3, 20.0, 100.0


def with_bytecode(folder: Path) -> dict[str, str]:
    """The environment, as an installed package has it."""
    return os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytes")}


def started(tree: Path, job: str, folder: Path) -> subprocess.Popen[str]:
    variables = with_bytecode(folder) | {"PYTHONPATH": str(tree)}
    words, pipe = [sys.executable, "-c", FRAME.format(job=job)], subprocess.PIPE
    return subprocess.Popen(words, cwd=tempfile.mkdtemp(dir=folder), env=variables, stdin=pipe, stdout=pipe, text=True)


def turn(process: subprocess.Popen[str]) -> tuple[float, float, list[float]]:
    print(file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def loading_libraries(folder: Path) -> float:
    words, variables = [sys.executable, "-c", _LIBRARIES], with_bytecode(folder)
    return timed(lambda: subprocess.run(words, env=variables, check=True), 1)[0]


def main() -> None:
    columns = ("0.2.0, s", "now, s", "time, now / then", "range", "memory", "apart, m", "libraries alone / then")
    heading("Beside release 0.2.0", "job", *columns)
    with tempfile.TemporaryDirectory() as name:
        folder, archive = Path(name), subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as members:
            members.extractall(folder / "release", filter="data")
        for tree in (folder / "release", ROOT):  # compiling would count as the jobs' memory
            with started(tree, JOBS["keeping 100 samples at Europa, as a command"], folder) as process:
                turn(process)
        for title, job in JOBS.items():
            if not title.startswith(tuple(sys.argv[1:]) or ""):
                continue
            with started(folder / "release", job, folder) as old, started(ROOT, job, folder) as new:
                times, floors = [], []
                while np.sum(times) < (_LEAST_SECONDS if len(times) >= _LEAST_TURNS else _ENOUGH_SECONDS):
                    (before, then, there), (after, now, here) = turn(old), turn(new)
                    times.append([before, after])
                    floors += [loading_libraries(folder) / before] if "command(" in job else []
            ratios = np.divide(*np.transpose(times)[::-1])
            spread = "{:.2f} to {:.2f}".format(*np.quantile(ratios, [0, 1]))
            apart, floor = 1000 * math.dist(there, here), np.median(floors) if floors else ""
            row(title, *np.median(times, axis=0), np.median(ratios), spread, now / then, apart, floor)


if __name__ == "__main__":
    main()
