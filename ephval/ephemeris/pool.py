"""Borrowing SPICE's global state: one thread at a time, and the caller's own kernels left as they were.

The caller's binary kernels stay loaded, beneath ours. They are never read, since only times that our own
segments cover are asked for. The caller's variables are set aside and put back.
"""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import spiceypy as spice

from ephval.ephemeris import callers_state
from ephval.ephemeris.constants import Constants, constants_of
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.paths import usable_path
from ephval.ephemeris.spice_errors import spice_errors
from ephval.errors import blaming

_LOADERS = {"SPK": (spice.spklef, spice.spkuef), "PCK": (spice.pcklof, spice.pckuof), "CK": (spice.cklpf, spice.ckupf)}
_CHEAP_COPY_BYTES = 20_000_000

lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A child must not start from the middle of another thread's loan.
    os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)


class Loan(NamedTuple):
    constants: Constants
    handles: dict[int, Kernel]  # of the binary kernels, from the lowest priority up
    theirs: set[int]  # the handles that were open before

    def handles_of(self, kind: str) -> list[int]:
        return [handle for handle, kernel in self.handles.items() if kernel.kind == kind]


@contextmanager
def borrowed(kernels: Sequence[Kernel]) -> Iterator[Loan]:
    """Load exactly these kernels, later ones winning."""
    with lock, spice.found_check(), callers_state.variables_set_aside(), ExitStack() as undo:
        constants = constants_of(tuple(kernel for kernel in kernels if kernel.kind == "text"))
        constants.load()
        loan = Loan(constants, {}, callers_state.open_handles())
        for kernel in _binaries(kernels):
            with blaming(kernel.path), spice_errors():
                loan.handles[_load(kernel, loan.theirs, undo)] = kernel
        with spice_errors():
            yield loan


def _binaries(kernels: Sequence[Kernel]) -> list[Kernel]:
    """A binary file that is listed twice has one handle, and counts where it comes last."""
    last = {kernel.sha256: index for index, kernel in enumerate(kernels)}
    return [kernel for index, kernel in enumerate(kernels) if kernel.kind != "text" and last[kernel.sha256] == index]


def _load(kernel: Kernel, theirs: set[int], undo: ExitStack) -> int:
    """Loading a file that the caller has open would move it to the top of the caller's, so a copy is loaded."""
    load, unload = _LOADERS[kernel.kind]
    path = usable_path(kernel.path, undo)
    if theirs and (handle := _handle_of(path)) in theirs:
        if kernel.path.stat().st_size > _CHEAP_COPY_BYTES and (order := _known_order(kernel.kind, handle, theirs)):
            for name in reversed(order):
                undo.callback(load, name)
            return int(load(path))
        path = usable_path(kernel.path, undo, copy=True)
    undo.callback(unload, handle := int(load(path)))
    return handle


def _handle_of(path: str) -> int:
    spice.dafcls(handle := spice.dafopr(path))  # SPICE counts openings, so the caller's stays
    return int(handle)


def _known_order(kind: str, shared: int, theirs: set[int]) -> list[str] | None:
    """The names to load again to restore the caller's priorities. Only `furnsh` keeps a record of them."""
    names = callers_state.furnished(kind)
    if shared not in names or not theirs <= callers_state.furnished("SPK PCK CK").keys():
        return None
    still_there = all(Path(name).is_file() and _handle_of(name) == handle for handle, name in names.items())
    return list(names.values()) if still_there else None
