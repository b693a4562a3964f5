"""Compiled code on disk. A cache that is damaged, read-only or full costs only time.

Numba's own keys on a function's file alone, so it serves stale code after a callee in another file changes. It also
runs damaged code, and reads nothing where it cannot write.
"""

import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, codegen, serialize
from numba.core.compiler import CompileResult

from ephval import files
from ephval.errors import JobError
from ephval.notices import log

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CodeCache(caching.NullCache):
    """A file for each signature and kind of machine: a checksum, and then the pickled code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{function.__code__.co_firstlineno}"
        self._folder = _folder()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first set up its whole compiler, which takes a second and which this code never needs."""
        with suppress(OSError):
            content = self._path(signature, context).read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(code).digest():
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold in this process only
            return
        code = serialize.dumps(result._reduce())
        try:
            with files.replacing(self._path(signature, result.target_context)) as draft:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
        except JobError as error:
            _warn_once(self._folder.parent, getattr(error.__cause__, "strerror", ""))

    def _path(self, signature: Any, context: Any) -> Path:
        tools = (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
        key = repr((signature, context.codegen().magic_tuple(), tools))
        return self._folder / f"{self._name}-{_digest(key.encode())}.nbc"


def processor() -> str:
    """The kind that the code is compiled for. The last digits of a result depend on it."""
    features = numba.config.CPU_FEATURES
    features = codegen.get_host_cpu_features() if features is None else features
    return f"{numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()} {_digest(features.encode())}"


@functools.cache
def source_hash() -> str:
    return _digest(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def cache_root() -> Path:
    """Absolute, so that it holds in any working folder."""
    return Path(numba.config.CACHE_DIR or files.cache_folder() / "compiled").absolute()


def is_empty() -> bool:
    return not os.path.isdir(_folder())  # noqa: PTH112, since Path.is_dir raises where it may not look


def _folder() -> Path:
    return cache_root() / source_hash()


@functools.cache
def _warn_once(folder: Path, reason: str) -> None:
    variable = "NUMBA_CACHE_DIR" if numba.config.CACHE_DIR else "EPHVAL_CACHE"
    notice = "Compiled code cannot be saved in %s (%s), so it will be compiled again. Set %s to a folder with room."
    log.warning(notice, folder, reason, variable)
