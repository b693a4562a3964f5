"""How this layer is compiled and cached.

Numba keys its cache on a function's own file, so it serves stale code after a callee in another file
changes. Here the cache folder is named after every source of the layer instead.
"""

import functools
import hashlib
import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

from ephval.files import cache_folder
from ephval.notices import log

Function = TypeVar("Function", bound=Callable[..., Any])

# Callers allocate, so no reference counts are kept: threads that share tables would contend for them.
# No fast-math, not even contraction: fresh and cached code would fuse different products, and differ in their bits.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    """Numba would compile a function once more for each constant that it is called with."""
    dispatcher = numba.njit(function, **options, **_OPTIONS)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(tuple(map(numba.types.unliteral, kinds)), named)
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile a function into its compiled callers. A call would copy each field of each array that it is given."""
    return cast(Function, _dispatcher(function, no_cpython_wrapper=True, forceinline=True))


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, _dispatcher(function, no_cpython_wrapper=True))


def entry(function: Function) -> Function:
    """Compile a function that Python calls: it is cached on disk, and lets other threads run."""
    dispatcher = _dispatcher(function, nogil=True)
    if folder := _code_folder():
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast(Function, dispatcher)


class _Cache(caching.FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first set up its whole compiler, which takes a second and which this code never needs."""
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.flush()  # damaged on disk: compile afresh
            return None


@functools.cache
def source_hash() -> str:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:16]


@functools.cache
def _code_folder() -> Path | None:
    """The cache folder for these very sources, or None where nothing can be written."""
    base = Path(numba.config.CACHE_DIR) if numba.config.CACHE_DIR else cache_folder() / "compiled"
    folder = base / source_hash()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@functools.cache
def _announce() -> None:
    if _code_folder():
        message = "Compiling a part of the numerical core. Each part is compiled once."
    else:
        message = "Compiling a part of the numerical core. Set EPHVAL_CACHE to a writable folder to do this only once."
    log.info(message)


class _Announcer(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(str(__package__)):
            _announce()

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
