"""The plates in a DSK of type 2 (NAIF's DSK Required Reading)."""

from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import spiceypy as spice

from ephval.ephemeris import paths
from ephval.ephemeris.spice_errors import spice_errors
from ephval.errors import InputError
from ephval.units import Array

_RECORD_BYTES = 1024


class Shape(NamedTuple):
    body: int
    frame: str
    corners: Array  # [plate, corner, 3]


def is_dsk(head: bytes) -> bool:
    return head.startswith(b"DAS/DSK")


def shape_in(path: Path) -> Shape:
    """Of all its segments together. It needs the kernels open."""
    if path.stat().st_size % _RECORD_BYTES:
        raise InputError("the DSK is cut short. Fetch it again.")
    with spice_errors(), ExitStack() as closing, spice.no_found_check():
        closing.callback(spice.dascls, handle := spice.dasopr(paths.usable_path(path, closing)))
        corners, owners, (segment, found) = [], set(), spice.dlabfs(handle)
        while found:
            about = spice.dskgd(handle, segment)
            if about.dtype != 2:
                raise InputError(f"it has a segment of type {about.dtype}. Take a DSK of plates, which is type 2.")
            owners.add((about.center, spice.frmnam(about.frmcde) or f"number {about.frmcde}", about.surfce))
            vertex_count, plate_count = spice.dskz02(handle, segment)
            vertices = np.array(spice.dskv02(handle, segment, 1, vertex_count))
            corners.append(vertices[np.array(spice.dskp02(handle, segment, 1, plate_count)) - 1])
            segment, found = spice.dlafns(handle, segment)
    if len(owners) != 1:
        raise InputError(f"it holds {len(owners)} surfaces. Take a DSK with one.")
    body, frame, _ = owners.pop()
    return Shape(body, frame, np.concatenate(corners))
