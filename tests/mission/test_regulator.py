"""The burns solve the control problem that the manual states, and are reported as flown."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

import ephval
from ephval.errors import ConvergenceError, JobError
from ephval.mission import draws
from ephval.mission.errors import Errors
from ephval.mission.station_keeping import Correction, Plant, Regulator
from ephval.scenario.uncertainty import StationKeeping
from ephval.setup import multiple_shooting, rehearsal
from tests.support import DAY, EPOCH, STATE, TRACK, ellipse, prepare, scenario, state_design

TIDE = {"third_bodies": ["Jupiter"]}
BURN = ["dvx_m_s", "dvy_m_s", "dvz_m_s"]
COST = {"kind": "delta_v", "max_total_m_s": 1.0, "max_burn_m_s": 1.0}


@pytest.fixture(scope="module")
def ballistic(tmp_path_factory):
    result = ephval.run(scenario(2, design=ellipse(6000, 9000), forces=TIDE))
    path = tmp_path_factory.mktemp("regulator") / "reference.oem"
    ephval.export(result, path)
    return result, lambda days, **keys: scenario(days, design={"kind": "trajectory", "file": path}, forces=TIDE, **keys)


def best_burns(transitions, error, response):
    """All burns at once, by least squares. `transitions` lead from the start to each burn, and to the end."""
    count = len(transitions) - 1
    rows = [np.hstack([np.eye(3 * count), np.zeros((3 * count, 1))])]
    for k, matrix in enumerate(transitions[1:], 1):
        effects = [(matrix @ np.linalg.inv(transitions[j]))[:, 3:] * (j < k) for j in range(count)]
        state = np.column_stack([*effects, matrix @ error])
        rows.append(state[:3] / response)
    system = np.vstack([*rows, state[3:]])
    return np.linalg.lstsq(system[:, :-1], -system[:, -1])[0].reshape(-1, 3)


@pytest.mark.parametrize(("keys", "response_days"), [({}, 3.0), ({"response_days": 0.2}, 0.2)])
def test_the_burns_are_those_of_batch_least_squares(ballistic, keys, response_days):
    free, following = ballistic
    errors = {"samples": 2, "seed": 4, "position_sigma_km": 0.5, "velocity_sigma_km_s": 5e-5}
    epochs = {"start": EPOCH, "count": 2, "step_days": 0.7}
    keeping = {"interval_days": 0.3} | keys
    result = ephval.run(following(1, epochs=epochs, monte_carlo=errors, station_keeping=keeping, checks=[COST]))
    assert list(result.manoeuvres.run) == [0] * 4 + [1] * 4 + [2] * 4 + [3] * 4
    for run, start in [(1, 0.0), (2, 0.7)]:
        matrices = [free.transition(0, start + days) if start + days else np.eye(6) for days in (0, 0.3, 0.6, 0.9, 1)]
        error = result.runs.loc[run, [f"d{name}" for name in STATE]].to_numpy(float)
        expected = 1000 * best_burns(matrices @ np.linalg.inv(matrices[0]), error, response_days * DAY)
        sizes, burns = np.linalg.norm(expected, axis=1), result.manoeuvres.query(f"run == {run}")
        assert list(burns.time_days) == approx([0, 0.3, 0.6, 0.9])
        assert burns[BURN].to_numpy() == approx(expected, abs=2e-3 * sizes.max())
        assert list(burns.delta_v_m_s) == approx(sizes, abs=2e-3 * sizes.max())
        assert list(result.checks.query(f"run == {run}").value) == approx([sizes.sum(), sizes.max()], rel=2e-3)
        assert result.runs.delta_v_m_s[run] == approx(sizes.sum(), rel=2e-3)


def test_each_run_flies_the_execution_errors_of_its_seed(ballistic):
    keeping = {"interval_days": 0.1, "execution_sigma_km_s": 1e-4}
    result = ephval.run(
        ballistic[1](0.05, monte_carlo={"samples": 2, "seed": 8}, station_keeping=keeping, checks=[COST])
    )
    expected = [0.1 * draws.normal(8, run, "burn 0", 9)[6:] for run in (0, 1)]
    assert result.manoeuvres[BURN].to_numpy() == approx(np.array(expected), abs=1e-9)
    sizes = list(np.linalg.norm(expected, axis=1))
    assert [*result.runs.delta_v_m_s, *result.checks.value] == approx(sizes * 3, abs=1e-9)
    assert result.scenario.independent_draws == 2


def test_keeping_without_sigmas_draws_nothing(ballistic):
    keeping = {"interval_days": 0.1, "response_days": 1.0}
    assert ballistic[1](1, monte_carlo={"samples": 2, "seed": 8}, station_keeping=keeping).independent_draws is None


@pytest.mark.parametrize(("days", "burns"), [(0.07, 7), (0.070001, 8), (0.001, 1)])
def test_no_burn_falls_at_the_end_by_rounding(ballistic, days, burns):
    assert len(ephval.run(ballistic[1](days, station_keeping={"interval_days": 0.01})).manoeuvres) == burns


@pytest.mark.parametrize("days", [-0.25, 0.51])
def test_a_backward_run_and_too_many_burns_are_refused(ballistic, monkeypatch, days):
    monkeypatch.setattr(rehearsal, "MOST_BURNS", 2)
    keys = {"station_keeping": {"interval_days": 0.25}, "epochs": {"list": ["2028-01-02T12:00:00 TDB"]}}
    prepare(ballistic[1](0.5, **keys))
    with pytest.raises(ephval.InputError, match="forward run"):
        prepare(ballistic[1](days, **keys))


REFERENCE = np.array([[4000, 0, 0, 0, 1.5, 0], [3000, -1000, 2000, 0.4, 1.2, 0.7]])
GAINS = np.random.default_rng(0).normal(size=(2, 3, 6)) * np.repeat([1e-4, 1.0], 3)
EXACT = Regulator(np.array([0, DAY]), REFERENCE, GAINS, Errors(5), StationKeeping(interval_days=1), None, DAY)


@pytest.mark.parametrize("angle", [0.0, 0.4, -2.5])
def test_an_error_along_the_track_is_measured_along_the_curve(angle):
    position, velocity = reference = REFERENCE[1].reshape(2, 3)
    pole = np.cross(position, velocity) / np.linalg.norm(np.cross(position, velocity))
    error, turn = np.array([0.01 * position + 20 * pole, [0.01, -0.02, 0.03]]), Rotation.from_rotvec(angle * pole)
    expected = -turn.apply(GAINS[1] @ (error + angle * np.cross(pole, reference)).ravel())
    assert EXACT.burn(1, turn.apply(reference + error).ravel()) == approx(expected, abs=1e-12)


def test_a_radial_reference_has_no_track_to_measure_along():
    radial, error = np.array([[4000.0, 0, 0, 1, 0, 0]]), np.array([1, 2, 3, 0.01, 0.02, 0.03])
    assert replace(EXACT, reference=radial).burn(0, radial[0] + error) == approx(-GAINS[0] @ error)


def test_a_burn_is_planned_from_the_believed_state_and_flown_with_errors():
    errors = Errors(5, navigation=(2.0, 0.003), per_axis=(0.0004, 0.05))
    state, (place, speed, fixed, share) = REFERENCE[1] * 1.01, draws.normal(5, 3, "burn 1", 12).reshape(4, 3)
    planned = EXACT.burn(1, state + np.append(2.0 * place, 0.003 * speed))
    flown = planned + 0.0004 * fixed + 0.05 * np.linalg.norm(planned) * share
    assert Correction(replace(EXACT, errors=errors), 1).change(state, 3) == approx([0, 0, 0, *flown], abs=1e-14)


def test_a_reference_that_cannot_be_flown_gives_no_gains():
    sweep = prepare(scenario(1, design=state_design([5000, 0, 0, 0, 0, 0]), forces={}))
    fall = sweep.example.states[[0, 0]]
    with pytest.raises(JobError, match="cannot be flown"):
        Plant.along(sweep.example.environment.forces, sweep.epochs()[0], np.array([0, DAY]), fall)


@dataclass
class Coasted:
    arc: object
    notices: tuple = ()
    seeds: tuple = ()


def test_each_grid_point_has_its_own_reference_and_one_without_is_a_row(monkeypatch):
    def patch(orbit, environment, central, epoch, cycles, ephemeris, start, thorough, seed):
        if orbit.states[0, 2:] @ orbit.states[0, 2:] == doomed:
            raise ConvergenceError("the legs do not join.")
        end = cycles * orbit.periodic.period_days * DAY
        return Coasted(environment.coast(orbit.states[0], epoch, 0.0, end))

    free = scenario(0.1, body="Europa", design=TRACK | {"model": {"gravity": "none"}}, forces=TIDE)
    grid = {"grid": {"revolutions": [60, 11, 12]}}
    _, lost, kept = (point.orbit for point in prepare(free.with_values(grid)).points)
    doomed = lost.states[0, 2:] @ lost.states[0, 2:]
    monkeypatch.setattr(multiple_shooting, "solve", patch)
    case = free.with_values({"station_keeping": {"interval_days": 0.05}})
    result = ephval.run(case.with_values(grid))
    assert list(result.runs.outcome) == ["error", "error", "survived"]
    assert result.runs.note[1] == "station_keeping: the legs do not join."
    assert result.states(2, 0.0)[STATE].to_numpy() == approx(kept.states)
    assert list(result.manoeuvres.run) == [2, 2]
    assert result.runs.delta_v_m_s.to_numpy() == approx([np.nan, np.nan, 0], abs=1e-4, nan_ok=True)
    with pytest.raises(ConvergenceError):
        prepare(case.with_values({"design.revolutions": 11}))
