"""Getting a remote kernel, or the needed part of it, into the cache."""

import functools
import hashlib
import struct
from collections.abc import Callable
from typing import TypeVar

from ephval.ephemeris import kernels
from ephval.ephemeris.kernels import Kernel
from ephval.errors import InputError, JobError
from ephval.kernel_manager import cache, excerpts
from ephval.kernel_manager.catalogue import Remote
from ephval.kernel_manager.excerpts import Extent, NotCut
from ephval.kernel_manager.http import Client, NoRanges, NotFound
from ephval.notices import log, warn

Value = TypeVar("Value")


def fetch(remote: Remote, client: Client, extent: Extent | None = None) -> Kernel:
    """Download a kernel: with `extent`, only that much of it, where the server and the file allow."""

    with cache.locked(remote.name):
        if kernel := cache.held(remote, extent):  # another process was first
            return kernel
        try:
            if not (extent and _fetched_in_part(remote, client, extent)):
                _at_any_address(remote, lambda url: _fetch_whole(remote, url, client))
        except InputError as error:
            raise JobError(f"what the server sent was refused: {str(error).split('. ')[0].rstrip('.')}") from error
        kernel = cache.held(remote, extent)
    assert kernel is not None
    return kernel


def _fetched_in_part(remote: Remote, client: Client, extent: Extent) -> bool:
    try:
        _at_any_address(remote, lambda url: _fetch_excerpt(remote, url, client, extent))
    except (NoRanges, NotCut) as reason:
        warn("Fetching all of %s: %s.", remote.name, reason)
        return False
    return True


def _at_any_address(remote: Remote, work: Callable[[str], Value]) -> Value:
    *first, last = remote.addresses()
    for url in first:
        try:
            return work(url)
        except NotFound:
            continue
    return work(last)


def _fetch_whole(remote: Remote, url: str, client: Client) -> None:
    part = cache.incoming(f"{remote.name}.part")
    resumed = part.exists()
    log.info("Fetching %s", url)
    client.download(url, part, remote.name, hashed=remote.sha256 is not None)
    try:
        cache.verify(part, remote.name, remote.sha256)
    except InputError:
        part.unlink()
        if not resumed:
            raise
        return _fetch_whole(remote, url, client)  # the part from an earlier run may be what was bad
    return cache.admit(part, remote.name, url=url)


def _fetch_excerpt(remote: Remote, url: str, client: Client, extent: Extent) -> None:
    head, size, date = client.read(url, 0, 1024, remote.name)
    if kernels.binary_kind(head) != "SPK":
        kernels.refuse_impostor(head)
        raise InputError("the file is not an SPK.")
    kernels.require_whole(head, size)
    # A part cannot be hashed, so the size is what tells the catalogue's file from a namesake.
    if remote.bytes not in (None, size):
        raise InputError(f"the file has {size:,} bytes, not {remote.bytes:,}.")
    log.info("Fetching the needed part of %s", url)

    @functools.lru_cache(maxsize=4)
    def read(first: int, count: int) -> bytes:
        content, *version = (
            (head, size, date) if (first, count) == (0, 1024) else client.read(url, first, count, remote.name)
        )
        if version != [size, date]:
            raise JobError("the file changed on the server during the transfer")
        return content

    origin = f"An excerpt of {remote.address} ({size} bytes, SHA-256 {remote.sha256 or 'unknown'})."
    part = cache.incoming(f"{remote.name}.excerpt")
    try:
        bodies = sorted(excerpts.cut(read, size, extent, origin, part))
        key = hashlib.sha256(repr((bodies, extent.spans)).encode()).hexdigest()[:10]
        cache.admit(
            part, f"{remote.name.removesuffix('.bsp')}_excerpt_{key}.bsp", url=url, bodies=bodies, spans=extent.spans
        )
    except (ValueError, TypeError, struct.error) as error:
        raise JobError("the file on the server is damaged") from error
    finally:
        part.unlink(missing_ok=True)
