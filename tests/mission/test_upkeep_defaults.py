"""Station-keeping pays for drag, and its default response holds an unstable orbit."""

import numpy as np
import pytest
from pytest import approx

import ephval
from tests.support import DAY, ellipse, scenario, shipped

TITAN_GM = 8978.1
AIR = {"area_to_mass_m2_kg": 0.01, "altitudes_km": [1200, 1400], "densities_kg_m3": [2.8e-11, 2.8e-11]}
TRACK = {"kind": "repeat_track", "altitude_km": 1300, "cycles": 1, "inclination_deg": 85, "axes": "body"}


@pytest.mark.parametrize("design", [TRACK, ellipse(3875, 3875, inclination_deg=85.0)], ids=["patched", "own path"])
def test_keeping_costs_what_drag_takes_and_holds_the_height(design):
    keys = {"body": "Titan", "forces": {"defaults": True, "drag": AIR}, "station_keeping": {"interval_days": 1}}
    result = ephval.run(scenario(15, design=design, **keys))
    taken = 2.8e-11 * (1e6 * TITAN_GM / 3875) * 2.2 * 0.01 / 2 * 15 * DAY  # rho v^2 Cd A / 2m
    first, last = (result.states(0, np.linspace(day, day + 2, 999)).altitude_km.mean() for day in (0, 13))
    assert (result.runs.delta_v_m_s[0], last) == (approx(taken, rel=0.2), approx(first, abs=1))


@pytest.fixture(scope="module")
def halo():
    return shipped("enceladus_halo").with_values({"station_keeping.response_days": None})


def test_the_default_response_holds_a_halo_that_ten_intervals_lose(halo):
    held, slack = ephval.run(halo), ephval.run(halo.with_values({"station_keeping.response_days": 5.0}))
    assert (held.passed, held.runs.delta_v_m_s.max() < 3) == (True, True)
    assert (slack.passed, "response_days" in slack.troubles[0]) == (False, True)


def test_a_run_that_strays_and_returns_is_said_to_have_come_back():
    case = shipped("europa_station_keeping").with_values({"propagation.duration_days": 60, "checks": []})
    result = ephval.run(case.with_values({"monte_carlo.samples": 7, "station_keeping.response_days": 20}))
    strayed, steady = (result.states(run, [4, 60])[["x_km", "y_km", "z_km"]].to_numpy() for run in (6, 0))
    early, late = np.linalg.norm(strayed - steady, axis=1)
    assert early > 2 * late
    assert result.troubles
    assert all("diverged, but came back:" in text for text in result.troubles)


def test_a_run_that_is_lost_after_its_last_burn_has_diverged():
    keys = {"body": "Europa", "design": {"kind": "lyapunov", "point": "L2", "amplitude_km": 2000}}
    keys |= {"epochs": {"start": "2030-01-01 TDB"}}
    exact = ephval.run(scenario(2.9, station_keeping={"interval_days": 1.5}, **keys))
    errors = {"samples": 5, "seed": 1, "position_sigma_km": 1}
    drawn = ephval.run(
        scenario(2.9, station_keeping={"interval_days": 1.5, "position_sigma_km": 5}, monte_carlo=errors, **keys)
    )
    aim, ends = (result.runs[["x_km", "y_km", "z_km"]].to_numpy() for result in (exact, drawn))
    lost = np.linalg.norm(ends - aim, axis=1) > 0.2 * np.linalg.norm(aim)
    assert 0 < lost.sum() < 5
    assert drawn.runs.note.fillna("").str.contains("diverged:").tolist() == lost.tolist()
