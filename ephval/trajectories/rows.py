"""Rows of times and states, from any format, as a trajectory."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError
from ephval.notices import log
from ephval.trajectories.axes import Transforms, turned
from ephval.trajectories.interpolation import Interpolant
from ephval.trajectories.trajectory import Leg, Trajectory
from ephval.units import Array

_ENOUGH = 3  # rows, to tell where they lead


def trajectory_of(
    path: Path,
    ephemeris: Ephemeris,
    times: ArrayLike,
    states: ArrayLike,
    centre: Body,
    axes: str | Transforms,
    breaks: Sequence[float] = (),
    assumed: tuple[str, ...] = (),
) -> Trajectory:
    """A new segment begins at each break, and wherever one time has two states: before and after a manoeuvre."""
    if not np.size(times):
        raise InputError("it holds no state. Check that the file is complete.")
    frame, transforms = (axes, None) if isinstance(axes, str) else ("J2000", axes)
    if not ephemeris.knows_frame(frame):
        raise InputError(f"SPICE knows no frame {frame}. Add its frame kernel to [kernels] load, or export in ICRF.")
    rows = np.column_stack([times, states])
    if not rows[:, 4:].any() and (len(rows) > 1 or rows.shape[1] == 4):
        log.info("%s has no velocities, so they come from its positions.", path.name)
        rows = rows[:, :4]
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))][:: 1 if rows[0, 0] <= rows[-1, 0] else -1]
    if np.any(back := (steps := np.diff(rows[:, 0])) < 0):
        raise InputError(
            f"its times turn back after {format_epoch(rows[np.argmax(back), 0])} TDB. Sort the rows of one object."
        )
    if 2 * (repeated := np.count_nonzero(steps == 0)) >= len(steps) and repeated > 1:
        raise InputError("most of its times have several states, as if of several objects. Keep the rows of one.")
    blocks = np.split(rows, 1 + np.flatnonzero(steps == 0))
    tables = [_table(own) for block in blocks for own in _segments(block, breaks)]
    legs = [Leg(one.times[0], one.times[-1], centre, frame, turned(one, transforms), one) for one in tables]
    return Trajectory(path, ephemeris, legs, np.unique(rows[:, 0]), assumed=assumed)


def _table(rows: Array) -> Interpolant:
    return Interpolant.best_for(rows[:, 0], rows[:, 1:])


def _segments(rows: Array, breaks: Sequence[float]) -> Iterator[Array]:
    """A lone row at a break serves both sides, but only one may have its velocity."""
    inside = [time for time in breaks if rows[0, 0] < time < rows[-1, 0]]
    for first, last in pairwise([0, *np.unique(np.searchsorted(rows[:, 0], inside)), len(rows)]):
        own = rows[first:last].copy()
        if own[0, 0] in inside and len(own) > _ENOUGH and (row := _table(own[1:]).continued_to(own[0])) is not None:
            own[0] = row
        if last < len(rows) and rows[last, 0] in inside and len(own) >= _ENOUGH:
            own = own if (row := _table(own).continued_to(rows[last])) is None else np.vstack([own, row])
        yield own
