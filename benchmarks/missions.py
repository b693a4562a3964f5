"""What whole missions take, as commands: `python -m benchmarks.missions`."""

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


if __name__ == "__main__":
    main()
