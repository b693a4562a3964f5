"""How this layer is compiled."""

import atexit
import functools
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ephval import cores
from ephval.dynamics import code_cache
from ephval.dynamics.code_cache import CodeCache
from ephval.dynamics.pipelines import OfEntry, OfPart
from ephval.errors import InputError
from ephval.notices import log

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but the numerical core runs only when compiled. Unset it.")

Function = TypeVar("Function", bound=Callable[..., Any])

# Callers allocate, so no reference counts are kept: threads that share tables would contend for them.
# No fast-math, not even contraction: fresh and cached code would fuse different products, and differ in their bits.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SLOW_PARTS = {
    "tables": "the ephemeris",
    "integrator": "the integrator (the longest part)",
    "variational": "the transition matrices",
    "events": "the search for events",
    "legs": "multiple shooting",
    "sky": "the lines of sight",
}


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Numba would compile a function once more for each constant that it is called with."""
    dispatcher = numba.njit(function, **options, **_OPTIONS)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(tuple(map(numba.types.unliteral, kinds)), named)
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile a function into its compiled callers. A call would copy each field of each array that it is given."""
    return cast(Function, _dispatcher(function, pipeline_class=OfPart, no_cpython_wrapper=True, forceinline=True))


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, _dispatcher(function, pipeline_class=OfPart, no_cpython_wrapper=True))


def entry(function: Function) -> Function:
    """Compile a function that Python calls: it is cached on disk, and lets other threads run."""
    dispatcher = _dispatcher(function, pipeline_class=OfEntry, nogil=True)
    dispatcher._cache = CodeCache(function)
    return cast(Function, dispatcher)


@functools.cache
def _announce(part: str) -> None:
    log.info("Compiling %s, this once.", part)


@functools.cache
def _compile_ahead() -> None:
    """In another process, since Numba compiles one function at a time. The results meet in the cache."""
    if cores.may_start_processes and cores.allowed() > 1:
        words, nowhere = [sys.executable, "-m", f"{__package__}.ahead"], subprocess.DEVNULL
        with suppress(OSError):
            # From the package's own folder, so that it is the same package, and no user's file is imported.
            home, variables = Path(__file__).parents[2], os.environ | {"NUMBA_CACHE_DIR": str(code_cache.cache_root())}
            helper = subprocess.Popen(words, cwd=home, env=variables, stdin=nowhere, stdout=nowhere, stderr=nowhere)
            atexit.register(helper.wait)
            atexit.register(helper.kill)  # the last to be registered is called first


def get_ready() -> None:
    """For a command that is sure to fly, so that the second core need not wait for the rest of its imports."""
    if code_cache.is_empty():
        _compile_ahead()


class _Announcer(event.Listener):
    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if isinstance(dispatcher._cache, CodeCache):
            module = dispatcher.py_func.__module__.rpartition(".")[2]
            if module in _SLOW_PARTS:
                _announce(_SLOW_PARTS[module])
            if module in ("tables", "integrator"):  # which come first
                _compile_ahead()

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
