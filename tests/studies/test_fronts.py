import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from ephval.scenario.saving import save
from ephval.studies.searching import dominance
from tests.studies.test_search import FLOOR, RADIUS, RANDOM, eccentric
from tests.support import GANYMEDE_GM, command, ellipse, scenario

BURN = "manoeuvres[0].delta_v_m_s[0]"
ALTITUDE = "manoeuvres[0].target.apoapsis_altitude_km"
ERRORS = {"samples": 1, "seed": 3, "position_sigma_km": 20}


def swinging(checks=(FLOOR,), **keys):
    """Both apsides as high as can be, so that every eccentricity that clears the floor is on the front."""
    table = {"maximize": ["max_altitude_km", "min_altitude_km"], "budget": 20} | keys.pop("search", {})
    return eccentric(checks, search=table, **keys)


def test_the_unbeaten_and_their_knee_and_spread():
    costs = np.array([[0, 900], [1, 900], [4, 0], [1, 300], [1, 300], [3, 200], [4, 100]], float)
    assert dominance.unbeaten(costs) == [0, 3, 5, 2]
    assert dominance.knee(costs[[0, 3, 5, 2]]) == 1
    assert dominance.spread(costs[[0, 3, 5, 2]], 3) == [0, 3, 1]


def transfer(seed):
    """A first burn that may waste some of itself on turning the plane, and a second that makes the orbit round."""
    burns = [
        {"at_days": 0, "target": {"apoapsis_altitude_km": 3000, "inclination_deg": 52}},
        {"at": "apoapsis", "target": {"eccentricity": 0}},
    ]
    vary = {ALTITUDE: [2000, 5000], "manoeuvres[0].target.inclination_deg": [47, 54]}
    table = {"maximize": ALTITUDE, "minimize": "budget.total.mean_m_s", "vary": vary, "seed": seed}
    return scenario(0.4, design=ellipse(4000, 4000), forces={}, manoeuvres=burns, search=table)


def hohmann_m_s(last, first=4000):
    up, down = np.sqrt(2 * last / (first + last)) - 1, 1 - np.sqrt(2 * first / (first + last))
    return 1000 * (up * np.sqrt(GANYMEDE_GM / first) + down * np.sqrt(GANYMEDE_GM / last))


@pytest.mark.slow
def test_a_transfers_front_is_hohmanns_along_its_length():
    front = ephval.search(transfer(0)).front
    radii = front[ALTITUDE].to_numpy() + RADIUS
    assert front["budget.total.mean_m_s"].to_numpy() == approx(hohmann_m_s(radii), rel=0.01)
    assert radii[[0, -1]] - RADIUS == approx([5000, 2000], rel=0.01)
    assert (radii[:-1] / radii[1:]).max() < 1.01


@pytest.mark.slow
def test_the_front_is_written_and_any_point_becomes_a_scenario(tmp_path):
    save(swinging(), tmp_path / "s.toml", "")
    best, other = tmp_path / "best.toml", tmp_path / "other.toml"
    finished = command("search", tmp_path / "s.toml", "--out", best)
    front, tried = (
        pd.read_csv(tmp_path / f"best.search/{name}.csv", converters={"eccentricity": float, "min_altitude_km": float})
        for name in ("front", "candidates")
    )
    assert (finished.exit_code, "(knee)" in finished.stdout) == (0, True)
    assert sorted(front.candidate) == list(tried.candidate[tried.passed])
    assert front.max_altitude_km.to_numpy() == approx(5000 * (1 + front.eccentricity.to_numpy()) - RADIUS, abs=0.01)
    middle = (front.eccentricity - (front.eccentricity.min() + front.eccentricity.max()) / 2).abs().idxmin()
    assert json.loads((tmp_path / "best.search/search.json").read_text())["knee"] == middle
    assert ephval.load(best).design.eccentricity == front.eccentricity[front.knee].item() == front.eccentricity[middle]
    assert "Along the front: eccentricity" in (tmp_path / "best.search/report.html").read_text()
    assert command("pick", best, 1, "--out", other).exit_code == 0
    assert ephval.run(ephval.load(other)).runs.min_altitude_km[0] == front.min_altitude_km[1]
    for arguments, told in [((best, 99), "no point 99"), ((tmp_path / "s.toml", 0), "no finished search")]:
        refused = command("pick", *arguments, "--out", other)
        assert (refused.exit_code, told in refused.output) == (2, True)


def test_a_grid_gives_each_objective_its_own_worst_point():
    table = {"maximize": "min_altitude_km", "minimize": "max_altitude_km", "budget": 10}
    found = ephval.search(swinging(grid={"semi_major_axis_km": [4500, 5000]}, search=table))
    e = found.values["eccentricity"]
    assert (len(found.front), found.objective) == (1, "min_altitude_km")
    assert (found.best, found.front.max_altitude_km[0]) == approx((4500 * (1 - e) - RADIUS, 5000 * (1 + e) - RADIUS))


def test_counts_stay_whole_and_are_flown_once():
    table = {"maximize": "members", "minimize": "constellation.planes", "budget": 60}
    table["vary"] = {"constellation.planes": [1, 2], "constellation.per_plane": [1, 3]}
    found = ephval.search(swinging(constellation={"planes": 1, "per_plane": 2}, search=table))
    assert found.front[["members", "constellation.planes"]].to_numpy().tolist() == [[6, 2], [3, 1]]
    assert (len(found.candidates) <= 6, found.scenario_at(1).constellation.planes) == (True, 1)


def test_phases_python_checks_and_refused_candidates_make_a_front():
    burns = [{"at_days": 0.01, "axes": "vnb", "delta_v_m_s": [5, 0, 0]}]
    checks = [{"kind": "python", "name": "<i>", "function": lambda run: run.states().speed_km_s.max(), "max_value": 9}]
    vary = {f"phases[0].{BURN}": [1, 50], "eccentricity": [0.1, 1.5]}
    table = {"minimize": ["budget.up.max_m_s", "<i>.max_value"], "vary": vary, "budget": 20}
    phases = [{"name": "up", "duration_days": 0.4, "manoeuvres": burns}]
    found = ephval.search(eccentric(checks, name="<script>", phases=phases, search=table | {"maximize": None}))
    assert found.front["budget.up.max_m_s"].to_numpy() == approx(found.front[f"phases[0].{BURN}"].to_numpy())
    assert found.front.eccentricity.max() < 1 < found.candidates.eccentricity.max()
    shown = found._repr_html_()
    assert ("<script>" in shown, "<i>" in shown, "&lt;script&gt;" in shown) == (False, False, True)


def test_if_nothing_passes_the_front_is_empty(tmp_path):
    found = ephval.search(swinging([FLOOR | {"min_altitude_km": 3000}], search={"budget": 10}))
    ephval.write_search(found, tmp_path / "best.toml", report=False)
    assert (found.passed, found.knee, found.binding) == (False, None, ["close_approach.min_altitude_km"])
    assert pd.read_csv(tmp_path / "best.search/front.csv").empty
    with pytest.raises(ephval.InputError, match="front is empty"):
        found.scenario_at(0)


def test_an_objective_without_a_value_makes_no_front():
    burns = [{"at_days": 0.01, "axes": "vnb", "delta_v_m_s": [5, 0, 0]}]
    found = ephval.search(swinging(manoeuvres=burns, search={"minimize": "budget.total.p99_high_m_s", "budget": 5}))
    assert (found.passed, len(found.front)) == (False, 0)
    assert "no finite budget.total.p99_high_m_s" in found.warnings[0]


def test_an_objective_given_twice_is_refused():
    with pytest.raises(ephval.InputError, match="eccentricity is an objective twice"):
        ephval.search(eccentric(search={"minimize": ["design.eccentricity"]}))


@pytest.mark.slow
@pytest.mark.parametrize(("share", "least", "most"), [(1, 0.9, 1), (0.5, 0.3, 0.9)])
def test_a_front_is_not_left_fitted_to_its_own_draws(share, least, most):
    """With errors of 20 km, the one sample of the scenario would leave half of all others below the floor."""
    table = {"budget": 160, "fresh_runs": 40, "vary": {"eccentricity": [0.35, 0.39]}}
    found = ephval.search(swinging([FLOOR | {"pass_fraction": share}], monte_carlo=ERRORS, search=table))
    boldest = found.scenario_at(0)
    others = ephval.run(boldest.with_values({"monte_carlo.samples": 300, "monte_carlo.seed": 99}))
    assert least < others.checks.passed.mean() <= most
    assert found.front.fresh_low[0] < others.checks.passed.mean() <= found.front.fresh_high[0]
    assert ephval.run(boldest).runs.max_altitude_km[0] == found.front.max_altitude_km[0]


@pytest.mark.slow
def test_workers_a_cluster_and_resuming_give_the_same_front(tmp_path):
    distributed = pytest.importorskip("distributed")
    case = swinging(epochs=RANDOM, forces={"third_bodies": ["Jupiter"]}, search={"budget": 80, "fresh_runs": 3})
    first, journal = ephval.search(case, workers=1), tmp_path / "journal"

    def interrupt(_, done, total):
        if done > 45:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ephval.search(case, journal=journal, progress=interrupt)
    resumed = ephval.search(case, workers=3, journal=journal, resume=True)
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": None, "n_workers": 1}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        remote = ephval.search(case, client=client)
    assert len(first.front) > 10
    for other in (resumed, remote):
        pd.testing.assert_frame_equal(first.candidates, other.candidates, check_exact=True)
        pd.testing.assert_frame_equal(first.front, other.front, check_exact=True)


def test_a_journal_with_bare_objectives_resumes(tmp_path):
    """Release 0.2.0 wrote them so."""
    case, journal = eccentric(search={"maximize": "max_altitude_km", "budget": 10}), tmp_path / "journal"
    first = ephval.search(case, journal=journal)
    head, *entries = map(json.loads, journal.read_text().splitlines())
    old = [[question, [[*one[:3], *one[3], *one[4:]] for one in trials]] for question, trials in entries]
    journal.write_text("".join(json.dumps(line) + "\n" for line in [head, *old]))
    pd.testing.assert_frame_equal(ephval.search(case, journal=journal, resume=True).candidates, first.candidates)
