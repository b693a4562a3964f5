"""Kernel files: what each really is, and its hash."""

import functools
from dataclasses import dataclass
from pathlib import Path

from ephval import files
from ephval.errors import blaming

_BINARY_KINDS = {b"DAF/SPK": "SPK", b"NAIF/DAF": "SPK", b"DAF/PCK": "PCK"}


@dataclass(frozen=True)
class Kernel:
    name: str
    path: Path
    kind: str  # "SPK", "PCK" (binary) or "text"
    sha256: str


def kernel_at(path: Path) -> Kernel:
    with blaming(path):
        kind = kind_of(path)
    status = path.stat()
    return Kernel(path.name, path, kind, _hash(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def embedded() -> list[Kernel]:
    return [kernel_at(path) for path in sorted(files.shipped("kernels/embedded").glob("ephval_*"))]


def leap_seconds() -> Kernel:
    return kernel_at(files.shipped("kernels/embedded/ephval_leapseconds.tls"))


def kind_of(path: Path) -> str:
    head = files.read_bytes(path, 1024)
    return next((kind for mark, kind in _BINARY_KINDS.items() if head.startswith(mark)), "text")


@functools.lru_cache(maxsize=256)
def _hash(path: Path, *_stamp: int) -> str:
    return files.sha256(path)
