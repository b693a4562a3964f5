"""Every limit can pass and can fail, and measures what the manual says."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial import KDTree

import ephval
from ephval.dynamics import curves
from tests.support import DAY, EPOCH, EPOCH_S, GANYMEDE_GM, ellipse, kepler_period, scenario, state_design

PERIOD_DAYS = kepler_period(6000) / DAY
GANYMEDE_SPIN_DEG_DAY = 50.3176081  # pck00011


def kepler(checks, days=3, **elements):
    return ephval.run(scenario(days, design=ellipse(3000, 9000, **elements), forces={}, checks=checks))


def assert_measures(fly, key, expected, tolerance):
    """The value is as expected, and limits on either side of it pass and fail with the right margins."""
    sign = 1 if key.startswith("min_") else -1
    for slack in (2 * tolerance, -2 * tolerance):
        limit = expected - sign * slack
        result = fly(limit)
        row = result.checks.loc[0]
        assert row.value == pytest.approx(expected, abs=tolerance)
        assert (row.limit, row.margin) == (limit, sign * (row.value - limit))
        assert row.passed == result.passed == (slack > 0)


def test_lifetime():
    def fly(limit):
        fall = state_design([5262.4, 0, 0, 0, 0, 0])
        return ephval.run(scenario(1, design=fall, forces={}, checks=[{"kind": "lifetime", "min_days": limit}]))

    to_half_the_distance = math.sqrt(5262.4**3 / (2 * GANYMEDE_GM)) * (0.5 + math.pi / 4)
    assert_measures(fly, "min_days", to_half_the_distance / DAY, 1e-9)


@pytest.mark.parametrize("days", [0.7, 1.1, -2.3, 1 / 3])
def test_a_survivor_meets_a_lifetime_equal_to_the_duration(days):
    assert kepler([{"kind": "lifetime", "min_days": abs(days)}], days).passed


@pytest.mark.parametrize(
    ("key", "expected", "tolerance"),
    [
        ("min_altitude_km", 368.8, 1e-6),
        ("max_altitude_km", 6368.8, 1e-6),
        # Nine periapses stay put in space while the moon turns beneath them, across longitude 180.
        ("min_longitude_spread_deg", 8 * PERIOD_DAYS * GANYMEDE_SPIN_DEG_DAY, 0.01),
        ("max_longitude_spread_deg", 8 * PERIOD_DAYS * GANYMEDE_SPIN_DEG_DAY, 0.01),
    ],
)
def test_close_approach(key, expected, tolerance):
    assert_measures(
        lambda limit: kepler([{"kind": "close_approach", key: limit}], node_deg=240.0),
        key,
        expected,
        tolerance,
    )


def precessing(check, days=200):
    """J2 alone turns the periapsis of this orbit through a full circle in about 160 days."""
    forces = {"gravity": {"Ganymede": {"radius_km": 2631.2, "normalized": False, "coefficients": {"J2": 0.002}}}}
    design = ellipse(3000, 6000, inclination_deg=30.0)
    return ephval.run(scenario(days, design=design, forces=forces, checks=[check]))


@pytest.mark.parametrize("key", ["min_latitude_spread_deg", "max_latitude_spread_deg"])
def test_latitude_spread_is_twice_the_inclination_once_the_periapsis_has_circulated(key):
    assert_measures(lambda limit: precessing({"kind": "close_approach", key: limit}), key, 60.0, 0.5)


def test_a_spread_counts_only_the_periapses_below_an_altitude():
    check = {"kind": "close_approach", "min_latitude_spread_deg": 1.0}
    everything = ephval.run(scenario(60, checks=[check]))
    low = everything.close_approaches.query("altitude_km <= 1000")
    assert ephval.run(scenario(60, checks=[check | {"below_altitude_km": 1000}])).checks.value[0] == np.ptp(
        low.latitude_deg
    )
    assert 0 < len(low) < len(everything.close_approaches)
    assert not ephval.run(scenario(60, checks=[check | {"below_altitude_km": 1}])).passed


def test_distance_to_another_body(spice):
    from scipy.optimize import minimize_scalar

    def distance(time):
        place = spice.conics([3000, 0.5, math.radians(50), 0, 0, math.pi, 0, GANYMEDE_GM], time)[:3]
        return np.linalg.norm(place - spice.spkpos("Europa", EPOCH_S + time, "J2000", "NONE", "Ganymede")[0])

    nearest = min(np.arange(0, 8 * DAY, 600), key=distance)
    expected = minimize_scalar(distance, bounds=(nearest - 600, nearest + 600), method="bounded").fun

    def fly(limit):
        return kepler([{"kind": "close_approach", "body": " europa", "min_distance_km": limit}], 8, axes="j2000")

    assert_measures(fly, "min_distance_km", expected, 1e-3)
    listed = fly(1.0).close_approaches.query("body == 'Europa'")
    assert listed.altitude_km.min() == pytest.approx(expected - 1562.6, abs=1e-3)


DRIFTS = [
    "max_periapsis_drift_km",
    "max_eccentricity_drift",
    "max_inclination_drift_deg",
    "max_eccentricity_vector_distance",
]


@pytest.mark.parametrize("key", DRIFTS)
def test_a_kepler_orbit_does_not_drift_and_a_tide_driven_one_does(key):
    check = {"kind": "repeatability", "cycle_days": 1.2, key: 1e-3}
    assert kepler([check]).passed
    assert not ephval.run(scenario(10, checks=[check])).passed


def test_track_drift_is_the_turn_of_the_moon_in_a_cycle():
    def fly(limit):
        return kepler([{"kind": "repeatability", "cycle_days": 3 * PERIOD_DAYS, "max_track_drift_deg": limit}])

    assert_measures(fly, "max_track_drift_deg", 3 * PERIOD_DAYS * GANYMEDE_SPIN_DEG_DAY, 0.01)


def test_a_precessing_eccentricity_vector_leaves_a_short_reference_by_twice_its_length():
    check = {"kind": "repeatability", "cycle_days": 0.3, "max_eccentricity_vector_distance": 1.0}
    assert precessing(check).checks.value[0] == pytest.approx(2 / 3, abs=0.03)


def test_periapsis_drift_follows_the_table_of_close_approaches():
    result = ephval.run(
        scenario(171.3, checks=[{"kind": "repeatability", "cycle_days": 57.04, "max_periapsis_drift_km": 1.0}])
    )
    passes = result.close_approaches.query("time_days < 171.12")
    least = passes.groupby(passes.time_days // 57.04).altitude_km.min()
    assert result.checks.value[0] == pytest.approx((least - least[0]).abs().max())


def test_a_dip_in_an_unfinished_last_cycle_counts():
    check = {"kind": "repeatability", "cycle_days": 12.0, "max_periapsis_drift_km": 1.0}
    design = ellipse(7700, 8300, inclination_deg=80.0, argument_of_periapsis_deg=45.0)  # the tide stretches it
    whole, longer = (ephval.run(scenario(days, design=design, checks=[check])) for days in (24.0, 27.0))
    assert longer.runs.min_altitude_km[0] < whole.runs.min_altitude_km[0]
    assert longer.checks.value[0] > whole.checks.value[0]


def test_the_distance_between_curves_matches_brute_force():
    points, path = np.random.default_rng(1).normal(size=(2, 70, 2))
    fine = np.concatenate([np.linspace(a, b, 3000) for a, b in pairwise(path)])
    times = np.arange(len(points), dtype=float)

    def curve(at):
        return np.array([np.interp(at, times, column) for column in points.T])

    expected = KDTree(fine).query(curve(np.linspace(0, times[-1], 80_000)).T)[0].max()
    assert curves.farthest(curve, times, points.T, curves.Polygon.through(path.T), 1e-6) == pytest.approx(
        expected, abs=1e-3
    )


ANY_LIMITS = [
    {"kind": "close_approach", "min_altitude_km": 0.0},
    {
        "kind": "repeatability",
        "cycle_days": 0.4,
        "max_periapsis_drift_km": 1e9,
        "max_eccentricity_drift": 9.0,
    },
]


def test_an_impact_fails_a_least_altitude_of_zero_and_all_repeatability():
    result = ephval.run(scenario(1, design=ellipse(2000, 9000), checks=ANY_LIMITS))
    assert result.runs.outcome[0] == "impact"
    assert not result.checks.passed.any()


@pytest.mark.parametrize("checks", [[], [*ANY_LIMITS, {"kind": "lifetime", "min_days": 1e-6}]])
def test_a_run_that_ends_in_error_passes_nothing(checks):
    into_the_centre = state_design([5000, 0, 0, 0, 0, 0])
    result = ephval.run(
        scenario(1, design=into_the_centre, forces={}, checks=checks, propagation={"surface_radius_km": 1e-20})
    )
    assert result.runs.outcome[0] == "error"
    assert "step size" in result.runs.note[0]
    assert result.checks.value.isna().all()
    assert not result.checks.passed.any()
    assert not result.passed


def test_pass_fraction_counts_the_runs_that_meet_all_limits_of_a_check():
    epochs = {"start": EPOCH, "count": 10, "step_days": 1.3}
    altitudes = ephval.run(scenario(epochs=epochs)).runs.min_altitude_km.sort_values()
    check = {"kind": "close_approach", "min_altitude_km": altitudes.iloc[3]}
    for fraction, passed in [(0.7, True), (0.71, False)]:
        result = ephval.run(scenario(epochs=epochs, checks=[check | {"pass_fraction": fraction}]))
        assert result.passed == passed
        assert result.verdict.worst_run[0] == altitudes.index[0]
    highest = result.runs.max_altitude_km[result.checks.passed].max()
    both = check | {"pass_fraction": 0.7, "max_altitude_km": highest - 1e-6}
    assert not ephval.run(scenario(epochs=epochs, checks=[both])).passed


def test_two_checks_of_one_kind_keep_their_rows_apart():
    checks = [{"kind": "lifetime", "min_days": 1.0}] * 2 + [{"kind": "lifetime", "name": "long", "min_days": 2.0}]
    assert list(kepler(checks).checks.check) == ["lifetime.min_days", "lifetime#2.min_days", "long.min_days"]
