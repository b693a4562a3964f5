"""What the program that called ephval has in SPICE: its variables and its open files."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import spiceypy as spice
from spiceypy.utils.libspicehelper import libspice

_MOST_VARIABLES, _MOST_FILES = 26_003, 5000  # the sizes of SPICE's tables
_STRING_BYTES = 81  # with the closing zero
_CELL_HEADER = 6  # integers, of which the last two are a cell's size and the count of its members


class Variables(NamedTuple):
    numbers: dict[str, Any]
    strings: dict[str, Any]


@contextmanager
def variables_set_aside() -> Iterator[None]:
    """Give an empty pool, and put the variables back afterwards."""
    theirs = variables()
    try:
        if any(theirs):
            spice.clpool()
        yield
    finally:
        set_variables(theirs)


def variables() -> Variables:
    found = Variables({}, {})
    for name in _names():
        count, kind = spice.dtpool(name)
        if kind == "N":
            found.numbers[name] = spice.gdpool(name, 0, count)
        else:
            # As bytes, since SpiceyPy strips and decodes strings, and cannot write back blank or accented ones.
            found.strings[name] = buffer = (ctypes.c_char * _STRING_BYTES * count)()
            libspice.gcpool_c(name.encode(), 0, count, _STRING_BYTES, ctypes.c_int(), buffer, ctypes.c_int())
    return found


def set_variables(wanted: Variables) -> None:
    spice.clpool()
    for name, values in wanted.numbers.items():
        spice.pdpool(name, values)
    for name, buffer in wanted.strings.items():
        libspice.pcpool_c(name.encode(), len(buffer), _STRING_BYTES, buffer)


def files() -> list[str]:
    """Those given to `furnsh`, in order, without the ones that a meta-kernel brought."""
    entries = (spice.kdata(index, "ALL", 1024) for index in range(spice.ktotal("ALL")))
    return [name for name, _, meta_kernel, _ in entries if not meta_kernel]


def open_handles() -> set[int]:
    """Of all binary kernels that are open, however they were loaded. SpiceyPy does not wrap DAFHOF."""
    cell = (ctypes.c_int * (_CELL_HEADER + _MOST_FILES))()
    cell[_CELL_HEADER - 2] = _MOST_FILES
    libspice.dafhof_(cell)
    return set(cell[_CELL_HEADER : _CELL_HEADER + cell[_CELL_HEADER - 1]])


def furnished(kind: str) -> dict[int, str]:
    """The files of some kinds that `furnsh` loaded, by handle, from the lowest priority up."""
    entries = (spice.kdata(index, kind, 1024) for index in range(spice.ktotal(kind)))
    return {handle: name for name, _, _, handle in entries}


def _names() -> list[str]:
    names, page = [], 500
    with spice.no_found_check():
        for first in range(0, _MOST_VARIABLES, page):
            more, found = spice.gnpool("*", first, page, 33)
            if not found:
                break
            names += more
    return names
