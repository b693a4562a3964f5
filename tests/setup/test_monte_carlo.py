import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import ephval
from ephval.execution import records
from ephval.results.shares import share_interval
from tests.support import (
    EPOCH,
    GANYMEDE_GM,
    SCENARIOS,
    STATE,
    apart,
    ellipse,
    last_state,
    prepare,
    scenario,
    starts,
    state_design,
)

ERRORS = [f"d{name}" for name in STATE]


def drawn(samples=4000, **table):
    sweep = prepare(scenario(0.01, forces={}, monte_carlo={"samples": samples, "seed": 5} | table))
    return np.column_stack([sweep.labels()[name] for name in ERRORS]), starts(sweep)


@pytest.mark.slow
def test_state_errors_are_normal_with_the_covariance_asked_for():
    root = np.random.default_rng(0).normal(size=(6, 6)) * np.repeat([1.0, 1e-3], 3)[:, None]
    errors, _ = drawn(covariance=root @ root.T)
    white = np.linalg.solve(root, errors.T)
    assert np.cov(white) == approx(np.eye(6), abs=0.07)
    assert stats.kstest(white.ravel(), "norm").pvalue > 0.01


@pytest.mark.parametrize("axes", ["j2000", "body", "orbit", "rtn"])
def test_errors_lie_along_the_chosen_axes(spice, axes):
    nominal = prepare(scenario()).example.states[0]
    moon = spice.spkezr("503", spice.str2et("2028-01-01 12:00 TDB"), "J2000", "NONE", "599")[0]
    rows = {
        "j2000": np.eye(3),
        "body": spice.pxform("J2000", "IAU_GANYMEDE", spice.str2et("2028-01-01 12:00 TDB")),
        "orbit": spice.twovec(moon[:3], 1, moon[3:], 2),
        "rtn": spice.twovec(nominal[:3], 1, nominal[3:], 2),
    }[axes]
    errors, states = drawn(20, axes=axes, position_sigma_km=[1, 0, 3], velocity_sigma_km_s=1e-3)
    assert ((states - nominal).reshape(-1, 2, 3) @ rows.T).reshape(-1, 6) == approx(errors, abs=1e-10)
    assert not errors[:, 1].any()


FIELD = {"radius_km": 2631.2, "normalized": False, "coefficients": {"J2": 1.3e-4, "C22": 4e-5}}
EVERYTHING = {
    "seed": 9,
    "position_sigma_km": 2.0,
    "gm_sigma_km3_s2": {"Ganymede": 0.5, "Jupiter": 1e4},
    "gravity": {"Ganymede": {"normalized": False, "sigmas": {"J2": 1e-5, "S21": 2e-5}}},
}


def uncertain(samples, **keys):
    forces = {"third_bodies": ["Jupiter"], "gravity": {"Ganymede": FIELD}}
    return scenario(
        2, **{"design": ellipse(3000, 5000), "forces": forces, "monte_carlo": {"samples": samples} | EVERYTHING} | keys
    )


def test_a_runs_columns_are_enough_to_fly_it_again_by_hand():
    result = ephval.run(uncertain(3))
    run = result.runs.loc[2]
    start = prepare(scenario(design=ellipse(3000, 5000))).example.states[0] + run[ERRORS].to_numpy(float)
    coefficients = {"J2": 1.3e-4 + run.dJ2_Ganymede, "C22": 4e-5, "S21": run.dS21_Ganymede}
    gms = {"Ganymede": GANYMEDE_GM + run.dgm_Ganymede_km3_s2, "Jupiter": 126686531.9003704 + run.dgm_Jupiter_km3_s2}
    forces = {
        "third_bodies": ["Jupiter"],
        "gravity": {"Ganymede": FIELD | {"coefficients": coefficients}},
        "gm_km3_s2": gms,
    }
    assert (
        apart(last_state(ephval.run(scenario(2, design=state_design(start), forces=forces))), last_state(result, 2))
        < 1e-7
    )
    assert apart(last_state(result, 1), last_state(result, 2)) > 1


def test_a_draw_depends_only_on_the_seed_and_the_runs_number():
    few = ephval.run(uncertain(3)).runs
    assert ephval.run(uncertain(6), workers=1).runs[:3].equals(few)
    crossed = ephval.run(uncertain(2, epochs={"start": EPOCH, "count": 2, "step_days": 1})).runs
    assert list(crossed["sample"]) == [0, 1, 0, 1]
    assert crossed.epoch_tdb.nunique() == 2
    assert list(crossed.dx_km[:3]) == list(few.dx_km)
    fewer = uncertain(3).with_values(
        {"monte_carlo.gm_sigma_km3_s2": {}, "monte_carlo.gravity.Ganymede.sigmas.J2": None}
    )
    assert ephval.run(fewer).runs[["dx_km", "dS21_Ganymede"]].equals(few[["dx_km", "dS21_Ganymede"]])
    assert not ephval.run(uncertain(3).with_values({"monte_carlo.seed": 10})).runs.dx_km.isin(few.dx_km).any()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"covariance": (-np.eye(6)).tolist()}, "semi-definite"),
        ({"covariance": np.triu(np.ones((6, 6))).tolist()}, "symmetric"),
        ({"gm_sigma_km3_s2": {"Titan": 1.0}}, "not in the model"),
        ({"gravity": {"Ganymede": {"normalized": True, "sigmas": {"C33": 1e-6}}}}, "beyond the field"),
        ({"gravity": {"Jupiter": {"normalized": True, "sigmas": {"C22": 1e-6}}}}, "beyond the field"),
    ],
)
def test_refusals(table, cause):
    with pytest.raises(ephval.InputError, match=cause):
        prepare(scenario(monte_carlo={"samples": 2, "seed": 0} | table))


@pytest.mark.parametrize(("passed", "runs"), [(0, 10), (3, 10), (10, 10), (977, 1000)])
def test_the_interval_is_the_exact_binomial_one(passed, runs):
    """At each end, a count at least as extreme as the one seen has a chance of 2.5 %."""

    def chance(share, counts):
        return sum(math.comb(runs, k) * share**k * (1 - share) ** (runs - k) for k in counts)

    low, high = share_interval(passed, runs, runs)
    assert chance(low, range(passed, runs + 1)) == approx(0.025) if passed else low == 0
    assert chance(high, range(passed + 1)) == approx(0.025) if passed < runs else high == 1


def test_one_runs_exception_is_a_row(monkeypatch):
    flown = records.measured
    monkeypatch.setattr(records, "measured", lambda case, *rest: flown(case, *rest) if case.run != 1 else 1 / 0)
    result = ephval.run(uncertain(3, checks=[{"kind": "lifetime", "min_days": 2, "pass_fraction": 0.6}]))
    assert list(result.runs.outcome) == ["survived", "error", "survived"]
    assert "ZeroDivisionError" in result.runs.note[1]
    assert (result.passed, list(result.checks.passed)) == (True, [True, False, True])


@pytest.mark.slow
def test_the_edge_of_the_lifetime_map_is_the_averaged_theorys():
    example = ephval.load(SCENARIOS / "ganymede_lifetime_map.toml")
    lifetimes = ephval.run(example.with_values({"forces": {"third_bodies": ["Jupiter"]}})).map()  # the theory has no J2
    for axis_km, days in lifetimes.items():
        # Kozai's greatest eccentricity, sqrt(1 - 5/3 cos^2 i), just reaches the surface.
        limit = np.degrees(np.arccos(np.sqrt(0.6 * (1 - (1 - 2631.2 / axis_km) ** 2))))
        assert days.index[days < 730].min() == pytest.approx(limit, abs=2)  # the grid's step


def test_a_map_does_not_hide_errors_behind_the_runs_that_are_left():
    grid = {"eccentricity": [0.0, 0.12], "inclination_deg": [20.0]}
    errors = {"samples": 10, "seed": 1, "position_sigma_km": 30.0}
    result = ephval.run(scenario(0.001, design=ellipse(3000, 3000, true_anomaly_deg=0), grid=grid, monte_carlo=errors))
    assert {"error", "survived"} <= set(result.runs.query("eccentricity > 0").outcome)
    assert list(result.map()[20.0].isna()) == [False, True]
