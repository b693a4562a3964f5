"""Borrowing SPICE's global state: one thread at a time, and the caller's own kernels left as they were.

The caller's binary kernels stay loaded, beneath ours. They are never read, since only times that our own
segments cover are asked for. The caller's variables are set aside and put back.
"""

import os
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import spiceypy as spice

from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.text_kernels import data_lines
from ephval.errors import InputError, blaming

_LOADERS = {"SPK": (spice.spklef, spice.spkuef), "PCK": (spice.pcklof, spice.pckuof), "CK": (spice.cklpf, spice.ckupf)}
_LONGEST_PATH = 255
_RECORD_BYTES = 1024
_MOST_VARIABLES = 26_003  # the size of SPICE's pool

_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A child must not start from the middle of another thread's loan.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


@contextmanager
def spice_errors() -> Iterator[None]:
    """Say what SPICE objects to, without its traceback."""
    try:
        yield
    except spice.SpiceyError as error:
        words = " ".join(str(getattr(error, "long", "") or error).split())
        raise InputError(f"SPICE reports: {words}") from error


@contextmanager
def borrowed(kernels: Sequence[Kernel]) -> Iterator[list[tuple[str, int]]]:
    """Load exactly these kernels, later ones winning. Yield the kind and handle of each binary one."""
    with _lock, spice.found_check(), ExitStack() as undo:
        theirs = {kind: callers_files(kind) for kind in _LOADERS}
        undo.callback(_set_variables, _variables())
        spice.clpool()
        handles = []
        for kernel in _last_of_each(kernels):
            with blaming(kernel.path), spice_errors():
                if kernel.kind == "text":
                    if lines := data_lines(kernel.path):
                        spice.lmpool(lines)
                    continue
                load, unload = _LOADERS[kernel.kind]
                handle = load(usable_path(kernel.path, undo))
            if handle in theirs[kernel.kind]:
                undo.callback(_restore_priority, kernel.kind, theirs[kernel.kind], handle, kernel.path)
            else:
                undo.callback(unload, handle)
            handles.append((kernel.kind, handle))
        with spice_errors():
            yield handles


def _last_of_each(kernels: Sequence[Kernel]) -> list[Kernel]:
    """A binary file that is listed twice has one handle, and counts where it comes last."""
    last = {kernel.sha256: index for index, kernel in enumerate(kernels)}
    return [kernel for index, kernel in enumerate(kernels) if kernel.kind == "text" or last[kernel.sha256] == index]


def callers_files(kind: str) -> dict[int, str]:
    """The files of one kind that the caller has loaded, by handle, from the lowest priority up."""
    entries = (spice.kdata(index, kind, 1024) for index in range(spice.ktotal(kind)))
    return {handle: name for name, _, _, handle in entries}


def _restore_priority(kind: str, theirs: dict[int, str], shared: int, shared_path: Path) -> None:
    """Loading a file that the caller has open moved it to the top; loading theirs again in order undoes that."""
    for handle, name in theirs.items():
        path = shared_path if handle == shared else Path(name)
        if path.exists():
            _LOADERS[kind][0](str(path))


def usable_path(path: Path, undo: ExitStack) -> str:
    """A binary kernel as SPICE can take it: under a short name, and in whole records."""
    missing = -path.stat().st_size % _RECORD_BYTES
    if not missing and len(str(path)) <= _LONGEST_PATH and str(path).isascii():
        return str(path)
    stand_in = Path(undo.enter_context(tempfile.TemporaryDirectory())) / "kernel"
    if not missing:
        with suppress(OSError):  # not every system lets users make links
            stand_in.symlink_to(path.absolute())
            return str(stand_in)
    # SPICE reads an unfinished last record, which jplephem's excerpts have, as zeros.
    with shutil.copyfile(path, stand_in).open("ab") as file:
        file.write(bytes(missing))
    return str(stand_in)


def _variables() -> dict[str, Any]:
    values, page = {}, 500
    with spice.no_found_check():
        for first in range(0, _MOST_VARIABLES, page):
            names, found = spice.gnpool("*", first, page, 33)
            if not found:
                break
            for name in names:
                count, kind, _ = spice.dtpool(name)
                values[name] = (spice.gdpool if kind == "N" else spice.gcpool)(name, 0, count)[0]
    return values


def _set_variables(values: dict[str, Any]) -> None:
    spice.clpool()
    for name, value in values.items():
        (spice.pcpool if isinstance(value[0], str) else spice.pdpool)(name, value)
