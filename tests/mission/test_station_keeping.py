"""Burns that hold a run to its reference."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from tests.support import (
    EPOCH,
    STATE,
    TRACK,
    apart,
    last_state,
    prepare,
    scenario,
    shipped,
    state_design,
)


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
        ephval.run(kept(4).with_values({"grid": {"k": [1.0, 1.01]}}))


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


@pytest.mark.slow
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
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(ephval.InputError, match=cause):
        ephval.run(scenario(epochs={"start": EPOCH}, **keys))


def test_a_leg_keeps_only_the_steps_that_it_took():
    sweep = prepare(scenario(0.01))
    leg = sweep.example.environment.coast(sweep.example.states[0], sweep.epochs()[0], 0.0, 1.0)
    assert [len(column if column.base is None else column.base) for column in leg.table] == [1, 1, 1]
