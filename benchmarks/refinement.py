"""What refinement achieves and how long it takes, and how patching scales: `python -m benchmarks.refinement`."""

import tempfile
from pathlib import Path
from typing import Any

import ephval
from benchmarks.timing import SCENARIOS, heading, row, timed


def refined(name: str, goal: Any, **options: Any) -> tuple[float, ephval.Refinement]:
    with tempfile.TemporaryDirectory() as folder:
        scenario = ephval.load(SCENARIOS / f"{name}.toml")
        return timed(lambda: ephval.refine(scenario, goal, Path(folder) / "new.toml", **options), 1)


def main() -> None:
    refined("europa_petal", "repeat")  # compiles
    heading("Tuning Europa's 15 revolutions", "run", "s", "days before", "days after", "with errors")
    for run in range(3):
        seconds, new = refined("europa_15_revolutions", "lifetime", run=run)
        shaken = "{least:.0f} to {most:.0f}".format(**new.facts["lifetime_days_with_errors_of_1_km_and_1_m_s"])
        row(run, seconds, new.before.runs.lifetime_days[0], new.after.runs.lifetime_days[0], shaken)

    heading("Patching", "design", "cycles", "s", "iterations", "ms per cycle and iteration")
    for name, cycles in [*(("europa_low_polar", count) for count in (4, 16, 64)), ("europa_petal", 10)]:
        seconds, new = refined(name, "repeat", cycles=cycles)
        row(name, cycles, seconds, new.facts["iterations"], 1000 * seconds / cycles / new.facts["iterations"])
    print("\nThe petal:", ", ".join(f"{check.check} {check.value:.3g}" for check in new.after.checks.itertuples()))

    heading("Patching 12:81 for a year", "run", "s", "least altitude before, km", "after")
    for run in (0, 5):
        seconds, new = refined("ganymede_12_81", "repeat", run=run)
        row(run, seconds, new.before.runs.min_altitude_km[0], new.after.runs.min_altitude_km[0])

    heading("Keeping 200 km at Europa", "s", "survivors", "least delta-v, m/s", "median", "most")
    seconds, kept = timed(lambda: ephval.run(ephval.load(SCENARIOS / "europa_station_keeping.toml")), 1)
    row(seconds, (kept.runs.outcome == "survived").sum(), *kept.runs.delta_v_m_s.quantile([0, 0.5, 1]))


if __name__ == "__main__":
    main()
