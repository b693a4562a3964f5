"""Distances from, and jumps in, trajectories that are made to lie a known way off."""

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.checks import trajectory
from tests.support import DAY, EPOCH, EPOCH_S, GANYMEDE_GM, scenario, state_design, write_spk

START = np.array([30000.0, 0, 0, 0, 0.5, 0.2])
DISTANCES = {"kind": "trajectory", "max_distance_km": 1.0, "max_final_distance_km": 1.0}
JUMPS = {"kind": "continuity", "max_jump_m": 1.0, "max_jump_m_s": 1.0}
HEADER = "META_START\nOBJECT_NAME = A\nCENTER_NAME = GANYMEDE\nREF_FRAME = ICRF\nTIME_SYSTEM = TDB\nMETA_STOP\n"


def kepler(spice, time, state=START):
    return spice.prop2b(GANYMEDE_GM, state, time)


def write_oem(spice, path, segments):
    def line(time, state):
        epoch = spice.timout(EPOCH_S + time, "YYYY-MM-DDTHR:MN:SC.### ::TDB ::RND")
        return f"{epoch} {' '.join(map(repr, state.tolist()))}\n"

    path.write_text("CCSDS_OEM_VERS = 2.0\n" + "".join(HEADER + "".join(line(*row) for row in s) for s in segments))
    return path


def bump(time, peak):
    return 5 * np.exp(-(((time - peak) / 30000) ** 2))


def bumped(spice, time, peak):
    offset = bump(time, peak) * np.array([1, -2 * (time - peak) / 30000**2])
    return kepler(spice, time) + np.outer(offset, [0.6, 0, 0.8]).ravel()


def compared(path, days, **keys):
    checks = [DISTANCES | {"file": path}]
    return list(ephval.run(scenario(days, design=state_design(START), forces={}, checks=checks, **keys)).checks.value)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("peak", "nearest"), [(4100, 4207), (-900, 0), (9000, 8640)])
def test_an_oem_is_compared_at_its_rows_and_the_ends_of_the_run(spice, tmp_path, sign, peak, nearest):
    rows = [(time, bumped(spice, time, sign * peak)) for time in 601.0 * np.arange(-20, 21) if time]
    path = write_oem(spice, tmp_path / "theirs.oem", [rows])
    assert compared(path, sign * 0.1) == approx([bump(nearest, peak), bump(8640, peak)], abs=1e-8)


@pytest.mark.parametrize(
    ("most", "peak", "nearest"), [(None, 4120, 4140), (None, 50, 60), (None, 8570, 8580), (50, 4030, 3960)]
)
def test_an_spk_is_compared_every_minute_or_every_few(spice, tmp_path, monkeypatch, most, peak, nearest):
    if most:
        monkeypatch.setattr(trajectory, "_MOST_SAMPLES", most)  # 144 minutes, so every third
    segment = (-5, 503, EPOCH_S, EPOCH_S + DAY / 2, lambda time: bumped(spice, time - EPOCH_S, peak)[:3])
    path, end = write_spk(spice, tmp_path / "theirs.bsp", [segment]), 8610
    assert compared(path, end / DAY) == approx([bump(nearest, peak), bump(end, peak)], abs=3e-7)


def test_a_trajectory_must_be_given_and_cover_the_run(spice, tmp_path):
    segments = [[(time, kepler(spice, time)) for time in np.arange(first, first + 3001, 300)] for first in (0, 6000)]
    with pytest.raises(ephval.InputError, match="it is needed from"):
        compared(write_oem(spice, tmp_path / "gap.oem", segments), 0.1)
    with pytest.raises(ephval.InputError, match="no trajectory"):
        compared(None, 0.1)


def jumping(spice, path, jumps):
    """Segments of 3,010 s, each a conic that starts so far from where the last one ends."""
    state, segments = START, []
    for index, jump in enumerate([np.zeros(6), *jumps]):
        segments.append([(3010 * index + time, kepler(spice, time, state + jump)) for time in range(0, 3011, 301)])
        state = segments[-1][-1][1]
    return {"kind": "trajectory", "file": write_oem(spice, path, segments), "restart": True}


@pytest.mark.parametrize("gap", [[0.3, 0, 0], [0, 0, -0.3], [0.1, -0.2, 0.2]])
def test_jumps_are_the_gaps_between_segments(spice, tmp_path, gap):
    design = jumping(spice, tmp_path / "a.oem", [[0.01, 0, 0, 0.002, -0.003, 0.006], [*gap, 0.001, 0, 0]])
    epochs = {"start": EPOCH, "count": 2, "step_days": 0.04}
    result = ephval.run(scenario(0.05, design=design, forces={}, epochs=epochs, checks=[JUMPS, DISTANCES]))
    expected = np.array([[10, 7, 0.01, 0], [300, 1, 0.3, 0]])
    assert result.checks.value.to_numpy() == approx(expected.T.ravel(), abs=1e-4)
    assert result.manoeuvres.empty
    whole = ephval.run(scenario(0.1, design=design, forces={}, checks=[JUMPS, DISTANCES]))
    assert list(whole.checks.value) == approx([300, 7, 0.3, 0], abs=1e-4)


def test_a_run_without_a_join_shows_no_jump(spice, tmp_path):
    design, epochs = jumping(spice, tmp_path / "a.oem", [np.zeros(6)]), {"start": EPOCH, "count": 2, "step_days": 0.02}
    result = ephval.run(scenario(0.02, design=design, forces={}, epochs=epochs, checks=[JUMPS]))
    assert list(result.checks.value.isna()) == [True, False, True, False]


def test_a_restart_from_one_file_is_measured_against_another(spice, tmp_path):
    """The run is 2 km off until it is restarted 0.5 km closer, at a time that is no row of the other file."""
    rows = [(time, kepler(spice, time) + np.array([0, 0, time, 0, 0, 1]) / 1505) for time in range(0, 4001, 400)]
    check = DISTANCES | {"file": write_oem(spice, tmp_path / "b.oem", [rows])}
    design = jumping(spice, tmp_path / "a.oem", [[0, 0, 0.5, 0, 0, 0]])
    result = ephval.run(scenario(3020 / DAY, design=design, forces={}, checks=[check]))
    assert list(result.checks.value) == approx([2, 2 * 3020 / 3010 - 0.5], abs=1e-5)


@pytest.mark.parametrize(("days", "cause"), [(-0.01, "must go forward"), (0.06, "it is needed from")])
def test_restarts_need_a_forward_run_within_the_file(spice, tmp_path, days, cause):
    design, epochs = jumping(spice, tmp_path / "a.oem", [np.zeros(6)]), {"list": ["2028-01-01T12:30:00 TDB"]}
    with pytest.raises(ephval.InputError, match=cause):
        ephval.run(scenario(days, design=design, forces={}, epochs=epochs))


def test_restarts_allow_samples_that_draw_nothing(spice, tmp_path):
    design = jumping(spice, tmp_path / "a.oem", [np.zeros(6)])
    assert ephval.run(scenario(0.05, design=design, forces={}, monte_carlo={"samples": 1, "seed": 0})).passed


@pytest.mark.parametrize("days", [0.5, -0.5, 0.1234567, -0.1234567, 0.2345678, -0.2345678])
def test_a_run_may_reach_either_end_of_an_spk_off_the_minute(spice, tmp_path, days):
    segment = (-5, 503, EPOCH_S + 7, EPOCH_S + 7 + DAY / 2, lambda time: kepler(spice, time - EPOCH_S)[:3])
    design = {"kind": "trajectory", "file": write_spk(spice, tmp_path / "theirs.bsp", [segment])}
    result = ephval.run(scenario(days, design=design, forces={}, epochs=None, checks=[DISTANCES]))
    assert list(result.checks.value) == approx([0, 0], abs=1e-4)


def test_a_join_that_is_flown_through_is_no_time_of_comparison(spice, tmp_path):
    rows = [(time, bumped(spice, time, 3010)) for time in range(0, 4001, 400)]
    check = DISTANCES | {"file": write_oem(spice, tmp_path / "b.oem", [rows])}
    design = jumping(spice, tmp_path / "a.oem", [np.zeros(6)]) | {"restart": False}
    result = ephval.run(scenario(0.04, design=design, forces={}, checks=[check]))
    assert result.checks.value[0] == approx(bump(3200, 3010), abs=1e-7)


def test_a_trajectory_repeats_only_its_own_first_cycle(spice, tmp_path):
    def drift(**keys):
        check = {"kind": "repeatability", "max_eccentricity_drift": 1.0} | keys
        return ephval.run(scenario(0.05, design=design, forces={}, checks=[check])).checks.value[0]

    jump = np.array([0, 0, 0, 0, 0.01, 0])
    design = jumping(spice, tmp_path / "a.oem", [jump])
    before, after = (spice.oscelt(state, 0, GANYMEDE_GM)[1] for state in (START, kepler(spice, 3010) + jump))
    assert drift(cycle_days=0.025) == approx(abs(after - before))
    with pytest.raises(ephval.InputError, match="no cycle of its own"):
        drift()
    with pytest.raises(ephval.InputError, match="Check its trajectory"):
        drift(reference="design")


def test_rows_outside_the_useable_span_are_left_alone(spice, tmp_path):
    path = write_oem(spice, tmp_path / "a.oem", [[(time, kepler(spice, time)) for time in range(-900, 4501, 300)]])
    span = "USEABLE_START_TIME = 2028-01-01T12:00:00\nUSEABLE_STOP_TIME = 2028-01-01T13:00:00\n"
    path.write_text(path.read_text().replace("META_STOP", span + "META_STOP"))
    assert compared(path, 0.04) == approx([0, 0], abs=1e-6)
