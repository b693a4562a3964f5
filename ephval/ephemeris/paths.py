"""Paths as SPICE can take them: short, and in ASCII, since on Windows it knows no other names."""

import os
import shutil
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from ephval.errors import JobError

_LONGEST_PATH = 255
_ROOM_FOR_NAMES = 32
_RECORD_BYTES = 1024


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """The user's temporary folder may be named after the user, so the system's shared ones stand by."""
    own = tempfile.gettempdir()
    shared = [os.environ.get(name, "") for name in ("PUBLIC", "PROGRAMDATA")] if os.name == "nt" else ["/tmp"]
    short = [f for f in (own, *shared) if f and len(os.fsencode(f)) <= _LONGEST_PATH - _ROOM_FOR_NAMES]
    for folder in sorted(short, key=lambda name: not name.isascii()):
        with suppress(OSError):
            return tempfile.TemporaryDirectory(dir=folder)
    raise JobError(f"SPICE cannot work in the temporary folder {own}. Set TMPDIR to one with a short ASCII path.")


def usable_path(path: Path, undo: ExitStack, copy: bool = False) -> str:
    """A binary kernel under a name that SPICE can take, and in whole records. With `copy`, as a file of its own."""
    missing = -path.stat().st_size % _RECORD_BYTES
    as_it_is = not (missing or copy)
    if as_it_is and len(str(path)) <= _LONGEST_PATH and str(path).isascii():
        return str(path)
    stand_in = Path(undo.enter_context(scratch_folder())) / "kernel"
    if as_it_is:
        with suppress(OSError):  # not every system lets users make links
            stand_in.symlink_to(path.absolute())
            return str(stand_in)
    try:
        # SPICE reads an unfinished last record, which jplephem's excerpts have, as zeros.
        with shutil.copyfile(path, stand_in).open("ab") as file:
            file.write(bytes(missing))
    except OSError as error:
        raise JobError(
            f"{path} cannot be copied to {stand_in.parent} ({error.strerror}). Set TMPDIR to a folder with room."
        ) from error
    return str(stand_in)
