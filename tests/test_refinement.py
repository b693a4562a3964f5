"""Transition matrices, chaos, patching, tuning and station-keeping in the ephemeris model."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from ephval.planning import multiple_shooting
from tests import oracle
from tests.support import (
    DAY,
    EMBEDDED,
    EPOCH,
    EPOCH_S,
    SCENARIOS,
    STATE,
    apart,
    command,
    ellipse,
    last_state,
    scenario,
    state_design,
)

slow = pytest.mark.slow
TRACK = {"kind": "repeat_track", "revolutions": 12, "cycles": 1, "inclination_deg": 88.0}


def shipped(name):
    return ephval.load(SCENARIOS / f"{name}.toml")


@pytest.mark.parametrize(
    ("body", "design", "days", "forces"),
    [
        ("Ganymede", ellipse(5000, 15000), 3.0, shipped("ganymede_9_56").forces),
        ("Enceladus", ellipse(330, 450), -0.6, {"defaults": True}),
        ("Moon", ellipse(1850, 2500), 0.3, {"defaults": True, "radiation_pressure": {"area_to_mass_m2_kg": 0.02}}),
    ],
)
def test_transition_matrices_agree_with_differences_and_are_symplectic(body, design, days, forces):
    keys = {"body": body, "forces": forces, "propagation": {"tolerance": 1e-9}}
    result = ephval.run(scenario(days, design=design, **keys))
    assert result.runs.outcome[0] == "survived"
    start = result.states(0, 0.0)[STATE].to_numpy()[0]
    scales = np.repeat(np.linalg.norm(start.reshape(2, 3), axis=1), 3)
    matrix = result.transition() * scales / scales[:, None]

    def end(nudge):
        return last_state(ephval.run(scenario(days, design=state_design(start + nudge * scales), **keys))) / scales

    differences = np.transpose([(end(nudge) - end(-nudge)) / 2e-7 for nudge in 1e-7 * np.eye(6)])
    assert np.abs(differences - matrix).max() < 1e-6 * np.abs(matrix).max()
    form = np.kron([[0, 1], [-1, 0]], np.eye(3))
    assert np.abs(matrix.T @ form @ matrix - form).max() < 1e-8
    assert result.transition(0, days / 2) == approx(
        ephval.run(scenario(days / 2, design=design, **keys)).transition(), rel=1e-6
    )


def test_megno_is_two_for_kepler_and_grows_with_the_lyapunov_exponent():
    regular = ephval.run(
        scenario(200, design=ellipse(3000, 9000), forces={}, checks=[{"kind": "chaos", "max_megno": 2.5}])
    )
    assert (regular.passed, regular.runs.megno[0]) == (True, approx(2, abs=0.02))
    # Held on Europa's unstable orbit, MEGNO gains half the exponent per day; the multiplier is 2.176.
    kept = shipped("europa_15_revolutions").with_values({"station_keeping": {"interval_days": 3.0}, "epochs.count": 1})
    short, long = (
        ephval.run(
            kept.with_values({"propagation.duration_days": days, "checks": [{"kind": "chaos", "max_megno": 2.5}]})
        )
        for days in (60, 90)
    )
    assert (long.runs.megno[0] - short.runs.megno[0]) / 30 == approx(np.log(2.176) / 3.55 / 2, rel=0.25)
    assert not long.passed
    assert "megno" not in ephval.run(scenario(1)).runs
    assert "megno" in ephval.run(scenario(1, propagation={"chaos": True})).runs


@pytest.mark.parametrize("day", [1, pytest.param(2, marks=slow), pytest.param(3, marks=slow)])
def test_europas_15_revolution_orbit_is_tuned_to_last_110_days(tmp_path, day):
    refined = ephval.refine(shipped("europa_15_revolutions"), "lifetime", tmp_path / "tuned.toml", run=day - 1)
    again = ephval.run(ephval.load(tmp_path / "tuned.toml"))
    assert refined.before.runs.lifetime_days[0] < 42
    assert again.runs.equals(refined.after.runs)
    assert (again.runs.epoch_tdb[0], again.passed) == (f"2028-01-0{day}T12:00:00", True)
    assert again.runs.lifetime_days[0] > 110
    assert refined.facts["lifetime_days_with_errors_of_1_km_and_1_m_s"]["median"] < 60  # a tuned start is fragile


@pytest.mark.parametrize("by", ["k", "unstable"])
def test_tuning_a_bare_state_keeps_within_its_bounds(tmp_path, by):
    case = scenario(20, body="Europa", design=ellipse(4000, 4100, inclination_deg=88.0))
    refined = ephval.refine(case, "lifetime", tmp_path / "new.toml", by=by, max_position_km=30, max_velocity_m_s=4)
    old, new = (result.states(0, 0.0)[STATE].to_numpy()[0] for result in (refined.before, refined.after))
    assert apart(old, new) <= 30 * (1 + 1e-9)
    assert 0 < apart(old[3:], new[3:]) <= 0.004 * (1 + 1e-9)
    assert refined.after.runs.lifetime_days[0] > refined.before.runs.lifetime_days[0]


def test_the_europa_petal_holds_for_ten_cycles(tmp_path, spice):
    finished = command(
        "refine", SCENARIOS / "europa_petal.toml", "--goal", "repeat", "--cycles", 10, "--out", tmp_path / "new/p.toml"
    )
    assert finished.exit_code == 0
    assert all(
        words in finished.stdout for words in ("Before", "After", "No one start carries", "largest_discontinuity_m")
    )
    moved = (tmp_path / "new").rename(tmp_path / "moved")
    assert command("run", moved / "p.toml", "--out", tmp_path / "out", "--no-report").exit_code == 0
    values = pd.read_csv(tmp_path / "out/checks.csv").set_index("check").value
    design = json.loads(command("design", SCENARIOS / "europa_petal.toml", "--json").stdout)
    assert values["close_approach.min_passes"] >= 20
    assert values["close_approach.min_altitude_km"] > 0
    assert values["apsidal_rotation.min_rate_deg_day"] == approx(design["rotation_deg_day"], rel=0.05)
    assert values["continuity.max_jump_m"] < 1
    assert values["continuity.max_jump_m_s"] < 1e-3

    # SciPy, across several joins and a flyby, sees a ballistic trajectory too.
    spice.furnsh(str(moved / "p.bsp"))
    first, last = (spice.spkgeo(-9999, EPOCH_S + days * DAY, "J2000", 502)[0] for days in (4.0, 5.0))
    zonals = {"J2": 1.46965063e-2, "J3": -4.5e-8, "J4": -5.866085e-4, "J5": -7.23e-8, "J6": 3.42007e-5}
    fields = {
        "Jupiter": oracle.Field(71492.0, zonals, False),
        "Europa": oracle.Field(1562.6, {"J2": 4.389e-4, "C22": 1.324e-4}, False),
    }
    bodies = ["Jupiter", "Io", "Ganymede", "Callisto", "Sun"]
    assert apart(oracle.propagate("Europa", bodies, fields, EPOCH_S + 4 * DAY, first, DAY, 1e-12), last) < 0.005

    lighter = ephval.load(moved / "p.toml").with_values({"forces.defaults": True, "forces.gm_km3_s2.Europa": 3202.0})
    assert not ephval.run(lighter).verdict.set_index("check").passed["continuity.max_jump_m"]


@slow
@pytest.mark.parametrize(("name", "lowest_km"), [("ganymede_12_81", 700), ("ganymede_9_56", 100)])
def test_ganymedes_orbits_are_patched_for_a_year_from_one_start(tmp_path, name, lowest_km):
    refined = ephval.refine(shipped(name), "repeat", tmp_path / "new.toml", run=5)
    after = ephval.run(ephval.load(tmp_path / "new.toml"))
    assert (refined.reference, after.runs.lifetime_days[0]) == (None, 365.25)
    old, new = (result.checks.set_index("check") for result in (refined.before, after))
    assert new.value["repeatability.max_track_drift_deg"] < old.value["repeatability.max_track_drift_deg"] / 2
    # An orbit that repeats better visits fewer longitudes, so 9:56 now falls a degree short of that one limit.
    assert new.passed.drop(["close_approach.min_longitude_spread_deg"] * (name == "ganymede_9_56")).all()
    assert refined.before.runs.min_altitude_km[0] < 260
    assert after.runs.min_altitude_km[0] > lowest_km


def test_a_halo_is_patched_and_stays_near_its_design(tmp_path):
    # A guess at a northern L1 halo.
    guess = state_design([-63225.0, 0, 20000.0, 0, 0.163, 0], "orbit", rotating=True)
    halo = guess | {"kind": "periodic", "period_days": 11.98, "model": {"kind": "crtbp"}}
    refined = ephval.refine(scenario(100, body="Moon", design=halo), "repeat", tmp_path / "halo.toml")
    design = ephval.resolve_design(scenario(body="Moon", design=halo)).periodic
    assert refined.before.runs.lifetime_days[0] < 60
    assert refined.after.passed
    assert refined.after.runs.lifetime_days[0] == 100
    assert refined.after.runs.max_altitude_km[0] == approx(design.altitudes_km[1], rel=0.15)


def test_no_check_is_dropped_when_the_cycles_shorten_the_run(tmp_path, caplog):
    refined = ephval.refine(shipped("ganymede_9_56"), "repeat", tmp_path / "new.toml", cycles=2)
    assert list(refined.after.verdict.check) == list(ephval.run(shipped("ganymede_9_56"), EPOCH).verdict.check)
    assert refined.scenario.checks[0].min_days == refined.after.runs.lifetime_days[0] == approx(2 * 57.04, rel=0.02)
    assert "not 365.25" in caplog.text
    with pytest.raises(ephval.InputError, match="two cycles"):
        ephval.refine(shipped("ganymede_9_56"), "repeat", tmp_path / "new.toml", cycles=1)


def test_a_design_without_cycles_keeps_its_failing_check_and_runs_are_numbered_as_in_the_results(tmp_path):
    checks = [{"kind": "repeatability", "reference": "design", "max_eccentricity_drift": 1e-9}]
    keys = {"epochs": {"start": EPOCH, "count": 2, "step_days": 1}, "monte_carlo": {"samples": 3, "seed": 1}}
    case = scenario(3, design=ellipse(4000, 5000), checks=checks, **keys)
    refined = ephval.refine(case, "lifetime", tmp_path / "new.toml", run=4, max_position_km=1e-3)
    assert refined.after.runs.epoch_tdb[0] == ephval.run(case).runs.epoch_tdb[4]
    assert not refined.after.passed
    assert refined.after.checks.value[0] == approx(refined.before.checks.value[0], rel=1e-2)


def test_a_range_over_a_count_is_refined(tmp_path):
    case = scenario(4, body="Europa", design=TRACK, grid={"revolutions": {"start": 12, "stop": 13, "count": 2}})
    assert ephval.refine(case, "repeat", tmp_path / "new.toml", run=1).before.scenario.design.revolutions == 13


def test_a_reference_replaces_only_an_earlier_reference(tmp_path):
    theirs = shutil.copy(EMBEDDED[-1], tmp_path / "mission.bsp")
    with pytest.raises(ephval.InputError, match="would replace"):
        ephval.refine(shipped("europa_petal"), "repeat", tmp_path / "mission.toml")
    assert (list(tmp_path.iterdir()), theirs.read_bytes()) == ([theirs], EMBEDDED[-1].read_bytes())
    for _ in range(2):
        refined = ephval.refine(shipped("europa_petal"), "repeat", tmp_path / "mine.toml")
    with pytest.raises(ephval.InputError, match="no one start"):
        ephval.refine(refined.scenario, "lifetime", tmp_path / "again.toml")


def test_a_refinement_that_does_not_converge_exits_3_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(multiple_shooting, "MOST_ITERATIONS", 2)
    finished = command("refine", SCENARIOS / "europa_petal.toml", "--goal", "repeat", "--out", tmp_path / "p.toml")
    assert (finished.exit_code, list(tmp_path.iterdir())) == (3, [])
    assert finished.stderr.split("Residuals: ")[1].count("e-0") == 3


def test_refining_refuses_what_it_cannot_do(tmp_path):
    with pytest.raises(ephval.InputError, match='Try "lifetime"'):
        ephval.refine(scenario(), "repeat", tmp_path / "new.toml")
    with pytest.raises(ephval.InputError, match="of its own"):
        ephval.refine(shipped("europa_petal"), "repeat", SCENARIOS / "europa_petal.toml")


def kept(days=40, samples=None, **errors):
    keys = {"station_keeping": {"interval_days": 2.0} | errors, "checks": [{"kind": "delta_v", "max_total_m_s": 0.01}]}
    return scenario(
        days, body="Europa", design=TRACK, **keys, **{"monte_carlo": {"samples": samples, "seed": 3}} if samples else {}
    )


def test_without_errors_keeping_an_orbit_that_would_fall_costs_nothing():
    assert ephval.run(scenario(40, body="Europa", design=TRACK)).runs.outcome[0] == "impact"
    result = ephval.run(kept())
    assert (result.runs.outcome[0], result.passed, len(result.manoeuvres)) == ("survived", True, 20)


def test_a_kept_grid_point_without_an_orbit_is_a_row_and_k_is_refused():
    runs = ephval.run(kept(4).with_values({"grid": {"revolutions": [60, 12]}})).runs
    assert list(runs.outcome) == ["error", "survived"]
    with pytest.raises(ephval.InputError, match="Remove k"):
        kept().with_values({"grid": {"k": [1.0, 1.01]}})


def test_the_reported_burns_are_the_ones_flown_and_scale_with_the_errors(tmp_path):
    small, large = (ephval.run(kept(12, 4, position_sigma_km=sigma)) for sigma in (0.01, 0.02))
    assert list(large.runs.delta_v_m_s) == approx(list(2 * small.runs.delta_v_m_s), rel=0.01)
    assert list(small.checks.value) == approx(list(small.manoeuvres.groupby("run").delta_v_m_s.sum()))
    assert not small.passed
    state = small.states(2, 0.0)[STATE].to_numpy()[0]  # just after the first burn
    for burn in small.manoeuvres.query("run == 2").itertuples():
        state = state + np.array([0, 0, 0, burn.dvx_m_s, burn.dvy_m_s, burn.dvz_m_s]) / 1000 * (burn.time_days > 0)
        epoch = f"JD {2461772 + burn.time_days} TDB"
        state = last_state(ephval.run(scenario(2, body="Europa", design=state_design(state)), epochs=epoch))
    assert apart(state, last_state(small, 2)) < 1e-5
    ephval.write(small, tmp_path, report=False)
    assert len(pd.read_csv(tmp_path / "manoeuvres.csv")) == 24
    ephval.export(small, tmp_path / "kept.oem", run=2)
    assert (tmp_path / "kept.oem").read_text().count("META_START") == 6


@slow
def test_a_200_km_polar_europa_orbit_is_kept_for_180_days():
    case = shipped("europa_station_keeping")
    result = ephval.run(case)
    assert (result.passed, len(result.runs)) == (True, 100)
    alone = ephval.run(case.with_values({"station_keeping": None, "checks": [], "monte_carlo.samples": 10}))
    assert (alone.runs.outcome == "impact").all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"checks": [{"kind": "delta_v", "max_total_m_s": 1}]}, "could not fail"),
        ({"checks": [{"kind": "continuity", "max_jump_m": 1}]}, "could not fail"),
        ({"station_keeping": {"interval_days": 1, "position_sigma_km": 1}}, "seed"),
        ({"station_keeping": {"interval_days": 1}}, "needs a reference"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(ephval.InputError, match=cause):
        ephval.run(scenario(epochs={"start": EPOCH}, **keys))
