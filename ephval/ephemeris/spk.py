"""Writing an SPK of type 13: states for Hermite interpolation."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import spiceypy as spice

from ephval.ephemeris import paths, pool
from ephval.ephemeris.bodies import Body
from ephval.units import Array


def write(
    path: Path, segments: Iterable[tuple[Array, Array]], degree: int, body: int, centre: Body, comments: list[str]
) -> None:
    with paths.scratch_folder() as folder, pool.borrowed([]):
        handle = spice.spkopn(f"{folder}/new.bsp", "ephval trajectory", 80 * len(comments))
        try:
            spice.dafac(handle, comments)
            for times, states in segments:
                span = (times[0], times[-1], "ephval", degree, len(times))
                spice.spkw13(handle, body, centre.id, "J2000", *span, states, times)
        finally:
            spice.dafcls(handle)
        shutil.copyfile(f"{folder}/new.bsp", path)
