"""Targeted burns about a point mass cost their closed forms, and their errors are Gates's."""

import math

import numpy as np
import pytest
from pytest import approx

import ephval
from tests.mission.support import GM, RADIUS, at_the_end, circle, flown, mission, speed
from tests.support import DAY, EPOCH, ellipse, scenario

NOW = {"at_days": 0.01}
HYPERBOLA = ellipse(1, 1, semi_major_axis_km=-6000.0, eccentricity=1 + 1900 / 6000, true_anomaly_deg=-80.0)


def costs(result):
    assert not result.troubles
    return list(result.manoeuvres.delta_v_m_s)


@pytest.mark.parametrize("axes", ["vnb", "rtn", "j2000"])
@pytest.mark.parametrize(("first", "second"), [(2000, 9000), (9000, 2000), (2000, 2001)])
def test_hohmanns_transfer(first, second, axes):
    apsis = "apoapsis" if second > first else "periapsis"
    burns = [NOW | {"target": {f"{apsis}_altitude_km": second - RADIUS}}, {"at": apsis, "target": {"eccentricity": 0}}]
    result, size = flown(1, circle(first), *(burn | {"axes": axes} for burn in burns)), (first + second) / 2
    assert costs(result) == approx([abs(speed(r, size) - speed(r)) for r in (first, second)], rel=1e-4)
    assert at_the_end(result, "altitude_km") == approx(second - RADIUS, abs=0.02)


@pytest.mark.parametrize("node", ["ascending_node", "descending_node"])
@pytest.mark.parametrize("turn_deg", [0.5, 20, -50, 70])
def test_a_plane_change_at_a_node(node, turn_deg):
    turn, target = math.radians(abs(turn_deg)), {"inclination_deg": 50 + turn_deg}
    keys = {"propagation": {"surface_radius_km": 1.0}}
    alone, round_ = (
        flown(0.25, circle(3000), {"at": node, "target": target | more}, **keys)
        for more in ({}, {"semi_major_axis_km": 3000})
    )
    assert costs(alone) + costs(round_) == approx(
        [speed(3000) * math.sin(turn), 2 * speed(3000) * math.sin(turn / 2)], rel=1e-3
    )
    assert alone.states(0, alone.manoeuvres.time_days[0]).latitude_deg[0] == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "size"),
    [
        ({"target": {"apoapsis_altitude_km": 10000 - RADIUS}}, 5950),
        ({"target": {"period_h": math.tau * math.sqrt(7000**3 / GM) / 3600}}, 7000),
        ({"target": {"altitude_km": 10000 - RADIUS}, "target_at": "apoapsis"}, 5950),
        ({"target": {"periapsis_altitude_km": 1900 - RADIUS, "apoapsis_altitude_km": 1900 - RADIUS}}, 1900),
        ({"target": {"eccentricity": 0.5}}, 3800),
    ],
)
def test_a_capture_from_a_hyperbola(keys, size):
    assert costs(flown(1, HYPERBOLA, {"at": "periapsis"} | keys)) == approx(
        [speed(1900, -6000) - speed(1900, size)], rel=1e-4
    )


@pytest.mark.slow
def test_a_target_may_hold_days_later_and_past_the_end():
    aimed = NOW | {"target": {"latitude_deg": 10.0, "altitude_km": 1500.0}, "target_at": 3.0}
    short, long = (flown(days, circle(3000), aimed, forces={"defaults": True}) for days in (1, 4))
    assert costs(short) == approx(costs(long))
    assert list(long.states(0, 3.01).iloc[0][["latitude_deg", "altitude_km"]]) == approx([10, 1500], abs=1e-3)


def test_a_burn_at_a_date():
    burn = {"at_epoch": "2028-01-03T00:00 TDB", "axes": "vnb", "delta_v_m_s": [1, 0, 0]}
    result = flown(2, circle(3000), burn, epochs={"start": EPOCH, "count": 3, "step_days": 1})
    assert (list(result.manoeuvres.time_days), "its date has passed" in result.troubles[0]) == (
        approx([1.5, 0.5]),
        True,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"target": {"apoapsis_altitude_km": 500.0}},
        {"target": {"altitude_km": 500.0}},
        {"target": {"eccentricity": 0, "semi_major_axis_km": 5000.0}},
        {"target": {"inclination_deg": 1.0}},
        {"target": {"eccentricity": 1.5}, "target_at": "apoapsis"},
    ],
)
@pytest.mark.parametrize("craft", [None, {"mass_kg": 100, "isp_s": 300, "thrust_n": 2000}])
def test_a_target_that_cannot_be_met_gives_its_miss_and_never_a_pass(keys, craft):
    result = flown(0.03, circle(3000), NOW | keys, checks=[{"kind": "lifetime", "min_days": 0.001}], spacecraft=craft)
    assert (result.passed, result.budget.runs_completed[0]) == (False, 0)
    assert "misses its target" in result.runs.note[0]


def test_the_burn_that_comes_nearest_is_flown_and_a_tolerance_accepts_it():
    aimed = NOW | {"target": {"periapsis_altitude_km": 1300.0, "apoapsis_altitude_km": 1300.0}}
    tight = flown(0.1, circle(3000), aimed)
    loose = flown(0.1, ellipse(2900, 3000), aimed | {"tolerance": dict.fromkeys(aimed["target"], 80.0)})
    assert ("is 1262.6" in tight.troubles[0], loose.troubles) == (True, [])


def test_a_target_that_is_met_already_takes_no_burn_and_no_error():
    drawn = {"samples": 3, "seed": 1, "execution_sigma_km_s": 1e-3, "execution_magnitude_sigma_km_s": 1e-3}
    aimed = NOW | {"target": {"apoapsis_altitude_km": 1265.0}, "tolerance": {"apoapsis_altitude_km": 5.0}}
    assert costs(flown(0.1, circle(3000), aimed, monte_carlo=drawn)) == [0, 0, 0]


def test_each_sample_is_aimed_afresh_from_what_navigation_believes():
    own = mission(0.05, circle(3000), NOW | {"target": {"semi_major_axis_km": 4000.0}})

    def sizes(**errors):
        runs = ephval.run(
            own.with_values({"monte_carlo": {"samples": 200, "seed": 1, "position_sigma_km": 20.0} | errors})
        ).runs
        return 1 / (
            2 / np.linalg.norm(runs[["x_km", "y_km", "z_km"]], axis=1)
            - (runs.filter(like="_km_s").iloc[:, :3] ** 2).sum(axis=1) / GM
        )

    assert list(sizes()) == approx([4000] * 200, abs=1e-3)
    assert sizes(navigation_sigma_km_s=1e-4).std() == approx(2 * 4000**2 * speed(3000, 4000) * 1e-7 / GM, rel=0.15)


@pytest.mark.parametrize("craft", [None, {"mass_kg": 100, "isp_s": 300, "thrust_n": 2000}])
def test_gatess_errors(craft):
    drawn = {
        "execution_magnitude_sigma_km_s": 3e-4,
        "execution_magnitude_sigma_fraction": 0.004,
        "execution_pointing_sigma_km_s": 1.2e-3,
        "execution_pointing_sigma_deg": math.degrees(0.005),
    }
    burn = {"at_days": 60 / DAY, "axes": "j2000", "delta_v_m_s": [0, 100, 0]}
    result = flown(0.002, circle(3000), burn, monte_carlo=drawn | {"samples": 1000, "seed": 1}, spacecraft=craft)
    parts = result.manoeuvres[["dvx_m_s", "dvy_m_s", "dvz_m_s"]]
    assert (list(parts.std()), list(parts.mean())) == (approx([1.3, 0.5, 1.3], rel=0.07), approx([0, 100, 0], abs=0.13))


def test_a_tolerance_does_not_move_the_aim():
    aimed = NOW | {"target": {"apoapsis_altitude_km": 5000.0}, "tolerance": {"apoapsis_altitude_km": 2000.0}}
    assert at_the_end(flown(0.1, circle(3000), aimed), "apoapsis_altitude_km") == approx(5000, abs=1e-3)


def test_an_event_past_the_end_is_aimed_at_and_no_trial_is_flown_through_thick_air():
    aimed = NOW | {"target": {"altitude_km": 1400.0}, "target_at": "periapsis"}
    short, long = (flown(days, circle(8000), aimed, body="Titan", forces={"defaults": True}) for days in (0.02, 0.4))
    assert (costs(short), long.runs.min_altitude_km[0]) == (approx(costs(long)), approx(1400, abs=1e-3))


def test_trials_do_not_dive_to_where_the_moons_field_diverges():
    """They took minutes there."""
    burn = {"at_days": 0.01, "target": {"altitude_km": 20.0}, "target_at": "periapsis"}
    result = ephval.run(scenario(0.07, body="Moon", design=ellipse(1800, 1800), manoeuvres=[burn]))
    assert result.close_approaches.altitude_km.min() == pytest.approx(20, abs=1e-3)
