"""A message cut at any byte is refused, or warns, or gives only what the whole of it gives."""

from pathlib import Path

import numpy as np
import pytest

import ephval
from ephval import files
from ephval.trajectories import messages
from tests.support import EPOCH_S
from tests.trajectories.messages import (
    burn,
    covariance,
    embedded_sky,
    oem,
    opm,
    segment,
    stamp,
    states_of,
    table,
    truth,
    vector,
    xml,
)

ROWS = table(range(60, 241, 60), formats=[".3f"] * 3 + [".6e"] * 3)
RAGGED = table([300, 300.01], formats=[""] * 6)
MATRIX = "".join(" ".join(["1e-6"] * count) + "\n" for count in range(1, 7))
EXTRAS = [covariance(np.diag([1.25] * 6), COV_REF_FRAME="RTN"), burn(60, "TNW", 10), burn(900, "ICRF")]
WHOLE = {
    "oem": oem(ROWS) + f"COVARIANCE_START\nEPOCH = {stamp(0)}\n{MATRIX}COVARIANCE_STOP\n" + segment(RAGGED),
    "oem backward": oem(ROWS[::-1], START_TIME=stamp(60), STOP_TIME=stamp(240)),
    "oem with accelerations": oem([[*row, "0.001", "0.002", "0.003"] for row in ROWS]),
    "opm": opm(*EXTRAS),
    "xml oem": xml("oem", *(("stateVector", vector(row)) for row in ROWS)),
    "xml opm": xml(
        "opm", ("stateVector", vector(ROWS[0])), ("covarianceMatrix", EXTRAS[0]), ("maneuverParameters", EXTRAS[1])
    ),
}


@pytest.fixture
def load(monkeypatch):
    """Without the disk, which would take most of the time."""

    def read(text):
        monkeypatch.setattr(files, "read_text", lambda *_: text)
        return messages.read(Path("message"), None, ephemeris)

    with embedded_sky() as ephemeris:
        yield read


@pytest.mark.parametrize("form", WHOLE)
def test_every_cut(load, caplog, form):
    def doubts():
        return [message for message in caplog.messages if "not flown" not in message]

    text = WHOLE[form]
    whole = load(text)
    assert not doubts()
    for length in range(len(text)):
        caplog.clear()
        try:
            part = load(text[:length])
        except ephval.InputError:
            continue
        if doubts():
            continue
        # In silence, only whole segments and whole blocks can be missing.
        for leg, same in zip(part.legs, whole.legs, strict=False):
            assert (leg.start, leg.end, leg.centre) == (same.start, same.end, same.centre), text[:length]
            times = np.linspace(leg.start, leg.end, 7)
            assert (leg.states(times) == same.states(times)).all(), text[:length]
        assert part.covariance is None or (part.covariance == whole.covariance).all()
        for planned, same in zip(part.manoeuvres, whole.manoeuvres, strict=False):
            assert (planned.time, planned.axes, *planned.delta_v) == (same.time, same.axes, *same.delta_v)


def test_a_lost_exponent_is_refused_but_a_lost_newline_is_no_fault(load, caplog):
    with pytest.raises(ephval.InputError, match="fewer digits"):
        load(oem(ROWS)[:-5])
    np.testing.assert_allclose(states_of(load(oem(ROWS)[:-1]), 240)[0], truth(240), atol=1e-3)
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        (oem(ROWS[:-1], STOP_TIME=stamp(240)), "short of its STOP_TIME"),
        (oem(ROWS)[:-5] + "\n", "fewer digits"),
        (oem(ROWS) + "COVARIANCE_START\n", "no COVARIANCE_STOP"),
        (opm()[:-5], "without a newline"),
        (opm({"CX_X": 1.0}), "CY_X is missing"),
        (opm({"SEMI_MAJOR_AXIS": 1840}), "within its Keplerian elements"),
    ],
    ids=["extent", "digits", "block", "newline", "covariance", "elements"],
)
def test_signs_of_a_cut(load, caplog, text, sign):
    load(text)
    assert sign in caplog.text


def test_a_stop_time_with_fewer_digits_is_no_sign(load, caplog):
    assert load(oem(table([0, 59.6]), STOP_TIME=stamp(60, "seconds"))).legs[0].end == EPOCH_S + 59.6
    assert not caplog.text
