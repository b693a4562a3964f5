"""Kernel files: what each really is, and its hash."""

import functools
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ephval import files
from ephval.ephemeris import meta_kernels, text_kernels
from ephval.errors import InputError, blaming
from ephval.notices import warn

_BINARY_KINDS = {b"DAF/SPK": "SPK", b"NAIF/DAF": "SPK", b"DAF/PCK": "PCK", b"DAF/CK": "CK"}
_UNUSED_KINDS = (b"DAS/", b"NAIF/DAS")  # shape models and event tables, which no force or check reads
_EMBEDDED_PREFIX = "ephval_"
ADDED = ("ephval_more_moons.bsp", "ephval_more_moons.tpc", "ephval_more_planets.bsp")  # since the first release
_IMPOSTORS = {
    rb"\Z": "empty. Download it again",
    rb"(?i)\s*<(!doctype|html|head|body|\?xml)": "a web page, not a kernel. Download the file itself",
    rb"version https://git-lfs": "a Git LFS pointer, not a kernel. Run `git lfs pull`, or download the file itself",
    rb"\x1f\x8b|PK\x03\x04": "a compressed archive. Unpack it",
    rb"DA[FS]ETF": "in SPICE's transfer format. Convert it with NAIF's tobin",
}


@dataclass(frozen=True)
class Kernel:
    name: str
    path: Path
    kind: str  # "SPK", "PCK" (binary), "CK" or "text"
    sha256: str
    origin: tuple[str, str | None] | None = None  # for an excerpt: the whole file's name, and its hash if known

    @property
    def is_embedded(self) -> bool:
        return self.name.startswith(_EMBEDDED_PREFIX)

    def describe(self) -> dict[str, Any]:
        origin = {"excerpt_of": dict(zip(("name", "sha256"), self.origin, strict=True))} if self.origin else {}
        return {"name": self.name, "sha256": self.sha256} | origin


def kernel_at(path: Path) -> Kernel:
    with blaming(path):
        return Kernel(path.name, path, kind_of(path), files.sha256(path))


def local(path: Path, path_symbols: Mapping[str, Path]) -> list[Kernel]:
    """A kernel and, if it is a meta-kernel, those that it lists. Shape and event kernels are left out."""
    with blaming(path):
        if _is_unused(path):
            _warn(path, "shape and event kernels are not used, so it is skipped.")
            return []
    kernel = kernel_at(path)
    with blaming(path):
        listed = meta_kernels.listed_files(path, path_symbols) if kernel.kind == "text" else []
        found = [kernel, *(_member(file) for file in listed if not _is_unused(file))]
    for text in (each.path for each in found if each.kind == "text"):
        for doubt in text_kernels.read(text).doubts:
            _warn(text, doubt)
    return found


def _member(path: Path) -> Kernel:
    with blaming(path):
        kind = _kind_to_spice(path)
        if kind == "text" and meta_kernels.listed_names(path, {}):
            raise InputError("SPICE allows no meta-kernel inside another. List both in [kernels] load.")
        return Kernel(path.name, path, kind, files.sha256(path))


def _is_unused(path: Path) -> bool:
    return files.read_bytes(path, 8).startswith(_UNUSED_KINDS)


def _warn(path: Path, doubt: str) -> None:
    warn("%s: %s", path, doubt)


def embedded() -> list[Kernel]:
    return [kernel_at(path) for path in sorted(files.shipped("kernels/embedded").glob(f"{_EMBEDDED_PREFIX}*"))]


@functools.cache
def leap_seconds() -> Kernel:
    return kernel_at(files.shipped("kernels/embedded/ephval_leapseconds.tls"))


def kind_of(path: Path) -> str:
    """A kernel's kind, from its content. Anything else is refused as what it is."""
    kind = _kind_to_spice(path)
    if kind == "text" and not text_kernels.read(path).is_kernel:
        raise InputError(f"this is no SPICE kernel, or one without data. {text_kernels.MARKER_RULE}")
    return kind


def _kind_to_spice(path: Path) -> str:
    """To SPICE, whatever is not binary is a text kernel."""
    head = files.read_bytes(path, 1024)
    if kind := binary_kind(head):
        require_whole(head, path.stat().st_size)
        return kind
    refuse_impostor(head)
    if head.startswith(_UNUSED_KINDS):
        raise InputError("this is a shape or event kernel, which ephval does not use. Leave it out.")
    return "text"


def binary_kind(head: bytes) -> str | None:
    if head.startswith(b"NAIF/DAF") and head[12:16] in (b"\5\0\0\0", b"\0\0\0\5"):
        return "PCK"  # the oldest files name no kind, but only a PCK has five integers in a summary
    return next((kind for mark, kind in _BINARY_KINDS.items() if head.startswith(mark)), None)


def refuse_impostor(head: bytes) -> None:
    for pattern, truth in _IMPOSTORS.items():
        if re.match(pattern, head):
            raise InputError(f"the file is {truth}.")


def require_whole(head: bytes, size: int) -> None:
    """A DAF's first record holds its first free address, in doubles (NAIF, DAF Required Reading)."""
    order = "<" if head[8:12] == b"\2\0\0\0" else ">"
    needed = 8 * (struct.unpack_from(order + "i", head, 84)[0] - 1) if len(head) == 1024 else 1024
    if size < needed:
        raise InputError(f"the file is cut short: {size:,} of at least {needed:,} bytes. Download it again.")
