"""A run is lost when it leaves the moon for good. The figures are from separate integrations with SciPy's DOP853."""

import numpy as np
import pytest
from pytest import approx

import ephval
from tests.support import GANYMEDE_GM, ellipse, scenario, shipped, state_design

ARRIVAL = [-5236.7, 119505.6, -28598.9, 0.458719, -1.17219, -0.152814]  # periapsis at 1.3 days; capture takes 192 m/s


def retrograde(body, radius_km, epoch, days, **keys):
    design = {"kind": "retrograde", "radius_km": radius_km, "placement": "direct"}
    return ephval.run(scenario(days, body=body, design=design, epochs={"start": f"{epoch} TDB"}, **keys)).runs.loc[0]


def arrival(braking_m_s, days=20, **keys):
    burns = [{"at": "periapsis", "axes": "vnb", "delta_v_m_s": [-braking_m_s, 0, 0]}] * bool(braking_m_s)
    keys |= {"design": state_design(ARRIVAL), "epochs": {"start": "2032-01-01T16:48 TDB"}, "manoeuvres": burns}
    return ephval.run(scenario(days, **keys)).runs.loc[0]


def test_an_orbit_that_swings_far_out_and_stays_survives():
    run = retrograde("Moon", 110000, "2028-01-18T12:00", 365)
    assert (run.outcome, run.max_altitude_km) == ("survived", approx(208300, rel=0.01))


@pytest.mark.parametrize("days", [137.6, 138, 145])
def test_also_if_the_run_ends_while_it_is_out_there(days):
    assert retrograde("Moon", 110000, "2028-01-18T12:00", days).outcome == "survived"


@pytest.mark.parametrize("days", [100, 150, 700])
def test_one_that_wanders_off_is_lost_however_long_the_run(days):
    run = retrograde("Moon", 130000, "2028-01-08", days)
    assert (run.outcome, run.note[:5]) == ("escape", "lost:")
    assert 70 < run.lifetime_days < 94.6  # by when it is 60 degrees from the Moon


def test_a_quasi_satellite_stays_until_a_burn_sends_it_off():
    burn = {"at_days": 1, "axes": "vnb", "delta_v_m_s": [0, 0, 3.0]}
    kept, lost = (retrograde("Phobos", 50, "2031-01-01", 10, manoeuvres=burns) for burns in ([], [burn]))
    assert (kept.outcome, lost.outcome) == ("survived", "escape")
    assert 1 < lost.lifetime_days < 1.5  # by when it is 450 km away


@pytest.mark.parametrize("sense", [1, -1])
def test_a_quasi_satellite_given_as_a_state_is_no_flyby(sense):
    """In Hill's equations a circle of the right speed closes, and one 10 % too fast drifts by 4 radii a revolution."""
    rate, outcomes = 2.28e-4, []
    for factor in (1.0, 1.1):
        design = state_design([100, 0, 0, 0, -200 * rate * factor, 0], "orbit", rotating=True)
        outcomes.append(ephval.run(scenario(sense * 5, body="Phobos", design=design)).runs.outcome[0])
    assert outcomes == ["survived", "escape"]


def test_an_arrival_is_a_flyby_a_capture_or_a_failed_capture():
    flyby, failed, captured = map(arrival, (0, 100, 850))
    assert (flyby.outcome, failed.outcome, captured.outcome) == ("survived", "escape", "survived")
    assert (failed.lifetime_days, failed.note[:17]) == (approx(2.62, abs=0.01), "the capture fails")
    assert [arrival(braking, forces={}).outcome for braking in (0, 100)] == ["survived", "escape"]


def test_a_stated_radius_replaces_the_rule():
    assert arrival(100, propagation={"escape_radius_km": "none"}).outcome == "survived"
    run = retrograde("Moon", 110000, "2028-01-18T12:00", 365, propagation={"escape_radius_km": 190000.0})
    assert (run.outcome, run.max_altitude_km) == ("escape", approx(190000 - 1737.4))


@pytest.mark.parametrize("node_deg", range(0, 360, 30))
def test_a_hyperbola_is_a_flyby_if_it_comes_in_and_lost_if_it_only_leaves(node_deg):
    """In some directions it keeps the moon's period, and passes it again."""
    size = -GANYMEDE_GM / 0.7**2
    shape = ellipse(3100, 3100, semi_major_axis_km=size, eccentricity=1 - 3100 / size, node_deg=float(node_deg))
    shape |= {"true_anomaly_deg": 0.0}
    runs = ephval.run(scenario(3, design=shape, grid={"true_anomaly_deg": [-60.0, 60.0]})).runs
    assert list(runs.outcome) == ["survived", "escape"]
    assert runs.max_altitude_km[1] + 2631 == approx(3 * 31720, rel=0.003)  # its Hill radius


def test_a_petal_is_lost_only_if_it_misses_its_flybys():
    direct = shipped("europa_petal").with_values({"epochs.count": 1, "checks": [], "propagation.duration_days": 20})
    missing, patched = ephval.run(direct), ephval.run(direct.with_values({"design.placement": "patched"}))
    assert (missing.runs.outcome[0], patched.runs.outcome[0]) == ("escape", "survived")
    free = ephval.run(direct.with_values({"propagation.escape_radius_km": "none"})).close_approaches
    assert np.all(free.altitude_km[free.time_days > missing.runs.lifetime_days[0]] > 41000)  # three Hill radii


def test_a_start_far_away_that_never_comes_near_is_refused():
    with pytest.raises(ephval.InputError, match="Check the units"):
        ephval.run(scenario(1, design=state_design([3.1e6, 0, 0, 0, 1.7, 0])))


def test_a_quasi_satellite_that_passes_close_and_drifts_off_is_no_flyby():
    design = state_design([100, 0, 0, 0, -0.0108, 0], "orbit", rotating=True)
    free = ephval.run(scenario(120, body="Deimos", design=design, propagation={"escape_radius_km": "none"})).runs
    assert free.max_altitude_km[0] > 23500  # the distance of Mars
    assert ephval.run(scenario(120, body="Deimos", design=design)).runs.outcome[0] == "escape"


@pytest.mark.parametrize(
    ("anomaly_deg", "trim"), [(-0.01, []), (-90.0, [{"at_days": 0, "axes": "vnb", "delta_v_m_s": [0, 1, 0]}])]
)
def test_errors_make_no_flyby_a_loss(anomaly_deg, trim):
    flyby = ellipse(1, 1, semi_major_axis_km=-3000.0, eccentricity=2.0, true_anomaly_deg=anomaly_deg)
    drawn = {"samples": 12, "seed": 1, "position_sigma_km": 1.0, "execution_sigma_fraction": 0.01 * len(trim)}
    assert set(ephval.run(scenario(2, design=flyby, manoeuvres=trim, monte_carlo=drawn)).runs.outcome) == {"survived"}


@pytest.mark.parametrize("days", [20, -20])
def test_when_a_petal_is_lost_does_not_depend_on_the_steps(days):
    direct = shipped("europa_petal").with_values(
        {"epochs.count": 1, "checks": [], "propagation.duration_days": 2 * days}
    )
    runs = [ephval.run(direct.with_values({"propagation.tolerance": t})).runs.loc[0] for t in (1e-7, 1e-10)]
    assert [run.outcome for run in runs] == ["escape"] * 2
    assert runs[0].lifetime_days == approx(runs[1].lifetime_days, abs=1e-5)
