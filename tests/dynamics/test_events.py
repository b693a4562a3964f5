"""Impact, escape and apsides against Kepler's equation and SPICE."""

import math

import numpy as np
import pytest

import ephval
from ephval.dynamics import events, forces, propagation, tables
from tests.support import (
    DAY,
    EPOCH_S,
    GANYMEDE_GM,
    STATE,
    apart,
    ellipse,
    kepler_period,
    last_state,
    scenario,
    state_design,
)


def time_past_periapsis(a, e, radius):
    eccentric = math.acos((1 - radius / a) / e)
    return (eccentric - e * math.sin(eccentric)) * kepler_period(a) / math.tau


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-12])
@pytest.mark.parametrize("depth_km", [0.1, 0.001])
@pytest.mark.parametrize("days", [1, -1])
def test_a_graze_inside_one_step_is_an_impact_at_any_tolerance(tolerance, depth_km, days):
    design = ellipse(2634 - depth_km, 3134)
    a, e = design["semi_major_axis_km"], design["eccentricity"]
    settings = {"surface_radius_km": 2634.0, "tolerance": tolerance}
    run = ephval.run(scenario(days, design=design, forces={}, propagation=settings)).runs.loc[0]
    assert run.outcome == "impact"
    assert run.lifetime_days * DAY == pytest.approx(kepler_period(a) / 2 - time_past_periapsis(a, e, 2634), abs=0.2)
    assert run.min_altitude_km == 0
    assert np.linalg.norm(run[STATE[:3]].to_numpy(float)) == pytest.approx(2634, abs=1e-8)


def test_a_near_miss_is_no_impact_and_its_altitude_is_exact():
    run = ephval.run(scenario(1, design=ellipse(2631.201, 3134), forces={})).runs.loc[0]
    assert run.outcome == "survived"
    assert (run.min_altitude_km, run.max_altitude_km) == pytest.approx((0.001, 502.8), abs=1e-6)


def test_an_apoapsis_just_beyond_the_escape_radius_is_an_escape():
    design = ellipse(3000, 20000.01, true_anomaly_deg=0.0)
    run = ephval.run(scenario(3, design=design, forces={}, propagation={"escape_radius_km": 20000.0})).runs.loc[0]
    expected = time_past_periapsis(design["semi_major_axis_km"], design["eccentricity"], 20000)
    assert (run.outcome, run.lifetime_days * DAY) == ("escape", pytest.approx(expected, abs=1e-3))


def test_by_default_a_run_escapes_at_three_hill_radii():
    run = ephval.run(scenario(5, design=state_design([3000, 0, 0, 0, 4, 0]))).runs.loc[0]
    assert run.outcome == "escape"
    assert run.max_altitude_km + 2631.2 == pytest.approx(3 * 31_715, rel=0.005)


@pytest.mark.parametrize("days", [3, -3])
def test_periapses_have_keplers_times_and_spices_coordinates(spice, days):
    design = ellipse(3000, 9000, axes="j2000", node_deg=30.0, argument_of_periapsis_deg=70.0)
    found = ephval.run(scenario(days, design=design, forces={})).close_approaches
    expected = np.sign(days) * np.arange(0.5, 3 * DAY / kepler_period(6000)) * kepler_period(6000)
    np.testing.assert_allclose(found.time_days * DAY, expected, atol=1e-4, rtol=0)
    np.testing.assert_allclose(found.altitude_km, 3000 - 2631.2, atol=1e-7, rtol=0)
    place = spice.conics([3000, 0.5, *np.radians([50, 30, 70]), 0, 0, GANYMEDE_GM], 0)[:3]
    for row in found.itertuples():
        turn = spice.pxform("J2000", "IAU_GANYMEDE", EPOCH_S + row.time_days * DAY)
        longitude, latitude = np.degrees(spice.reclat(turn @ place)[1:])
        assert (row.longitude_deg, row.latitude_deg) == pytest.approx((longitude, latitude), abs=1e-5)


def test_a_fast_flyby_from_far_away_matches_the_hyperbola(spice):
    elements = [2700, 12.0, 0.4, 1.0, 2.0, 0, 0, GANYMEDE_GM]
    case = scenario(
        4,
        design=state_design(spice.conics(elements, -2 * DAY)),
        forces={},
        propagation={"escape_radius_km": "none"},
    )
    result = ephval.run(case)
    assert apart(last_state(result), spice.conics(elements, 2 * DAY)) < 1e-5
    assert result.runs.min_altitude_km[0] == pytest.approx(2700 - 2631.2, abs=1e-6)


def test_hitting_a_third_body_is_an_impact(spice):
    europa = spice.spkezr("Europa", EPOCH_S, "J2000", "NONE", "Ganymede")[0]
    start = europa + np.array([9000, 0, 0, -3, 0, 0])
    result = ephval.run(scenario(1, design=state_design(start), propagation={"escape_radius_km": "none"}))
    run = result.runs.loc[0]
    there = spice.spkpos("Europa", EPOCH_S + run.lifetime_days * DAY, "J2000", "NONE", "Ganymede")[0]
    assert (run.outcome, run.note) == ("impact", "hit Europa")
    assert apart(last_state(result), there) == pytest.approx(1562.6, abs=1e-3)


def test_what_is_recorded_does_not_change_the_trajectory():
    checks = [
        {"kind": "close_approach", "body": "Io", "min_distance_km": 1.0},
        {"kind": "repeatability", "cycle_days": 5.0, "max_track_drift_deg": 1.0},
    ]
    assert ephval.run(scenario(20)).runs.equals(ephval.run(scenario(20, checks=checks)).runs)


def test_the_dense_output_follows_the_conic(spice):
    elements = [3000, 0.7, 0.9, 1.0, 2.0, 0, 0, GANYMEDE_GM]
    kepler = forces.assemble(GANYMEDE_GM, [], tables.constant((1.0, 0.0, 0.0)))
    for duration in (5 * DAY, -5 * DAY):
        times = np.linspace(0, duration, 301)
        states = propagation.propagate(kepler, spice.conics(elements, 0), duration).states(times)
        expected = np.array([spice.conics(elements, time) for time in times])
        np.testing.assert_allclose(states, expected, atol=1e-6, rtol=0)


def test_running_out_of_tables_is_an_error_not_a_lifetime():
    ephemeris = tables.constant((1.0, 0.0, 0.0))._replace(spans=np.array([[0.0, 1000.0]]))
    arc = propagation.propagate(forces.assemble(GANYMEDE_GM, [], ephemeris), np.array([3000, 0, 0, 0, 1.8, 0]), 2000.0)
    assert (arc.outcome, arc.duration) == ("error", 1000.0)
    assert np.isnan(ephemeris.at(np.array([1001.0]))).all()


@pytest.mark.parametrize("duration", [30.0, -30.0])
def test_only_the_ascending_nodes_are_found_if_asked(duration):
    kepler, j2000 = forces.assemble(1.0, [], tables.constant((1.0, 0.0, 0.0))), tables.constant((1, 0, 0.0), (0, 0, 1))
    cos, sin = math.cos(0.3), math.sin(0.3)
    arc = propagation.propagate(kepler, np.array([cos, 0, sin, -sin, 0, cos]), duration)
    roots = arc.within(events.plane_crossings(arc.table, j2000, only_rising=True))
    turns = np.arange(1, 5) if duration > 0 else -np.arange(5)
    np.testing.assert_allclose(roots.times, math.tau * turns - 0.3, atol=1e-8, rtol=0)


@pytest.mark.parametrize("order", ["up", "down", "sparse", "random"])
def test_a_table_gives_the_later_record_at_a_seam_in_any_order_of_times(order):
    edges = np.cumsum(np.random.default_rng(1).integers(1, 9, 61)).astype(float)
    numbers = np.arange(60.0)[:, None, None, None] * np.ones((1, 2, 3, 1))
    table = tables.Table(np.column_stack([edges[:-1], edges[1:]]), numbers, np.ones((60, 2), np.int64))
    times = np.arange(edges[0], edges[-1], 0.5)
    times = {
        "up": times,
        "down": times[::-1],
        "sparse": times[::77],
        "random": np.random.default_rng(2).permuted(times),
    }
    assert (table.at(times[order], slots=1) == np.digitize(times[order], edges)[:, None, None] - 1).all()
