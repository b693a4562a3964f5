"""Where users wait, beside release 0.1.0: `python -m benchmarks.release`. It needs the project's git history.

Each job runs in both trees, in a process of its own, once to compile and then for the time.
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

from benchmarks.timing import ROOT, heading, row

RELEASE = "7bf0d46"

# They use only what both releases have, and set `work` to a function that returns a `Result`.
JOBS = {
    "9:56, 200 years with all checks and files": """
case = load("ganymede_9_56", {"epochs": {"start": "2027-01-05 TDB", "end": "2027-12-25 TDB", "count": 200, "seed": 1}})
def work():
    ephval.write(result := ephval.run(case, workers=1), "out", report=False)
    return result
""",
    "the main job's report": """
result = ephval.run(load("ganymede_9_56", {}))
work = lambda: ephval.write(result, "out") or result
""",
    "a day in a degree-100 lunar field": """
from benchmarks.harmonics import lunar_orbit
result = ephval.run(lunar_orbit(100))
work = lambda: len(result.states(0, [0])) and result
""",
    "finding 9:56 from its counts": """
design = dict(kind="repeat_track", revolutions=56, cycles=9, inclination_deg=56.4, shape="circulating")
case = load("ganymede_9_56", {"checks": [], "epochs.count": 1, "propagation.duration_days": 1, "design": design})
work = lambda: ephval.run(case)
""",
    "patching a low Europa orbit for 16 cycles": """
case = load("europa_low_polar", {"checks": [], "epochs.count": 1} | UNTURNED)
work = lambda: ephval.refine(case, "repeat", "new.toml", cycles=16).after
""",
    "keeping 100 samples at Europa": """
case = load("europa_station_keeping", UNTURNED)
work = lambda: ephval.run(case)
""",
}
FRAME = """
import json, time, ephval
from benchmarks.timing import SCENARIOS
load = lambda name, changes: ephval.load(SCENARIOS / f"{{name}}.toml").with_values(changes)
field = dict(field="europa_jup365", frame="IAU_EUROPA")
UNTURNED = dict(forces=dict(defaults=True, gravity=dict(Europa=field)))
{job}
work()
start, result = time.perf_counter(), work()
print(json.dumps([time.perf_counter() - start, result.runs[["x_km", "y_km", "z_km"]].iloc[0].tolist()]))
"""


def timed_in(tree: Path, job: str, folder: Path) -> tuple[float, list[float]]:
    words, variables = [sys.executable, "-c", FRAME.format(job=job)], os.environ | {"PYTHONPATH": str(tree)}
    return json.loads(subprocess.run(words, cwd=folder, env=variables, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    heading("Beside release 0.1.0", "job", "0.1.0, s", "now, s", "times as fast", "first run's end apart, m")
    with tempfile.TemporaryDirectory() as name:
        folder, archive = Path(name), subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as members:
            members.extractall(folder / "release", filter="data")
        for title, job in JOBS.items():
            (then, there), (now, here) = (timed_in(tree, job, folder) for tree in (folder / "release", ROOT))
            row(title, then, now, then / now, 1000 * math.dist(there, here))


if __name__ == "__main__":
    main()
