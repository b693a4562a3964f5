"""One object of an SPK as a trajectory."""

from pathlib import Path

from ephval.ephemeris import kernels
from ephval.ephemeris.bodies import ids_of
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, listing
from ephval.trajectories.trajectory import Leg, Trajectory


def read(path: Path, name: str | int | None, ephemeris: Ephemeris) -> Trajectory:
    if kernels.kind_of(path) != "SPK":
        raise InputError("this kernel holds no trajectory. Name an SPK.")
    segments = ephemeris.spk_segments(path)
    bodies = sorted({segment.body for segment, _, _ in segments})
    if name is None:
        wanted = [body for body in bodies if body < 0]
    else:
        wanted = [body for body in ids_of(ephemeris.body(name).id) if body in bodies][:1]
    if len(wanted) != 1:
        held = listing([f"{ephemeris.body(body).name} ({body})" for body in bodies])
        raise InputError(f"it holds {held}. Set `object` to one of them.")
    legs = [
        Leg(s.start, s.end, ephemeris.body(s.centre), frame, at) for s, frame, at in segments if s.body == wanted[0]
    ]
    return Trajectory(path, ephemeris, legs)
