"""The folder of downloaded kernels.

A kernel NAME has a receipt NAME.json beside it, unless it was put there by hand. Files on their way are in
`incoming`, and only ever leave it whole and checked.
"""

import errno
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ephval import files
from ephval.ephemeris.kernels import Kernel, kernel_at, kind_of
from ephval.errors import InputError, JobError, blaming
from ephval.kernel_manager import catalogue
from ephval.kernel_manager.catalogue import Remote
from ephval.kernel_manager.excerpts import Extent
from ephval.notices import warn

FORMAT = 1
_KINDS = {".bsp": "SPK", ".bpc": "PCK", ".bc": "CK"}
_DISK_FAULTS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ENOLCK}  # they name no file


def folder() -> Path:
    return files.cache_folder().absolute() / "kernels"


def incoming(name: str) -> Path:
    return folder() / "incoming" / name


def contents() -> list[Path]:
    return sorted(p for p in folder().glob("[!.]*") if p.is_file() and p.suffix != ".json")


@contextmanager
def locked(name: str) -> Iterator[None]:
    """Keep other processes from fetching the same file."""
    try:
        incoming(name).parent.mkdir(parents=True, exist_ok=True)
        with FileLock(incoming(f"{name}.lock")):
            yield
    except OSError as error:
        if not _is_the_folders_fault(error):
            raise JobError(f"the download was stopped by {type(error).__name__}: {error}") from error
        raise JobError(
            f"{folder()} cannot be written ({error.strerror}); set EPHVAL_CACHE to another folder"
        ) from error


def _is_the_folders_fault(error: OSError) -> bool:
    if error.filename is None or error.errno in (errno.EMFILE, errno.ENFILE):
        return error.errno in _DISK_FAULTS
    path = Path(str(error.filename))
    return path.is_relative_to(folder()) or folder().is_relative_to(path)


def verify(path: Path, name: str, sha256: str | None) -> None:
    """Refuse a file that is not the kernel it is named as."""
    kind = kind_of(path)
    if kind != _KINDS.get(Path(name).suffix, kind):
        raise InputError(f"the file is a {kind} kernel, which its name rules out.")
    if sha256 and (found := files.sha256(path)) != sha256:
        raise InputError(f"the file's SHA-256 is {found}, not {sha256}.")


def expected_hash(name: str) -> str | None:
    """The catalogue's hash, or else the one that the file had when it came."""
    entry = catalogue.find(name)
    return (entry and entry.sha256) or receipt(name).get("sha256")


def held(remote: Remote, extent: Extent | None) -> Kernel | None:
    """The whole kernel, or else an excerpt with all that is needed."""
    return _whole(remote) or (_excerpt(remote, extent) if extent else None)


def _whole(remote: Remote) -> Kernel | None:
    return _sound(remote.name, remote.sha256 or expected_hash(remote.name))


def _excerpt(remote: Remote, extent: Extent) -> Kernel | None:
    """Any excerpt that holds all that is needed."""
    for path in excerpts_of(remote):
        facts = receipt(path.name)
        if not facts or not extent.within(Extent(frozenset(facts["bodies"]), tuple(map(tuple, facts["spans"])))):
            continue
        if kernel := _sound(path.name, facts["sha256"]):
            return replace(kernel, origin=(remote.name, remote.sha256))
    return None


def excerpts_of(remote: Remote) -> list[Path]:
    return sorted(folder().glob(f"{Path(remote.name).stem}_excerpt_*.bsp"))


def admit(part: Path, name: str, **facts: Any) -> None:
    """Move a checked file into the cache."""
    facts = {"format": FORMAT, "sha256": files.sha256(part)} | facts
    files.write_text(folder() / f"{name}.json", json.dumps(facts, indent=1) + "\n")
    part.replace(folder() / name)


def receipt(name: str) -> dict[str, Any]:
    try:
        facts = dict(json.loads((folder() / f"{name}.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
    if facts.get("format") != FORMAT:
        raise InputError(f"{folder() / name} was cached by a later ephval. Upgrade, or set another EPHVAL_CACHE.")
    return facts


def remove(path: Path) -> None:
    path.unlink()
    path.with_name(f"{path.name}.json").unlink(missing_ok=True)


def remove_leftovers() -> int:
    """Delete unfinished downloads that no process is working on, and rejected files. Return the bytes freed."""
    freed = sum(path.stat().st_size for path in folder().glob("rejected/*"))
    shutil.rmtree(folder() / "rejected", ignore_errors=True)
    for part in folder().glob("incoming/*.part"):
        try:
            with FileLock(part.with_suffix(".lock"), timeout=0):
                freed += part.stat().st_size
                part.unlink()
        except Timeout:
            continue
    return freed


def _sound(name: str, sha256: str | None) -> Kernel | None:
    """A cached file, checked on every use. A bad one is set aside, not deleted: someone may have put it there."""
    path = folder() / name
    if not path.exists():
        return None
    try:
        with blaming(path):
            verify(path, name, sha256)
        return kernel_at(path)
    except InputError as error:
        warn("%s It is set aside in %s.", error, folder() / "rejected")
    with suppress(OSError):
        (folder() / "rejected").mkdir(exist_ok=True)
        path.replace(folder() / "rejected" / name)
    return None
