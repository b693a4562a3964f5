"""Horizons' vector tables, STK's ephemerides, and plain tables, written here from SPICE's conics."""

import json
import logging
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import spiceypy

import ephval
from ephval.ephemeris import kernels
from ephval.ephemeris.context import open_ephemeris
from ephval.trajectories import reading
from ephval.trajectories.trajectory import Source
from tests.support import DAY, EPOCH, EPOCH_S, STATE, apart, last_state, scenario

GM, AU = 4902.8, 149597870.7
KEPLER = {"gm_km3_s2": {"Moon": GM}}
NAMES = ["X", "Y", "Z", "VX", "VY", "VZ"]


def truth(seconds):
    return spiceypy.conics([1838.0, 0.02, 1.4, 0.3, 0.5, 0.7, 0.0, GM], float(seconds))


def rows(count=11, frame="J2000", units=(1.0, 1.0)):
    turn = spiceypy.sxform("J2000", frame, 0.0)
    return [(60.0 * k, turn @ truth(60.0 * k) / np.repeat(units, 3)) for k in range(count)]


def date(seconds, form="%Y-%b-%d %H:%M:%S.0000"):
    return (datetime(2028, 1, 1, 12) + timedelta(seconds=seconds)).strftime(form)


def horizons(style="csv", units="KM-S", frame="ICRF", count=11, **changes):
    scale = {"KM-S": (1.0, 1.0), "KM-D": (1.0, 1 / DAY), "AU-D": (AU, AU / DAY)}[units]
    keys = {"Target body name": "Probe (-999) {source: x}", "Center body name": "Moon (301)   {source: DE441}"}
    keys |= {
        "Center-site name": "BODY CENTER",
        "Output units    ": units,
        "Output type     ": "GEOMETRIC cartesian states",
    }
    head = "".join(f"{key}: {value}\n" for key, value in (keys | {"Reference frame ": frame} | changes).items())
    head += (
        "JDTDB, Calendar Date (TDB), delta-T, X, Y, Z, VX, VY, VZ,\n"
        if style == "csv"
        else "JDTDB\n X Y Z\n VX VY VZ\n LT RG RR\n"
    )
    lines = []
    for seconds, state in rows(count, "ECLIPJ2000" if "cliptic" in head else "J2000", scale):
        day, cells = f"{2461772 + seconds / DAY:.9f}", [f"{value: .15E}" for value in state]
        if style == "csv":
            lines.append(f"{day}, A.D. {date(seconds)}, 69.18, {', '.join(cells)},")
        else:
            cells = [f"{name:2}={cell}" for name, cell in zip(NAMES, cells, strict=True)] if style == "text" else cells
            lines += [
                f"{day} = A.D. {date(seconds)} TDB ",
                " ".join(["", *cells[:3]]),
                " ".join(["", *cells[3:]]),
                " 1.0E-02 1.8E+03 0.1",
            ]
    return f"{head}*****\n$$SOE\n" + "\n".join(lines) + "\n$$EOE\n*****\n"


def stk(table=None, times=lambda seconds: f"{seconds:.14e}", **changes):
    table = table or rows(units=(1e-3, 1e-3))
    keys = {"NumberOfEphemerisPoints": len(table), "ScenarioEpoch": "1 Jan 2028 11:58:50.816081"}
    keys |= {"CentralBody": "Moon", "CoordinateSystem": "ICRF"} | changes
    head = "".join(f"{key}\t{value}\n" for key, value in keys.items())
    body = "".join(" ".join([times(seconds), *(f"{value:.14e}" for value in state)]) + "\n" for seconds, state in table)
    return f"stk.v.11.0\n# WrittenBy a test\nBEGIN Ephemeris\n{head}EphemerisTimePosVel\n\n{body}\nEND Ephemeris\n"


def plain(head, times, table=None, delimiter=","):
    return (
        head
        + "\n"
        + "".join(delimiter.join([times(seconds), *map(str, state)]) + "\n" for seconds, state in table or rows())
    )


def iso(seconds):
    return date(seconds, "%Y-%m-%dT%H:%M:%S")


def julian(seconds):
    return f"{2461772 + seconds / DAY:.9f}"


FILES = {
    "Horizons, CSV": horizons(),
    "Horizons, text in au": horizons("text", "AU-D"),
    "Horizons, bare and ecliptic": horizons("bare", "KM-D", "Ecliptic of J2000.0"),
    "Horizons, older": horizons(
        "text", frame="ICRF/J2000.0", **{"Coordinate systm": "Ecliptic and Mean Equinox of Reference Epoch"}
    ),
    "Horizons, API": json.dumps({"signature": {}, "result": horizons("text")}),
    "STK, metres": stk(),
    "STK, kilometres": stk(rows(), DistanceUnit="Kilometers", CoordinateSystem="J2000"),
    "STK, dates": stk(times=lambda seconds: date(seconds, "%d %b %Y %H:%M:%S.000"), TimeFormat="TDBG"),
    "STK, a comment first": "# case 1\n"
    + stk(NumberOfEphemerisPoints=99, ScenarioEpoch='"1 Jan 2028 11:58:50.816081"'),
    "STK, miles and minutes": stk(
        rows(units=(1.852, 1.852)), lambda seconds: str(seconds / 60), DistanceUnit="NauticalMiles", TimeFormat="EpMin"
    ),
    "STK, B1950": stk(rows(frame="FK4", units=(1e-3, 1e-3)), CoordinateSystem="B1950"),
    "STK, a lone row at a boundary": stk(**{"BEGIN SegmentBoundaryTimes\n0\n300\nEND": "SegmentBoundaryTimes"}),
    "CSV": plain("epoch_tdb,x,y,z,vx,vy,vz", iso),
    "CSV, metres": plain("Time (TDB);X [m];Y [m];Z [m];VX [m/s];VY [m/s];VZ [m/s]", iso, rows(units=(1e-3, 1e-3)), ";"),
    "CSV, backward": plain(
        "et\tx_km\ty_km\tz_km\tvx_km_s\tvy_km_s\tvz_km_s", lambda s: str(EPOCH_S + s), rows()[::-1], "\t"
    ),
    "CSV, scale in the cells": plain("time,rx,ry,rz,xdot,ydot,zdot", lambda seconds: f"{iso(seconds)} TDB"),
    "CSV, named in a comment": plain(
        "# Moon-centred, ecliptic. Columns: JDTDB,X,Y,Z(km),VX,VY,VZ(km/s).", julian, rows(frame="ECLIPJ2000")
    ),
}


def follow(tmp_path, text, seconds=600.0, epochs=None, body="Moon", **keys):
    (tmp_path / "table.txt").write_text(text)
    design, checks = (
        {"kind": "trajectory", "file": tmp_path / "table.txt"} | keys,
        [{"kind": "trajectory", "max_distance_km": 1e-5}],
    )
    return ephval.run(scenario(seconds / DAY, body=body, design=design, epochs=epochs, forces=KEPLER, checks=checks))


@pytest.mark.parametrize("name", FILES)
def test_a_run_follows_the_table_from_its_first_row_or_from_between_two(tmp_path, name):
    whole, part = follow(tmp_path, FILES[name]), follow(tmp_path, FILES[name], -200.0, {"start": f"{iso(290)} TDB"})
    assert (whole.passed, part.passed) == (True, True)
    assert apart(last_state(whole), truth(600)) < 1e-5
    assert apart(last_state(part), truth(90)) < 1e-5


SHORT = {
    "Horizons, CSV": horizons(count=2),
    "Horizons, text": horizons("text", count=2),
    "STK": stk(rows(3, units=(1e-3, 1e-3))),
    "CSV": plain("# Moon-centred\njd_tdb,x,y,z,vx,vy,vz", julian, rows(3)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHORT)
def test_a_file_cut_at_any_byte_is_refused_or_warns_or_gives_only_its_own_states(tmp_path, caplog, name):
    path, text, accepted = tmp_path / "cut.txt", SHORT[name], 0
    with open_ephemeris(kernels.embedded()) as ephemeris, caplog.at_level(logging.WARNING):

        def states(count):
            path.write_text(text[:count])
            trajectory = reading.read(Source(path, orbited="Earth"), ephemeris)
            return trajectory.states(ephemeris.body("Moon"), trajectory.own_times)

        whole = states(len(text))
        for count in range(len(text)):
            caplog.clear()
            try:
                part = states(count)
            except ephval.InputError:
                continue
            accepted += 1
            assert caplog.records or np.array_equal(part, whole[: len(part)]), text[:count]
    assert 0 < accepted < len(text) / 5


@pytest.mark.parametrize(
    "write", [stk, lambda table: plain("et,x_m,y_m,z_m,vx,vy,vz", lambda s: str(EPOCH_S + s), table)]
)
def test_a_run_from_a_manoeuvre_starts_on_the_side_that_it_flies_into(tmp_path, write):
    burnt = spiceypy.oscelt(truth(600) * [1, 1, 1, 1.02, 1.02, 1.02], 600.0, GM)
    after = [(seconds, 1000 * spiceypy.conics(burnt, seconds)) for seconds in np.arange(600.0, 1201, 60)]
    text, at_burn = write(rows(units=(1e-3, 1e-3)) + after), {"start": f"{iso(600)} TDB"}
    assert apart(last_state(follow(tmp_path, text, -600.0, at_burn)), truth(0)) < 1e-5
    assert apart(last_state(follow(tmp_path, text, 600.0, at_burn)), spiceypy.conics(burnt, 1200.0)) < 1e-5


@pytest.mark.parametrize("lone", ["before", "after"])
def test_a_lone_row_at_a_burn_is_not_interpolated_across(tmp_path, lone):
    burnt = spiceypy.oscelt(truth(600) * [1, 1, 1, 1.02, 1.02, 1.02], 600.0, GM)
    after = [(seconds, 1000 * spiceypy.conics(burnt, seconds)) for seconds in np.arange(600.0, 1201, 60)]
    before = rows(units=(1e-3, 1e-3))
    table = before + after[1:] if lone == "before" else before[:-1] + after
    text = stk(table, **{"BEGIN SegmentBoundaryTimes\n600\nEND": "SegmentBoundaryTimes"})
    assert apart(last_state(follow(tmp_path, text, -570.0, {"start": f"{iso(570)} TDB"})), truth(0)) < 1e-4
    assert (
        apart(last_state(follow(tmp_path, text, 570.0, {"start": f"{iso(630)} TDB"})), spiceypy.conics(burnt, 1200))
        < 1e-4
    )


def test_stks_inertial_axes_at_a_moon_are_its_equator_of_j2000(tmp_path, spice):
    pole = spice.pxform("J2000", "IAU_MOON", 0.0)[2]
    turn = np.kron(np.eye(2), spice.twovec(pole, 3, np.cross([0, 0, 1], pole), 1))
    text = stk([(seconds, 1000 * turn @ state) for seconds, state in rows()], CoordinateSystem="Inertial")
    assert apart(last_state(follow(tmp_path, text)), truth(600)) < 1e-5


def test_positions_alone_give_the_velocity_unless_they_are_too_sparse(tmp_path):
    def positions(step):
        return plain("epoch_tdb,x,y,z", iso, [(step * k, truth(step * k)[:3]) for k in range(11)])

    assert apart(last_state(follow(tmp_path, positions(60), 300.0, {"start": f"{iso(290)} TDB"})), truth(590)) < 1e-5
    with pytest.raises(ephval.InputError, match="too far apart or too rough to give them"):
        follow(tmp_path, positions(900))
    design = {"kind": "state", "axes": "j2000", "position_km": truth(0)[:3], "velocity_km_s": truth(0)[3:]}
    check = {"kind": "trajectory", "file": tmp_path / "table.txt", "max_distance_km": 1e-5}
    assert ephval.run(scenario(1800 / DAY, body="Moon", design=design, forces=KEPLER, checks=[check])).passed


def test_a_table_in_turning_axes_or_about_another_body_says_so_by_its_keys(tmp_path, spice):
    def moved(seconds):
        earth = spice.spkgeo(301, EPOCH_S + seconds, "J2000", 399)[0]
        return spice.sxform("J2000", "IAU_MOON", EPOCH_S + seconds) @ (truth(seconds) + earth)

    text = plain("t_s,x,y,z,vx,vy,vz", str, [(seconds, moved(seconds)) for seconds, _ in rows()])
    assert apart(last_state(follow(tmp_path, text, centre="Earth", frame="iau_moon", epoch=EPOCH)), truth(600)) < 1e-5


@pytest.mark.parametrize("key", ["file", "states"])
def test_the_states_of_one_result_serve_as_a_trajectory(tmp_path, key):
    first = ephval.run(scenario(1))
    table = {"kind": "trajectory", key: first.states()}
    again = ephval.run(scenario(1, design=table, checks=[table | {"max_distance_km": 1e-6}]))
    assert (again.passed, apart(last_state(again), last_state(first))) == (True, pytest.approx(0, abs=1e-9))
    assert json.loads(json.dumps(again.summary()))["scenario"]["design"]["states"]["x_km"] == list(first.states().x_km)


def test_a_dataframe_may_be_indexed_by_time():
    times = pd.date_range("2028-01-01 11:58:50.816081", periods=11, freq="60s", tz="UTC")
    design = {"kind": "trajectory", "states": pd.DataFrame([state for _, state in rows()], times, STATE)}
    assert (
        apart(
            last_state(ephval.run(scenario(600 / DAY, body="Moon", design=design, epochs=None, forces=KEPLER))),
            truth(600),
        )
        < 1e-5
    )


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (horizons(**{"Output type     ": "LT CORRECTED cartesian states"}), {}, "geometric"),
        (horizons(**{"Center-site name": "Goldstone"}), {}, "site Goldstone"),
        (horizons(frame="Ecliptic of B1950.0"), {}, "B1950"),
        (horizons(**{"Coordinate systm": "Body Mean Equator and Node of Date"}), {}, "MOON_ME"),
        (horizons().replace(", X, Y, Z", ""), {}, "state vector"),
        (horizons() * 2, {}, "several tables"),
        (horizons(), {"centre": "Earth"}, "states its own"),
        (stk(CoordinateSystem="TEMEOfDate"), {}, "TEMEOfDate"),
        (stk(ScenarioEpoch="32 Jan 2028 0:0:0"), {}, "line 5: '32 Jan"),
        (stk().replace("TimePosVel", "LLATimePos"), {}, "no Cartesian positions"),
        (stk(), {"object": "probe"}, "one object"),
        (plain("epoch,x,y,z,vx,vy,vz", iso), {}, "no time scale"),
        (plain("jd,x,y,z,vx,vy,vz", julian), {}, "no time scale"),
        (plain("t,x,y,z,vx,vy,vz", str), {}, "no column says what time"),
        (plain("t_s,x,y,z,vx,vy,vz", str), {}, "key `epoch`"),
        (plain("# in metres\nepoch_tdb,x,y,z,vx,vy,vz", iso), {}, "not in km about it"),
        (plain("# Moon-fixed\nepoch_tdb,x,y,z,vx,vy,vz", iso), {}, "key `frame`"),
        (plain("epoch_tdb,x,y,z,vx,vy,vz", iso, [rows()[k] for k in (0, 2, 1, 3)]), {}, "turn back"),
        ("a,b\n1,2\n", {}, "no CSV that names"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals(tmp_path, text, keys, cause):
    with pytest.raises(ephval.InputError, match=cause):
        follow(tmp_path, text, **keys)


def test_artemis_2_is_followed_past_the_moon(shared):
    design = {"kind": "trajectory", "file": shared / "data/flown/artemis2_horizons_2026.txt"}
    keys = {"epochs": {"start": "2026-04-06 17:43:32.305 TDB"}, "propagation": {"escape_radius_km": "none"}}
    keys |= {"forces": {"third_bodies": ["Earth", "Sun", "Jupiter barycenter"]}}
    result = ephval.run(
        scenario(16 / 24, body="Moon", design=design, checks=[{"kind": "trajectory", "max_distance_km": 1.0}], **keys)
    )
    assert result.checks.value[0] == pytest.approx(0.4, abs=0.05)  # as SciPy has it
    assert result.runs.min_altitude_km[0] + 1737.4 == pytest.approx(8282, abs=1)  # as the table's header has it


@pytest.mark.parametrize(("degree", "miss_m"), [(4, 2105), (20, 339), (100, 60)])
def test_lros_table_is_missed_by_as_much_as_scipy_misses_it(shared, degree, miss_m):
    design = {"kind": "trajectory", "file": shared / "data/flown/LRO_2022001_Moon_ICRF_4h.csv"}
    field = {"file": shared / "data/gravity/gggrx_1200a_sha_to200.tab", "degree": degree}
    keys = {"epochs": None, "forces": {"defaults": True, "gravity": {"Moon": field}}}
    result = ephval.run(
        scenario(4 / 24, body="Moon", design=design, checks=[{"kind": "trajectory", "max_distance_km": 9.0}], **keys)
    )
    assert 1000 * result.checks.value[0] == pytest.approx(miss_m, rel=0.02)
