"""What whole missions take, as commands: `python -m benchmarks.missions`.

Arguments are other numbers of samples for the mission at Ganymede.
"""

import re
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.timing import SCENARIOS, heading, measure, row


def main() -> None:
    heading("Missions, with doubts and the report", "scenario", "s", "MB", "runs", "delta-v at 99 %, m/s")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(folder, "run", SCENARIOS / "ganymede_transfer.toml")  # compiles
        for stem in ("ganymede_mission", "titan_band", "moon_band"):
            seconds, megabytes = measure(folder, "run", SCENARIOS / f"{stem}.toml", "--out", stem)
            total = pd.read_csv(folder / stem / "budget.csv").iloc[-1]
            row(stem, seconds, megabytes, total.runs, f"{total.p99_m_s:.1f}")
        text = (SCENARIOS / "ganymede_mission.toml").read_text()
        for samples in sys.argv[1:]:
            (folder / "more.toml").write_text(re.sub(r"(?m)^samples = \d+", f"samples = {samples}", text))
            seconds, megabytes = measure(folder, "run", "more.toml", "--out", "more")
            total = pd.read_csv(folder / "more" / "budget.csv").iloc[-1]
            row("ganymede_mission", seconds, megabytes, total.runs, f"{total.p99_m_s:.1f}")


if __name__ == "__main__":
    main()
