"""What an OEM or OPM may hold: times, frames, orders, wrappers, covariances and manoeuvres."""

import numpy as np
import pytest
import spiceypy
from astropy.time import Time

import ephval
from ephval.ephemeris.epochs import parse_epoch
from tests.support import DAY, EPOCH_S, scenario
from tests.trajectories.messages import (
    COVARIANCE,
    MOON_GM,
    burn,
    covariance,
    embedded_sky,
    oem,
    opm,
    read,
    segment,
    stamp,
    states_of,
    table,
    tags,
    truth,
    vector,
    xml,
)

MINUTES = np.arange(0, 601, 60)
ROWS = table(MINUTES)


@pytest.fixture
def load(tmp_path):
    with embedded_sky() as ephemeris:
        yield lambda text, name=None: read(tmp_path, text, ephemeris, name)


def close(actual, expected, km=1e-8):
    np.testing.assert_allclose(np.ravel(actual)[:3], expected[:3], atol=km, rtol=0)
    np.testing.assert_allclose(np.ravel(actual)[3:], expected[3:], atol=km / 100, rtol=0)


@pytest.mark.parametrize(
    ("system", "scale", "behind"),
    [("GPS", "tai", 19), ("GALILEO", "tai", 19), ("BEIDOU", "tai", 33), ("TCB", "tcb", 0), ("TCG", "tcg", 0)],
)
def test_time_systems_agree_with_astropy(load, system, scale, behind):
    expected = float(parse_epoch(Time(stamp(behind), scale=scale, precision=6).tt.isot + " TT").seconds)
    start = load(oem(ROWS, TIME_SYSTEM=system)).legs[0].start
    assert spiceypy.unitim(start, "TDB", "TDT") == pytest.approx(expected, abs=5e-5)


def test_mission_elapsed_time_counts_from_the_epoch_in_a_comment(load, caplog):
    rows = table([0, 60], stamp=lambda time: f"0000-090T00:{time // 60:02}:00")
    text = oem(rows, TIME_SYSTEM="MET").replace("META_START", "COMMENT MET epoch: 2028-01-01T12:00:00 UTC\nMETA_START")
    assert load(text).legs[0].end == pytest.approx(spiceypy.str2et("2028-03-31T12:01:00"), abs=2e-6)
    assert "counted from 2028-01-01T12:00:00 UTC" in caplog.text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"TIME_SYSTEM": "UT1"}, "Earth's measured rotation"),
        ({"TIME_SYSTEM": "SCLK"}, "spacecraft's own clock"),
        ({"TIME_SYSTEM": "MRT"}, "a comment must give"),
        ({"REF_FRAME": "ITRF2000"}, "binary Earth PCK"),
        ({"REF_FRAME": "ITRF93"}, "binary Earth PCK"),
        ({"REF_FRAME": "MOON_PA421"}, "moon_080317"),
        ({"REF_FRAME": "FIXED_CB"}, "MOON_ME is defined by lunar kernels"),
        ({"REF_FRAME": "TOD"}, "equator of Moon or the Earth's"),
        ({"REF_FRAME": "TOE_EARTH"}, "no REF_FRAME_EPOCH"),
        ({"REF_FRAME": "MCI"}, "for Mars, but the centre is Moon"),
        ({"REF_FRAME": "GTOD"}, "UT1"),
        ({"REF_FRAME": "MINE"}, "add a frame kernel"),
        ({"CENTER_NAME": "85 IO"}, "no body '85 IO'"),
    ],
)
def test_refusals_give_the_true_cause(load, keys, cause):
    with pytest.raises(ephval.InputError, match=cause):
        load(oem(ROWS, **keys))


@pytest.mark.parametrize(
    ("name", "number"),
    [("SOLAR_SYSTEM_BARYCENTER", 0), ("EARTH-MOON_BARYCENTER", 3), ("Luna", 301), ("433 Eros", 2000433)],
)
def test_centres(load, name, number):
    assert load(oem(ROWS, CENTER_NAME=name)).legs[0].centre.id == number


def spices_equator(family):
    """SPICE's own realisation of the IAU's 1976 precession and 1980 nutation."""
    keys = {"NAME": "'OF_DATE'", "CLASS": 5, "CLASS_ID": 1400001, "CENTER": 399, "RELATIVE": "'J2000'"}
    keys |= {"DEF_STYLE": "'PARAMETERIZED'", "FAMILY": f"'{family}_EQUATOR_AND_EQUINOX_OF_DATE'"}
    keys |= {"PREC_MODEL": "'EARTH_IAU_1976'", "NUT_MODEL": "'EARTH_IAU_1980'", "ROTATION_STATE": "'ROTATING'"}
    spiceypy.lmpool(["FRAME_OF_DATE = 1400001", *(f"FRAME_1400001_{key} = {value}" for key, value in keys.items())])
    return "OF_DATE"


@pytest.mark.parametrize(
    ("name", "centre", "frame", "frozen"),
    [
        ("GCRF2", "MOON", "J2000", False),
        ("EME2000", "MOON", "J2000", True),
        ("J2000_ECLIPTIC", "MOON", "ECLIPJ2000", False),
        ("MCI", "MARS", "MARSIAU", False),
        ("FIXED_CB", "EUROPA", "IAU_EUROPA", False),
        ("ALIGN_CB", "EUROPA", "IAU_EUROPA", True),
        ("IAU_MOON", "MOON", "IAU_MOON", True),
        ("TOD", "EARTH", "TRUE", False),
        ("TOD", "EARTH", "TRUE", True),
        ("TOD_EARTH", "MOON", "TRUE", False),
        ("MOD", "EARTH", "MEAN", False),
        ("MOE_EARTH", "MOON", "MEAN", True),
    ],
)
def test_frames_agree_with_spice(load, caplog, name, centre, frame, frozen):
    frame = spices_equator(frame) if frame in ("TRUE", "MEAN") else frame

    def turned(time):
        if frozen:
            return np.kron(np.eye(2), spiceypy.pxform("J2000", frame, EPOCH_S - 100 * DAY)) @ truth(time)
        return spiceypy.sxform("J2000", frame, EPOCH_S + time) @ truth(time)

    keys = {"REF_FRAME_EPOCH": stamp(-100 * DAY)} if frozen else {}
    close(states_of(load(oem(table(MINUTES, turned), REF_FRAME=name, CENTER_NAME=centre, **keys)), 90), truth(90), 1e-7)
    assert bool(caplog.text) == (name in ("MCI", "IAU_MOON"))


def test_a_terrestrial_frame_keeps_turning_whatever_its_epoch(load):
    spiceypy.lmpool(["BODY3000_POLE_RA = 0", "BODY3000_POLE_DEC = 90", "BODY3000_PM = (190, 360.9856)"])  # ITRF93
    rows = table(MINUTES, lambda time: spiceypy.sxform("J2000", "ITRF93", EPOCH_S + time) @ truth(time))
    text = oem(rows, REF_FRAME="ITRF-97", CENTER_NAME="EARTH", REF_FRAME_EPOCH="1997-01-01T00:00:00")
    close(states_of(load(text), 120), truth(120))


def test_teme_agrees_with_vallados_example(load):
    """Revisiting Spacetrack Report #3, appendix C."""
    row = "2004-04-06T07:51:28.386009 5094.18016210 6127.64465950 6380.34453270 -4.746131487 0.785818041 5.531931288"
    read = load(oem([row.split()], REF_FRAME="TEME", CENTER_NAME="EARTH", TIME_SYSTEM="UTC"))
    expected = [5102.5096, 6123.01152, 6378.1363, -4.7432196, 0.7905366, 5.53375619]
    close(read.states(read.legs[0].centre, read.own_times), expected, 1e-4)


@pytest.mark.parametrize("useable", [(60, 540), (540, 60)])
def test_rows_may_run_backward(load, caplog, useable):
    read = load(oem(ROWS[::-1], USEABLE_START_TIME=stamp(useable[0]), USEABLE_STOP_TIME=stamp(useable[1])))
    assert (read.legs[0].start, read.legs[0].end) == (EPOCH_S + 60, EPOCH_S + 540)
    close(states_of(read, 200), truth(200))
    assert not caplog.text


def test_segments_in_backward_order_give_what_they_give_forward(load):
    after = table(MINUTES + 600, lambda time: truth(time) * np.repeat([1, 1.02], 3))
    forward, backward = load(oem(ROWS) + segment(after)), load(oem(after[::-1]) + segment(ROWS[::-1]))
    assert (states_of(backward, 0, 600, 1200) == states_of(forward, 0, 600, 1200)).all()


def test_accelerations_covariances_user_keys_and_one_row_segments_are_accepted(load, caplog):
    matrix = "".join(" ".join(["1e-6"] * count) + "\n" for count in range(1, 7))
    block = f"COVARIANCE_START\nEPOCH = {stamp(0)}\nCOV_REF_FRAME = RTN\n{matrix}COVARIANCE_STOP\n"
    first = oem([[*row, "0", "0", "0"] for row in ROWS], USER_DEFINED_A="b = c", INTERPOLATION_DEGREE="+07")
    read = load(first + block + segment(table([900]), REF_FRAME_EPOCH=""))
    close(states_of(read, 900), truth(900))
    close(states_of(read, 90), truth(90))
    assert not caplog.text


@pytest.mark.parametrize("kind", ["aem", "omm", "ocm"])
@pytest.mark.parametrize("order", [1, -1])
def test_other_messages_in_an_ndm_are_passed_over(load, kind, order):
    other = xml(kind, ("meanElements", {"EPOCH": stamp(0)}), USEABLE_START_TIME=stamp(300), INTERPOLATION_DEGREE=1)
    ours = xml("oem", *(("stateVector", vector(row)) for row in ROWS))
    close(states_of(load(tags("ndm", "".join([other, ours][::order]))), 30), truth(30))
    with pytest.raises(ephval.InputError, match="no CCSDS OEM or OPM"):
        load(tags("ndm", other))


def test_messages_joined_in_one_kvn_file_stay_apart(load):
    attitude = "CCSDS_AEM_VERS = 1.0\n" + segment([[stamp(0), "0", "0", "0", "1"]])
    text = attitude + opm(covariance(), OBJECT_NAME="A") + opm(OBJECT_NAME="B", CENTER_NAME="IO") + oem(ROWS)
    assert [load(text, name).legs[0].centre.id for name in ("A", "B", "Probe")] == [301, 501, 301]
    assert load(text, "B").covariance is None


def test_objects_of_one_name_are_told_apart_by_id(load):
    text = oem(ROWS, OBJECT_ID="2028-001A") + oem(ROWS, OBJECT_ID="2028-001B", CENTER_NAME="IO")
    assert load(text, "2028-001a").legs[0].centre.id == 301
    with pytest.raises(ephval.InputError, match="2028-001A, 2028-001B under one name"):
        load(text)


def orbital_axes(frame, time=0):
    """As rows, by SPICE."""
    position, velocity = np.split(truth(time), 2)
    momentum = np.cross(position, velocity)
    definitions = {
        "RTN": (position, 1, momentum, 3),
        "RSW": (position, 1, momentum, 3),
        "TNW": (velocity, 1, momentum, 3),
        "NTW": (velocity, 2, momentum, 3),
        "VNC": (velocity, 1, momentum, 2),
        "LVLH": (-position, 3, -momentum, 2),
    }
    return spiceypy.twovec(*definitions[frame.partition("_")[0]])


@pytest.mark.parametrize("frame", ["RTN", "RSW_INERTIAL", "TNW", "RSW_ROTATING", "TNW_ROTATING", "IAU_MOON"])
def test_a_covariance_is_turned_to_j2000(load, frame):
    turn = spiceypy.sxform("J2000", frame, EPOCH_S) if frame == "IAU_MOON" else np.kron(np.eye(2), orbital_axes(frame))
    if frame.endswith("ROTATING"):
        turn[3:, :3] = (orbital_axes(frame, 0.01) - orbital_axes(frame, -0.01)) / 0.02
    text = opm(covariance(turn @ COVARIANCE @ turn.T, COV_REF_FRAME=frame))
    np.testing.assert_allclose(load(text).covariance, COVARIANCE, rtol=1e-6)


def test_an_xml_opms_covariance_is_in_its_own_frame_unless_it_says_otherwise(load):
    turn = spiceypy.sxform("J2000", "ECLIPJ2000", 0)
    parts = [("stateVector", vector(ROWS[0])), ("covarianceMatrix", covariance(turn @ COVARIANCE @ turn.T))]
    text = xml("opm", *parts, ("maneuverParameters", burn(60, "RTN")), REF_FRAME="ECLIPJ2000")
    read = load(text.replace("<CX_DOT_X>", '<CX_DOT_X units="km**2/s">'))
    np.testing.assert_allclose(read.covariance, COVARIANCE, rtol=1e-9)
    assert len(read.manoeuvres) == 1


@pytest.mark.parametrize("frame", ["RTN", "TNW", "NTW_ROTATING", "VNC_INERTIAL", "LVLH", "EME2000", "IAU_MOON"])
def test_manoeuvres_are_in_time_order_and_in_known_axes(load, caplog, frame):
    inertial = np.array([0.01, -0.002, 0.003])
    celestial = {"EME2000": np.eye(3), "IAU_MOON": spiceypy.pxform("J2000", "IAU_MOON", EPOCH_S + 650)}
    axes = celestial[frame] if frame in celestial else orbital_axes(frame, 650)
    first, second = load(opm(burn(900, "RTN"), burn(600, frame, 100, axes @ inertial))).manoeuvres
    assert (first.time - EPOCH_S, first.duration, second.time - EPOCH_S) == (650, 100, 900)
    given = {"j2000": np.eye(3), "rtn": orbital_axes("RTN", 650), "vnb": orbital_axes("VNC", 650)}[first.axes]
    np.testing.assert_allclose(given.T @ first.delta_v, inertial, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (opm(covariance(COV_REF_FRAME="SC_BODY_1")), "covariance is left out: SC_BODY_1"),
        (opm(covariance() | {"CX_X": "1 [m**2]"}), "not in km**2"),
        (opm(covariance() | {"CY_X": "1"}), "negative variance"),
    ],
    ids=["frame", "unit", "indefinite"],
)
def test_what_cannot_be_read_beside_the_state_is_left_out_with_a_warning(load, caplog, text, cause):
    read = load(text)
    assert (read.covariance, read.manoeuvres) == (None, ())
    assert cause in caplog.text


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (opm(burn(60, "RTN"), burn(90, "PQW_INERTIAL")), {}, "manoeuvre 2: PQW_INERTIAL"),
        (opm(burn(60, "RTN") | {"MAN_EPOCH_IGNITION": "soon"}), {}, "manoeuvre 1: 'soon"),
        (opm(burn(60, "RTN", delta_v=["1 [m/s]", 0, 0])), {}, "manoeuvre 1: .* not in km/s"),
        (opm(burn(60, "RTN")) * 2, {}, "several messages"),
        (
            opm(covariance(COV_REF_FRAME="SC_BODY_1")),
            {"monte_carlo": {"samples": 2, "seed": 1}},
            "its covariance, but SC_BODY_1",
        ),
    ],
    ids=["frame", "epoch", "unit", "twice", "covariance"],
)
def test_a_run_that_needs_what_cannot_be_read_is_refused(tmp_path, text, keys, cause):
    (tmp_path / "plan.opm").write_text(text)
    with pytest.raises(ephval.InputError, match=cause):
        ephval.run(scenario(0.01, body="Moon", design={"kind": "trajectory", "file": tmp_path / "plan.opm"}, **keys))


def test_a_manoeuvre_that_cannot_be_read_does_not_stop_a_run_that_ends_before_it(tmp_path):
    (tmp_path / "plan.opm").write_text(opm(burn(60, "RTN"), burn(9000, "PQW_INERTIAL")))
    result = ephval.run(scenario(0.01, body="Moon", design={"kind": "trajectory", "file": tmp_path / "plan.opm"}))
    assert len(result.manoeuvres) == 1 and "outside the run is left out" in result.summary()["warnings"][0]


def test_a_backward_file_is_flown_backward_to_its_first_state(tmp_path):
    (tmp_path / "back.oem").write_text(oem(ROWS[::-1]))
    case = ephval.Scenario(
        body="Moon",
        design={"kind": "trajectory", "file": tmp_path / "back.oem"},
        propagation={"duration_days": -600 / DAY},
        forces={"third_bodies": [], "gm_km3_s2": {"Moon": MOON_GM}},
        checks=[{"kind": "trajectory", "max_distance_km": 1e-6}],
    )
    assert ephval.run(case).passed
