"""The kernels that ephval can fetch by name."""

import functools
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

from ephval import files
from ephval.errors import InputError, suggestion

_ARCHIVE = "a_old_versions/"


@dataclass(frozen=True)
class Remote:
    """A kernel on a server."""

    name: str  # in the cache
    address: str  # where it is published
    bytes: int | None = None
    sha256: str | None = None
    about: str = ""
    catalogued: bool = False

    @classmethod
    def at(cls, url: str, sha256: str) -> "Remote":
        # The hash in the name keeps apart different files that are called the same.
        name = re.sub(r"[^\w.-]", "_", unquote(PurePosixPath(urlsplit(url).path).name), flags=re.ASCII)[-100:]
        return cls(f"{sha256[:12].lower()}_{name}", url, sha256=sha256.lower())

    def addresses(self) -> list[str]:
        """Where to look, in order. NAIF moves superseded files into an archive folder beside their old place."""
        address = self.address
        if mirror := os.environ.get("EPHVAL_NAIF_URL"):
            address = address.replace(_document()["base"], mirror.rstrip("/") + "/")
        folder, _, name = address.replace(_ARCHIVE, "").rpartition("/")
        return list(dict.fromkeys([address, f"{folder}/{name}", f"{folder}/{_ARCHIVE}{name}"]))


def entries() -> list[Remote]:
    document = _document()
    return [
        Remote(
            PurePosixPath(e["path"]).name,
            document["base"] + e["path"],
            e.get("bytes"),
            e.get("sha256"),
            e["about"],
            True,
        )
        for e in document["kernels"]
    ]


def find(name: str) -> Remote | None:
    """The entry of exactly this name, with or without its extension. A similar name is another kernel."""
    name = name.strip().lower()
    return next((entry for entry in entries() if name in (entry.name, PurePosixPath(entry.name).stem)), None)


def named(name: str) -> Remote:
    if entry := find(name):
        return entry
    known = ["embedded", "naif", *(PurePosixPath(entry.name).stem for entry in entries())]
    raise InputError(f"'{name}' is neither a file nor a kernel in the catalogue. {suggestion(name, known)}")


@functools.cache
def _document() -> dict[str, Any]:
    return tomllib.loads(files.shipped("kernels/catalogue.toml").read_text(encoding="utf-8"))
