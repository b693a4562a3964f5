"""Each draw has the size asked for, its own stream, and reaches the run that its column names."""

import math

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.mission import draws
from ephval.scenario.uncertainty import MonteCarlo
from tests.support import EPOCH, GANYMEDE_GM, STATE, drawn_model, ellipse, prepare, scenario, starts, state_design

ERRORS = [f"d{name}" for name in STATE]
FIELD = {"radius_km": 2631.2, "normalized": True, "coefficients": {"C20": -6e-5, "C32": 1e-5}}
FORCES = {"third_bodies": ["Jupiter"], "gravity": {"Ganymede": FIELD, "Jupiter": FIELD | {"radius_km": 71492.0}}}


def planned(table=None, **keys):
    errors = {"monte_carlo": {"samples": 3, "seed": 6} | table} if table else {}
    return prepare(scenario(0.01, **{"design": ellipse(3000, 4000), "forces": FORCES} | errors | keys))


def stream(purpose, count):
    return np.array([draws.normal(6, run, purpose, count) for run in range(3)])


@pytest.mark.parametrize(
    ("table", "sigmas"),
    [
        ({"position_sigma_km": [1, 2, 3], "velocity_sigma_km_s": 0.004}, [1, 2, 3, 0.004, 0.004, 0.004]),
        ({"position_sigma_km": 2}, [2, 2, 2, 0, 0, 0]),
        ({"velocity_sigma_km_s": [0, 0.001, 0]}, [0, 0, 0, 0, 0.001, 0]),
        ({"covariance": np.diag([4, 0, 9, 1e-14, 0, 0])}, [2, 0, 3, 1e-7, 0, 0]),
    ],
)
def test_state_errors_are_the_sigmas_times_the_stream(table, sigmas):
    sweep, expected = planned(table), sigmas * stream("state", 6)
    assert np.column_stack([sweep.labels()[name] for name in ERRORS]) == approx(expected, abs=1e-15)
    assert starts(sweep) - planned().example.states == approx(expected, abs=1e-11)


def test_errors_follow_the_axes_of_each_start():
    keys = {"grid": {"node_deg": [0, 90]}, "epochs": {"start": EPOCH, "count": 2, "step_days": 1}}
    nominal, sweep = planned(**keys), planned({"axes": "rtn", "position_sigma_km": [1, 0, 0]}, **keys)
    assert list(sweep.labels()["node_deg"]) == [0] * 6 + [90] * 6
    assert list(sweep.labels()["sample"]) == [0, 1, 2] * 4
    for run, state in enumerate(starts(sweep)):
        assert sweep.epochs()[run] == sweep.case(run).mission.epoch == nominal.epochs()[run // 3]
        assert state[:3] == approx(starts(nominal)[run // 3, :3] * (1 + sweep.labels()["dx_km"][run] / 4000), abs=1e-9)


def test_a_radial_fall_has_no_track():
    with pytest.raises(ephval.InputError, match="radial fall"):
        planned({"axes": "rtn", "position_sigma_km": 1}, design=state_design([5000, 0, 0, 1, 0, 0]))


def test_a_gm_may_be_drawn_alone_with_up_to_a_tenth_of_itself():
    sweep = planned({"gm_sigma_km3_s2": {"Ganymede": 980.0}})
    expected = 980 * stream("GM 503", 1)[:, 0]
    assert sweep.labels()["dgm_Ganymede_km3_s2"] == approx(expected)
    assert [sweep.case(run).fly().environment.forces.gm for run in range(3)] == approx(GANYMEDE_GM + expected)
    with pytest.raises(ephval.InputError, match="over a tenth"):
        planned({"gm_sigma_km3_s2": {"Ganymede": 990.0}})


@pytest.mark.parametrize("normalized", [True, False])
def test_each_coefficient_is_drawn_from_its_own_place_and_added_to_its_own_field(normalized):
    order = [f"{letter}{n}{m}" for n in range(4) for m in range(n + 1) for letter in "CS"]
    sigmas = {" j2": 1e-6, "S22": 2e-6, "C31": 3e-6, "S32": 4e-6}
    tables = {"Ganymede": {"sigmas": sigmas}, "Jupiter": {"sigmas": {"C22": 5e-6}}}
    sweep = planned({"gravity": {body: table | {"normalized": normalized} for body, table in tables.items()}})
    numbers = {body: dict(zip(order, stream(f"field {body}", 20).T, strict=True)) for body in (503, 599)}
    terms = [  # with Kaula's factors, and the sign of J2
        ("Ganymede", "J2", "C20", 1e-6 * numbers[503]["C20"], -1, math.sqrt(5)),
        ("Ganymede", "S22", "S22", 2e-6 * numbers[503]["S22"], 1, math.sqrt(5 / 12)),
        ("Ganymede", "C31", "C31", 3e-6 * numbers[503]["C31"], 1, math.sqrt(7 / 6)),
        ("Ganymede", "S32", "S32", 4e-6 * numbers[503]["S32"], 1, math.sqrt(7 / 60)),
        ("Jupiter", "C22", "C22", 5e-6 * numbers[599]["C22"], 1, math.sqrt(5 / 12)),
    ]
    for run in range(3):
        expected = {body: dict(FIELD["coefficients"]) for body in tables}
        for body, label, name, offsets, sign, factor in terms:
            assert sweep.labels()[f"d{label}_{body}"][run] == approx(offsets[run])
            expected[body][name] = expected[body].get(name, 0) + sign * offsets[run] / (1 if normalized else factor)
        for body, held in drawn_model(sweep, run).fields.items():
            assert held.field.named() == approx(expected[body.name])
    assert sweep.scenario.independent_draws == 3


@pytest.mark.parametrize(("name", "forces"), [("J4", FORCES), ("C33", FORCES), ("J2", {})])
def test_a_coefficient_beyond_the_field_is_refused(name, forces):
    with pytest.raises(ephval.InputError, match="beyond the field"):
        planned({"gravity": {"Ganymede": {"normalized": True, "sigmas": {name: 1e-6}}}}, forces=forces)


def correlated(upper, lower):
    """A covariance in which vx and vy, whose variances are tiny, have these correlations."""
    matrix, sigmas = np.eye(6), np.array([3, 2, 1, 1e-6, 2e-6, 3e-6])
    matrix[3, 4], matrix[4, 3] = upper, lower
    return matrix * np.outer(sigmas, sigmas)


@pytest.mark.parametrize("pair", [(0.6, 0.6), (-1, -1), (1 + 1e-7, 1 + 1e-7), (0.6 + 1e-7, 0.6)])
def test_a_covariance_is_reproduced_even_if_singular_or_rounded(pair):
    factor = MonteCarlo(samples=1, seed=0, covariance=correlated(*pair).tolist()).state_factor()
    sigmas = np.sqrt(np.diag(correlated(*pair)))
    assert (factor @ factor.T - correlated(*pair)) / np.outer(sigmas, sigmas) == approx(np.zeros((6, 6)), abs=1e-6)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"covariance": correlated(1.0001, 1.0001)}, "semi-definite"),
        ({"covariance": correlated(0.6, 0.6001)}, "symmetric"),
        ({"covariance": np.eye(6), "position_sigma_km": 1}, "not both"),
        ({"covariance": np.eye(6), "velocity_sigma_km_s": 1}, "not both"),
        ({"covariance": np.eye(6)[:5]}, "covariance"),
        ({"covariance": np.eye(6)[:, :5]}, "covariance"),
        ({"covariance": np.eye(7)[:6]}, "at most 6"),
        ({"position_sigma_km": [1, 2]}, "position_sigma_km"),
        ({"position_sigma_km": [1, 2, 3, 4]}, "position_sigma_km"),
        ({"gravity": {"Ganymede": {"normalized": True, "sigmas": {}}}}, "sigmas"),
        ({"gravity": {"Ganymede": {"normalized": True, "sigmas": {"J2": 1e-6, "C20": 1e-6}}}}, "twice"),
    ],
)
def test_unsound_errors_are_refused_on_reading(table, cause):
    with pytest.raises(ephval.InputError, match=cause):
        scenario(monte_carlo={"samples": 2, "seed": 0} | table)
