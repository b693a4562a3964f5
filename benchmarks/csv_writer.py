"""What ephval's own CSV writer saves over pandas' in a whole command: `python -m benchmarks.csv_writer`.

It is worth its code only while pandas makes the command over 10 % slower.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.sweeps import sweep
from benchmarks.timing import heading, row, timed
from ephval.scenario.saving import save

OWN = "from ephval.report import csv_text"
PANDAS = f"{OWN}; csv_text.rows = lambda table: [table.to_csv(header=False, index=False)]"


def command(folder: Path, opening: str) -> float:
    words = [sys.executable, "-c", f"{opening}; from ephval.cli import main; main()", "run", "sweep.toml"]
    return timed(lambda: subprocess.run(words, cwd=folder, capture_output=True), 1)[0]


def main() -> None:
    heading("1,000 years of 9:56 with the report", "own, s", "pandas, s", "ratio", "range")
    with tempfile.TemporaryDirectory() as name:
        save(sweep(1000, 1), Path(name, "sweep.toml"), "A benchmark.")
        times = np.array([[command(Path(name), one) for one in (OWN, PANDAS)] for _ in range(6)])[1:]
    ratios = times[:, 1] / times[:, 0]
    row(*np.median(times, axis=0), np.median(ratios), f"{ratios.min():.2f} to {ratios.max():.2f}")


if __name__ == "__main__":
    main()
