"""No check passes on what a run has not shown."""

import math

import pytest

import ephval
from tests.support import DAY, ellipse, kepler_period, scenario, state_design

CRASH = ellipse(2450, 4550, inclination_deg=88.0)
ESCAPE = state_design([4000, 0, 0, 0, 3, 0])
GENEROUS = [
    {"kind": "close_approach", "max_altitude_km": 1e6},
    {"kind": "close_approach", "body": "Europa", "min_distance_km": 1.0},
    {"kind": "close_approach", "max_latitude_spread_deg": 180.0, "max_longitude_spread_deg": 360.0},
    {"kind": "close_approach", "min_altitude_km": 0.0},
    {"kind": "repeatability", "cycle_days": 1.0, "max_periapsis_drift_km": 1e6},
    {"kind": "chaos", "max_megno": 1e6},
]


@pytest.mark.parametrize("days", [30, -30])
@pytest.mark.parametrize(("design", "outcome"), [(CRASH, "impact"), (ESCAPE, "escape")])
def test_a_run_that_ends_early_fails_what_its_rest_could_have_broken(design, outcome, days):
    result = ephval.run(scenario(days, design=design, checks=GENEROUS))
    assert result.runs.outcome[0] == outcome
    assert not result.checks.passed.any()
    assert ephval.run(scenario(days, design=ellipse(3150, 3850), checks=GENEROUS)).checks.passed.all()


def test_a_limit_that_is_already_broken_keeps_its_value():
    limits = {"min_altitude_km": 100.0, "max_altitude_km": 1000.0}
    result = ephval.run(scenario(30, design=CRASH, forces={}, checks=[{"kind": "close_approach"} | limits]))
    assert list(result.checks.value) == pytest.approx([0.0, 4550 - 2631.2])


def test_passes_that_were_made_still_count():
    stretching = ellipse(7700, 8300, inclination_deg=80.0, argument_of_periapsis_deg=45.0)
    limits = {"min_passes": 5, "min_latitude_spread_deg": 1.0, "min_longitude_spread_deg": 1.0}
    result = ephval.run(scenario(200, design=stretching, checks=[{"kind": "close_approach"} | limits]))
    assert (result.runs.outcome[0], result.passed) == ("impact", True)
    assert result.checks.value[2] == len(result.close_approaches)


@pytest.mark.parametrize(("periods", "spread"), [(1, math.nan), (2, 0.0)])
def test_one_periapsis_has_no_spread(periods, spread):
    keys = {"forces": {}, "checks": [{"kind": "close_approach", "max_latitude_spread_deg": 1.0}]}
    result = ephval.run(scenario(periods * kepler_period(6000) / DAY, design=ellipse(3000, 9000), **keys))
    assert result.checks.value[0] == pytest.approx(spread, abs=0.01, nan_ok=True)
