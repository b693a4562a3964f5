"""Where users wait, beside release 0.1.0: `python -m benchmarks.release`. It needs the project's git history.

Each job runs in both trees, once to compile and then in turns, since the machine's speed drifts. Times are medians.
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

from benchmarks.timing import ROOT, heading, row

RELEASE = "7bf0d46"

# They use only what both releases have, and set `work` to a function that returns the first run's last position.
JOBS = {
    "9:56, 200 years with all checks and files": """
case = load("ganymede_9_56", {"epochs": {"start": "2027-01-05 TDB", "end": "2027-12-25 TDB", "count": 200, "seed": 1}})
def work():
    ephval.write(result := ephval.run(case, workers=1), "out", report=False)
    return end(result.runs)
""",
    "the main job with its report, as a command": """
def work():
    words = ["-m", "ephval", "run", SCENARIOS / "ganymede_9_56.toml", "--out", "main"]
    subprocess.run([sys.executable, *words], capture_output=True, check=True)
    return end(pandas.read_csv(next(Path("main").rglob("runs.csv"))))
""",
    "a day in a degree-100 lunar field": """
from benchmarks.harmonics import lunar_orbit
plan = ephval.run(lunar_orbit(100))._plan
work = lambda: plan.fly(0).arc.end[:3].tolist()
""",
    "finding 9:56 from its counts": """
design = dict(kind="repeat_track", revolutions=56, cycles=9, inclination_deg=56.4, shape="circulating")
case = load("ganymede_9_56", ALONE | {"propagation.duration_days": 1, "design": design})
work = lambda: end(ephval.run(case).runs)
""",
    "patching Gateway's orbit for 56 revolutions": """
start = dict(position_km=[13090.39246, 0, -70021.83068], velocity_km_s=[0, -0.1054109327, 0], rotating=True)
design = dict(kind="periodic", axes="orbit", period_days=6.562353133, model=dict(kind="crtbp", distance_km=384748))
setting = dict(body="Moon", design=design | start, forces=dict(third_bodies=["Earth", "Sun"]))
case = load("europa_low_polar", ALONE | setting)
work = lambda: end(ephval.refine(case, "repeat", "new.toml", cycles=56).after.runs)
""",
    "patching a low Europa orbit for 64 cycles": """
case = load("europa_low_polar", ALONE | UNTURNED)
work = lambda: end(ephval.refine(case, "repeat", "new.toml", cycles=64).after.runs)
""",
    "keeping 100 samples at Europa": """
case = load("europa_station_keeping", UNTURNED)
work = lambda: end(ephval.run(case).runs)
""",
}
FRAME = """
import json, subprocess, sys, time, ephval, pandas
from pathlib import Path
from benchmarks.timing import SCENARIOS
load = lambda name, changes: ephval.load(SCENARIOS / f"{{name}}.toml").with_values(changes)
end = lambda runs: runs[["x_km", "y_km", "z_km"]].iloc[0].tolist()
field = dict(field="europa_jup365", frame="IAU_EUROPA")
ALONE, UNTURNED = {{"checks": [], "epochs.count": 1}}, dict(forces=dict(defaults=True, gravity=dict(Europa=field)))
{job}
for _ in sys.stdin:
    start, position = time.perf_counter(), work()
    print(json.dumps([time.perf_counter() - start, position]), flush=True)
"""
_LEAST_TURNS, _LEAST_SECONDS = 3, 20.0


def started(tree: Path, job: str, folder: Path) -> subprocess.Popen[str]:
    """With bytecode, as an installed package has it."""
    variables = {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytes")}
    words, pipe = [sys.executable, "-c", FRAME.format(job=job)], subprocess.PIPE
    return subprocess.Popen(
        words, cwd=tempfile.mkdtemp(dir=folder), env=os.environ | variables, stdin=pipe, stdout=pipe, text=True
    )


def turn(process: subprocess.Popen[str]) -> tuple[float, list[float]]:
    print(file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def main() -> None:
    heading("Beside release 0.1.0", "job", "0.1.0, s", "now, s", "times as fast", "range", "first run's end apart, m")
    with tempfile.TemporaryDirectory() as name:
        folder, archive = Path(name), subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as members:
            members.extractall(folder / "release", filter="data")
        for title, job in JOBS.items():
            if not title.startswith(tuple(sys.argv[1:]) or ""):
                continue
            with started(folder / "release", job, folder) as old, started(ROOT, job, folder) as new:
                (_, there), (_, here), times = turn(old), turn(new), []
                while len(times) < _LEAST_TURNS or np.sum(times) < _LEAST_SECONDS:
                    times.append([turn(old)[0], turn(new)[0]])
            ratios = np.divide(*np.transpose(times))
            spread = "{:.2g} to {:.2g}".format(*np.quantile(ratios, [0, 1]))
            row(title, *np.median(times, axis=0), np.median(ratios), spread, 1000 * math.dist(there, here))


if __name__ == "__main__":
    main()
