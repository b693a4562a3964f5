"""Runs that take a trajectory up afresh at each of its segments."""

import math

import pytest

import ephval
from tests.support import EPOCH, TRACK, scenario

CONTINUITY = {"kind": "continuity", "max_jump_m": 1.0}
HEAVY = {"defaults": True, "gm_km3_s2": {"Europa": 3300.0}}


@pytest.fixture(scope="module")
def restarted(tmp_path_factory):
    """Three segments of a day."""
    path = tmp_path_factory.mktemp("restarts") / "kept.oem"
    ephval.export(ephval.run(scenario(3, body="Europa", design=TRACK, station_keeping={"interval_days": 1.0})), path)
    design = {"kind": "trajectory", "file": path, "restart": True}
    return lambda days=3, **keys: scenario(days, body="Europa", design=design, **keys)


def test_continuity_is_refused_where_no_run_holds_a_join(restarted):
    with pytest.raises(ephval.InputError, match="could not fail"):
        ephval.run(restarted(0.9, checks=[CONTINUITY]))
    some = ephval.run(restarted(0.9, checks=[CONTINUITY], epochs={"start": EPOCH, "count": 2, "step_days": 0.5}))
    assert (math.isnan(some.checks.value[0]), list(some.checks.passed)) == (True, [False, True])


def test_a_restart_does_not_hide_how_far_the_run_had_strayed(restarted):
    checks = [CONTINUITY, {"kind": "trajectory", "max_distance_km": 1.0}]
    jump_m, distance_km = ephval.run(restarted(1.01, checks=checks, forces=HEAVY)).checks.value
    assert distance_km >= jump_m / 1000 * (1 - 1e-9) > 100


@pytest.mark.parametrize(
    ("errors", "checks"),
    [
        ({"position_sigma_km": 10.0}, [CONTINUITY]),
        ({"gm_sigma_km3_s2": {"Europa": 10.0}}, [CONTINUITY, {"kind": "lifetime", "min_days": 3}]),
        ({"gm_sigma_km3_s2": {"Europa": 10.0}}, []),
    ],
)
def test_draws_that_a_restart_would_erase_are_refused(restarted, errors, checks):
    with pytest.raises(ephval.InputError, match="erase"):
        ephval.run(restarted(monte_carlo={"samples": 2, "seed": 1} | errors, checks=checks))


def test_drawn_forces_show_in_the_jumps(restarted):
    errors = {"samples": 2, "seed": 1, "gm_sigma_km3_s2": {"Europa": 0.01}}
    result = ephval.run(restarted(monte_carlo=errors, checks=[CONTINUITY]))
    first, second = result.checks.value / result.runs.dgm_Europa_km3_s2.abs()
    assert (result.passed, first) == (False, pytest.approx(second, rel=1e-3))


def test_a_grid_over_a_trajectory_is_refused(restarted):
    with pytest.raises(ephval.InputError, match="no numbers to vary"):
        ephval.run(restarted(grid={"object": [-9999, -2]}))


def test_segments_that_do_not_join_have_no_megno(restarted):
    joined, jumping = (ephval.run(restarted(propagation={"chaos": True}, **keys)) for keys in ({}, {"forces": HEAVY}))
    unbroken = ephval.run(restarted(propagation={"chaos": True}).with_values({"design.restart": False}))
    assert joined.runs.megno[0] == pytest.approx(unbroken.runs.megno[0], rel=1e-2)
    assert math.isnan(jumping.runs.megno[0])
