import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from ephval.scenario.saving import save
from tests.support import GANYMEDE_GM, STATE, apart, command, ellipse, scenario, shipped

RADIUS = 2631.2
FLOOR = {"kind": "close_approach", "min_altitude_km": 500}
RANDOM = {"start": "2031-01-01 TDB", "end": "2031-03-01 TDB", "count": 1, "seed": 1}


def eccentric(checks=(FLOOR,), **keys):
    """Among point masses, the most eccentric orbit above the floor has a (1 - e) = 3131.2 km."""
    table = {"maximize": "eccentricity", "vary": {"eccentricity": [0.0, 0.6]}, "budget": 150} | keys.pop("search", {})
    return scenario(0.4, **{"design": ellipse(4000, 6000), "forces": {}, "checks": checks, "search": table} | keys)


def test_the_optimum_lies_on_the_limit_that_holds_it_back():
    found = ephval.search(eccentric())
    assert found.values["eccentricity"] == approx(1 - (RADIUS + 500) / 5000, abs=1e-4)
    assert (found.passed, found.binding, found.fresh) == (True, ["close_approach.min_altitude_km"], None)
    assert len(found.candidates) <= 150
    assert found.scenario.search is None


def test_an_optimum_at_a_bound_says_so_and_blames_no_limit():
    found = ephval.search(eccentric(search={"vary": {"eccentricity": [0.0, 0.2]}}))
    assert (found.best, found.binding, found.at_bounds) == (approx(0.2, abs=1e-4), [], ["eccentricity"])


def test_if_nothing_passes_the_nearest_miss_and_the_conflict_are_told(tmp_path):
    wide = {"kind": "range", "quantity": "altitude_km", "at": "apoapsis", "min_value": 4500}
    save(eccentric([FLOOR, wide]), tmp_path / "s.toml", "")
    finished = command("search", tmp_path / "s.toml", "--out", tmp_path / "best.toml")
    summary = json.loads((tmp_path / "best.search/search.json").read_text())
    assert (finished.exit_code, summary["passed"]) == (1, False)
    assert sorted(summary["binding"]) == ["close_approach.min_altitude_km", "range.min_value"]
    assert 0.373 < ephval.load(tmp_path / "best.toml").design.eccentricity < 0.427
    assert len(pd.read_csv(tmp_path / "best.search/candidates.csv")) > 20
    assert "The trade with range.min_value" in (tmp_path / "best.search/report.html").read_text()


@pytest.mark.slow
def test_two_burns_are_found_at_hohmanns_cost():
    first, last = 4000, 8000
    speeds = 1000 * np.sqrt(GANYMEDE_GM / np.array([first, last]))
    hohmann = speeds @ np.abs(np.sqrt(2 * np.array([last, first]) / (first + last)) - 1)
    burns = [when | {"axes": "vnb", "delta_v_m_s": [100, 0, 0]} for when in ({"at_days": 0}, {"at": "apoapsis"})]
    ends = [("semi_major_axis_km", last - 2, last + 2), ("eccentricity", 0, 3e-4)]
    checks = [{"kind": "range", "quantity": q, "at": "end", "min_value": a, "max_value": b} for q, a, b in ends]
    table = {"minimize": "delta_v_m_s", "vary": {f"manoeuvres[{k}].delta_v_m_s[0]": [10, 400] for k in (0, 1)}}
    found = ephval.search(
        scenario(0.6, design=ellipse(first, first), forces={}, manoeuvres=burns, checks=checks, search=table)
    )
    assert found.passed
    assert found.best == approx(hohmann, rel=1e-3)


@pytest.mark.slow
def test_a_winner_is_not_left_fitted_to_its_own_draws():
    """With errors of 20 km, the one sample of the scenario would leave half of all others below the floor."""
    draws = {"samples": 1, "seed": 3, "position_sigma_km": 20}
    found = ephval.search(eccentric(monte_carlo=draws, search={"budget": 300, "fresh_runs": 60}))
    others = ephval.run(found.scenario.with_values({"monte_carlo.samples": 300, "monte_carlo.seed": 99}))
    assert found.candidates.stage.max() > 0
    assert others.checks.passed.mean() > 0.93
    assert found.fresh.low < others.checks.passed.mean() < found.fresh.high + 1e-9


@pytest.mark.slow
def test_a_share_that_may_fail_is_left_to_fail():
    draws = {"samples": 21, "seed": 3, "position_sigma_km": 20}
    found = ephval.search(
        eccentric([FLOOR | {"pass_fraction": 0.5}], monte_carlo=draws, search={"budget": 120, "fresh_runs": 40})
    )
    assert 0.3 < found.fresh.passed / found.fresh.runs < 0.85


@pytest.mark.slow
def test_workers_a_cluster_and_resuming_give_the_same_candidates(tmp_path):
    distributed = pytest.importorskip("distributed")
    case = eccentric(epochs=RANDOM, forces={"third_bodies": ["Jupiter"]}, search={"budget": 60, "fresh_runs": 5})
    first, journal = ephval.search(case, workers=1), tmp_path / "journal"

    def interrupt(_, done, total):
        if done > 15:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ephval.search(case, journal=journal, progress=interrupt)
    journal.write_bytes(journal.read_bytes()[:-9])
    resumed = ephval.search(case, workers=3, journal=journal, resume=True)
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": None, "n_workers": 1}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        remote = ephval.search(case, client=client)
    for other in (resumed, remote):
        pd.testing.assert_frame_equal(first.candidates, other.candidates, check_exact=True)
    with pytest.raises(ephval.InputError, match=r"search\.seed"):
        ephval.search(case.with_values({"search.seed": 5}), journal=journal, resume=True)


def test_the_value_told_is_that_of_the_scenario_handed_over():
    table = {"maximize": "max_altitude_km", "budget": 100, "fresh_runs": 30}
    found = ephval.search(eccentric(monte_carlo={"samples": 2, "seed": 3, "position_sigma_km": 20}, search=table))
    assert (found.best, found.candidates.stage.max() > 0) == (found.result.runs.max_altitude_km.min(), True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_sliver_of_room_among_starts_below_the_surface_is_found(seed):
    table = {"vary": {"Eccentricity": [0.465, 0.99]}, "seed": seed, "budget": 400}
    design = ellipse(4000, 6000, true_anomaly_deg=0.0)
    assert ephval.search(eccentric([], design=design, search=table)).best == approx(1 - RADIUS / 5000, abs=5e-3)


def test_a_count_stays_whole_and_a_burn_that_is_never_made_does_not_win():
    burns = [{"at": "periapsis", "axes": "vnb", "delta_v_m_s": [5, 0, 0]}]
    table = {"maximize": "manoeuvres[0].count", "vary": {"manoeuvres[0].count": [1, 9]}, "budget": 40}
    assert ephval.search(eccentric(manoeuvres=burns, search=table)).values == {"manoeuvres[0].count": 2}


def test_a_candidate_stops_at_its_first_failed_epoch():
    table = ephval.search(
        eccentric(epochs={"start": "2031-01-01 TDB", "count": 3, "step_days": 1}, search={"budget": 30})
    ).candidates
    assert table.groupby("passed").runs_flown.unique().map(list).to_dict() == {False: [1], True: [3]}


def test_an_epoch_without_eclipses_is_found_and_the_search_ends_there():
    checks = [{"kind": "eclipse", "by": ["Jupiter"], "max_count": 0}]
    table = {"minimize": "eclipse.max_count", "vary": {"epochs.shift_days": [0, 7]}}
    found = ephval.search(scenario(6.5, checks=checks, search=table))
    assert (found.passed, found.best, len(found.result.events)) == (True, 0, 0)
    assert len(found.candidates) < 100


@pytest.mark.parametrize(
    ("table", "told"),
    [
        ({"maximize": "inclination"}, "no varied key, column of runs, limit"),
        ({"vary": {"eccentricty": [0, 1]}}, "Did you mean"),
        ({"vary": {"eccentricity": [0.5, 0.1]}}, "leave no room"),
        ({"vary": {"regression.other": [0, 1]}}, "can vary"),
        ({"vary": {"manoeuvres[0].at_days": [0, 1]}}, "no such place"),
    ],
)
def test_a_bad_search_is_refused(table, told):
    with pytest.raises(ephval.InputError, match=told):
        ephval.search(eccentric(search=table))


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("manoeuvres[0].delta_v_m_s[0]", [1, 20]),
        ("forces.drag.density_factor", [0, 50]),
        ("epochs.shift_days", [0, 400.5]),
    ],
)
def test_a_grid_outside_the_design_gives_the_runs_of_its_points(key, values):
    keys = {
        "manoeuvres": [{"at_days": 0.1, "axes": "vnb", "delta_v_m_s": [5, 0, 0]}],
        "forces": {"defaults": True, "drag": {"altitudes_km": [500.0, 1000.0], "densities_kg_m3": [1e-9, 1e-10]}},
        "checks": [
            {"kind": "repeatability", "cycle_days": 0.2, "max_eccentricity_drift": 1},
            {"kind": "eclipse", "max_fraction": 1},
        ],
    }
    case = scenario(0.5, design=ellipse(3300, 4000, inclination_deg=20.0), **keys)
    result = ephval.run(case.with_values({"grid": {key: values, "eccentricity": [0.05, 2.0]}}))
    assert result.runs.outcome.tolist() == ["survived", "error"] * 2
    for run, value in zip((0, 2), values, strict=True):
        alone = ephval.run(case.with_values({key: value, "design.eccentricity": 0.05}))
        assert result.runs.epoch_tdb[run] == alone.runs.epoch_tdb[0]
        assert result.checks.value[run::4].tolist() == alone.checks.value.tolist()
        assert apart(result.states(run, [0.5])[STATE], alone.runs[STATE]) < 1e-9
    assert apart(*result.runs[STATE].to_numpy()[::2]) > 1


@pytest.mark.slow
def test_ganymedes_steepest_orbit_passes_from_fresh_epochs():
    """A grid shows 59.0 degrees to be safe, and 59.3 not, for a small eccentricity."""
    found = ephval.search(shipped("ganymede_search"))
    fresh = ephval.run(found.scenario.with_values({"epochs.count": 100, "epochs.seed": 77}))
    assert found.best >= 58.8
    assert fresh.checks.passed.sum() >= 95
