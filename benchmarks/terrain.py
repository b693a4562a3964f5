"""What terrain adds to a lunar run, and what horizons cost: `python -m benchmarks.terrain`."""

from functools import partial

import ephval
from benchmarks.timing import heading, row, timed
from ephval.execution.records import record_run
from ephval.measures import sites
from ephval.scenario.places import Region
from ephval.setup.resolver import Resolver
from ephval.setup.sweep import Sweep


def orbit(altitude_km: float, days: float, surface: str) -> Sweep:
    design = {"kind": "elements", "type": "osculating", "axes": "body", "eccentricity": 0.0, "inclination_deg": 86}
    scenario = ephval.Scenario(
        body="Moon",
        design=design | {"semi_major_axis_km": 1737.4 + altitude_km},
        epochs={"start": "2030-01-01 TDB"},
        propagation={"duration_days": days, "surface": surface},
        checks=[{"kind": "close_approach", "min_altitude_km": 1.0}],
    )
    return Resolver().sweep(scenario)


def main() -> None:
    heading("One run in the default field", "km", "days", "sphere, ms", "terrain, ms", "adds, %")
    for altitude, days in [(30, 3), (30, 10), (100, 10), (100, 28), (100, 100)]:
        both = [partial(record_run, orbit(altitude, days, surface), 0) for surface in ("sphere", "terrain")]
        turns = [[timed(one, 1)[0] for one in both] for _ in range(9)]
        sphere, terrain = map(min, zip(*turns, strict=True))
        assert all(one().outcome == "survived" for one in both)
        row(altitude, days, 1000 * sphere, 1000 * terrain, 100 * (terrain / sphere - 1))
    heading("Horizons", "latitudes", "places", "mask", "s")
    surface = orbit(100, 1, "terrain").example.environment.central.surface
    for latitudes, count, mask in [
        ([-90, -89], 1, None),
        ([-90, -80], 1000, 5),
        ([-90, -89.5], 1000, 5),
        ([-90, -89.99], 1000, 5),
        ([-90, 90], 1000, 5),
        ([-90, 90], 1000, None),
    ]:
        degrees = sites.spread_over(Region(latitude_deg=latitudes), max(count, 20))[: None if count > 1 else 1]
        row(latitudes, count, mask, timed(partial(sites.places_at, surface, degrees, 0.0, mask), 1)[0])


if __name__ == "__main__":
    main()
