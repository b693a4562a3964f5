import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time

import ephval
from ephval.ephemeris import kernels
from ephval.ephemeris.context import open_ephemeris
from tests.support import EPOCH, EPOCH_S, ROOT, python, scenario


def seconds(text):
    with open_ephemeris(kernels.embedded()) as ephemeris:
        return ephemeris.seconds(text)


@pytest.mark.parametrize(
    "text",
    [
        "2028-01-01T12:00:00 TDB",
        " 2028-01-01  12:00 tdb ",
        "2028-01-01T12:00:00.000 (TDB)",
        "2028-01-01T12:00:00TDB",
        "2028 JAN 01 12:00 TDB",
        "2028-Jan-01 12:00:00.0000 TDB",
        "1 January 2028 12:00 TDB",
        "Jan 1, 2028 12:00 ET",
        "2028/01/01 12:00 TDB",
        "2028-001T12:00:00 TDB",
        "2028-001 // 12:00 TDB",
        "JD 2461772.0 TDB",
        "JD2461772 TDB",
        "MJD 61771.5 TDB",
    ],
)
def test_the_usual_spellings_agree(text):
    assert seconds(text) == EPOCH_S


@pytest.mark.parametrize(
    "text",
    [
        "2033-01-01T00:00:00Z",
        "2033-01-01 UTC",
        "2033-01-01T02:30:00+02:30",
        "2032-12-31 19:00 -0500",
        "MJD 63598 UTC",
    ],
)
def test_utc_is_69_seconds_behind(spice, text):
    assert seconds(text) == pytest.approx(spice.str2et("2033-01-01T00:00:00"), abs=1e-6)
    assert seconds(text) - seconds("2033-01-01 TDB") == pytest.approx(69.184, abs=0.002)


@pytest.mark.parametrize("scale", ["utc", "tt", "tai", "tdb"])
def test_each_scale_agrees_with_erfa(scale):
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        expected = (Time("2016-04-03T05:06:07.25", scale=scale).tdb - Time(2451545.0, format="jd", scale="tdb")).sec
    assert seconds(f"2016-04-03T05:06:07.25 {scale}") == pytest.approx(expected, abs=5e-5)  # SPICE's TDB is simpler


def test_a_leap_second_round_trips(spice):
    assert spice.et2utc(seconds("2015-06-30T23:59:60.5 UTC"), "ISOC", 3) == "2015-06-30T23:59:60.500"
    assert seconds("2015-07-01 UTC") - seconds("2015-06-30T23:59:59 UTC") == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2028-01-01T12:00:00", "no time scale"),
        ("JD 2461772.0", "no time scale"),
        ("2028-01-01 12:00 CET", "no time scale"),
        ("01/02/2028 TDB", "day or the month"),
        ("2028-01-01T12:00:00,5 TDB", "decimal comma"),
        ("2028-02-30 TDB", "not a date"),
        ("2027-366 TDB", "no such day"),
        ("2028-01-01T25:00 TDB", "not a date"),
        ("2028-06-30T23:59:60 UTC", "no leap second"),
        ("2015-06-30T23:59:60 TDB", "only UTC"),
        ("2461772.0 TDB", "not a date"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(text, cause):
    with pytest.raises(ephval.InputError, match=cause):
        seconds(text)


@pytest.mark.filterwarnings("ignore:ERFA")
def test_astropy_times_are_accepted():
    texts = ["2028-01-01T12:00:00", "2028-03-01T01:02:03.5"]
    for scale in ("tdb", "utc"):
        expected = ephval.run(scenario(1), epochs=[f"{text} {scale}" for text in texts]).runs
        assert ephval.run(scenario(1), epochs=Time(texts, scale=scale)).runs.equals(expected)
    assert ephval.run(scenario(1), epochs=Time(2461772.0, format="jd", scale="tdb")).runs.epoch_tdb[0] == EPOCH[:-4]


def test_stepped_and_random_epochs():
    def epochs(**table):
        return np.array(ephval.run(scenario(0.01, forces={}, epochs={"start": EPOCH} | table)).runs.epoch_tdb, "M8[s]")

    assert list(np.diff(epochs(count=3, step_days=1.5))) == [np.timedelta64(36, "h")] * 2
    span = {"end": "2028-02-01 TDB"}
    drawn = epochs(count=40, seed=7, **span)
    assert len(set(drawn)) == 40
    assert np.datetime64("2028-01-01T12") <= drawn.min() < drawn.max() < np.datetime64("2028-02-01")
    assert list(epochs(count=5, seed=7, **span)) == list(drawn[:5]) != list(epochs(count=5, seed=8, **span))


@pytest.mark.slow
def test_utc_needs_no_network_and_no_home(tmp_path):
    script = """
import socket
def refuse(*arguments, **keys): raise SystemExit("a connection was attempted")
socket.socket.connect = socket.getaddrinfo = refuse
import ephval, astropy.time
from tests.support import scenario
for epochs in ("2033-01-01T00:00:00 UTC", astropy.time.Time("2033-01-01", scale="utc")):
    print(ephval.run(scenario(1), epochs=epochs).runs.epoch_tdb[0])
"""
    finished = python("-c", script, cwd=ROOT, HOME=tmp_path)
    assert finished.stdout.count("2033-01-01T00:01:09.18") == 2, finished.stderr


def test_times_along_a_run_may_have_units():
    result = ephval.run(scenario())
    assert result.states(0, [6] * u.hour).equals(result.states(0, [0.25]))
    assert (result.transition(0, 6 * u.hour) == result.transition(0, 0.25)).all()


@pytest.mark.parametrize(
    ("text", "tdb"),
    [
        ("2028-01-01T12:00:00 GPS", "12:00:51.184"),  # TAI - 19 s
        ("2028-01-01T12:00:00 TCB", "11:59:35.046"),
        ("1 Jan 2028 12:00:00.000 UTCG", "12:01:09.184"),
        ("A.D. 2028-Jan-01 12:00:00.0000 TDB", "12:00:00.000"),
    ],
)
def test_other_tools_scales_and_spellings(text, tdb):
    flown = np.datetime64(ephval.run(scenario(1e-6), text).runs.epoch_tdb[0])
    assert abs(flown - np.datetime64(f"2028-01-01T{tdb}")) < np.timedelta64(1, "ms")


@pytest.mark.parametrize("scale", ["tcb", "tcg"])
def test_coordinate_times_agree_with_erfa(scale):
    from astropy.time import Time

    time = Time("2033-06-07T08:09:10.5", scale=scale)
    flown = np.datetime64(ephval.run(scenario(1e-6), time).runs.epoch_tdb[0])
    assert abs(flown - time.tdb.datetime64) < np.timedelta64(2 if scale == "tcb" else 50, "us")


def test_a_scale_that_cannot_be_converted_is_named():
    with pytest.raises(ephval.InputError, match="is in UT1"):
        ephval.run(scenario(), "2028-01-01T12:00:00 UT1")
