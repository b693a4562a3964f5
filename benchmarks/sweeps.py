"""How sweeps of the 9:56 orbit scale, each a whole `ephval run` with all its checks: `python -m benchmarks.sweeps`."""

import tempfile
from pathlib import Path

import pandas as pd

import ephval
from benchmarks.timing import SCENARIOS, heading, measure, row, timed
from ephval.scenario.saving import save


def sweep(runs: int, years: int) -> ephval.Scenario:
    epochs = {"start": "2027-01-05 TDB", "end": "2027-12-25 TDB", "count": runs, "seed": 1}
    scenario = ephval.load(SCENARIOS / "ganymede_9_56.toml")
    return scenario.with_values({"epochs": epochs, "propagation.duration_days": 365.25 * years})


def main() -> None:
    scenario = sweep(500, 1)
    ephval.run(sweep(2, 1))
    one, two = (timed(lambda workers=workers: ephval.run(scenario, workers=workers), 2)[0] for workers in (1, 2))
    heading("500 runs through the library", "one thread, s", "two threads, s", "ratio")
    row(one, two, one / two)

    heading("Whole commands, with report", "runs", "years", "s", "ms per year flown", "peak MB", "MB of results")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(folder, "run", SCENARIOS / "ganymede_9_56.toml")  # compiles
        for runs, years in [(1000, 1), (200, 9)]:
            save(sweep(runs, years), folder / "sweep.toml", "A benchmark.")
            seconds, megabytes = measure(folder, "run", "sweep.toml", "--out", "out")
            flown = pd.read_csv(folder / "out/runs.csv").lifetime_days.sum() / 365.25
            kept = sum(path.stat().st_size for path in (folder / "out").iterdir()) / 1e6
            row(runs, years, seconds, 1000 * seconds / flown, round(megabytes), round(kept))


if __name__ == "__main__":
    main()
