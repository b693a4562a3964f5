"""A CCSDS OEM or OPM as a trajectory."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError, blaming, listing
from ephval.trajectories import ccsds, message_frames, opm
from ephval.trajectories.axes import turned
from ephval.trajectories.ccsds import WHOLE, Block
from ephval.trajectories.interpolation import USUAL_DEGREE, Interpolant, ascending
from ephval.trajectories.message_times import Clock, clock
from ephval.trajectories.trajectory import Leg, Trajectory
from ephval.units import Array

_MOST_DEGREE = 31


def read(path: Path, name: str | int | None, ephemeris: Ephemeris) -> Trajectory:
    blocks = _of_one_object(ccsds.read(path), name)
    clocks = [clock(block, ephemeris) for block in blocks]
    legs, times = zip(
        *(_leg(block, seconds, ephemeris) for block, seconds in zip(blocks, clocks, strict=True)), strict=True
    )
    trajectory = Trajectory(path, ephemeris, _in_order(list(legs)), np.unique(np.concatenate(times)))
    if len(blocks) == 1:
        return opm.Extras(blocks[0], legs[0], clocks[0], ephemeris).added_to(trajectory)
    # Successive OPMs repeat and revise one another's plans, and each covariance belongs to its own state.
    cause = "the object has several messages, which may revise one another. Keep one OPM."
    plans = [opm.Extras(*own, ephemeris).added_to(trajectory) for own in zip(blocks, legs, clocks, strict=True)]
    moments = [one.time for plan in plans for one in plan.manoeuvres]
    moments += [time for plan in plans for time, _ in plan.unread_manoeuvres]
    return replace(
        trajectory,
        unread_manoeuvres=tuple((time, f"it plans a manoeuvre, but {cause}") for time in moments),
        unread_covariance=cause * any(map(opm.has_covariance, blocks)),
    )


def _of_one_object(blocks: list[Block], name: str | int | None) -> list[Block]:
    chosen, names = blocks, sorted({block.name("OBJECT_NAME") for block in blocks})
    if name is not None:
        wanted = " ".join(str(name).upper().split())
        chosen = [block for block in blocks if wanted in (block.name("OBJECT_NAME"), block.name("OBJECT_ID"))]
    if not chosen or (name is None and len(names) > 1):
        raise InputError(f"it holds {listing(names)}. Set `object` to one of them.")
    if len(ids := sorted({block.name("OBJECT_ID") for block in chosen} - {"", "UNKNOWN"})) > 1:
        raise InputError(f"it holds {listing(ids)} under one name. Set `object` to one of them.")
    return chosen


def _in_order(legs: list[Leg]) -> list[Leg]:
    """Where segments only touch, their order in the file must not decide the side of a manoeuvre."""
    by_time = sorted(legs, key=lambda leg: (leg.start, leg.end))
    return by_time if all(a.end <= b.start for a, b in pairwise(by_time)) else legs


def _leg(block: Block, seconds: Clock, ephemeris: Ephemeris) -> tuple[Leg, Array]:
    centre = message_frames.centre(block, ephemeris)
    with blaming("REF_FRAME"):
        transforms = message_frames.transforms(block.name("REF_FRAME"), block, seconds, ephemeris)
    written = np.array([seconds(epoch) for epoch in block.epochs])
    table = _interpolant(block, *ascending(written, np.array(block.states)))
    _check_extent(block, seconds, table.times)

    start, end = _useable(block, seconds, backward=written[-1] < written[0])
    start, end = max(start, table.times[0]), min(end, table.times[-1])
    if start > end:
        raise InputError(f"a segment has no state within its USEABLE times. {WHOLE}")
    return Leg(start, end, centre, "J2000", turned(table, transforms), table), table.times


def _interpolant(block: Block, times: Array, states: Array) -> Interpolant:
    method = block.name("INTERPOLATION")
    degree = block.name("INTERPOLATION_DEGREE") or str(1 if method == "LINEAR" else USUAL_DEGREE)
    if not (re.fullmatch(r"\+?\d{1,9}", degree) and 0 < int(degree) <= _MOST_DEGREE):
        raise InputError(f"INTERPOLATION_DEGREE is {degree}. Give a whole number from 1 to {_MOST_DEGREE}.")
    return Interpolant(times, states, method not in ("LAGRANGE", "LINEAR"), int(degree))


def _useable(block: Block, seconds: Clock, backward: bool) -> tuple[float, float]:
    """In a table that runs backward, START means the later end to some writers and the earlier to others."""
    start, stop = (block.keys.get(f"USEABLE_{end}_TIME") for end in ("START", "STOP"))
    if backward:
        first, last = (start, stop) if start and stop else (block.keys.get(f"{end}_TIME") for end in ("START", "STOP"))
        if first and last and seconds(first) > seconds(last):
            start, stop = stop, start
    return seconds(start) if start else -np.inf, seconds(stop) if stop else np.inf


def _check_extent(block: Block, seconds: Clock, times: Array) -> None:
    """Warn of rows that stop short of what the segment declares."""
    if "COVARIANCE_STOP" in block.keys:  # it follows the last row, and its epochs count towards the extent
        return
    for key in ("START_TIME", "STOP_TIME"):
        with suppress(KeyError, InputError):  # nothing else depends on these keys
            stated = seconds(block.keys[key])
            digits = min(len(epoch.rstrip("Zz").partition(".")[2]) for epoch in (block.keys[key], block.epochs[-1]))
            if abs(stated - (nearest := np.clip(stated, times[0], times[-1]))) > max(0.99 * 10.0**-digits, 2e-6):
                block.warn(
                    f"a segment's states reach only %s TDB, short of its %s, %s. {WHOLE}",
                    format_epoch(nearest),
                    key,
                    block.keys[key],
                )
