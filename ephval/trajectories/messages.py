"""A CCSDS OEM or OPM as a trajectory."""

from pathlib import Path

import numpy as np

from ephval.ephemeris.epochs import format_span
from ephval.ephemeris.sky import Sky
from ephval.errors import InputError, listing
from ephval.trajectories import ccsds
from ephval.trajectories.interpolation import Interpolant
from ephval.trajectories.trajectory import Leg, Trajectory
from ephval.units import Array

# SPICE's J2000 is the ICRF, as are the ephemerides that files labelled EME2000 are made with.
_J2000_NAMES = {"EME2000", "ICRF", "ICRF1", "ICRF2", "ICRF3", "GCRF"}
_MOST_DEGREE = 31


def read(path: Path, name: str | int | None, sky: Sky) -> Trajectory:
    blocks = ccsds.read(path)
    names = sorted({block.keys.get("OBJECT_NAME", "").upper() for block in blocks})
    if name is not None:
        blocks = [
            b
            for b in blocks
            if str(name).strip().upper() in (b.keys.get(f"OBJECT_{k}", "").upper() for k in ("NAME", "ID"))
        ]
    if not blocks or (name is None and len(names) > 1):
        raise InputError(f"it holds {listing(names)}. Set `object` to one of them.")
    legs, times = zip(*(_leg(block, sky) for block in blocks), strict=True)
    return Trajectory(path, sky, list(legs), np.unique(np.concatenate(times)))


def _leg(block: ccsds.Block, sky: Sky) -> tuple[Leg, Array]:
    keys = {key: value.upper() for key, value in block.keys.items()}
    frame = "J2000" if keys["REF_FRAME"] in _J2000_NAMES else keys["REF_FRAME"]
    if not sky.knows_frame(frame) or (frame != "J2000" and "REF_FRAME_EPOCH" in keys):
        raise InputError(
            f"REF_FRAME {frame} is not a frame that SPICE knows, or is frozen at a REF_FRAME_EPOCH. Export the "
            "trajectory in EME2000 or ICRF, or add a frame kernel that defines it."
        )
    if (scale := keys["TIME_SYSTEM"]) not in ("UTC", "TAI", "TT", "TDB"):
        raise InputError(f"TIME_SYSTEM {scale} is not supported. Export the trajectory in UTC, TAI, TT or TDB.")

    def seconds(epoch: str) -> float:
        return sky.seconds(f"{epoch.rstrip('Zz')} {scale}")

    rows = np.column_stack([[seconds(epoch) for epoch in block.epochs], block.states])
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]  # some writers repeat their last line
    times = rows[:, 0]
    if np.any(backward := np.diff(times) <= 0):
        span = format_span(*times[np.argmax(backward) :][:2])
        raise InputError(f"its epochs do not increase from {span}. Sort them, and start a new segment at a manoeuvre.")
    degree = keys.get("INTERPOLATION_DEGREE", "1" if keys.get("INTERPOLATION") == "LINEAR" else "7")
    if not (degree.isdecimal() and 0 < int(degree) <= _MOST_DEGREE):
        raise InputError(f"INTERPOLATION_DEGREE is {degree}. Give a whole number from 1 to {_MOST_DEGREE}.")
    states = Interpolant(times, rows[:, 1:], keys.get("INTERPOLATION") not in ("LAGRANGE", "LINEAR"), int(degree))
    start = max(times[0], seconds(keys.get("USEABLE_START_TIME", block.epochs[0])))
    end = min(times[-1], seconds(keys.get("USEABLE_STOP_TIME", block.epochs[-1])))
    if start > end:
        raise InputError("a segment has no state within its USEABLE times. Check that the file is complete.")
    return Leg(start, end, sky.body(keys["CENTER_NAME"]), frame, states), times
