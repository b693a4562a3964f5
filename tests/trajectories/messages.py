"""Small CCSDS messages about a Kepler orbit of the Moon."""

from datetime import datetime, timedelta

import numpy as np
import spiceypy

from ephval.ephemeris import kernels
from ephval.ephemeris.context import open_ephemeris
from ephval.trajectories import reading
from ephval.trajectories.trajectory import Source
from tests.support import EPOCH_S

MOON_GM = 4902.800118457549  # gm_de440.tpc
NAMES = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
METADATA = {"OBJECT_NAME": "Probe", "CENTER_NAME": "MOON", "REF_FRAME": "ICRF", "TIME_SYSTEM": "TDB"}
_FACTOR = np.random.default_rng(1).normal(size=(6, 6)) * np.repeat([0.1, 1e-4], 3)[:, None]
COVARIANCE = _FACTOR @ _FACTOR.T


def truth(elapsed):
    return spiceypy.conics([1840, 0.05, 1.4, 0.3, 1.0, 0.2, 0, MOON_GM], float(elapsed))


def stamp(elapsed, timespec="microseconds"):
    return (datetime(2028, 1, 1, 12) + timedelta(seconds=float(elapsed))).isoformat(timespec=timespec)


def table(times, states=truth, formats=[".15e"] * 6, stamp=stamp):
    return [[stamp(time), *map(format, states(time), formats)] for time in times]


def kvn(keys):
    return "".join(f"{key} = {value}\n" for key, value in keys.items())


def segment(rows, **keys):
    keys = METADATA | {"START_TIME": rows[0][0], "STOP_TIME": rows[-1][0]} | keys
    return f"META_START\n{kvn(keys)}META_STOP\n" + "".join(" ".join(row) + "\n" for row in rows)


def oem(rows, **keys):
    return "CCSDS_OEM_VERS = 3.0\n" + segment(rows, **keys)


def vector(row):
    return dict(zip(["EPOCH", *NAMES], row, strict=True))


def opm(*blocks, **keys):
    return "CCSDS_OPM_VERS = 3.0\n" + "".join(map(kvn, [METADATA | keys, vector(table([0])[0]), *blocks]))


def covariance(matrix=COVARIANCE, **keys):
    return keys | {f"C{NAMES[i]}_{NAMES[j]}": matrix[i, j] for i in range(6) for j in range(i + 1)}


def burn(elapsed, frame, duration=0, delta_v=(0.0125, -0.0025, 0.00375)):
    keys = {"MAN_EPOCH_IGNITION": stamp(elapsed), "MAN_DURATION": f"{duration} [s]", "MAN_DELTA_MASS": -1}
    return keys | {"MAN_REF_FRAME": frame} | {f"MAN_DV_{axis}": part for axis, part in enumerate(delta_v, 1)}


def tags(name, content):
    inner = "".join(tags(*pair) for pair in content.items()) if isinstance(content, dict) else content
    return f"<{name}>{inner}</{name}>"


def xml(kind, *data, **keys):
    content = {"metadata": METADATA | keys, "data": "".join(tags(*part) for part in data)}
    return tags(kind, {"body": {"segment": content}})


def embedded_sky():
    return open_ephemeris(kernels.embedded())


def read(folder, text, ephemeris, name=None):
    (folder / "message").write_text(text)
    return reading.as_written(Source(folder / "message", name), ephemeris)


def states_of(trajectory, *elapsed):
    """From its own centre."""
    return trajectory.states(trajectory.legs[0].centre, EPOCH_S + np.array(elapsed, float))
