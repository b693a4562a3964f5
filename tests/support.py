"""Scenarios and helpers that many tests use."""

import math
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from typer.testing import CliRunner

import ephval
from ephval.cli.commands import app
from ephval.environment.force_model import ForceModel
from ephval.setup.resolver import Resolver

ROOT = Path(__file__).parents[1]
SCENARIOS = ROOT / "scenarios"
EMBEDDED = sorted((ROOT / "kernels/embedded").iterdir())
STATE = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
DAY = 86400.0
EPOCH = "2028-01-01T12:00:00 TDB"
EPOCH_S = 10227 * DAY
GANYMEDE_GM = 9887.832752719638  # gm_de440.tpc

# Russell and Brinckerhoff, AAS 08-181, Table 3.
PRINTED_9_56 = {
    "kind": "state",
    "axes": "body",
    "rotating": False,
    "position_km": [12721.5637, 2745.72065, 0.0],
    "velocity_km_s": [-0.519574390, 0.316290562, 0.625411458],
}

TRACK = {"kind": "repeat_track", "revolutions": 12, "cycles": 1, "inclination_deg": 88.0}

SHORT_TOML = """\
format = 1
name = "short"
body = "Ganymede"

[design]
kind = "state"
axes = "body"
rotating = false
position_km = [12721.5637, 2745.72065, 0.0]
velocity_km_s = [-0.519574390, 0.316290562, 0.625411458]

[epochs]
start = "2028-01-01T12:00:00 TDB"
count = 2
step_days = 3

[propagation]
duration_days = 5

[[checks]]
kind = "close_approach"
min_altitude_km = 100.0
"""


def scenario(days=5.0, **keys):
    """The 9:56 state for a few days from one epoch, with any table replaced."""
    base = {"body": "Ganymede", "design": PRINTED_9_56, "epochs": {"list": [EPOCH]}}
    propagation = {"duration_days": days} | keys.pop("propagation", {})
    return ephval.Scenario(**base | {"propagation": propagation} | keys)


def prepare(scenario, **options):
    return Resolver(**options).sweep(scenario)


def starts(sweep):
    return np.array([sweep.case(run).mission.state for run in range(len(sweep))])


def drawn_model(sweep, run):
    """The force model that a run's draws were last put into."""
    with mock.patch.object(ForceModel, "forces", autospec=True) as assembled:
        sweep.case(run)
    return assembled.call_args.args[0]


def state_design(state, axes="j2000", **keys):
    state = [float(value) for value in state]
    return {"kind": "state", "axes": axes, "position_km": state[:3], "velocity_km_s": state[3:]} | keys


def ellipse(periapsis_km, apoapsis_km, **keys):
    """Osculating elements, starting at apoapsis."""
    return {
        "kind": "elements",
        "type": "osculating",
        "axes": "body",
        "semi_major_axis_km": (periapsis_km + apoapsis_km) / 2,
        "eccentricity": (apoapsis_km - periapsis_km) / (periapsis_km + apoapsis_km),
        "inclination_deg": 50.0,
        "true_anomaly_deg": 180.0,
    } | keys


def kepler_period(a, gm=GANYMEDE_GM):
    return math.tau * math.sqrt(a**3 / gm)


def last_state(result, run=0):
    return result.runs.loc[run, STATE].to_numpy(float)


def apart(one, other):
    """The distance between the positions of two states."""
    return np.linalg.norm(np.asarray(one)[..., :3] - np.asarray(other)[..., :3], axis=-1)


def command(*arguments):
    """The command line, in this process."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def python(*arguments, cwd=None, timeout=280, **environment):
    """Python in a process of its own. A variable set to None is removed."""
    variables = {name: str(value) for name, value in (os.environ | environment).items() if value is not None}
    words = [sys.executable, *map(str, arguments)]
    return subprocess.run(words, cwd=cwd, env=variables, capture_output=True, text=True, timeout=timeout)


def write_spk(spice, path, segments):
    """A type 2 SPK from (body, centre, start, end, position function) tuples, in records of half a day."""
    handle = spice.spkopn(str(path), "test", 0)
    nodes = np.polynomial.chebyshev.chebpts1(14)
    for body, centre, start, end, position in segments:
        starts = np.arange(start, end, DAY / 2)
        samples = [[position(first + DAY / 4 * (x + 1)) for x in nodes] for first in starts]
        series = np.array([np.polynomial.chebyshev.chebfit(nodes, record, 13).T for record in samples])
        spice.spkw02(handle, body, centre, "J2000", start, end, "test", DAY / 2, len(starts), 13, series.ravel(), start)
    spice.spkcls(handle)
    return path


def shipped(name):
    return ephval.load(SCENARIOS / f"{name}.toml")
