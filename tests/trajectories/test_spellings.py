"""One Kepler orbit, as people and their tools write it; and as they write it wrongly, which must not pass."""

import io
import re

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import spiceypy
from astropy.table import QTable, Table
from astropy.time import Time

import ephval
from tests.support import DAY, EPOCH, EPOCH_S, STATE, apart, last_state, scenario
from tests.trajectories import messages
from tests.trajectories.test_tables import AU, KEPLER, date, follow, iso, julian, plain, rows, stk, truth

BARE = "epoch_tdb,x,y,z,vx,vy,vz"
CSV, METRES = plain(BARE, iso), rows(units=(1e-3, 1e-3))
AXES = ["X", "Y", "Z", "VX", "VY", "VZ"]


def named(time, position, velocity, mark=","):
    return mark.join([time, *map(position.format, "xyz"), *map(velocity.format, "xyz")])


def gregorian(seconds):
    return date(seconds, "%d %b %Y %H:%M:%S.000")


def gmat(time, system="LunaMJ2000Eq."):
    return "   ".join([f"Sat.{time}", *(f"Sat.{system}{axis}" for axis in AXES)])


def european(text):
    return text.replace(",", ";").replace(".", ",")


GROUPED = [(seconds, [f'"{value:,.6f}"' for value in state]) for seconds, state in METRES]
ASTROQUERY = plain(
    "targetname,datetime_jd,datetime_str,lighttime,x,y,z,vx,vy,vz",
    lambda seconds: f"Probe,{julian(seconds)},A.D. {date(seconds)},0.1",
    rows(frame="ECLIPJ2000", units=(AU, AU / DAY)),
)
SPELLINGS = {
    "words": plain(named("epoch_tdb", "position_{}_km", "velocity_{}_km_s"), iso),
    "suffixes": plain(named("epoch_tdb", "{}_pos", "{}_vel"), iso),
    "derivatives": plain(named("TDB", "{}", "d{}/dt"), iso),
    "axes in the names": plain(named("epoch_tdb", "{}_eclipj2000", "v{}_eclipj2000"), iso, rows(frame="ECLIPJ2000")),
    "exponents": plain(named("epoch_tdb", "{} [m]", "v{} [m s⁻¹]"), iso, METRES),
    "whole words": plain(named("epoch_tdb", "{} (metres)", "v{} (metres per second)"), iso, METRES),
    "unit inside": plain(
        f"# epoch: {EPOCH}\n" + named("elapsedTime_s", "miPosition_m_{}", "miVelocity_m_s_{}"), str, METRES
    ),
    "remarks on other things": f"# Gravity field frame: IAU_MOON\n# Delta-v units: m/s\n# Control centre: ESOC\n{CSV}",
    **{
        remark: plain(f"# Burn epoch: 2028-01-01T11:50:00 TDB\n# {remark}\nt_s,x,y,z,vx,vy,vz", str)
        for remark in (f"seconds since {EPOCH}", f"t0 = {EPOCH}", "Epoch (TDB): 01 Jan 2028 12:00:00.000")
    },
    "since J2000": plain("time [s since J2000],x,y,z,vx,vy,vz", lambda seconds: str(EPOCH_S + seconds)),
    "a short year": plain(BARE, lambda seconds: date(seconds, "%d-%b-%y %H:%M:%S")),
    "a row of units": plain(f"{BARE}\n,m,m,m,m/s,m/s,m/s", iso, METRES),
    "other vectors beside": plain(BARE.replace(",", ",sun_x,sigma_x,", 1), lambda seconds: f"{iso(seconds)},1,2"),
    "decimal commas": european(CSV),
    "thousands": plain(named("epoch_tdb", "{}_m", "v{}_m_s"), iso, GROUPED),
    "negatives in brackets, and a total": re.sub(r",-([\d.]+)", r",(\1)", CSV) + "Total,1,2,3,4,5,6\n",
    "units in the cells": plain(BARE, iso, [(t, [*(f"{x} m" for x in state[:3]), *state[3:]]) for t, state in METRES]),
    "typeset": re.sub(r",-", ",\N{MINUS SIGN}", CSV),
    "titles and a footer": f"Orbiter, case 2,,,,,\n,,,,,,\n{CSV}\nEnd of report\n",
    "an index, and commas at the ends": plain(f",{BARE}", lambda seconds: f"7,{iso(seconds)}").replace("\n", ",\n"),
    "Markdown": "".join(f"| {line} |\n" for line in CSV.replace(",", " | ").replace("\n", "\n---\n", 1).splitlines()),
    "date and clock apart": plain(BARE.replace("epoch_tdb", "date,time (TDB)"), lambda s: iso(s).replace("T", ",")),
    "a clock of twelve hours": plain(BARE, lambda seconds: date(seconds, "%m/%d/%Y %I:%M:%S %p")),
    "from 2000": plain(BARE.replace("epoch", "mjd2000"), lambda seconds: f"{10227.5 + seconds / DAY:.11f}"),
    "GMAT": plain(gmat("TDBGregorian"), gregorian, delimiter="   "),
    "GMAT's days": plain(gmat("TDBModJulian"), lambda seconds: f"{31772 + seconds / DAY:.11f}", delimiter=" "),
    "STK's report": plain(
        "   1 Jan 2026 09:00:00\nSatellite-One:  J2000 Position & Velocity\n\n"
        + named("Time (TDB)", "{} (km)", "v{} (km/sec)", "    ")
        + "\n------  -----  -----",
        gregorian,
        delimiter="    ",
    ),
}
SETTLED = {
    "Its names are: when, a1, a2": (
        plain("when,a1,a2,a3,b1,b2,b3", lambda seconds: f"{iso(seconds)} TDB"),
        {"columns": {"time": "when", "x": "a1", "y": "a2", "z": "a3", "vx": "b1", "vy": "b2", "vz": "b3"}},
    ),
    "Its names are: 1, 2, 3": (
        plain("", lambda seconds: str(EPOCH_S + seconds), METRES, "\t"),
        {"columns": dict(zip(["time", *BARE.split(",")[1:]], ["1 [et]", *"234567"], strict=True)), "units": "m"},
    ),
    "or describe it": (
        plain(BARE, lambda seconds: f"{46753.5 + seconds / DAY:.11f}"),
        {"columns": {"time": "epoch_tdb [excel]"}},
    ),
    "`time_scale`": (CSV.replace("_tdb", ""), {"time_scale": "tdb"}),
    "do not say their axes": (ASTROQUERY, {"frame": "ECLIPJ2000"}),
    'units = "m"': (plain(BARE, iso, METRES), {"units": "m"}),
    'units = "ft"': (plain(BARE, iso, rows(units=(0.3048e-3, 0.3048e-3))), {"units": "ft"}),
    "as if m and km": (plain(BARE, iso, rows(units=(1, 1e-3))), {"units": "km, m/s"}),
    "as if days and seconds": (plain(BARE, iso, rows(units=(1, 1 / DAY))), {"units": "km-d"}),
    'units = "au, au/d"': (plain(BARE, iso, rows(units=(AU, AU / DAY))), {"units": "au, au/d"}),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_is_the_same_orbit(tmp_path, name):
    result = follow(tmp_path, SPELLINGS[name])
    assert apart(last_state(result), truth(600)) < 1e-5 and result.runs.epoch_tdb[0].startswith(iso(0))
    assert not result.warnings


@pytest.mark.parametrize("cause", SETTLED)
def test_a_key_settles_what_the_table_leaves_open(tmp_path, cause):
    text, keys = SETTLED[cause]
    with pytest.raises(ephval.InputError, match=re.escape(cause)):
        follow(tmp_path, text)
    assert apart(last_state(follow(tmp_path, text, **keys)), truth(600)) < 1e-5


def test_the_day_is_first_only_where_that_shows_or_is_said(tmp_path):
    def start(day, **keys):
        text = plain(BARE, lambda seconds: f"{day}/2028 {date(seconds, '%H:%M:%S')}")
        return follow(tmp_path, text, **keys).runs.epoch_tdb[0][:10]

    assert [start("21.03"), start("03/21"), start("04/03", day_first=True)] == ["2028-03-21"] * 2 + ["2028-03-04"]
    with pytest.raises(ephval.InputError, match="`day_first`"):
        start("04/03")


def about_the_earth(count):
    return [(t, state + spiceypy.spkgeo(301, EPOCH_S + t, "J2000", 399)[0]) for t, state in rows(count)]


def test_gmats_default_axes_are_about_the_earth(tmp_path, spice):
    text = plain(gmat("TDBGregorian", ""), gregorian, about_the_earth(11), "  ")
    assert apart(last_state(follow(tmp_path, text)), truth(600)) < 1e-5


def test_what_no_spacecraft_could_fly_is_refused(tmp_path, spice):
    swapped = [(seconds, state[[0, 1, 2, 4, 3, 5]]) for seconds, state in rows()]
    faults = [
        *((plain(BARE, iso, about_the_earth(count)), {}, 'centre = "Earth"') for count in (1, 11)),
        (plain(BARE, iso, about_the_earth(11)), {"centre": "Moon"}, "about Earth, and not about Moon"),
        (plain(BARE, iso), {"centre": "Earth"}, "about Moon, and not about Earth"),
        (plain(BARE, iso, METRES[:1]), {}, "not in km"),
        (plain(BARE, iso, rows(1, units=(1e-3, 1))), {}, 'units = "m, km/s"'),
        *((f"# {words}\n{CSV}", {}, "`frame`") for words in ("MCMF", "principal axes", "Sat: Inertial Position")),
        (plain(named("epoch_tdb", "{}_km", "v{}_km_s"), iso, METRES), {}, "Correct what the file"),
        (messages.oem(messages.table(np.arange(0, 601, 60), lambda t: 1000 * truth(t))), {}, "as in metres"),
        (stk(DistanceUnit="Feet"), {}, "not in km|gravity"),
        (plain(BARE, iso, swapped), {}, "order of its columns"),
        (plain("t_min,x,y,z,vx,vy,vz", lambda seconds: str(seconds / 3600)), {"epoch": EPOCH}, "minutes and seconds"),
        (plain(BARE.replace("epoch", "mjd"), lambda s: f"{31772 + s / DAY:.11f}"), {}, "TDBModJulian"),
        (plain(gmat("TDBGregorian", "MyAxes."), gregorian, delimiter="  "), {}, "MYAXES"),
        (plain(BARE, lambda seconds: f"{iso(seconds)}Z"), {}, "say TDB, UTC"),
        (plain(named("epoch_tdb", "{} (furlongs)", "v{}"), iso), {}, "unit of x"),
        (plain(named("epoch_tdb", "{}_m", "v{}_m_s"), iso, METRES), {"units": "km"}, "other units than"),
    ]
    for text, keys, cause in faults:
        with pytest.raises(ephval.InputError, match=cause):
            follow(tmp_path, text, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("step_s", [1, 60, 900, 7000])
def test_burns_third_bodies_rounding_and_sparse_rows_are_no_fault(tmp_path, step_s):
    burn = {"at_days": 4.5 * step_s / DAY, "axes": "vnb", "delta_v_m_s": [3.0, 2.0, 0.0]}
    for name in ("moon_low_polar", "moon_gateway", "phobos_quasi_satellite", "europa_petal"):
        keys = ephval.load(f"scenarios/{name}.toml").to_dict()
        keys = {"body": keys["body"], "design": keys["design"], "epochs": {"start": EPOCH}}
        keys["design"].pop("placement", None)
        own = burn | {"delta_v_m_s": np.multiply(burn["delta_v_m_s"], 0.01 if "phobos" in name else 3)}
        flown = ephval.run(scenario(12 * step_s / DAY, manoeuvres=[own], **keys))
        table = flown.states(0, np.arange(12) * step_s / DAY)[["time_days", *STATE]].round(dict.fromkeys(STATE, 5))
        table = table.set_axis(["time_days", "x", "y", "z", "vx", "vy", "vz"], axis=1)
        again = ephval.run(scenario(1e-3, **keys | {"design": {"kind": "trajectory", "states": table}}))
        assert not again.warnings


def test_a_key_that_overrules_the_table_says_so(tmp_path):
    assert "gives its frame as ECLIPJ2000" in follow(tmp_path, f"# ecliptic\n{CSV}", frame="J2000").warnings[0]


def test_parquet(tmp_path):
    pd.read_csv(io.StringIO(CSV)).to_parquet(path := tmp_path / "states.parquet")
    case = scenario(600 / DAY, body="Moon", design={"kind": "trajectory", "file": path}, forces=KEPLER)
    assert apart(last_state(ephval.run(case)), truth(600)) < 1e-5


@pytest.mark.parametrize("kind", [dict, Table, QTable])
def test_astropys_columns_keep_their_units_and_time_scale(kind):
    times, states = map(np.array, zip(*METRES, strict=True))
    columns = {name: part * (u.m / u.s if "V" in name else u.m) for name, part in zip(AXES, states.T, strict=True)}
    table = kind({"epoch": (Time(iso(0), scale="tdb") + times * u.s)} | columns)
    case = scenario(600 / DAY, body="Moon", design={"kind": "trajectory", "states": table}, forces=KEPLER)
    assert apart(last_state(ephval.run(case)), truth(600)) < 1e-5


@pytest.mark.parametrize(
    ("name", "body", "x_km"),
    [
        ("STK_Moon_Luna_0_0_0.report", "Moon", -1486.792117),
        ("STK_ISS_Earth_0_0_Relativity.truth", "Earth", -4453.783586),
        ("STK_DeepSpace_Sun_0_0_Relativity.truth", "Sun", -12720000.0),
    ],
)
def test_stks_own_reports(shared, name, body, x_km):
    design = {"kind": "trajectory", "file": shared / "data/stk" / name}
    result = ephval.run(scenario(0.01, body=body, design=design, epochs=None, forces={}))
    assert result.states(0, [0]).x_km[0] == pytest.approx(x_km)
