"""Phases, their checks, disposal, missed burns, and the budget."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import ephval
from ephval.results.budget import percentile_interval
from ephval.scenario.saving import save
from tests.mission.support import G0, GM, POINT, RADIUS, circle, speed
from tests.support import DAY, EPOCH, STATE, apart, command, ellipse, kepler_period, last_state, scenario, shipped

RAISE = {
    "name": "raise",
    "until": "manoeuvres",
    "manoeuvres": [
        {"at_days": 0.01, "target": {"apoapsis_altitude_km": 5000 - RADIUS}},
        {"at": "apoapsis", "target": {"eccentricity": 0}},
    ],
    "checks": [{"kind": "range", "quantity": "eccentricity", "at": "end", "max_value": 0.1}],
}
SCIENCE = {
    "name": "science",
    "duration_days": 2,
    "checks": [{"kind": "close_approach", "min_altitude_km": 2800}, {"kind": "lifetime", "min_days": 2}],
}
DISPOSAL = {
    "name": "disposal",
    "duration_days": 1,
    "manoeuvres": [{"at_days": 0.1, "target": {"periapsis_altitude_km": -100.0}}],
    "checks": [{"kind": "impact", "max_days": 0.5}],
}
HOHMANN = speed(2000, 3500) - speed(2000) + speed(5000) - speed(5000, 3500)
TRANSFER_DAYS = 0.01 + kepler_period(3500, GM) / 2 / DAY
ERRORS = {"samples": 30, "seed": 1, "execution_magnitude_sigma_fraction": 0.01}


def whole(*phases, **keys):
    keys = (
        POINT
        | {"design": circle(2000), "epochs": {"start": EPOCH}, "phases": phases or (RAISE, SCIENCE, DISPOSAL)}
        | keys
    )
    return ephval.Scenario(**keys)


def values(result):
    return dict(zip(result.verdict.check, result.verdict.value, strict=True))


def test_each_phase_is_judged_alone_and_a_planned_impact_completes_the_run():
    checks = [
        {"kind": "close_approach", "min_altitude_km": 200, "max_altitude_km": 4000},
        {"kind": "delta_v", "max_propellant_kg": 90},
    ]
    result = ephval.run(whole(checks=checks, spacecraft={"mass_kg": 100, "isp_s": 300}))
    found, down = values(result), speed(5000) - speed(5000, (5000 + RADIUS - 100) / 2)
    assert (result.passed, result.runs.outcome[0], result.warnings) == (True, "impact", [])
    assert found["close_approach.min_altitude_km"] == approx(2000 - RADIUS)
    assert found["science.close_approach.min_altitude_km"] == approx(5000 - RADIUS, abs=0.01)
    assert (found["raise.range.max_value"], found["science.lifetime.min_days"]) == (approx(0, abs=1e-6), 2)
    assert result.runs.lifetime_days[0] == approx(TRANSFER_DAYS + 2 + found["disposal.impact.max_days"], abs=1e-6)
    assert list(result.budget.mean_m_s) == approx([HOHMANN, 0, down, HOHMANN + down], rel=1e-4)
    assert result.budget.mean_propellant_kg[3] == approx(100 * (1 - math.exp(-(HOHMANN + down) / 300 / G0)), rel=1e-4)
    assert list(result.manoeuvres.phase) == ["raise", "raise", "disposal"]


@pytest.mark.parametrize(
    "check", [{"max_days": 0.11}, {"max_days": 1, "region": {"latitude_deg": [80, 90]}}], ids=["late", "elsewhere"]
)
def test_an_impact_that_misses_its_check_is_an_early_end(check):
    disposal = DISPOSAL | {"checks": [{"kind": "impact"} | check]}
    result = ephval.run(whole(RAISE, SCIENCE, disposal, checks=[{"kind": "close_approach", "max_altitude_km": 4000}]))
    assert list(result.verdict.passed) == [False, True, True, True, False]
    assert list(result.budget.runs_completed) == [1, 1, 0, 0]


@pytest.mark.slow
def test_a_region_may_lie_across_the_seam():
    result = ephval.run(whole())
    longitude = result.states(0, result.runs.lifetime_days[0]).longitude_deg[0]
    for span, inside in [((-5, 5), True), ((5, -5), False), ((170, -170), False)]:
        region = {"longitude_deg": [(longitude + step + 180) % 360 - 180 for step in span]}
        assert ephval.run(whole().with_values({"phases[2].checks[0].region": region})).passed == inside


def test_a_phase_that_is_cut_short_or_never_reached_fails_its_checks():
    result = ephval.run(whole(propagation={"duration_days": 2}))
    assert list(result.verdict.passed) == [True, False, False, False]
    assert "science is not completed" in result.troubles[0]


@pytest.mark.parametrize("sense", [1, -1])
def test_a_run_cut_into_phases_is_the_whole(sense):
    checks = [{"kind": "eclipse", "max_count": 99}]
    keys = {"design": ellipse(3000, 4000, inclination_deg=5.0), "checks": checks}
    plain = ephval.run(scenario(sense, **keys))
    cut = ephval.run(
        scenario(sense, phases=[{"name": name, "duration_days": 0.5, "checks": checks} for name in "ab"], **keys)
    )
    assert apart(last_state(plain), last_state(cut)) < 1e-6
    shade = (cut.events.end_days - cut.events.start_days).groupby(cut.events.check, observed=True).sum()
    assert shade["a.eclipse"] + shade["b.eclipse"] == approx(shade["eclipse"], abs=1e-7)
    assert (sense * cut.events.query("check == 'b.eclipse'")[["start_days", "end_days"]] >= 0.5).all(axis=None)


@pytest.mark.slow
def test_the_budget_is_of_each_runs_sum_for_each_grid_point():
    result = ephval.run(whole(monte_carlo=ERRORS, grid={"phases[1].duration_days": [2, 3]}))
    total = result.budget.query("phase == 'total'")
    sums = result.runs.groupby("phases[1].duration_days").delta_v_m_s
    assert (list(total["phases[1].duration_days"]), list(total.runs_completed)) == ([2, 3], [30, 30])
    assert total[["mean_m_s", "sigma_m_s", "p99_m_s"]].to_numpy() == approx(
        np.transpose([sums.mean(), sums.std(), sums.quantile(0.99)])
    )
    assert np.isinf(total.p99_high_m_s).all()


@pytest.mark.parametrize("count", [368, 1000])
def test_the_percentiles_interval_holds_the_truth_19_times_in_20(count):
    intervals = np.array([percentile_interval(row) for row in np.random.default_rng(1).normal(9, size=(2000, count))])
    assert (
        0.95
        < np.mean((intervals[:, 0] < 9 + stats.norm.ppf(0.99)) & (9 + stats.norm.ppf(0.99) < intervals[:, 1]))
        < 0.995
    )
    assert percentile_interval(np.arange(367.0))[1] == math.inf


@pytest.mark.slow
def test_the_files_the_terminal_baselines_and_explain_have_the_mission(tmp_path):
    save(
        whole(monte_carlo=ERRORS | {"samples": 3}, spacecraft={"mass_kg": 100, "isp_s": 300}),
        path := tmp_path / "m.toml",
        "",
    )
    finished = command("run", path, "--out", tmp_path)
    budget, page = pd.read_csv(tmp_path / "budget.csv"), (tmp_path / "report.html").read_text()
    assert (finished.exit_code, list(budget.phase)) == (0, ["raise", "science", "disposal", "total"])
    assert f"{budget.p99_m_s[3]:.5g}" in finished.stdout
    assert (f"{budget.p99_m_s[3]:,.1f}" in page, 'alt="Timeline"' in page) == (True, True)
    assert json.loads((tmp_path / "summary.json").read_text())["warnings"] == []
    assert command("regress", path, "--baseline", tmp_path, "--update").exit_code == 0
    assert "budget.raise.delta_v_m_s" in json.loads((tmp_path / "m.json").read_text())["columns"]
    assert ephval.explain(ephval.load(path)).passed.all()


@pytest.mark.parametrize("craft", [{}, {"thrust_n": 50}])
def test_an_export_follows_every_burn(tmp_path, craft):
    result = ephval.run(whole(RAISE, spacecraft={"mass_kg": 100, "isp_s": 300} | craft))
    ephval.export(result, tmp_path / "m.oem")
    days = result.runs.lifetime_days[0] * np.array([0.08, 0.5, 0.9999])
    epochs = {"list": [f"JD {2461772 + day} TDB" for day in days]}
    read = ephval.run(scenario(1e-7, **POINT, design={"kind": "trajectory", "file": tmp_path / "m.oem"}, epochs=epochs))
    starts = np.array([read.states(run, 0.0)[STATE].to_numpy()[0] for run in range(3)])
    assert apart(starts, result.states(0, days)[STATE].to_numpy()).max() < 1e-3


@pytest.mark.slow
def test_a_search_takes_a_cell_of_the_budget():
    key = "phases[0].manoeuvres[0].target.apoapsis_altitude_km"
    search = {"minimize": "budget.total.p99_m_s", "vary": {key: [2700, 3500]}, "budget": 60}
    assert ephval.search(whole(RAISE, SCIENCE, search=search)).values[key] == approx(2800, abs=30)


def test_a_missed_capture_is_an_escape_and_a_missed_trim_an_impact():
    arrival = ellipse(1, 1, semi_major_axis_km=-6000.0, eccentricity=1.29, true_anomaly_deg=-80.0)
    burns = [
        {"at": "periapsis", "target": {"apoapsis_altitude_km": 5000.0}},
        {"at": "apoapsis", "target": {"periapsis_altitude_km": -50.0}},
    ]
    burns += [{"at_days": 0.25, "target": {"periapsis_altitude_km": 300.0}}]
    checks = [{"kind": "missed_burn", "min_days": 5, "skip": skip} for skip in ([1, 2], [0, 2], [0, 1])]
    keys = {"body": "Moon", "design": arrival, "forces": {"third_bodies": ["Earth"]}}
    result = ephval.run(scenario(0.5, manoeuvres=burns, checks=checks, **keys))
    fixed = {"at": "periapsis", "axes": "vnb", "delta_v_m_s": [-1e-6, 0, 0]}
    lost, hit = (ephval.run(scenario(6, manoeuvres=own, **keys)).runs.loc[0] for own in ([fixed], burns[:2]))
    times = result.manoeuvres.time_days
    assert (lost.outcome, hit.outcome) == ("escape", "impact")
    assert result.verdict.value[[0, 2]].tolist() == approx(
        [lost.lifetime_days - times[0], hit.lifetime_days - 0.25], abs=1e-4
    )


def test_a_missed_burn_of_station_keeping_is_followed_past_the_end():
    checks = [{"kind": "missed_burn", "min_days": days} for days in (5, 120)]
    keys = {"body": "Europa", "design": ellipse(1662, 1662, inclination_deg=90.0)}
    result = ephval.run(scenario(40, station_keeping={"altitude_km": [85, 115]}, checks=checks, **keys))
    free = ephval.run(scenario(150, **keys)).runs.lifetime_days[0]
    assert list(result.verdict.passed) == [True, False]
    assert 5 < result.verdict.value[1] <= free - result.manoeuvres.time_days[0] + 1e-6


def test_keeping_in_a_later_phase_holds_samples_to_the_undispersed_path():
    kept = SCIENCE | {"station_keeping": {"interval_days": 0.1}}
    free, held = (ephval.run(whole(RAISE, phase, monte_carlo=ERRORS | {"samples": 8})) for phase in (SCIENCE, kept))
    spread = [np.ptp(np.linalg.norm(result.runs[STATE[:3]], axis=1)) for result in (free, held)]
    assert (held.troubles, spread[1] < spread[0] / 10) == ([], True)


def test_a_stated_reference_is_patched_from_where_the_run_is():
    halo = {"kind": "halo", "point": "L2", "branch": "south", "resonance": "9:2"}
    keeping = {"name": "halo", "duration_days": 60, "station_keeping": {"at": "apoapsis", "reference": halo}}
    nudge = {
        "name": "coast",
        "duration_days": 7,
        "manoeuvres": [{"at_days": 1, "axes": "vnb", "delta_v_m_s": [1, 0, 0]}],
    }
    keys = {"body": "Moon", "design": halo | {"placement": "direct"}, "epochs": {"start": EPOCH}}
    result = ephval.run(ephval.Scenario(**keys, phases=[nudge, keeping], monte_carlo=ERRORS | {"samples": 2}))
    passes = result.close_approaches.query("run == 0 and time_days > 7")
    assert (result.troubles, np.diff(passes.time_days).mean()) == ([], approx(6.56, rel=0.03))
    assert result.budget.max_m_s[1] < 30


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"phases[1].name": "Raise"}, "same name"),
        ({"phases[1].name": "total"}, "last row of the budget"),
        ({"phases[1].duration_days": None}, "must end"),
        ({"phases[1].until": "manoeuvres"}, "no manoeuvre to end with"),
        ({"manoeuvres": RAISE["manoeuvres"]}, "belongs in one of them"),
        ({"phases[1].checks[1].min_days": 3}, "no run can show"),
        ({"phases[1].checks": [{"kind": "delta_v", "max_total_m_s": 1}]}, "could not fail"),
        ({"checks": [{"kind": "delta_v", "max_propellant_kg": 1}]}, r"Add \[spacecraft\]"),
        ({"phases[0].manoeuvres[1].target": {"eccentricty": 0}}, "no column"),
        ({"phases[1].station_keeping": {"altitude_km": [70, 30]}}, "floor"),
        ({"spacecraft": {"mass_kg": 1, "isp_s": 1, "propellant_kg": 1}}, "includes the propellant"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(ephval.InputError, match=words):
        whole().with_values(changes)


@pytest.mark.slow
def test_the_juice_like_mission_is_within_a_tenth_of_its_undispersed_cost():
    result = ephval.run(own := shipped("ganymede_mission"))
    undispersed = ephval.run(own.with_values({"monte_carlo": None})).runs.delta_v_m_s[0]
    assert result.checks.groupby("run").passed.all().sum() >= 396
    assert undispersed < result.budget.p99_m_s.iloc[-1] < 1.1 * undispersed


@pytest.mark.parametrize(
    "changes", [{"checks": [{"kind": "impact", "max_days": 99}]}, {"phases[1].checks": DISPOSAL["checks"]}]
)
def test_a_crash_with_part_of_the_plan_undone_is_no_disposal(changes):
    dive = DISPOSAL["manoeuvres"][0] | {"at_days": 0.0}
    later = [{"at_days": 1.5, "axes": "vnb", "delta_v_m_s": [1, 0, 0]}] * ("checks" not in changes)
    result = ephval.run(whole(RAISE, SCIENCE | {"manoeuvres": [dive, *later]}, DISPOSAL).with_values(changes))
    assert (result.runs.outcome[0], result.verdict.passed.sum(), result.budget.runs_completed[1]) == ("impact", 1, 0)


def test_without_phases_a_floor_holds_up_to_the_last_burn():
    burns = [{"at_days": day, "target": {"periapsis_altitude_km": km}} for day, km in [(0.01, 20.0), (0.5, -50.0)]]
    checks = [{"kind": "close_approach", "min_altitude_km": 100}, {"kind": "impact", "max_days": 1}]
    result = ephval.run(scenario(1, **POINT, design=circle(2200), manoeuvres=burns, checks=checks))
    assert (result.verdict.value[0], list(result.verdict.passed)) == (approx(20, abs=0.01), [False, True])


def test_samples_that_have_spread_along_the_orbit_still_burn_at_their_node():
    drawn = {"samples": 30, "seed": 1, "velocity_sigma_km_s": 1e-3}
    turn = {
        "name": "turn",
        "until": "manoeuvres",
        "manoeuvres": [{"at": "ascending_node", "target": {"inclination_deg": 53}}],
    }
    days = (200 - 30 / 360) * kepler_period(2000, GM) / DAY  # the undispersed run is then 10 degrees short of it
    result = ephval.run(whole({"name": "coast", "duration_days": days}, turn, monte_carlo=drawn))
    assert list(result.runs.delta_v_m_s) == approx([speed(2000) * math.sin(math.radians(3))] * 30, rel=0.15)
