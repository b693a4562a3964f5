"""Rows of times and states, from any format, as a trajectory."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError
from ephval.trajectories.interpolation import Interpolant
from ephval.trajectories.trajectory import Leg, Trajectory
from ephval.units import AU_KM, DAY_S

# By the names that files give them, in km and s.
LENGTHS = {"km": 1.0, "m": 1e-3, "au": AU_KM, "ft": 0.3048e-3}
DURATIONS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY_S}


def trajectory_of(
    path: Path,
    ephemeris: Ephemeris,
    times: ArrayLike,
    states: ArrayLike,
    centre: Body,
    frame: str,
    breaks: Sequence[float] = (),
) -> Trajectory:
    """A new segment begins at each break, and wherever one time has two states: before and after a manoeuvre."""
    if not np.size(times):
        raise InputError("it holds no state. Check that the file is complete.")
    if not ephemeris.knows_frame(frame):
        raise InputError(f"SPICE knows no frame {frame}. Add its frame kernel to [kernels] load, or export in ICRF.")
    rows = np.column_stack([times, states])
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))][:: 1 if rows[0, 0] <= rows[-1, 0] else -1]
    if np.any(turned := (steps := np.diff(rows[:, 0])) < 0):
        raise InputError(
            f"its times turn back after {format_epoch(rows[np.argmax(turned), 0])} TDB. Sort the rows of one object."
        )
    if 2 * (repeated := np.count_nonzero(steps == 0)) >= len(steps) and repeated > 1:
        raise InputError("most of its times have several states, as if of several objects. Keep the rows of one.")
    legs = []
    for block in np.split(rows, 1 + np.flatnonzero(steps == 0)):
        inside = [time for time in breaks if block[0, 0] < time < block[-1, 0]]
        for first, last in pairwise([0, *np.unique(np.searchsorted(block[:, 0], inside)), len(block)]):
            # A break with only one row has the state after it.
            own = block[first:last]
            legs.append(Leg(own[0, 0], own[-1, 0], centre, frame, Interpolant.best_for(own[:, 0], own[:, 1:])))
    return Trajectory(path, ephemeris, legs, np.unique(rows[:, 0]))
