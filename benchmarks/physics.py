"""What the default physics, doubts and `explain` cost: `python -m benchmarks.physics`."""

import tempfile
from functools import partial
from pathlib import Path

import ephval
from benchmarks.timing import SCENARIOS, heading, measure, prepare, row, timed
from ephval.execution.threads import on_threads
from ephval.setup.resolver import Resolver
from ephval.studies.sensitivity import doubts

COARSE = {"defaults": True, "gravity": {"Moon": {"field": "moon_grgm900c_4x4"}}}


def lunar(altitude_km: float, days: float) -> ephval.Scenario:
    elements = {"semi_major_axis_km": 1737.4 + altitude_km, "eccentricity": 0.0, "inclination_deg": 30.0}
    design = {"kind": "elements", "type": "osculating", "axes": "body"} | elements
    return ephval.Scenario(
        body="Moon", design=design, epochs={"start": "2030-01-01 TDB"}, propagation={"duration_days": days}
    )


def main() -> None:
    heading(
        "The Moon's default field",
        "altitude, km",
        "degree",
        "ms per day",
        "times the 4x4 field",
        "the same, for all of ephval.run",
    )
    for altitude_km, days in [(30, 0.2), (100, 2), (500, 20), (2000, 100), (5000, 365), (10_000, 365), (20_000, 365)]:
        both = [lunar(altitude_km, days), lunar(altitude_km, days).with_values({"forces": COARSE})]
        flights = [timed(prepare(scenario).case(0).fly, 15)[0] for scenario in both]
        (whole, result), (coarse, _) = (timed(partial(ephval.run, scenario)) for scenario in both)
        degree = result.summary()["forces"]["gravity"]["Moon"]["degree_used"]
        row(altitude_km, degree, 1000 * flights[0] / days, flights[0] / flights[1], whole / coarse)

    heading("9:56", "job", "s", "share of `ephval run --no-report`")
    path = SCENARIOS / "ganymede_9_56.toml"
    sweep = prepare(ephval.load(path))
    records = list(on_threads(sweep, range(len(sweep)), None))
    with tempfile.TemporaryDirectory() as name:
        main_job, explaining = (
            min(measure(Path(name), *words)[0] for _ in range(4))
            for words in (["run", path, "--no-report"], ["explain", path])
        )
    for job, seconds in [
        ("doubts", timed(partial(doubts.weighed, ephval.Result.of(sweep, records), Resolver()))[0]),
        ("`ephval explain`", explaining),
    ]:
        row(job, seconds, seconds / main_job)


if __name__ == "__main__":
    main()
