"""Neither rounding nor the place of a sample decides a value."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.measures import extremes
from tests.support import DAY, EPOCH_S, STATE, ellipse, kepler_period, scenario, shipped

TURNED = {"argument_of_periapsis_deg": list(range(0, 80, 10))}
PASSES = [{"kind": "close_approach", "min_passes": 3}]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("periods", "passes"), [(2.3, 2), (3, 2), (3.001, 3)])
def test_a_start_or_an_end_at_periapsis_is_no_pass(periods, passes, sign):
    design, days = ellipse(2800, 4200, true_anomaly_deg=0.0), sign * periods * kepler_period(3500) / DAY
    result = ephval.run(scenario(days, design=design, forces={}, grid=TURNED, checks=PASSES))
    assert list(result.checks.value) == [passes] * 8
    assert len(result.close_approaches) == 8 * passes


@pytest.mark.parametrize(("apoapsis_km", "passes"), [(3500, 0), (3500.001, 7)])
def test_a_circle_has_no_periapsis_but_a_metre_makes_one(apoapsis_km, passes):
    result = ephval.run(scenario(1, design=ellipse(3500, apoapsis_km), forces={}, grid=TURNED, checks=PASSES))
    assert list(result.checks.value) == [passes] * 8


def test_a_start_on_the_equator_is_no_crossing():
    days = kepler_period(3500) / DAY
    check = {"kind": "repeatability", "cycle_days": 0.9 * days, "max_track_drift_deg": 90.0}
    keys = {"forces": {}, "grid": {"node_deg": list(range(0, 360, 40))}, "checks": [check]}
    result = ephval.run(scenario(1.9 * days, design=ellipse(2800, 4200, true_anomaly_deg=0.0), **keys))
    assert result.checks.value.isna().all()


@pytest.mark.parametrize("cycle_days", [0.15128, 0.1513, 0.15143, 0.15158])
def test_a_cycle_without_a_periapsis_is_lowest_at_an_end(cycle_days):
    check = {"kind": "repeatability", "cycle_days": cycle_days, "max_periapsis_drift_km": 20.0}
    result = ephval.run(
        scenario(design=ellipse(3325, 3675, inclination_deg=88.0, true_anomaly_deg=0.0), checks=[check])
    )
    assert result.checks.value[0] == approx(3.9, abs=0.05)  # from 2,001 states a cycle


@pytest.mark.parametrize("axes", ["orbit", "body"])
def test_a_first_cycles_inclination_counts_from_the_equator(spice, axes):
    design = ellipse(4000, 6000, axes=axes, inclination_deg=30.0, true_anomaly_deg=0.0)
    check = {"kind": "repeatability", "cycle_days": 10, "max_inclination_drift_deg": 0.1}
    result = ephval.run(scenario(30, body="Moon", design=design, checks=[check]))
    table = result.states(0, np.linspace(0, 30, 9000))
    poles = [spice.pxform("J2000", "IAU_MOON", EPOCH_S + days * DAY)[2] for days in table.time_days]
    momenta = np.cross(*np.hsplit(table[STATE].to_numpy(), 2))
    cycles = np.degrees(
        [spice.vsep(pole, momentum.copy()) for pole, momentum in zip(poles, momenta, strict=True)]
    ).reshape(3, -1)
    bounds = np.array([cycles.min(axis=1), cycles.max(axis=1)])
    assert result.checks.value[0] == approx(np.abs(bounds - bounds[:, :1]).max(), abs=5e-4)
    assert axes == "body" or result.checks.value[0] == approx(0.114, abs=1e-3)


def test_an_apsidal_turn_of_over_half_a_circle_a_cycle_keeps_its_sign(tmp_path):
    patched = ephval.refine(shipped("europa_petal"), "repeat", tmp_path / "patched.toml", cycles=6).scenario
    checks = [{"kind": "apsidal_rotation", "cycle_days": days, "min_rate_deg_day": 0.0} for days in (9.9797, 29.939)]
    assert list(ephval.run(patched.with_values({"checks": checks})).checks.value) == approx([-6.8, -6.8], abs=0.15)


def test_an_orbit_that_the_moon_holds_has_no_apsides_about_the_planet():
    check = {"kind": "apsidal_rotation", "cycle_days": 1.0, "min_rate_deg_day": -1e9}
    assert ephval.run(scenario(checks=[check])).checks.value.isna().all()


@pytest.mark.parametrize("edges", [[0, 40], [0, 4.7, 4.72, 11.02, 40], [0, 0.1, 3, 40]])
def test_extremes_are_found_between_samples_and_beside_edges(edges):
    def swell(times):
        return np.sin(times) * (1 + np.cos(times / 7) / 50)

    times = np.union1d(np.linspace(0, 40, 70), edges)
    expected = [swell(np.linspace(a, b, 400_000)).min() for a, b in pairwise(edges)]
    assert extremes.least_in_each(swell, times, swell(times), np.array(edges, float), 1e-8) == approx(
        expected, abs=1e-7
    )


@pytest.mark.parametrize(("axis_km", "eccentricity"), [(317.0, 0.02), (359.0, 0.0), (400.0, 0.01)])
def test_the_sharp_dips_of_a_small_eccentricity_are_all_looked_at(axis_km, eccentricity):
    design = ellipse(axis_km * (1 - eccentricity), axis_km * (1 + eccentricity), inclination_deg=30.0)
    check = {"kind": "repeatability", "cycle_days": 1.5, "max_eccentricity_drift": 1.0}
    result = ephval.run(scenario(3, body="Enceladus", design=design, checks=[check]))
    cycles = result.states(0, np.linspace(0, 3, 200_000)).eccentricity.to_numpy().reshape(2, -1)
    assert result.checks.value[0] == approx(max(np.ptp(cycles.min(axis=1)), np.ptp(cycles.max(axis=1))), abs=1e-5)


@pytest.mark.parametrize(("epoch", "days"), [("2028-01-01T09:36:00 TDB", 1.1), ("2028-01-03T14:24:00 TDB", -1.1)])
def test_a_run_may_end_a_rounding_error_past_the_edge_of_a_table(epoch, days):
    assert ephval.run(scenario(days, checks=[{"kind": "lifetime", "min_days": 1.1}]), epoch).passed


@pytest.mark.parametrize("name", ["run.bsp", "run.oem"])
def test_an_export_covers_its_own_run_whatever_its_duration(tmp_path, name):
    ephval.export(ephval.run(scenario(2 / 3 + 1e-9)), tmp_path / name)
    check = {"kind": "trajectory", "file": tmp_path / name, "max_final_distance_km": 1e-5}
    assert ephval.run(scenario(2 / 3 + 1e-9, checks=[check])).passed
