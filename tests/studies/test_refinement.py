"""Patching and tuning in the ephemeris model."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from ephval.setup import multiple_shooting
from tests import oracle
from tests.support import (
    DAY,
    EMBEDDED,
    EPOCH,
    EPOCH_S,
    SCENARIOS,
    STATE,
    TRACK,
    apart,
    command,
    ellipse,
    scenario,
    shipped,
    state_design,
)

slow = pytest.mark.slow


@pytest.mark.parametrize("day", [1, pytest.param(2, marks=slow), pytest.param(3, marks=slow)])
@pytest.mark.slow
def test_europas_15_revolution_orbit_is_tuned_to_last_110_days(tmp_path, day):
    refined = ephval.refine(shipped("europa_15_revolutions"), "lifetime", tmp_path / "tuned.toml", run=day - 1)
    again = ephval.run(ephval.load(tmp_path / "tuned.toml"))
    assert refined.before.runs.lifetime_days[0] < 42
    assert again.runs.equals(refined.after.runs)
    assert (again.runs.epoch_tdb[0], again.passed) == (f"2028-01-0{day}T12:00:00", True)
    assert again.runs.lifetime_days[0] > 110
    assert refined.facts["lifetime_days_with_errors_of_1_km_and_1_m_s"]["median"] < 60  # a tuned start is fragile


@pytest.mark.slow
@pytest.mark.parametrize("by", ["k", "unstable"])
def test_tuning_a_bare_state_keeps_within_its_bounds(tmp_path, by):
    case = scenario(20, body="Europa", design=ellipse(4000, 4100, inclination_deg=88.0))
    refined = ephval.refine(case, "lifetime", tmp_path / "new.toml", by=by, max_position_km=30, max_velocity_m_s=4)
    old, new = (result.states(0, 0.0)[STATE].to_numpy()[0] for result in (refined.before, refined.after))
    assert apart(old, new) <= 30 * (1 + 1e-9)
    assert 0 < apart(old[3:], new[3:]) <= 0.004 * (1 + 1e-9)
    assert refined.after.runs.lifetime_days[0] > refined.before.runs.lifetime_days[0]


@pytest.mark.slow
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
    turns = {"Europa": spice.rotate(np.radians(-1.52), 3)}  # to Jupiter's mean longitude
    bodies = ["Jupiter", "Io", "Ganymede", "Callisto", "Sun"]
    assert (
        apart(oracle.propagate("Europa", bodies, fields, EPOCH_S + 4 * DAY, first, DAY, 1e-12, turns=turns), last)
        < 0.005
    )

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


@pytest.mark.slow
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


@pytest.mark.slow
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
    for name in ("_BRISK", "_GENTLE"):
        monkeypatch.setattr(multiple_shooting, name, getattr(multiple_shooting, name)._replace(most_iterations=2))
    finished = command("refine", SCENARIOS / "europa_petal.toml", "--goal", "repeat", "--out", tmp_path / "p.toml")
    assert (finished.exit_code, list(tmp_path.iterdir())) == (3, [])
    assert finished.stderr.split("Residuals: ")[1].count("e-0") == 3


def test_refining_refuses_what_it_cannot_do(tmp_path):
    with pytest.raises(ephval.InputError, match='Try "lifetime"'):
        ephval.refine(scenario(), "repeat", tmp_path / "new.toml")
    with pytest.raises(ephval.InputError, match="of its own"):
        ephval.refine(shipped("europa_petal"), "repeat", SCENARIOS / "europa_petal.toml")


@pytest.mark.slow
@pytest.mark.parametrize("reference", [{}, {"reference": "design"}, {"reference": "first_cycle"}])
def test_before_and_after_share_one_yardstick(tmp_path, reference):
    limits = {"max_periapsis_drift_km": 50.0, "max_inclination_drift_deg": 0.01, "max_eccentricity_drift": 0.001}
    case = shipped("ganymede_12_81").with_values({"checks": [{"kind": "repeatability"} | reference | limits]})
    case = case.with_values({"propagation.duration_days": 160})
    refined = ephval.refine(case, "lifetime", tmp_path / "new.toml", max_position_km=1e-9, max_velocity_m_s=1e-9)
    again = ephval.run(ephval.load(tmp_path / "new.toml"))
    assert list(again.checks.value) == approx(list(ephval.run(case, EPOCH).checks.value), rel=1e-5)
    assert list(again.checks.value) == approx(list(refined.before.checks.value), rel=1e-5)
    assert not again.passed


FIGURE_EIGHT = {"kind": "figure_eight", "semi_major_axis_km": 2500.0}


@pytest.mark.slow
def test_a_design_that_passes_is_kept(tmp_path, caplog):
    case = scenario(60, body="Europa", design=FIGURE_EIGHT, checks=[{"kind": "lifetime", "min_days": 60}])
    refined = ephval.refine(case, "lifetime", tmp_path / "new.toml")
    assert (ephval.load(tmp_path / "new.toml").design, refined.facts["start_moved_km"]) == (case.design, 0)
    assert refined.after.runs.equals(refined.before.runs)
    assert "its start is kept" in caplog.text
    assert "no longer" not in caplog.text


@pytest.mark.slow
def test_a_figure_eight_that_is_tuned_into_a_circle_is_called_so(tmp_path, caplog):
    checks = [{"kind": "close_approach", "min_altitude_km": 600.0}]
    refined = ephval.refine(
        scenario(100, body="Europa", design=FIGURE_EIGHT, checks=checks), "lifetime", tmp_path / "n.toml"
    )
    assert refined.after.states().eccentricity.max() < 0.1 < refined.before.states().eccentricity.max()
    assert "no longer the figure-eight" in caplog.text


@pytest.mark.parametrize("run", [2, 7, 17])
def test_a_run_is_chosen_before_its_epoch_is_replaced(tmp_path, run):
    keys = {"epochs": {"start": EPOCH, "count": 3, "step_days": 1}, "grid": {"inclination_deg": [10, 20, 30]}}
    case = scenario(0.2, design=ellipse(3300, 3700), monte_carlo={"samples": 2, "seed": 1}, **keys)
    refined = ephval.refine(case, "lifetime", tmp_path / "new.toml", run=run, epoch="2028-02-01 TDB")
    wanted = ephval.run(case).runs.inclination_deg[run]
    assert refined.facts["inclination_deg"] == wanted == approx(refined.after.states(0, 0.0).inclination_deg[0])
    assert refined.after.runs.epoch_tdb[0] == "2028-02-01T00:00:00"
    with pytest.raises(ephval.InputError, match="from 0 to 17"):
        ephval.refine(case, "lifetime", tmp_path / "new.toml", run=18, epoch="2028-02-01 TDB")


@pytest.mark.slow
def test_a_backward_run_is_tuned_along_what_grows_backward(tmp_path):
    case = shipped("europa_15_revolutions").with_values({"propagation.duration_days": -60, "checks": []})
    refined = ephval.refine(case, "lifetime", tmp_path / "new.toml")
    assert (refined.before.runs.outcome[0], refined.after.runs.outcome[0]) == ("impact", "survived")
