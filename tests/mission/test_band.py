"""Keeping an orbit within a band of altitude."""

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.mission.band_plan import Planner, Precedent
from ephval.mission.pilot import Pilot
from tests.support import DAY, ellipse, scenario, shipped


def kept(body, radius_km, days, band, **keys):
    design = ellipse(radius_km, radius_km, inclination_deg=90.0, true_anomaly_deg=0.0)
    return ephval.run(scenario(days, body=body, design=design, station_keeping={"altitude_km": band}, **keys))


def corrections(result):
    return 1 + np.count_nonzero(np.diff(result.manoeuvres.time_days) > 1)


@pytest.mark.parametrize("days", [180, pytest.param(730, marks=pytest.mark.slow)])
def test_making_up_for_titans_drag_costs_its_closed_form(days):
    result = ephval.run(shipped("titan_band").with_values({"propagation.duration_days": days}))
    run = result.states(0, np.linspace(0, days, 20001))
    density = np.exp(np.interp(run.altitude_km, [1200, 1300, 1400], np.log([9.3e-11, 2.8e-11, 9.1e-12])))
    drag = density * (1000 * run.speed_km_s) ** 2 * 2.2 * 0.01 * 1500 / run.mass_kg / 2
    assert (result.passed, result.runs.delta_v_m_s[0]) == (True, approx(drag.mean() * days * DAY, rel=0.15))
    # Each correction lifts it through most of the band, by v dh / 2r.
    assert corrections(result) <= 1 + drag.mean() * days * DAY / (1522 * 30 / 2 / 3875)


def test_europas_tide_is_held_with_errors_where_a_free_orbit_hits():
    errors = {"samples": 2, "seed": 1, "navigation_sigma_km": 0.1, "execution_pointing_sigma_deg": 0.5}
    result = kept("Europa", 1662, 120, [85, 115], monte_carlo=errors)
    free = ephval.run(result.scenario.with_values({"station_keeping": None, "monte_carlo": None}))
    assert (free.runs.outcome[0], result.troubles) == ("impact", [])
    assert 85 < result.runs.min_altitude_km.min() < result.runs.max_altitude_km.max() < 115
    assert result.runs.delta_v_m_s.max() < 3 * 1388 * 15 / 2 / 1662  # thrice the cost of rounding it from the edge


def test_a_run_that_starts_outside_is_brought_in():
    result = kept("Europa", 1900, 10, [170, 230])
    later = result.states(0, np.linspace(0.5, 10, 2000)).altitude_km
    assert 170 < later.min() < later.max() < 230
    assert (result.passed, ["bring the run into its band" in trouble for trouble in result.troubles]) == (True, [True])
    assert result.runs.delta_v_m_s[0] == approx(1000 * (np.sqrt(3202.7 / 1790) - np.sqrt(3202.7 / 1900)), rel=0.3)


def enceladus_in_phases(days):
    phases = [{"name": name, "duration_days": days, "station_keeping": {"altitude_km": [90, 200]}} for name in "abc"]
    design, checks = ellipse(400, 400, inclination_deg=70.0), [{"kind": "delta_v", "max_total_m_s": 100}]
    keys = {"format": 1, "body": "Enceladus", "epochs": {"start": "2031-03-01 TDB"}}
    return ephval.run(ephval.Scenario(design=design, phases=phases, checks=checks, **keys))


@pytest.mark.parametrize("days", [3.1, 4.7, 6.4, 6.5])
def test_a_band_is_held_from_one_phase_into_the_next(days):
    result = enceladus_in_phases(days)
    assert (result.passed, result.troubles) == (True, [])
    assert 90 < result.runs.min_altitude_km[0] < result.runs.max_altitude_km[0] < 200


def test_a_run_that_slips_out_between_two_phases_meets_no_budget(monkeypatch):
    monkeypatch.setattr(Pilot, "_outlook", lambda self, _: self.end)
    result = enceladus_in_phases(6.4)
    assert (result.passed, result.runs.max_altitude_km[0] > 200) == (False, True)


def test_a_band_too_narrow_for_the_orbit_is_told_and_meets_no_budget():
    result = kept("Europa", 1762, 5, [199.2, 199.6], checks=[{"kind": "delta_v", "max_total_m_s": 100}])
    assert (result.passed, "cannot hold its band" in result.troubles[0]) == (False, True)


def test_a_plan_whose_later_trial_sinks_at_once_is_still_flown():
    design, epochs = ellipse(3425, 3425, inclination_deg=30.0), {"start": "2031-03-01 TDB"}
    keeping = {"altitude_km": [800, 900]}
    result = ephval.run(scenario(20, body="Titan", design=design, epochs=epochs, station_keeping=keeping))
    held = 800 < result.runs.min_altitude_km[0] < result.runs.max_altitude_km[0] < 900
    assert result.runs.delta_v_m_s[0] > 0
    assert held != any("cannot hold its band" in trouble for trouble in result.troubles)


def test_a_low_lunar_circle_needs_no_burn_in_a_wide_band_for_a_month():
    result = kept("Moon", 1837.4, 27, [70, 130])
    assert 70 < result.runs.min_altitude_km[0] < result.runs.max_altitude_km[0] < 130
    assert result.runs.delta_v_m_s[0] == 0


def test_a_precedent_predicts_the_same_orbit_from_another_place():
    angles, shift, aim = np.arange(16) * np.pi / 8, 1.1, np.array([5.0, 0.3, -0.2])

    def terms(u):
        return np.array([1 + 0 * u, np.cos(u), np.sin(u)])

    drift = np.array([[1, 0.1, 0.2], [0.3, 0.8, -0.5], [0, 0.6, 0.7]])
    precedent = Precedent(np.array([7.0, 0, 0, 0, 0, 1]), aim, (drift @ terms(angles))[:, None])
    seen, slopes = precedent.seen_from(np.array([np.cos(shift), 0, np.sin(shift), 0, 0, 0]))
    assert seen @ terms(angles) == approx(aim @ terms(angles + shift))
    assert seen @ slopes[:, 0] == approx(aim @ drift @ terms(angles + shift))


def burns_at_titan(days):
    result = ephval.run(shipped("titan_band").with_values({"propagation.duration_days": days}))
    assert result.passed
    return result.manoeuvres


def test_later_plans_follow_the_first_at_no_more_cost(monkeypatch):
    afresh, made = Planner._afresh, set()
    monkeypatch.setattr(Planner, "_afresh", lambda self: made.add(round(self._time / DAY)) or afresh(self))
    following = burns_at_titan(400)
    fewer = len(made)
    made.clear()
    monkeypatch.setattr(Planner, "_following", lambda *_: None)
    assert following.delta_v_m_s.sum() == approx(burns_at_titan(400).delta_v_m_s.sum(), rel=0.02)
    assert fewer < len(made) / 2


def test_a_precedent_that_misleads_is_not_followed(monkeypatch):
    seen_from, asked = Precedent.seen_from, []

    def misleading(self, state):
        aim, slopes = seen_from(self, state)
        asked.append(state)
        return aim * 1.002, -slopes

    monkeypatch.setattr(Precedent, "seen_from", misleading)
    misled = burns_at_titan(250)
    monkeypatch.setattr(Planner, "_following", lambda *_: None)
    assert asked
    assert misled.equals(burns_at_titan(250))
