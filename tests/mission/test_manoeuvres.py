import numpy as np
import pandas as pd
import pytest
import spiceypy
from pytest import approx

import ephval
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
from tests.trajectories import messages

ELLIPSE = ellipse(3500, 6000)
PERIOD = kepler_period(4750) / DAY
BUDGET = [{"kind": "delta_v", "max_total_m_s": 1000}]
NRHO = {
    "kind": "periodic",
    "axes": "orbit",
    "rotating": True,
    "position_km": [13165.0, 0.0, -69999.0],
    "velocity_km_s": [0.0, -0.10583, 0.0],
    "period_days": 6.56235,
    "hold": "period",
    "model": {"kind": "crtbp"},
}
NAVIGATION = {"position_sigma_km": 0.333, "velocity_sigma_km_s": 3.33e-6}
EXECUTION = {"execution_sigma_km_s": 4.7e-7, "execution_sigma_fraction": 0.005}


def burn(*delta_v, axes="vnb", **when):
    return {"axes": axes, "delta_v_m_s": [*delta_v, 0, 0, 0][:3]} | when


def kepler(days, *burns, design=ELLIPSE, **keys):
    return ephval.run(scenario(days, design=design, forces={}, manoeuvres=burns, **keys))


def test_orekits_burn_is_met_within_a_millimetre(shared):
    rows = pd.read_csv(shared / "data/orekit/titan_drag_relativity_burn.csv", comment="#").query("case == 'burn'")
    states = rows.iloc[:, 2:].to_numpy() / 1000
    keys = {"forces": {"gm_km3_s2": {"Titan": 8978.1383}}, "manoeuvres": [burn(10, 3, -2, at_days=1e5 / DAY)]}
    result = ephval.run(scenario(5, body="Titan", design=state_design(states[0]), **keys))
    assert apart(result.states(0, rows.t_s / DAY)[STATE], states).max() < 1e-6


@pytest.mark.parametrize(("first", "last", "at"), [(3000, 9000, "apoapsis"), (9000, 3000, "periapsis")])
def test_a_hohmann_transfer_ends_circular(first, last, at):
    speeds = 1000 * np.sqrt(GANYMEDE_GM / np.array([first, last]))
    costs = speeds * (np.sqrt(2 * np.array([last, first]) / (first + last)) - 1) * [1, -1]
    result = kepler(
        2, burn(costs[0], at_days=0), burn(costs[1], at=at), design=ellipse(first, first), checks=BUDGET * 2
    )
    end = result.states(0, [2])
    assert (end.eccentricity[0], end.semi_major_axis_km[0]) == approx((0, last), abs=1e-8)
    assert result.manoeuvres.time_days.tolist() == approx([0, kepler_period(6000) / 2 / DAY], abs=1e-9)
    assert [result.runs.delta_v_m_s[0], result.checks.value[0]] == approx([np.abs(costs).sum()] * 2)


def test_apsides_are_counted_from_the_manoeuvre_before():
    """The run starts at apoapsis, which is not the next one; nor is the one at which a burn has just been made."""
    whens = [
        {"at": "apoapsis"},
        {"at": "apoapsis"},
        {"at": "periapsis", "count": 3},
        {"at_days": 5.2 * PERIOD},
        {"at": "apoapsis"},
    ]
    result = kepler(7 * PERIOD, *(burn(0, 1e-3, **when) for when in whens))
    assert (result.manoeuvres.time_days / PERIOD).tolist() == approx([1, 2, 4.5, 5.2, 6], abs=1e-7)


@pytest.mark.parametrize("axes", ["j2000", "rtn", "vnb"])
def test_the_axes_are_spices_and_an_export_breaks_at_the_burn(spice, tmp_path, axes):
    result = kepler(0.2, burn(10, 3, -2, axes=axes, at_days=0.05))
    r, v = result.states(0, [0.05 - 1e-12])[STATE].to_numpy().reshape(2, 3).copy()
    turn = {"j2000": np.eye(3), "rtn": spiceypy.twovec(r, 1, v, 2), "vnb": spiceypy.twovec(v, 1, np.cross(r, v), 2)}[
        axes
    ]
    ephval.export(result, tmp_path / "run.bsp")
    spiceypy.furnsh(str(tmp_path / "run.bsp"))
    before, after = (spiceypy.spkgeo(-9999, EPOCH_S + 0.05 * DAY + h, "J2000", 503)[0] for h in (-1e-5, 1e-5))
    assert turn @ (after - before)[3:] * 1000 == approx([10, 3, -2], abs=1e-3)


@pytest.mark.parametrize(("at", "radial"), [("apoapsis", 2), ("periapsis", -2)])
def test_a_small_burn_near_an_apsis_makes_no_other(at, radial):
    """The first comes just after the apsis, and leaves it just ahead again."""
    first = burn(radial, axes="rtn", at_days=(1.0 if at == "apoapsis" else 0.5) * PERIOD + 1 / DAY)
    assert len(kepler(2.2 * PERIOD, first).close_approaches) == 2
    times = kepler(2.2 * PERIOD, *[burn(radial, axes="rtn", at=at)] * 2).manoeuvres.time_days
    assert times[1] - times[0] == approx(PERIOD, rel=0.01)


def test_a_burn_that_turns_a_fall_into_a_climb_is_the_lowest_point():
    result = kepler(0.11, burn(900, axes="rtn", at_days=0.09))
    assert result.runs.min_altitude_km[0] == approx(result.states(0, [0.09]).altitude_km[0], abs=1e-6)
    assert result.close_approaches.time_days.tolist() == approx([0.09])


@pytest.mark.parametrize(
    ("when", "told"),
    [
        ({"at_days": 2}, "the run ends by its 2 days"),
        ({"at": "periapsis", "count": 9}, "its periapsis does not come"),
        ({"at_days": 0.01}, "the one before it comes after"),
    ],
)
def test_a_manoeuvre_that_is_never_reached_is_reported_and_no_budget_is_met(when, told):
    result = kepler(1, burn(1, at="periapsis"), burn(1, **when), checks=BUDGET)
    assert (len(result.manoeuvres), result.passed, result.runs.outcome[0]) == (1, False, "survived")
    assert f"manoeuvres[1] is never reached: {told}" in result.runs.note[0]
    assert told in result.caveats()[0]


def test_execution_errors_have_their_sigmas():
    draws = {"samples": 500, "seed": 1, "execution_sigma_km_s": 3e-4, "execution_sigma_fraction": 0.04}
    result = kepler(1e-3, burn(10, axes="j2000", at_days=0), monte_carlo=draws)
    errors = result.manoeuvres[["dvx_m_s", "dvy_m_s", "dvz_m_s"]].to_numpy() - [10, 0, 0]
    assert (errors.mean(), errors.std()) == approx((0, 0.5), abs=0.04)


def test_an_opms_manoeuvres_are_flown_in_order_with_the_scenarios(tmp_path, caplog):
    plan = [messages.burn(-500, "ICRF"), messages.burn(900, "ICRF", duration=0.2)]
    (tmp_path / "plan.opm").write_text(messages.opm(*plan))
    design = {"kind": "trajectory", "file": tmp_path / "plan.opm"}
    keys = {"body": "Moon", "design": design, "checks": BUDGET}
    result = kepler(2000 / DAY, burn(5, axes="j2000", at_days=400 / DAY), **keys)
    state = messages.truth(400) + np.array([0, 0, 0, 0.005, 0, 0])
    state = spiceypy.prop2b(messages.MOON_GM, state, 500.1) + np.array([0, 0, 0, 0.0125, -0.0025, 0.00375])
    assert last_state(result) == approx(spiceypy.prop2b(messages.MOON_GM, state, 1099.9), abs=1e-6)
    assert "does not come to manoeuvre 1" in caplog.text
    undone = spiceypy.prop2b(messages.MOON_GM, messages.truth(0), -500) - np.array([0, 0, 0, 0.0125, -0.0025, 0.00375])
    assert last_state(kepler(-800 / DAY, **keys)) == approx(spiceypy.prop2b(messages.MOON_GM, undone, -300), abs=1e-6)
    trimmed = kepler(1, burn(1, at="apoapsis"), **keys)
    planned, trim = trimmed.manoeuvres.time_days
    assert planned == approx(900.1 / DAY)
    assert abs(trimmed.states(0, trim - 1e-9).true_anomaly_deg[0]) == approx(180, abs=1e-3)


def test_a_circle_has_no_apsis_to_keep_it_at_and_a_references_burns_are_told(tmp_path, caplog):
    ephval.export(kepler(1, burn(30, at_days=0.9), design=ellipse(3000, 3000)), tmp_path / "circle.bsp")
    keys = {"design": {"kind": "trajectory", "file": tmp_path / "circle.bsp"}, "station_keeping": {"at": "apoapsis"}}
    with pytest.raises(ephval.InputError, match="passes no apoapsis"):
        kepler(0.8, **keys)
    kepler(1, **keys)
    assert "holds 30 m/s of burns" in caplog.text


def kept(days, samples, **keys):
    keys = {"station_keeping": NAVIGATION | EXECUTION | keys, "monte_carlo": {"samples": samples, "seed": 1}}
    return ephval.run(scenario(days, body="Moon", design=NRHO, epochs={"start": "2028-01-01 TDB"}, **keys))


@pytest.mark.parametrize(("days", "samples"), [(40, 5), pytest.param(365, 100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("when", [{"at": "apoapsis"}, {"interval_days": 7.0}, {"interval_days": 3.281175}])
def test_an_nrho_is_held_on_any_schedule_for_what_gateway_costs(days, samples, when):
    """Davis et al. (2020) find about 1 m/s a year, and up to 2.3."""
    result = kept(days, samples, **when)
    assert ((result.runs.outcome == "survived").all(), result.troubles) == (True, [])
    assert result.runs.delta_v_m_s.max() < (1 if "at" in when else 2.3) * np.sqrt(days / 365)
    if "at" in when:
        assert result.states(0, result.manoeuvres.query("run == 0").time_days).altitude_km.min() > 66_000


def test_a_regulator_that_diverges_says_so():
    result = kept(40, 3, at="apoapsis", velocity_sigma_km_s=0.03)
    assert "station-keeping diverged:" in result.caveats()[0]


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    ("apsis", "anomaly_deg", "revolutions"),
    [("periapsis", 0.0, 1), ("periapsis", -0.03, 0), ("periapsis", 180.0, 0.5), ("apoapsis", 180.0, 1)],
)
def test_a_trigger_means_the_same_event_in_every_sample(apsis, anomaly_deg, revolutions, sense):
    keys = {
        "design": ellipse(3150, 6850, true_anomaly_deg=sense * anomaly_deg),
        "manoeuvres": [{"at": apsis, "axes": "vnb", "delta_v_m_s": [1, 0, 0]}],
        "monte_carlo": {"samples": 20, "seed": 1, "position_sigma_km": 1.0, "velocity_sigma_km_s": 0.001},
    }
    days = ephval.run(scenario(sense * 0.4, forces={}, **keys)).manoeuvres.time_days
    assert list(days * DAY) == approx([sense * revolutions * kepler_period(5000)] * 20, abs=300)


def test_each_burn_has_errors_of_its_own():
    burns = [{"at_days": day, "axes": "j2000", "delta_v_m_s": [1, 0, 0]} for day in (0.1, 0.2)]
    drawn = {"samples": 200, "seed": 1, "execution_sigma_km_s": 1e-5}
    flown = ephval.run(scenario(0.3, forces={}, manoeuvres=burns, monte_carlo=drawn)).manoeuvres
    assert abs(np.corrcoef(flown.dvz_m_s[::2], flown.dvz_m_s[1::2])[0, 1]) < 0.25


@pytest.mark.parametrize("sense", [1, -1])
def test_no_rounding_of_a_burns_time_stops_a_run(sense):
    burns = [{"at": apsis, "axes": "vnb", "delta_v_m_s": [-2, 0, 0]} for apsis in ("periapsis", "apoapsis")]
    grid = {"true_anomaly_deg": {"start": 1, "stop": 359, "count": 200}}
    result = ephval.run(scenario(sense, design=ellipse(3200, 5000), forces={}, manoeuvres=burns, grid=grid))
    assert len(result.manoeuvres) == 400
