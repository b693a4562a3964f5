"""Reading the plates of a Wavefront OBJ."""

import io
import re
from pathlib import Path

import numpy as np

from ephval import files
from ephval.errors import InputError
from ephval.units import Array

_MOST_MEGABYTES = 1000
_NO_FACES = "this is no PDS3 label or DSK, and as an OBJ it has no sound faces. Check the file."


def corners_in(path: Path) -> Array:
    """[plate, corner, 3]"""
    import trimesh  # which takes half a second

    # Textures and materials say nothing of the shape, and would split it.
    lines = re.findall(r"^[ \t]*([vf][ \t][^#\n]*)", files.read_text(path, _MOST_MEGABYTES), re.MULTILINE)
    if not any(line.startswith("f") for line in lines):  # some trimesh releases would make a cloud of points
        raise InputError(_NO_FACES)
    text = re.sub(r"[ \t]+", " ", re.sub(r"/\S*", "", "\n".join(line.rstrip() for line in lines)))
    try:
        corners = np.array(trimesh.load_mesh(io.StringIO(text), "obj", process=False).triangles, float)
    except (ValueError, IndexError, TypeError, AttributeError) as error:
        raise InputError("the OBJ is damaged: a face names no vertex, or a number is none. Fetch it again.") from error
    if not np.isfinite(corners).all():
        raise InputError("the OBJ is damaged: a vertex is not a finite number. Fetch it again.")
    if not len(corners):
        raise InputError(_NO_FACES)
    return corners[np.sort(np.unique(np.sort(corners, axis=1).reshape(-1, 9), axis=0, return_index=True)[1])]
