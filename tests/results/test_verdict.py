"""From values to margins, shares and the one word that sums them up."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import ephval
from ephval.checks.close_approach import CloseApproach
from ephval.checks.delta_v import DeltaV
from ephval.execution import records
from ephval.results.shares import share_interval
from ephval.results.verdict import Verdict
from ephval.scenario.checks import CloseApproachTable, DeltaVTable
from tests.support import DAY, EPOCH, STATE, ellipse, scenario, state_design

NAN = math.nan

KEPT = SimpleNamespace(
    phase=None, phases={}, has_burns=lambda _: True, holds=lambda *_: False, scope=SimpleNamespace(central=None)
)


def judge(checks, values, draws):
    limits = [limit for check in checks for limit in check.limits.values()]
    verdict = Verdict(limits, [SimpleNamespace(values=row) for row in values])
    return verdict.by_run(), verdict.by_limit(draws)


def costs(pass_fraction=1.0, **limits):
    return DeltaV("cost", DeltaVTable(kind="delta_v", pass_fraction=pass_fraction, **limits), KEPT)


def altitude(limit):
    table = CloseApproachTable(kind="close_approach", min_altitude_km=limit)
    return CloseApproach("low", table, KEPT)


def test_each_limit_has_its_own_margins_worst_run_and_share():
    values = np.array([[4, 1, 30], [5, 3, 20], [7, 2, 19], [6, 0, NAN], [1, 1, 21]])
    checks, verdict = judge([costs(0.4, max_total_m_s=5, max_burn_m_s=2), altitude(20)], values, 5)
    names = ["cost.max_total_m_s", "cost.max_burn_m_s", "low.min_altitude_km"]
    assert (list(checks.check), list(checks.run)) == (list(np.repeat(names, 5)), [0, 1, 2, 3, 4] * 3)
    margins = np.array([1, 0, -2, -1, 4, 1, -1, 0, 2, 1, 10, 0, -1, NAN, 1])
    np.testing.assert_array_equal(checks.margin, margins)
    assert list(checks.passed) == list(margins >= 0)
    assert (list(verdict.check), list(verdict.passed)) == (names, [True, True, False])
    assert list(verdict.joint_check) == ["cost", "cost", "low"]
    np.testing.assert_array_equal(
        verdict[["runs_passed", "joint_runs_passed", "runs", "pass_fraction", "worst_run", "value", "limit", "margin"]],
        [[3, 2, 5, 0.4, 2, 7, 5, -2], [4, 2, 5, 0.4, 1, 3, 2, -1], [3, 3, 5, 1, 3, NAN, 20, NAN]],
    )
    assert list(checks.index) == list(range(15))
    for row in verdict.itertuples():
        assert (row.share_low, row.share_high) == approx(stats.binomtest(row.runs_passed, 5).proportion_ci())
        joint = stats.binomtest(row.joint_runs_passed, 5).proportion_ci()
        assert (row.joint_share_low, row.joint_share_high) == approx(joint)


def test_a_failed_check_blames_only_the_limits_that_some_run_broke():
    _, verdict = judge([costs(max_total_m_s=5, max_burn_m_s=2)], np.array([[6.0, 1], [1, 1]]), None)
    assert list(verdict.passed) == [False, True]
    assert verdict.filter(like="share").isna().all(axis=None)


@pytest.mark.parametrize(("fraction", "passed"), [(0.9, True), (0.9000000000000001, False)])
def test_a_share_is_compared_as_the_decimal_written(fraction, passed):
    _, verdict = judge([costs(fraction, max_total_m_s=9)], np.arange(1.0, 11)[:, None], None)
    assert verdict.passed[0] == passed


def test_any_height_above_the_surface_meets_a_limit_of_zero():
    assert list(judge([altitude(0)], np.array([[1e-9], [0.0]]), None)[0].passed) == [True, False]


@pytest.mark.parametrize(("passed", "good"), [(0, 0), (1, 0.05), (30, 1.5), (80, 4)])
def test_samples_of_one_epoch_count_as_one_trial(passed, good):
    low = stats.beta.ppf(0.025, good, 5 - good) if good else 0
    high = stats.beta.isf(0.025, good + 1, 4 - good) if good < 4 else 1
    assert share_interval(passed, 80, 4) == approx((low, high), rel=1e-9, abs=0)


def brief(**keys):
    return ephval.run(scenario(0.01, **{"design": ellipse(3000, 4000), "forces": {}} | keys))


MET, BROKEN = ({"kind": "close_approach", "max_altitude_km": limit} for limit in (2000, 1000))
PARTLY_BURIED = {"semi_major_axis_km": [3500, 1000]}


@pytest.mark.parametrize(
    ("keys", "passed", "word"),
    [
        ({"checks": [MET]}, True, "PASSED"),
        ({"checks": [MET, BROKEN]}, False, "FAILED"),
        ({}, True, "DONE, NO CHECKS"),
        ({"grid": PARTLY_BURIED}, False, "FAILED"),
    ],
)
def test_the_status_says_whether_the_verdict_was_expected(keys, passed, word):
    usual, doomed = brief(**keys), brief(expect="fail", **keys)
    assert (usual.passed, usual.as_expected, usual.status) == (passed, passed, word)
    assert (doomed.passed, doomed.as_expected) == (passed, not passed)
    assert doomed.status == f"{word}, {'UNEXPECTEDLY' if passed else 'AS EXPECTED'}"


RANDOM = {"start": EPOCH, "end": "2028-01-03 TDB", "count": 2, "seed": 1}
ERRORS = {"samples": 2, "seed": 1, "position_sigma_km": 1.0}
TWO_OF_TWO = f"{0.025**0.5:.1%} to 100.0%"


@pytest.mark.parametrize(
    ("keys", "runs", "ending"),
    [
        ({"monte_carlo": ERRORS}, 2, f"share at this epoch is {TWO_OF_TWO}."),
        ({"epochs": RANDOM}, 2, f"share is {TWO_OF_TWO}."),
        ({"epochs": RANDOM | {"count": 1}}, 1, "share is 2.5% to 100.0%."),
        ({"epochs": RANDOM, "monte_carlo": ERRORS}, 4, f"is {TWO_OF_TWO}, counting each of the 2 epochs as one draw."),
        ({}, 1, "no confidence interval."),
    ],
)
def test_the_sentence_on_a_share_says_what_it_holds_for(keys, runs, ending):
    (name, sentence), *others = brief(checks=[MET, MET | {"pass_fraction": 0.625}], **keys).shares().items()
    assert (name, others) == ("close_approach#2", [])
    assert sentence.startswith(f"{name}: {runs}/{runs} runs (100.0%) meet all its limits; it needs 62.5%. ")
    assert sentence.endswith(ending)


def test_names_never_collide():
    checks = [MET | {"name": name} for name in ("a#2", "a", "a", "a", "a#3")]
    assert list(brief(checks=checks).verdict.joint_check) == ["a#2", "a", "a#3", "a#4", "a#3#2"]


def test_a_run_that_cannot_start_has_no_numbers():
    result = brief(grid=PARTLY_BURIED, checks=[MET | {"min_altitude_km": 1.0}, MET], propagation={"chaos": True})
    numbers = result.runs[["lifetime_days", "min_altitude_km", "max_altitude_km", *STATE, "megno"]]
    assert list(numbers.isna().sum(axis=1)) == [0, 10]
    assert list(result.checks.value.isna()) == [False, True] * 3
    assert result.runs.note[1].startswith("the start is")
    assert (len(result.close_approaches), len(result.manoeuvres), "delta_v_m_s" in result.runs) == (0, 0, False)


def test_a_row_holds_the_extremes_and_the_megno_that_is_checked():
    check = {"kind": "chaos", "max_megno": 3.0}
    result = ephval.run(scenario(-3, design=ellipse(3000, 4000), forces={}, checks=[check]))
    row = result.runs.loc[0]
    assert (row.lifetime_days, row.min_altitude_km, row.max_altitude_km) == approx((3, 368.8, 1368.8))
    assert row.megno == result.checks.value[0] == approx(2, abs=0.3)


def test_a_backward_fall_has_a_positive_lifetime_that_can_meet_a_limit():
    fall, check = state_design([5000, 0, 0, 0, 0, 0]), {"kind": "lifetime", "min_days": 0.01}
    ahead, back = (ephval.run(scenario(days, design=fall, forces={}, checks=[check])) for days in (1, -1))
    assert (back.passed, back.checks.value[0]) == (True, approx(ahead.runs.lifetime_days[0]))


def test_a_lack_of_memory_is_no_verdict(monkeypatch):
    def flown(case, *rest):
        raise MemoryError

    monkeypatch.setattr(records, "measured", flown)
    with pytest.raises(ephval.JobError, match="memory ran out"):
        brief()


def test_a_refusal_in_flight_is_a_note_on_its_own_row(monkeypatch):
    def flown(case, *rest):
        raise ephval.InputError(f"not run {case.run}.")

    monkeypatch.setattr(records, "measured", flown)
    runs = brief(grid={"node_deg": [0, 90]}).runs
    assert (list(runs.run), list(runs.note)) == ([0, 1], ["not run 0.", "not run 1."])


def test_a_survivors_lifetime_loses_no_bit_to_seconds():
    days = next(days for days in np.arange(1, 1000) / 997 if days * DAY / DAY < days)
    check = {"kind": "lifetime", "min_days": days}
    assert ephval.run(scenario(days, design=ellipse(3000, 4000), forces={}, checks=[check])).checks.margin[0] == 0


def test_after_an_impact_other_kinds_of_check_show_no_value_even_where_broken():
    checks = [
        {"kind": "chaos", "max_megno": 1e-9},
        {"kind": "repeatability", "cycle_days": 0.01, "max_periapsis_drift_km": 1e-9},
        {"kind": "apsidal_rotation", "cycle_days": 0.4, "min_rate_deg_day": 1e9},
    ]
    result = ephval.run(scenario(1, design=ellipse(2000, 40_000, true_anomaly_deg=200.0), forces={}, checks=checks))
    assert (result.runs.outcome[0], list(result.checks.value.isna())) == ("impact", [True] * 3)
