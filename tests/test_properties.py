"""What must hold of any scenario, whatever features it mixes."""

import tempfile
from dataclasses import replace
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from pytest import approx

import ephval
from ephval.notices import collected
from tests import support
from tests.generated import POOLED, changed, numeric_keys, outcome, scenarios
from tests.support import DAY, EPOCH_S, STATE, apart, prepare, state_design

NO, YES = st.just(False), st.just(True)
FLIGHT = ("design", "epochs", "propagation", "forces", "manoeuvres", "monte_carlo", "station_keeping", "phases")
few = settings(max_examples=25)


def written(scenario, tables):
    keys = scenario.model_dump(mode="json", exclude_unset=True, include=set(tables))
    return sorted(numeric_keys(keys))


def ends(scenario):
    sweep = prepare(scenario)
    return np.array([sweep.case(run).fly().arc.end for run in range(len(sweep))])


@pytest.mark.slow
@given(scenarios(several=st.booleans()), st.data())
def test_a_grid_point_is_that_scenario_run_alone_given_the_same_draws(scenario, data):
    axes = data.draw(
        st.lists(
            st.sampled_from(written(scenario, [*FLIGHT, "spacecraft", "checks", "constellation"])),
            min_size=1,
            max_size=2,
            unique=True,
        )
    )
    sweep = prepare(scenario.with_values({"grid": {key: [value, changed(value)] for key, value in axes}}))
    alone = prepare(scenario.with_values({key: changed(value) for key, value in axes}))
    runs = np.arange(len(sweep) - len(alone), len(sweep))
    alone = replace(alone, numbers=runs)
    assert runs[0] == sweep.firsts[-2]
    for k in {0, len(runs) - 1}:
        np.testing.assert_array_equal(outcome(sweep.case(runs[k])), outcome(alone.case(k)))
    assert [np.atleast_1d(limit.bound)[-1] for limit in sweep.limits] == [limit.bound for limit in alone.limits]


@few
@given(scenarios(errors=YES))
def test_a_sample_with_no_errors_is_the_nominal_run(scenario):
    sigmas = {key: 1.0 if "factor" in key else 1e-25 for key, _ in written(scenario, FLIGHT) if "sigma" in key}
    exact = scenario.with_values(sigmas | {"monte_carlo.field_errors": False})
    nominal = scenario.with_values({"monte_carlo": None} | {key: None for key in sigmas if "station" in key})
    assert ends(exact) == approx(ends(nominal).repeat(2, axis=0), abs=1e-7)


@few
@given(scenarios(errors=NO, keeping=NO, missions=NO), st.floats(0.32, 0.49), st.sampled_from(["vnb", "rtn", "j2000"]))
def test_a_run_cut_in_two_by_a_zero_burn_is_the_whole(scenario, days, axes):
    whole = ephval.run(scenario)
    assume(not whole.troubles and (whole.manoeuvres.time_days.abs() < days).all())
    zero = {"at_days": days, "axes": axes, "delta_v_m_s": [0, 0, 0]}
    cut = ephval.run(scenario.with_values({"manoeuvres": [*scenario.to_dict()["manoeuvres"], zero]}))
    assert len(cut.manoeuvres) == len(whole.manoeuvres) + len(whole.runs)
    assert cut.runs[STATE].to_numpy() == approx(whole.runs[STATE].to_numpy(), abs=1e-5)
    within = 1e-4 if scenario.propagation.surface == "terrain" else 1e-5  # to which clearances are found
    assert list(cut.checks.value) == approx(list(whole.checks.value), abs=within)
    assert len(cut.close_approaches) == len(whole.close_approaches)


@few
@given(scenarios(errors=NO, keeping=NO, backward=YES, missions=NO))
def test_a_backward_run_is_retraced_forward_with_the_same_burns(scenario):
    sweep = prepare(scenario)
    back, tables = sweep.case(0).fly(), scenario.to_dict()["manoeuvres"]
    lasted, flown = -back.arc.duration, list(zip(back.jumps, tables, strict=False))
    burns = [table | {"at": None, "at_days": (jump.time + lasted) / DAY} for jump, table in reversed(flown)]
    epochs = {"start": f"JD {2451545 + (EPOCH_S - lasted) / DAY} TDB"}
    changes = {"design": state_design(back.arc.end), "epochs": epochs, "propagation.duration_days": lasted / DAY}
    ahead = prepare(scenario.with_values(changes | {"manoeuvres": burns, "checks": []})).case(0).fly()
    assert apart(ahead.arc.end, sweep.case(0).mission.state) < 1e-4
    assert ahead.burns[::-1, 1:] == approx(back.burns[:, 1:], abs=1e-9)


@pytest.mark.slow
@few
@given(scenarios())
def test_the_transition_matrix_is_the_derivative_of_the_run(scenario):
    result = ephval.Result.of(sweep := prepare(scenario), [])
    case, offset = sweep.case(len(sweep) - 1), np.array([1e-3, -2e-3, 1e-3, 1e-6, 1e-6, -2e-6])
    ahead, behind = (
        case._replace(mission=replace(case.mission, state=case.mission.state + way * offset)).fly() for way in (1, -1)
    )
    moved = (ahead.arc.end - behind.arc.end) / 2
    bent = ahead.arc.end + behind.arc.end - 2 * case.fly().arc.end
    assume(len(ahead.jumps) == len(behind.jumps) and np.abs(bent).max() < 0.1 * np.abs(moved).max())
    try:
        matrix = result.transition(case.run)
    except ephval.InputError:  # the plan of a band changes within the product's own differences
        reject()
    assert (matrix @ offset)[:3] == approx(moved[:3], abs=2e-3 * np.abs(moved).max() + 1e-6)


def test_a_run_on_the_edge_of_dropping_a_burn_has_no_transition_matrix():
    burn = {"at": "apoapsis", "axes": "vnb", "delta_v_m_s": [5, 0, 0]}
    orbit = support.scenario(1, design=support.ellipse(4000, 5000), manoeuvres=[burn])
    orbit = orbit.with_values({"spacecraft": {"mass_kg": 900, "isp_s": 300}})

    def lasting(days):
        return ephval.run(orbit.with_values({"propagation.duration_days": days}))

    result = lasting(days := scipy.optimize.bisect(lambda days: len(lasting(days).manoeuvres) - 0.5, 0.1, 1, xtol=1e-8))
    assert np.linalg.det(result.transition(0, days / 2)) == approx(1, abs=1e-4)
    with pytest.raises(ephval.InputError, match="no transition matrix"):
        result.transition(0)


@pytest.mark.slow
@given(scenarios(), st.data())
def test_every_key_of_the_flight_changes_a_result_or_draws_a_warning(scenario, data):
    def told(one):
        with collected() as warnings:
            sweep = prepare(one)
        case = sweep.case(len(sweep) - 1)
        return (len(sweep), outcome(case).tobytes()), [*warnings, *case.fly().warnings()]

    key, value = data.draw(st.sampled_from(written(scenario, FLIGHT)))
    (before, _), (after, warnings) = told(scenario), told(scenario.with_values({key: changed(value)}))
    assert before != after or warnings, key


@settings(max_examples=15)
@given(scenarios(), st.booleans())
def test_a_constellation_of_one_is_that_spacecraft_alone(scenario, by_name):
    scenario = scenario.with_values({"checks": [*scenario.to_dict()["checks"], POOLED[0]]})
    member = {"members": [{"name": "only", "design": scenario.to_dict()["design"]}]}
    changes = {"constellation": member, "design": None} if by_name else {"constellation": {"planes": 1}}
    alone, one = ephval.run(scenario), ephval.run(scenario.with_values(changes))
    pd.testing.assert_frame_equal(one.members.drop(columns="spacecraft"), alone.runs, check_exact=True)
    for table in ("checks", "manoeuvres", "budget", "events", "close_approaches"):
        found = getattr(one, table).drop(columns="spacecraft", errors="ignore")
        pd.testing.assert_frame_equal(found, getattr(alone, table), check_exact=True)


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "processes": False,
        "protocol": "tcp",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options, host="127.0.0.1") as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.slow
@settings(max_examples=8)
@given(scenarios(errors=YES, several=st.booleans()))
def test_threads_dask_and_resuming_agree(client, scenario):
    scenario = scenario.with_values(
        {"grid": {"monte_carlo.position_sigma_km": [0.1, 1.0], "inclination_deg": [40, 80]}}
    )

    def interrupt(label, done, total):
        if label == scenario.name and done == 3:
            raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder:
        journal = Path(folder, "journal")
        with pytest.raises(KeyboardInterrupt):
            ephval.run(scenario, journal=journal, progress=interrupt)
        others = [ephval.run(scenario, journal=journal, resume=True), ephval.run(scenario, client=client)]
    alone = ephval.run(scenario, workers=1)
    for other in others:
        assert other.summary() == alone.summary()
        for table in ("runs", "members", "checks", "manoeuvres", "budget", "events", "close_approaches"):
            pd.testing.assert_frame_equal(getattr(other, table), getattr(alone, table), check_exact=True)
