"""Borrowing SPICE's global state: one thread at a time, and the caller's own kernels left as they were.

The caller's binary kernels stay loaded, beneath ours. They are never read, since only times that our own
segments cover are asked for. The caller's variables are set aside and put back.
"""

import os
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import spiceypy as spice

from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.text_kernels import data_lines
from ephval.errors import InputError, blaming

_LOADERS = {"SPK": (spice.spklef, spice.spkuef), "PCK": (spice.pcklof, spice.pckuof)}
_LONGEST_PATH = 255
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
        for kernel in kernels:
            with blaming(kernel.path), spice_errors():
                if kernel.kind == "text":
                    spice.lmpool(data_lines(kernel.path))
                    continue
                load, unload = _LOADERS[kernel.kind]
                handle = load(_short_path(kernel.path, undo))
            if handle in theirs[kernel.kind]:
                undo.callback(_restore_priority, kernel.kind, theirs[kernel.kind], handle, kernel.path)
            else:
                undo.callback(unload, handle)
            handles.append((kernel.kind, handle))
        with spice_errors():
            yield handles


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


def _short_path(path: Path, undo: ExitStack) -> str:
    if len(os.fsencode(path)) <= _LONGEST_PATH and str(path).isascii():
        return str(path)
    link = Path(undo.enter_context(tempfile.TemporaryDirectory())) / "kernel"
    try:
        link.symlink_to(path)
    except OSError as error:
        raise InputError(
            f"SPICE takes paths of at most {_LONGEST_PATH} ASCII characters. Move the file to such a path."
        ) from error
    return str(link)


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
