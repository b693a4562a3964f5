"""Every key of a scenario changes a result, or is refused.

A new key takes a row in `TABLES`, under its class in the schema. The row's two scenarios differ in that key alone.
"""

import hashlib
import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest
import spiceypy

import ephval
from ephval.scenario.base import changed
from ephval.scenario.saving import save
from tests.support import DAY, EMBEDDED, EPOCH, EPOCH_S, GANYMEDE_GM, STATE, TRACK, command, ellipse, scenario
from tests.terrain import maps

LATER, LATEST = "2028-01-02T12:00:00 TDB", "2028-01-05T12:00:00 TDB"
ELLIPSE = ellipse(3500, 6000, node_deg=20.0, argument_of_periapsis_deg=30.0)
BASE = {
    "body": "Ganymede",
    "design": ELLIPSE,
    "epochs": {"start": EPOCH},
    "propagation": {"duration_days": 0.5},
    "forces": {"third_bodies": ["Jupiter", "Sun"]},
}
SPK_URL = "spk/satellites/a_old_versions/jup230.bsp"
HEAVIER = "KPL/PCK\n\\begindata\nBODY503_GM = ( {} )\n"
TURNED = """KPL/FK
\\begindata
FRAME_TURNED = 1503000
FRAME_1503000_NAME = 'TURNED'
FRAME_1503000_CLASS = 4
FRAME_1503000_CLASS_ID = 1503000
FRAME_1503000_CENTER = 503
TKFRAME_1503000_RELATIVE = 'IAU_GANYMEDE'
TKFRAME_1503000_SPEC = 'MATRIX'
TKFRAME_1503000_MATRIX = ( 0 1 0 -1 0 0 0 0 1 )
"""
FIELD = " 9.8878e+12 2.634e+06 2 2\n 2 0 {:e} 0 0 0\n 2 1 0 0 0 0\n 2 2 6e-5 0 0 0\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files that rows name."""
    folder = tmp_path_factory.mktemp("keys")
    for number, name in enumerate(["one", "two"], 1):
        design = ELLIPSE | {"inclination_deg": 40.0 + number}
        result = ephval.run(scenario(1, design=design))
        ephval.export(result, folder / f"{name}.bsp")
        ephval.export(result, folder / f"{name}.oem", object_id=-number)
        (folder / f"{name}.sha").write_text(FIELD.format(-6e-5 * number))
        (folder / name).mkdir()
        (folder / name / "gm.tpc").write_text(HEAVIER.format(9900 + number))
    first, second = ((folder / f"{name}.oem").read_text() for name in ("one", "two"))
    (folder / "both.oem").write_text(first + second[second.index("META_START") :].replace("unnamed", "second"))
    (folder / "own.py").write_text(
        "days = lambda run: run.duration_days + run.states([0]).x_km[0] / 1e6\none = lambda run: 1"
    )
    maps.write(folder, np.zeros((18, 36), "<i2"))
    (folder / "turned.tf").write_text(TURNED)
    meta = "PATH_SYMBOLS = 'K'\nPATH_VALUES = 'one'\nKERNELS_TO_LOAD = '$K/gm.tpc'\n"
    (folder / "meta.tm").write_text(f"KPL/MK\n\\begindata\n{meta}")
    followed = {"kind": "trajectory", "file": folder / "one.bsp"}
    ephval.export(ephval.run(scenario(1, design=followed, station_keeping={"interval_days": 0.2})), folder / "legs.bsp")
    return folder


# What a key is seen in. None of these holds a mere echo of the input.


@cache
def _result(keys):
    return ephval.run(ephval.Scenario(**json.loads(keys)), allow_code=True)


def result_of(keys):
    return _result(json.dumps(keys, sort_keys=True))


def of_result(view):
    return lambda keys, request: view(result_of(keys))


ends = of_result(lambda result: result.runs[STATE].to_numpy())
bits = of_result(lambda result: result.runs[STATE].to_numpy().tobytes())
members = of_result(lambda result: result.members[STATE].to_numpy())
parties = of_result(lambda result: set(result.events["with"]))
altitudes = of_result(lambda result: result.runs.min_altitude_km.to_numpy())
values = of_result(lambda result: result.checks.value.to_numpy())
verdict = of_result(lambda result: result.passed)
expected = of_result(lambda result: result.as_expected)
title = of_result(lambda result: result.summary()["name"])
check_names = of_result(lambda result: list(result.checks.check))
open_doubts = of_result(lambda result: result.open_doubts)
has_megno = of_result(lambda result: "megno" in result.runs and bool(np.isfinite(result.runs.megno).all()))


def searched(keys, request):
    found = ephval.search(ephval.Scenario(**keys))
    return found.values, len(found.candidates), found.fresh


def regress_with(column, shift, noise=0.0):
    """The exit status against the scenario's own baseline, after one number in that is moved."""

    def status(keys, request):
        home = request.getfixturevalue("tmp_path")
        path, stored = home / "mine.toml", home / "mine.json"
        save(ephval.Scenario(**keys), path, "")
        stored.unlink(missing_ok=True)
        assert command("regress", path, "--baseline", home, "--update").exit_code == 0
        baseline = json.loads(stored.read_text())
        (run,), index = baseline["runs"], baseline["columns"].index(column)
        run["values"][index] += shift
        run["noise"][index] = noise
        stored.write_text(json.dumps(baseline))
        return command("regress", path, "--baseline", home).exit_code

    return status


def fetched_share(keys, request):
    """Of a catalogued SPK, to the nearest whole."""
    server, path = request.getfixturevalue("server"), request.getfixturevalue("tmp_path") / "whole.bsp"
    if not path.exists():
        source = spiceypy.spklef(str(next(path for path in EMBEDDED if "moons" in path.name)))
        handle = spiceypy.spkopn(str(path), "a year", 0)
        for body in (503, 599):
            spiceypy.spksub(source, *spiceypy.spksfs(body, EPOCH_S, 41)[1:], EPOCH_S - DAY, EPOCH_S + 365 * DAY, handle)
        spiceypy.spkcls(handle)
        spiceypy.spkuef(source)
    shutil.rmtree(server.cache, ignore_errors=True)
    server.files[SPK_URL], server.sent = path.read_bytes(), 0
    ephval.run(ephval.Scenario(**keys))
    return round(server.sent / path.stat().st_size)


def served(keys, request):
    """The paths asked of a server that has one kernel at two addresses, and whether the run took it."""
    server = request.getfixturevalue("server")
    shutil.rmtree(server.cache, ignore_errors=True)
    server.files, server.requests = dict.fromkeys(["a/gm.tpc", "b/gm.tpc"], HEAVIER.format(9900).encode()), []
    try:
        ephval.run(ephval.Scenario(**json.loads(json.dumps(keys).replace("SERVER", server.url))))
    except ephval.JobError:
        return {path for path, _ in server.requests}, False
    return {path for path, _ in server.requests}, True


@dataclass
class Row:
    """The key takes the value `to`, in its table's scenario with the dotted keys of `given` changed."""

    to: object
    given: dict = field(default_factory=dict)
    seen_in: Callable = ends
    refusal: str | None = None
    exactly: tuple | None = None  # what is seen before and after


def refused(to, words, given=None):
    return Row(to, given or {}, refusal=words)


def design(body, keys, **rows):
    """A kind of design, with the keys that all kinds but a trajectory inherit."""
    solved = keys["kind"] not in ("state", "elements")  # the others use their model for k
    inherited = {
        "kind": refused("trajectory", "unknown key"),
        "k": Row(1.002, {"design.k": 1.001}),
        "model": Row({"gm_km3_s2": GMS[body] + 1}) if solved else Row({"rate_rad_s": 1e-5}, {"design.k": 1.001}),
        "axes": Row("body" if solved else "orbit"),
    }
    if keys["kind"] != "elements":
        inherited["rotating"] = Row(not keys.get("rotating", keys["kind"] == "petal"))
    return "design", {"body": body, "design": keys}, inherited | rows


def by_jacobi(first, then):
    return Row(then, {"design.period_days": None, "design.jacobi": first})


def check(keys, given, **rows):
    """A kind of check, in a scenario with `given`. A row may be a tuple: a value that passes, and one that fails."""
    limit = next(key for key in keys if key[:4] in ("min_", "max_"))
    inherited = {
        "kind": refused("chaos" if keys["kind"] == "lifetime" else "lifetime", "unknown key"),
        "name": Row("mine", seen_in=check_names, exactly=([f"{keys['kind']}.{limit}"], [f"mine.{limit}"])),
        "pass_fraction": Row(0.5, seen_in=half_passing, exactly=(False, True)),
    }
    for key, row in rows.items():
        if isinstance(row, tuple):  # perhaps with a table of the other keys that it needs
            met, broken, *more = row
            alone = {name: value for name, value in keys.items() if name != limit} | {key: met} | dict(*more)
            rows[key] = Row(broken, {"checks": [alone]}, verdict, exactly=(True, False))
    return "checks[0]", given | {"checks": [keys]}, inherited | rows


def half_passing(keys, request):
    """The verdict on two runs, with the limit set between their values."""
    (table,) = keys["checks"]
    limit = next(key for key in table if key[:4] in ("min_", "max_"))
    two = keys | {"epochs": {"start": EPOCH, "count": 2, "step_days": 0.05}}
    between = result_of(two | {"checks": [table | {"pass_fraction": 1.0}]}).checks.value.mean()
    return result_of(two | {"checks": [table | {limit: between}]}).passed


def tolerance(column, shift, to, noise=0.0):
    return Row(to, seen_in=regress_with(column, shift, noise), exactly=(1, 0))


def plain_table(place, seen_in):
    """The keys of a table of states, here two rows of a straight line."""
    columns = {"t_s": [-1e5, 1e5], "x": [9e3, 9e3], "y": [-7e4, 7e4], "z": [0.0, 0.0]}
    columns |= {"vx": [0.0, 0.0], "vy": [0.7, 0.7], "vz": [0.0, 0.0]}
    given = {f"{place}.file": None, f"{place}.states": columns, "propagation.escape_radius_km": "none"}
    rows = {
        "states": columns | {"z": [50.0, 50.0]},
        "centre": "Europa",
        "frame": "ECLIPJ2000",
        "epoch": "2028-01-01 TDB",
    }
    dated = {"epoch": ["31/12/2027 08:13:20", "02/01/2028 15:46:40"]} | {
        name: columns[name] for name in list(columns)[1:]
    }
    spelled = {
        "columns": ({"z": "up"}, {"states": columns | {"up": [50.0, 50.0]}}),
        "units": ("mi", {}),
        "time_scale": ("UTC", {"states": dated, "time_scale": "TDB", "day_first": True}),
        "decimal": (",", {"states": columns | {"z": ["1,500", "1,500"]}, "decimal": "."}),
    }
    in_order = given | {f"{place}.states": dated, f"{place}.time_scale": "TDB"}
    return (
        {key: Row(to, given, seen_in) for key, to in rows.items()}
        | {"day_first": refused(False, "the day in one place", in_order)}
        | {
            key: Row(to, given | {f"{place}.{name}": value for name, value in more.items()}, seen_in)
            for key, (to, more) in spelled.items()
        }
    )


GMS = {"Ganymede": GANYMEDE_GM, "Europa": 3202.7}
GIVEN = {"axes": "body", "rotating": False, "position_km": [5000.0, 0.0, 0.0], "velocity_km_s": [0.0, 1.0, 1.0]}
# Gomez, Lara and Russell, equation 4.
PERIODIC = {
    "kind": "periodic",
    "axes": "orbit",
    "rotating": True,
    "position_km": [3234.383656388778, 0.0, 0.0],
    "velocity_km_s": [0.0, -0.10009492579868133, 0.9991197413492837],
    "period_days": 3.550745,
}
NINE_56 = {"body": "Ganymede", "design": TRACK | {"revolutions": 56, "cycles": 9, "inclination_deg": 56.4}}
EIGHT = {"kind": "figure_eight", "period_ratio": 12.0}
SIZED_EIGHT = {"kind": "figure_eight", "semi_major_axis_km": 8000.0}
CIRCULARIZING = {"periapsis_altitude_km": 500.0, "apoapsis_altitude_km": 9000.0, "inclination_deg": 70.0}
FROZEN = {"kind": "frozen", "semi_major_axis_km": 7000.0, "inclination_deg": 45.0}
TOUR = {"kind": "manifold_tour", "orbit": TRACK, "points": 1, "start_altitude_km": 300.0}
FOLLOWED = {"design": {"kind": "trajectory", "file": "one.bsp"}}
LEGS = {"design": {"kind": "trajectory", "file": "legs.bsp", "restart": True}}
LOW_PROGRADE = [1.0177147659723877, 0.0, 0.0, 0.0, 0.011871043717578971, 0.0]  # a row of JPL's
THREE_BODY = {"placement": "direct", "rotating": True}
SEARCH = {"maximize": "min_altitude_km", "vary": {"inclination_deg": [10, 80]}, "budget": 8}
BURN = {"at": "periapsis", "axes": "vnb", "delta_v_m_s": [1.0, 0.0, 0.0]}
SITE = {"kind": "visibility", "site": {"latitude_deg": 10.0, "longitude_deg": 20.0}, "min_fraction": 0.0}
DRAWN = {"monte_carlo": {"samples": 2, "seed": 1, "position_sigma_km": 1.0}}
KEPT = FOLLOWED | DRAWN | {"station_keeping": {"interval_days": 0.1}}
RANDOM = {"epochs": {"start": EPOCH, "end": LATER, "count": 2, "seed": 1}}
STEPPED = {"epochs": {"start": EPOCH, "count": 2, "step_days": 1.0}}
TERMS = {"coefficients": {"J2": 1e-4, "C22": 4e-5, "J3": 1e-5}, "radius_km": 2634.0, "normalized": False}
OWN_FIELD = "forces.gravity.Ganymede"
LONGER = {"propagation.duration_days": 1.5}
FLYBY = {
    "body": "Europa",
    "design": {"kind": "petal", "sequence": "1:1+/2:2-", "v_infinity_km_s": 3.187},
    "propagation.duration_days": 8.0,
}
AIMED = {"at": "periapsis", "target": {"apoapsis_altitude_km": 3000.0}}
CRAFT = {"mass_kg": 1000.0, "isp_s": 300.0, "thrust_n": 100.0}
FALLING = {"propagation.surface_radius_km": 4000.0}
NO_STATE_ERRORS = {"monte_carlo.position_sigma_km": None}
ADDRESS = {"url": "SERVER/a/gm.tpc", "sha256": hashlib.sha256(HEAVIER.format(9900).encode()).hexdigest()}
BY_CATALOGUE = {"kernels.load": [*(str(path) for path in EMBEDDED if "moons" not in path.name), "jup230"]}
SIGMAS = {"normalized": False, "sigmas": {"J2": 1e-5}}
AIR = {"altitudes_km": [500.0, 1000.0], "densities_kg_m3": [1e-9, 1e-10]}
DOUBTED = {"forces": {}, "checks": [{"kind": "repeatability", "cycle_days": 0.25, "max_eccentricity_drift": 5e-4}]}

# By class in the schema: the table's place, the scenario that its rows start from, and a row for each key.
MEMBER = {"name": "one", "design": ELLIPSE}
RELAYS = {"constellation": {"planes": 3, "per_plane": 4}, "design.semi_major_axis_km": 12000.0}
STATION = {"name": "mine", "latitude_deg": 40.0, "longitude_deg": 0.0}
LINK = {"kind": "visibility", "min_fraction": 0.0, "stations": [STATION]}
AREA = {"kind": "visibility", "min_fraction": 0.0, "region": {"latitude_deg": [10, 40]}, "places": 20}
VOLUME = {"checks": [{"kind": "visibility", "target": "Earth", "rate_kbps": 100.0, "min_gbit_per_day": 1.0}]}

TABLES = {
    "Constellation": (
        "constellation",
        {"constellation": {"planes": 2}},
        {key: Row(3, seen_in=members) for key in ("planes", "per_plane", "phasing")}
        | {"members": refused([MEMBER], "or else")},
    ),
    "Member": (
        "constellation.members[0]",
        {"design": None, "constellation": {"members": [MEMBER]}},
        {
            "name": Row("two", seen_in=of_result(lambda result: result.members.spacecraft[0]), exactly=("one", "two")),
            "design": Row(ELLIPSE | {"node_deg": 50.0}),
            "manoeuvres": Row([{"at_days": 0.1, "axes": "vnb", "delta_v_m_s": [1, 0, 0]}]),
            "station_keeping": Row({"altitude_km": [1000, 3000]}),
        },
    ),
    "Station": (
        "checks[0].stations[0]",
        {"checks": [LINK], "propagation.duration_days": 1.0},
        {key: Row(9.0, seen_in=values) for key in ("latitude_deg", "longitude_deg")}
        | {"altitude_km": refused(900.0, "altitude_km"), "name": Row("yours", seen_in=parties)},
    ),
    "SeparationTable": check(
        {"kind": "separation", "min_distance_km": 1.0},
        {"constellation": {"per_plane": 2}},
        min_distance_km=(1.0, 1e5),
        max_distance_km=(1e5, 1.0),
    ),
    "Scenario": (
        "",
        {},
        {
            "format": refused(2, "reads format 1"),
            "name": Row("mine", seen_in=title, exactly=("unnamed", "mine")),
            "spacecraft": Row(CRAFT, {"manoeuvres": [AIMED]}),
            "phases": Row([{"name": "short", "duration_days": 0.1}]),
            "constellation": Row({"planes": 2}, seen_in=members),
            "body": Row("Callisto"),
            "design": Row({"kind": "state"} | GIVEN),
            "epochs": Row({"start": LATER}),
            "propagation": Row({"duration_days": 0.4}),
            "grid": Row({"inclination_deg": [60.0]}),
            "forces": Row(None),
            "kernels": Row({"load": ["embedded", "one/gm.tpc"]}),
            "monte_carlo": Row(DRAWN["monte_carlo"] | {"samples": 1}),
            "manoeuvres": Row([BURN]),
            "station_keeping": Row({"interval_days": 0.1}, FOLLOWED | DRAWN),
            "checks": Row([{"kind": "close_approach", "min_altitude_km": 1e4}], seen_in=verdict, exactly=(True, False)),
            "search": Row(SEARCH | {"seed": 2}, {"search": SEARCH}, searched),
            "expect": Row("fail", seen_in=expected, exactly=(True, False)),
            "accept_doubts": Row(["third_body"], DOUBTED, open_doubts, exactly=(1, 0)),
            "regression": tolerance("x_km", 0.01, {"distance_km": 0.02}),
        },
    ),
    "Epochs": (
        "epochs",
        {},
        {
            "shift_days": Row(1.5),
            "list": Row([LATER], {"epochs": {"list": [EPOCH]}}),
            "start": Row(LATER),
            "end": Row(LATEST, RANDOM),
            "count": Row(3, STEPPED),
            "step_days": Row(2.0, STEPPED),
            "seed": Row(2, RANDOM),
        },
    ),
    "Propagation": (
        "propagation",
        {},
        {
            "duration_days": Row(-0.5),
            "surface": Row("ellipsoid", {"body": "Europa"}, altitudes),
            "surface_file": Row("MAP.LBL", {"body": "Moon", "propagation.surface": "terrain"}, altitudes),
            "surface_radius_km": Row(2000.0, seen_in=altitudes),
            "escape_radius_km": Row(5000.0, {"design.true_anomaly_deg": 0.0}),
            "tolerance": Row(1e-4, seen_in=bits),
            "chaos": Row(True, seen_in=has_megno, exactly=(False, True)),
        },
    ),
    "Range": (
        "grid.inclination_deg",
        {"grid": {"inclination_deg": {"start": 40.0, "stop": 50.0, "count": 2}}},
        {"start": Row(45.0), "stop": Row(45.0), "count": Row(3)},
    ),
    "Forces": (
        "forces",
        {},
        {
            "defaults": Row(True),
            "third_bodies": Row(["Jupiter", "Sun", "Europa"]),
            "gravity": Row({"Ganymede": TERMS}),
            "gm_km3_s2": Row({"Jupiter": 1.2e8}),
            "radiation_pressure": Row({"area_to_mass_m2_kg": 1.0}),
            "drag": Row(AIR),
            "tides": Row({"k2": 0.5}),
            "relativity": Row(True, seen_in=bits),
            "field_draw": Row(2),
            "kaula_constant": Row(1e-4, {"forces.field_draw": 1}),
        },
    ),
    "Drag": (
        "forces.drag",
        {"forces.drag": AIR},
        {
            "area_to_mass_m2_kg": Row(0.02),
            "coefficient": Row(1.0),
            "density_factor": Row(2.0),
            "altitudes_km": Row([500.0, 1200.0]),
            "densities_kg_m3": Row([2e-9, 1e-9]),
        },
    ),
    "Tides": ("forces.tides", {"forces.tides.k2": 0.5}, {"k2": Row(0.1)}),
    "RadiationPressure": (
        "forces.radiation_pressure",
        {"forces.radiation_pressure.area_to_mass_m2_kg": 1.0},
        {"area_to_mass_m2_kg": Row(2.0), "coefficient": Row(1.5)},
    ),
    "Gravity": (
        OWN_FIELD,
        {OWN_FIELD: TERMS},
        {
            "field": Row("ganymede_russell", {OWN_FIELD: {"field": "ganymede_jup365"}}),
            "file": Row("two.sha", {OWN_FIELD: {"file": "one.sha"}}),
            "coefficients": Row({"J2": 2e-4}),
            "radius_km": Row(2500.0),
            "normalized": Row(True),
            "degree": Row(2),
            "order": Row(0),
            "frame": Row("TURNED", {"kernels.load": ["embedded", "turned.tf"]}),
            "tide_system": Row("tide_free", {"forces.tides.k2": 0.5}),
        },
    ),
    "Kernels": (
        "kernels",
        {},
        {
            "load": Row(["embedded", "one/gm.tpc"]),
            "partial": Row(False, BY_CATALOGUE, fetched_share, exactly=(0, 1)),
            "path_symbols": Row({"K": "two"}, {"kernels.load": ["embedded", "meta.tm"]}),
        },
    ),
    "KernelAddress": (
        "kernels.load[1]",
        {"kernels.load": ["embedded", ADDRESS]},
        {
            "url": Row("SERVER/b/gm.tpc", seen_in=served, exactly=(({"/a/gm.tpc"}, True), ({"/b/gm.tpc"}, True))),
            "sha256": Row("0" * 64, seen_in=served, exactly=(({"/a/gm.tpc"}, True), ({"/a/gm.tpc"}, False))),
        },
    ),
    "MonteCarlo": (
        "monte_carlo",
        DRAWN,
        {
            "samples": Row(3),
            "seed": Row(2),
            "axes": Row("rtn"),
            "position_sigma_km": Row([1.0, 1.0, 2.0]),
            "velocity_sigma_km_s": Row(1e-4),
            "covariance": Row(np.diag([1.0, 1, 1, 1e-8, 1e-8, 1e-8]).tolist(), NO_STATE_ERRORS),
            "gm_sigma_km3_s2": Row({"Ganymede": 1.0}),
            "gravity": Row({"Ganymede": SIGMAS}, {OWN_FIELD: TERMS}),
            "field_errors": Row(True),
            "density_sigma_factor": Row(2.0, {"forces.drag": AIR}),
            "execution_sigma_km_s": Row(1e-4, {"manoeuvres": [BURN]}),
            "execution_sigma_fraction": Row(0.1, {"manoeuvres": [BURN]}),
            "execution_magnitude_sigma_km_s": Row(1e-4, {"manoeuvres": [BURN]}),
            "execution_magnitude_sigma_fraction": Row(0.1, {"manoeuvres": [BURN]}),
            "execution_pointing_sigma_km_s": Row(1e-4, {"manoeuvres": [BURN]}),
            "execution_pointing_sigma_deg": Row(5.0, {"manoeuvres": [BURN]}),
            "navigation_sigma_km": Row(1.0, {"manoeuvres": [AIMED]}),
            "navigation_sigma_km_s": Row(1e-4, {"manoeuvres": [AIMED]}),
        },
    ),
    "GravitySigmas": (
        "monte_carlo.gravity.Ganymede",
        DRAWN | {OWN_FIELD: TERMS, "monte_carlo.gravity.Ganymede": SIGMAS},
        {"normalized": Row(True), "sigmas": Row({"J2": 2e-5})},
    ),
    "ManoeuvreTable": (
        "manoeuvres[0]",
        {"manoeuvres": [BURN]},
        {
            "at_days": Row(0.2, {"manoeuvres[0].at": None, "manoeuvres[0].at_days": 0.1}),
            "at": Row("apoapsis"),
            "count": Row(2),
            "axes": Row("rtn"),
            "delta_v_m_s": Row([1.0, 1.0, 0.0]),
            "at_epoch": Row("2028-01-01T15:00 TDB", {"manoeuvres[0].at": None, "manoeuvres[0].at_epoch": EPOCH}),
            "centred": Row(False, {"spacecraft": CRAFT}),
            "target": Row({"eccentricity": 0.1}, {"manoeuvres": [AIMED]}),
            "target_at": Row("apoapsis", {"manoeuvres": [AIMED]}),
            "tolerance": Row({"apoapsis_altitude_km": 2000.0}, {"manoeuvres": [AIMED]}),
        },
    ),
    "Spacecraft": (
        "spacecraft",
        {"manoeuvres": [AIMED], "spacecraft": CRAFT},
        {"mass_kg": Row(2000.0), "isp_s": Row(20.0), "thrust_n": Row(50.0), "propellant_kg": Row(1.0)},
    ),
    "PhaseTable": (
        "phases[0]",
        {"phases": [{"name": "first", "duration_days": 0.3, "manoeuvres": [BURN]}]},
        {
            "name": Row("other", seen_in=lambda keys, _: list(result_of(keys).budget.phase)),
            "duration_days": Row(0.4),
            "until": Row("manoeuvres"),
            "manoeuvres": Row([AIMED]),
            "station_keeping": Row({"altitude_km": [1000, 3000]}),
            "checks": Row(
                [{"kind": "lifetime", "min_days": 0.1}], seen_in=lambda keys, _: len(result_of(keys).verdict)
            ),
        },
    ),
    "ImpactTable": check(
        {"kind": "impact", "max_days": 1.0},
        FALLING,
        max_days=(1.0, 0.01),
        region=Row({"latitude_deg": [80, 90]}, seen_in=verdict, exactly=(True, False)),
    ),
    "Region": (
        "checks[0].region",
        FALLING | {"checks": [{"kind": "impact", "max_days": 1.0, "region": {}}]},
        {key: Row([80, 81], seen_in=verdict, exactly=(True, False)) for key in ("latitude_deg", "longitude_deg")},
    ),
    "MissedBurnTable": check(
        {"kind": "missed_burn", "min_days": 0.01},
        FALLING
        | {"manoeuvres": [{"at_days": day, "target": {"periapsis_altitude_km": 1500 + day}} for day in (0.01, 0.02)]},
        min_days=(0.01, 1.0),
        kind=refused("chaos", "unknown key"),
        pass_fraction=Row(0.5, seen_in=lambda keys, _: result_of(keys).verdict.pass_fraction[0], exactly=(1, 0.5)),
        skip=([0], [], {"min_days": 1.0}),
    ),
    "StationKeeping": (
        "station_keeping",
        KEPT,
        {
            "interval_days": Row(0.11),
            "at": Row("apoapsis", {"station_keeping": {"at": "periapsis"}}),
            "altitude_km": Row([1000, 3000], {"station_keeping": {"altitude_km": [500, 4000]}}),
            "reference": Row(TRACK | {"revolutions": 13}, {"design": TRACK}),
            "response_days": Row(0.2),
            "position_sigma_km": Row(0.1),
            "velocity_sigma_km_s": Row(1e-4),
            "execution_sigma_km_s": Row(1e-5),
            "execution_sigma_fraction": Row(0.05),
        },
    ),
    "SearchTable": (
        "search",
        {"search": SEARCH},
        {
            "maximize": Row(["inclination_deg", "max_altitude_km"], seen_in=searched),
            "minimize": Row("min_altitude_km", {"search.maximize": None}, searched),
            "vary": Row({"inclination_deg": [10, 20]}, seen_in=searched),
            "seed": Row(2, seen_in=searched),
            "budget": Row(12, seen_in=searched),
            "fresh_runs": Row(3, DRAWN | {"search.fresh_runs": 2}, searched),
        },
    ),
    "Regression": (
        "regression",
        {"checks": [{"kind": "chaos", "max_megno": 100.0}]},
        {
            "distance_km": tolerance("x_km", 0.01, 0.02),
            "speed_km_s": tolerance("vx_km_s", 1e-5, 2e-5),
            "time_days": tolerance("lifetime_days", 1e-4, 2e-4),
            "other": tolerance("megno", 1e-4, 2e-4),
            "noise_factor": tolerance("x_km", 1.5, 20.0, noise=0.1),
        },
    ),
    "SimpleModel": (
        "design.model",
        {"design": FROZEN},
        {
            "kind": Row("crtbp", {"body": "Europa", "design": PERIODIC}),
            "gm_km3_s2": Row(GANYMEDE_GM + 10),
            "planet_gm_km3_s2": Row(1.2e8, {"design.model.distance_km": 1.07e6}),
            "distance_km": Row(1.1e6),
            "rate_rad_s": Row(1e-5),
            "gravity": Row(TERMS, {"body": "Ganymede", "design": SIZED_EIGHT}),
        },
    ),
    "StateDesign": design(
        "Ganymede", {"kind": "state"} | GIVEN, position_km=Row([5000.0, 0, 1]), velocity_km_s=Row([0.01, 1, 1])
    ),
    "ElementsDesign": design(
        "Ganymede",
        ELLIPSE,
        type=Row("mean"),
        order=Row(2, {"design.type": "mean"}),
        semi_major_axis_km=Row(5000.0),
        eccentricity=Row(0.2),
        inclination_deg=Row(60.0),
        node_deg=Row(25.0),
        argument_of_periapsis_deg=Row(35.0),
        true_anomaly_deg=Row(170.0),
        mean_anomaly_deg=Row(170.0, {"design.true_anomaly_deg": None}),
    ),
    "TrajectoryDesign": (
        "design",
        FOLLOWED,
        {
            "kind": refused("state", "unknown key"),
            "file": Row("two.bsp"),
            "object": Row("second", {"design.file": "both.oem", "design.object": "unnamed"}),
            "restart": Row(True, {"design.file": "legs.bsp"}),
            **plain_table("design", ends),
        },
    ),
    "PeriodicDesign": design(
        "Europa",
        PERIODIC,
        position_km=Row([3236.0, 0.0, 0.0]),
        velocity_km_s=Row([0.0, -0.1001, 0.9995]),
        period_days=Row(3.552, {"design.hold": "period"}),
        hold=Row("period"),
        jacobi=Row(6.06),
        placement=Row("patched"),
    ),
    "RepeatTrackDesign": design(
        "Europa",
        TRACK,
        revolutions=Row(13),
        altitude_km=Row(1500.0, {"design.revolutions": None, "design.altitude_km": 2000.0}),
        node_deg=Row(30.0),
        beta_deg=Row(30.0),
        placement=Row("patched"),
        cycles=Row(2, {"design.revolutions": 23}),
        inclination_deg=Row(85.0),
        shape=Row("circulating", NINE_56),
        prefer=Row("high", NINE_56 | {"design.shape": "circulating"}),
    ),
    "FigureEightDesign": design(
        "Ganymede",
        EIGHT,
        period_ratio=Row(11.0),
        semi_major_axis_km=Row(9000.0, {"design": SIZED_EIGHT}),
        min_altitude_km=Row(500.0),
        eccentricity=Row(0.1),
        order=Row(4),
    ),
    "CircularizingDesign": design(
        "Ganymede",
        {"kind": "circularizing"} | CIRCULARIZING,
        periapsis_altitude_km=Row(1500.0),
        apoapsis_altitude_km=Row(9500.0),
        inclination_deg=Row(75.0),
    ),
    "FrozenDesign": design(
        "Ganymede",
        FROZEN,
        semi_major_axis_km=Row(7100.0),
        altitude_km=Row(4000.0, {"design.semi_major_axis_km": None, "design.altitude_km": 4400.0}),
        eccentricity=Row(0.2, {"design.inclination_deg": None, "design.eccentricity": 0.3}),
        inclination_deg=Row(46.0),
        order=Row(3),
        shape=Row("elliptic"),
        variables=Row("delaunay", {"design.shape": "elliptic"}),
    ),
    "ManifoldTourDesign": design(
        "Europa",
        TOUR,
        orbit=Row(PERIODIC),
        points=Row(2),
        branch=Row("negative"),
        manifold=Row("unstable"),
        displacement_km=Row(0.1),
        start_altitude_km=Row(400.0),
        departure_days=Row(5.0),
    ),
    "PetalDesign": design(
        "Europa",
        FLYBY["design"],
        sequence=Row("2:2+/2:2-"),
        v_infinity_km_s=Row(3.0),
        min_altitude_km=refused(5000.0, "passes at an altitude"),
        placement=Row("patched"),
    ),
    "HaloDesign": design(
        "Europa",
        THREE_BODY | {"kind": "halo", "point": "L2", "branch": "north", "period_days": 1.6},
        point=Row("L1"),
        branch=Row("south"),
        period_days=Row(1.5),
        periapsis_altitude_km=Row(300.0, {"design.period_days": None, "design.periapsis_altitude_km": 200.0}),
        resonance=Row("9:4", {"design.period_days": None, "design.resonance": "7:3"}),
        jacobi=by_jacobi(3.002, 3.0025),
        member=refused(2, "1 L2 halo orbit"),
        placement=Row("patched"),
    ),
    "LyapunovDesign": design(
        "Europa",
        THREE_BODY | {"kind": "lyapunov", "point": "L2", "period_days": 1.8},
        point=Row("L1"),
        period_days=Row(1.9),
        amplitude_km=Row(1000.0, {"design.period_days": None, "design.amplitude_km": 2000.0}),
        jacobi=by_jacobi(3.003, 3.0031),
        member=refused(2, "1 L2 Lyapunov orbit"),
        placement=Row("patched"),
    ),
    "RetrogradeDesign": design(
        "Europa",
        THREE_BODY | {"kind": "retrograde", "radius_km": 5000.0},
        radius_km=Row(6000.0),
        period_days=Row(0.6, {"design.radius_km": None, "design.period_days": 0.5}),
        jacobi=Row(3.002, {"design.radius_km": None, "design.jacobi": 3.0024}),
        placement=Row("patched"),
    ),
    "VerticalDesign": design(
        "Europa",
        THREE_BODY | {"kind": "vertical", "point": "L2", "period_days": 2.0},
        point=Row("L1"),
        period_days=Row(1.9),
        jacobi=by_jacobi(3.002, 3.0021),
        member=refused(2, "1 L2 vertical orbit"),
        placement=Row("patched"),
    ),
    "AxialDesign": design(
        "Europa",
        THREE_BODY | {"kind": "axial", "point": "L2", "period_days": 2.4},
        point=refused("L1", "no L1 axial orbit"),
        period_days=Row(2.41),
        jacobi=by_jacobi(3.0004, 3.00042),
        member=refused(2, "1 L2 axial orbit"),
        placement=Row("patched"),
    ),
    "ButterflyDesign": design(
        "Europa",
        THREE_BODY | {"kind": "butterfly", "branch": "north", "period_days": 2.5, "member": 1},
        branch=Row("south"),
        period_days=Row(2.4),
        periapsis_altitude_km=Row(3000.0, {"design.period_days": None, "design.periapsis_altitude_km": 2000.0}),
        jacobi=by_jacobi(3.00197, 3.00198),
        member=refused(2, "1 butterfly orbit"),
        placement=Row("patched"),
    ),
    "ProgradeDesign": design(
        "Europa",
        THREE_BODY | {"kind": "prograde", "branch": "distant", "period_days": 1.2},
        branch=Row("east"),
        period_days=Row(1.3),
        jacobi=by_jacobi(3.003, 3.0031),
        member=refused(2, "1 distant prograde orbit"),
        placement=Row("patched"),
    ),
    "ResonantDesign": design(
        "Europa",
        THREE_BODY | {"kind": "resonant", "resonance": "1:2", "periapsis_altitude_km": 5e4, "member": 1},
        model=Row({"gm_km3_s2": 2 * GMS["Europa"]}),  # the orbit is about Jupiter, and hardly feels a small change
        resonance=refused("2:4", "lowest terms"),
        periapsis_altitude_km=Row(6e4),
        jacobi=Row(2.9, {"design.periapsis_altitude_km": None, "design.jacobi": 2.8}),
        member=Row(2),
        placement=Row("patched"),
    ),
    "CatalogueDesign": design(
        "Europa",
        THREE_BODY | {"kind": "catalogue", "state": LOW_PROGRADE, "period": 2.65133440, "mass_ratio": 2.528017529e-5},
        state=Row([*LOW_PROGRADE[:4], 0.011871, 0.0]),
        period=refused(2651.0, "canonical units"),
        mass_ratio=Row(2.52801e-5),
        placement=refused("patched", "below the surface"),
    ),
    "LifetimeTable": check(
        {"kind": "lifetime", "min_days": 0.01}, {"propagation.surface_radius_km": 4000.0}, min_days=(0.01, 0.4)
    ),
    "CloseApproachTable": check(
        {"kind": "close_approach", "min_altitude_km": 1.0},
        LONGER,
        min_altitude_km=(1.0, 2000.0),
        max_altitude_km=(5000.0, 2000.0),
        min_latitude_spread_deg=(1e-3, 90.0),
        max_latitude_spread_deg=(90.0, 1e-3),
        min_longitude_spread_deg=(1.0, 180.0),
        max_longitude_spread_deg=(180.0, 1.0),
        min_passes=(2, 20),
        min_distance_km=(1e5, 1e7, {"body": "Europa"}),
        below_altitude_km=(2000.0, 100.0, {"min_passes": 1}),
        body=("Sun", "Europa", {"min_distance_km": 1e7}),
    ),
    "RepeatabilityTable": check(
        {"kind": "repeatability", "cycle_days": 0.5, "max_eccentricity_drift": 1.0},
        LONGER,
        reference=Row("design", {"checks[0].max_periapsis_drift_km": 1.0}, values),
        design=Row(ELLIPSE | {"eccentricity": 0.1}, {"checks[0].reference": "design"}, values),
        cycle_days=Row(0.7, seen_in=values),
        max_periapsis_drift_km=(1000.0, 1e-3),
        max_eccentricity_drift=(1.0, 1e-6),
        max_inclination_drift_deg=(10.0, 1e-4),
        max_eccentricity_vector_distance=(1.0, 1e-6),
        max_track_drift_deg=(180.0, 1.0),
    ),
    "TrajectoryTable": check(
        {"kind": "trajectory", "max_distance_km": 1e4},
        FOLLOWED,
        max_distance_km=(1e4, 1e-3),
        max_final_distance_km=(1e4, 1e-3),
        file=Row("two.bsp", seen_in=values),
        object=Row("second", {"checks[0].file": "both.oem", "checks[0].object": "unnamed"}, values),
        **plain_table("checks[0]", values),
    ),
    "ApsidalRotationTable": check(
        {"kind": "apsidal_rotation", "cycle_days": 3.0, "max_rate_deg_day": 100.0},
        FLYBY,
        cycle_days=Row(4.0, seen_in=values),
        min_rate_deg_day=(-100.0, 100.0),
        max_rate_deg_day=(100.0, -100.0),
    ),
    "RangeTable": check(
        {"kind": "range", "quantity": "altitude_km", "max_value": 1e4},
        {},
        quantity=Row("beta_deg", seen_in=values),
        at=Row("periapsis", seen_in=values),
        min_value=(1.0, 2000.0),
        max_value=(1e4, 2000.0),
    ),
    "EclipseTable": check(
        {"kind": "eclipse", "max_fraction": 1.0},
        {"design.inclination_deg": 5.0},
        by=Row(["Europa"], seen_in=values),
        shadow=Row("umbra", seen_in=values),
        light_time=Row(True, seen_in=of_result(lambda result: bool(result.events.end_light_time_s.notna().any()))),
        max_duration_min=(1e3, 1.0),
        max_fraction=(1.0, 0.01),
        max_count=(9, 0),
    ),
    "VisibilityTable": check(
        {"kind": "visibility", "min_fraction": 0.0, "target": "Earth"},
        {"design.inclination_deg": 5.0},
        target=Row("Jupiter", seen_in=values),
        hidden_by=Row(["Sun"], {"epochs.start": "2032-01-01 TDB"}, values),
        site=Row({"latitude_deg": 0.0, "longitude_deg": 0.0}, {"checks": [SITE]}, values),
        above_elevation_deg=Row(10.0, {"checks": [SITE]}, values),
        stations=Row("DSN", {"checks": [LINK]}, values),
        beyond_sun_deg=Row(170.0, {"checks": [LINK], "propagation.duration_days": 1.0}, values),
        region=Row({"latitude_deg": [0, 5]}, {"checks": [AREA]}, values),
        places=Row(500, {"checks": [AREA]}, of_result(lambda result: len(result._sweep.example.checks[0].degrees))),
        step_s=Row(700.0, {"checks": [AREA]}, values),
        in_view=Row(5, RELAYS | {"checks": [SITE]}, values),
        each_member=Row(True, RELAYS | {"checks": [SITE]}, values),
        below_pdop=Row(2.0, RELAYS | {"checks": [SITE]}, values),
        rate_kbps=Row(200.0, VOLUME, values),
        min_gbit_per_day=Row(100.0, VOLUME, verdict, exactly=(True, False)),
        max_gap_min=(1e3, 1.0),
        min_fraction=(0.1, 0.99),
        min_passes=(1, 9),
    ),
    "Site": (
        "checks[0].site",
        {"checks": [SITE]},
        {
            key: Row(to, seen_in=values)
            for key, to in [("latitude_deg", 0.0), ("longitude_deg", 90.0), ("altitude_km", 9.0)]
        },
    ),
    "CoverageTable": check(
        {"kind": "coverage", "swath_km": 100.0, "min_fraction": 0.0},
        {},
        swath_km=Row(200.0, seen_in=values),
        half_angle_deg=Row(5.0, {"checks[0].swath_km": None, "checks[0].half_angle_deg": 3.0}, values),
        below_altitude_km=Row(2000.0, seen_in=values),
        above_sun_elevation_deg=Row(0.0, seen_in=values),
        min_fraction=(0.01, 0.5),
    ),
    "PythonTable": check(
        {"kind": "python", "function": "own.py:days", "max_value": 10.0},
        {},
        function=Row("own.py:one", seen_in=values),
        min_value=(0.1, 1.0),
        max_value=(1.0, 0.1),
    ),
    "ChaosTable": check({"kind": "chaos", "max_megno": 100.0}, {}, max_megno=(100.0, 1e-3)),
    "DeltaVTable": check(
        {"kind": "delta_v", "max_total_m_s": 100.0},
        KEPT | {"monte_carlo.samples": 1},
        max_total_m_s=(100.0, 1e-3),
        max_burn_m_s=(100.0, 1e-3),
        max_propellant_kg=Row(
            1e-9, {"spacecraft": CRAFT, "checks[0].max_propellant_kg": 99.0}, verdict, exactly=(True, False)
        ),
    ),
    "ContinuityTable": check(
        {"kind": "continuity", "max_jump_m": 1e6},
        LEGS | {"propagation.duration_days": 0.3},
        max_jump_m=(1e6, 1e-3),
        max_jump_m_s=(1e3, 1e-6),
    ),
}


def test_every_key_has_a_row():
    schema = ephval.Scenario.model_json_schema()
    tables = schema["$defs"] | {"Scenario": schema}
    keys = {f"{name}.{key}" for name, table in tables.items() for key in table.get("properties", ())}
    assert {f"{name}.{key}" for name, (*_, rows) in TABLES.items() for key in rows} == keys


def differ(before, after):
    """Numbers must do so by more than rounding, and must all be there."""
    if not isinstance(before, np.ndarray):
        return before != after
    assert before.size and after.size and np.isfinite(before).all() and np.isfinite(after).all()
    return before.shape != after.shape or not np.allclose(before, after, rtol=1e-7, atol=0)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "key"), [(name, key) for name, (*_, rows) in TABLES.items() for key in rows])
def test_the_key_changes_a_result_or_is_refused(name, key, folder, monkeypatch, request):
    monkeypatch.chdir(folder)
    place, given, rows = TABLES[name]
    row = rows[key]
    keys = changed(changed(changed({}, BASE), given), row.given)
    other = changed(changed({}, keys), {f"{place}.{key}": row.to})
    before = row.seen_in(keys, request)
    if row.refusal:
        with pytest.raises(ephval.InputError, match=row.refusal):
            row.seen_in(other, request)
    elif row.exactly:
        assert (before, row.seen_in(other, request)) == row.exactly
    else:
        assert differ(before, row.seen_in(other, request))
