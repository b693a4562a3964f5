"""What the checks of eclipses, contacts, ranges and coverage cost: `python -m benchmarks.requirements`."""

from functools import partial

import ephval
from benchmarks.timing import SCENARIOS, heading, prepare, row, timed
from ephval.execution.records import record

CHECKS = {
    "eclipse": {"kind": "eclipse", "max_count": 0},
    "Earth contact": {"kind": "visibility", "target": "Earth", "min_passes": 1},
    "range of beta": {"kind": "range", "quantity": "beta_deg", "min_value": 0, "max_value": 90},
    "coverage, 40 km": {"kind": "coverage", "swath_km": 40, "min_fraction": 1},
    "coverage, 60°": {"kind": "coverage", "half_angle_deg": 60, "min_fraction": 1},
}


def main() -> None:
    heading("A run, and each check on top of it, in ms", "scenario", "flight", "with its own checks", *CHECKS)
    for name in ("ganymede_9_56", "europa_low_polar", "titan_figure_eight"):
        scenario = ephval.load(SCENARIOS / f"{name}.toml")
        own, sweep = prepare(scenario), prepare(scenario.with_values({"checks": list(CHECKS.values())}))
        jobs = [
            sweep.case(0).fly,
            partial(record, own.case(0)),
            *(partial(c.find, sweep.case(0).fly()) for c in sweep.example.checks),
        ]
        row(f"{name}, {scenario.days:g} days", *(1000 * timed(job, 15)[0] for job in jobs))


if __name__ == "__main__":
    main()
