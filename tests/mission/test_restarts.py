"""Runs that take a trajectory up afresh at each of its segments."""

import math

import numpy as np
import pytest

import ephval
from tests.support import EPOCH, TRACK, prepare, scenario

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


@pytest.mark.parametrize("axes", ["j2000", "rtn", "body"])
def test_each_segment_starts_with_errors_of_its_own(restarted, axes, caplog):
    errors = {"samples": 60, "seed": 1, "axes": axes, "position_sigma_km": [2.0, 0.0, 0.0]}
    sweep, (exact,) = prepare(restarted(monte_carlo=errors)), prepare(restarted()).example.phases[0]
    flights = [sweep.case(run).fly() for run in range(60)]
    states = np.array([restart.state for restart in exact.restarts])
    offsets = np.array([flight.arc.states(flight.jump_times) for flight in flights]) - states
    sizes = np.linalg.norm(offsets[..., :3], axis=-1)
    assert (np.sqrt(np.mean(sizes**2)), np.abs(offsets[..., 3:]).max()) == pytest.approx((2, 0), rel=0.2, abs=1e-9)
    assert abs(np.corrcoef(sizes[:, 0], sizes[:, 1])[0, 1]) < 0.4
    if axes != "body":
        along = states[:, :3] if axes == "rtn" else np.array([1.0, 0, 0])
        assert np.cross(offsets[..., :3], along / np.linalg.norm(along, axis=-1, keepdims=True)) == pytest.approx(
            0, abs=1e-6
        )
    assert "Each restart wipes out" in caplog.text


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
