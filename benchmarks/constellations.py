"""What a constellation costs, by its members and its places: `python -m benchmarks.constellations`."""

import tempfile
from pathlib import Path

import ephval
from benchmarks.timing import heading, measure, row, timed
from ephval.execution.records import record_run
from ephval.scenario.saving import save
from ephval.setup.resolver import Resolver

ORBIT = {"semi_major_axis_km": 6143, "eccentricity": 0.05, "inclination_deg": 35}  # of 12 hours, and stable
SERVICE = {"kind": "visibility", "region": {}, "above_elevation_deg": 5, "below_pdop": 6, "min_fraction": 0.1}


def year_of(members: int, places: int) -> ephval.Scenario:
    return ephval.Scenario(
        body="Moon",
        design={"kind": "elements", "type": "osculating", "axes": "body"} | ORBIT,
        constellation={"planes": 4, "per_plane": members // 4, "phasing": 1},
        epochs={"start": "2030-01-01 TDB"},
        propagation={"duration_days": 365.25},
        checks=[SERVICE | {"places": places}],
    )


def main() -> None:
    heading("A year with PDOP each minute: flights and the check", "members", "places", "s", "against the first")
    first = 0.0
    for members, places in [(24, 1000), (12, 1000), (48, 1000), (24, 500), (24, 2000)]:
        sweep = Resolver().sweep(year_of(members, places))
        seconds = timed(lambda: record_run(sweep, 0), 1)[0]  # noqa: B023
        row(members, places, seconds, seconds / (first := first or seconds))
    heading("24 members and 1,000 places, as a command with its doubts", "report", "s", "MB")
    with tempfile.TemporaryDirectory() as name:
        save(year_of(24, 1000), path := Path(name, "s.toml"), "")
        measure(Path(name), "run", path, "--no-report")  # to compile
        for flags in (["--no-report"], []):
            row("no" if flags else "yes", *measure(Path(name), "run", path, *flags)[:2])


if __name__ == "__main__":
    main()
