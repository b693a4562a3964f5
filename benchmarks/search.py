"""What `search` finds, and how long it takes: `python -m benchmarks.search [NAME...]`."""

import sys
import time

import ephval
from benchmarks.timing import SCENARIOS, heading, row


def steepest() -> ephval.Scenario:
    return ephval.load(SCENARIOS / "ganymede_search.toml")


def roundest() -> ephval.Scenario:
    """JUICE's orbit, with the eccentricity vector that keeps its altitude in the narrowest band."""

    def band_km(run: ephval.Run) -> float:
        altitudes = run.states()["altitude_km"]
        return float(altitudes.max() - altitudes.min())

    checks = [{"kind": "python", "name": "band", "function": band_km, "max_value": 200}]
    vary = {"eccentricity": [0, 0.003], "argument_of_periapsis_deg": [0, 360]}
    changes = {"checks": checks, "search": {"minimize": "band.max_value", "vary": vary, "budget": 600}}
    return ephval.load(SCENARIOS / "ganymede_juice_500.toml").with_values(changes | {"design.node_deg": 0})


def sunlit() -> ephval.Scenario:
    """Gateway for two years, from a start at which the Earth does eclipse it."""
    changes = {"epochs.start": "2028-01-02 TDB", "propagation.duration_days": 730.5, "monte_carlo": None}
    table = {"minimize": "eclipse.max_count", "vary": {"epochs.shift_days": [0, 6.5]}, "budget": 15}
    checks = [{"kind": "eclipse", "by": ["Earth"], "max_count": 0}]
    changes |= {"station_keeping": {"at": "apoapsis"}, "checks": checks, "search": table}
    return ephval.load(SCENARIOS / "moon_gateway.toml").with_values(changes)


def lasting() -> ephval.Scenario:
    """A low polar orbit of Europa, for the median lifetime under errors of 100 m and 0.1 m/s in all."""
    design = {"kind": "elements", "type": "osculating", "axes": "body", "eccentricity": 0.0}
    vary = {"eccentricity": [0, 0.003], "argument_of_periapsis_deg": [0, 360], "inclination_deg": [85, 95]}
    return ephval.Scenario(
        body="Europa",
        design=design | {"semi_major_axis_km": 1762.6, "inclination_deg": 90},
        epochs={"start": "2028-01-01T12:00:00 TDB"},
        propagation={"duration_days": 200},
        monte_carlo={"samples": 5, "seed": 1, "position_sigma_km": 0.1 / 3**0.5, "velocity_sigma_km_s": 1e-4 / 3**0.5},
        checks=[{"kind": "lifetime", "min_days": 82, "pass_fraction": 0.5}],
        search={"maximize": "lifetime_days", "vary": vary, "budget": 120, "fresh_runs": 40},
    )


def trade() -> ephval.Scenario:
    return ephval.load(SCENARIOS / "europa_trade.toml")


def main() -> None:
    heading("Searches", "search", "s", "candidates", "passes", "best", "fresh draws that pass")
    for case in (steepest, roundest, sunlit, lasting, trade):
        if case.__name__ in sys.argv or len(sys.argv) == 1:
            start, found = time.perf_counter(), ephval.search(case())
            fresh = f"{found.fresh.passed} of {found.fresh.runs}" if found.fresh else ""
            row(case.__name__, time.perf_counter() - start, len(found.candidates), str(found.passed), found.best, fresh)


if __name__ == "__main__":
    main()
