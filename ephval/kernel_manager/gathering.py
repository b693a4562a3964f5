"""From the kernels that a scenario names to files on this machine."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ephval.ephemeris import kernels
from ephval.ephemeris.bodies import system_of
from ephval.ephemeris.context import Ephemeris, open_ephemeris
from ephval.ephemeris.kernels import Kernel
from ephval.errors import JobError
from ephval.kernel_manager import cache
from ephval.kernel_manager.catalogue import Remote
from ephval.kernel_manager.excerpts import Extent
from ephval.progress import Progress, silent

if TYPE_CHECKING:
    from ephval.kernel_manager.http import Client

Source = Path | Remote


class Supplier(ExitStack):
    """Hands out remote kernels from the cache or the network, and keeps a list of those it could not get."""

    def __init__(self, offline: bool, progress: Progress) -> None:
        super().__init__()
        self._offline, self._progress = offline, progress
        self.failures: dict[Remote, str] = {}

    @cached_property
    def _client(self) -> "Client":
        from ephval.kernel_manager.http import Client

        return self.enter_context(closing(Client(self._progress)))

    def get(self, remote: Remote, extent: Extent | None = None) -> list[Kernel]:
        if kernel := cache.held(remote, extent):
            return [kernel]
        try:
            if self._offline:
                raise JobError("it is not in the cache, and the network is forbidden (--offline)")
            from ephval.kernel_manager.fetching import fetch

            return [fetch(remote, self._client, extent)]
        except JobError as error:
            self.failures[remote] = str(error)
            return []

    def raise_failures(self) -> None:
        lines = []
        for remote, reason in self.failures.items():
            lines += [f"{remote.name}: {reason}.", f"  from   {remote.addresses()[0]}"]
            lines += [f"  sha256 {remote.sha256 or 'unknown'}", f"  to     {cache.folder() / remote.name}"]
        if lines:
            remedy = "Try again, set EPHVAL_NAIF_URL to a mirror, or put the files in place by hand."
            raise JobError("\n".join(["these kernels could not be had.", *lines, remedy]))


def gather(
    sources: Sequence[Source],
    path_symbols: Mapping[str, Path] | None = None,
    extent: Callable[[Ephemeris], Extent] | None = None,
    offline: bool = False,
    progress: Progress = silent,
) -> list[Kernel]:
    """The kernels, in the order given.

    With `extent`, which is asked once all other kernels are loaded, the catalogue's SPKs are fetched in part.
    """
    found: dict[Source, list[Kernel]] = {
        s: kernels.local(s, path_symbols or {}) for s in sources if isinstance(s, Path)
    }
    remotes = [source for source in sources if isinstance(source, Remote)]
    divisible = [r for r in remotes if extent and r.catalogued and r.name.endswith(".bsp")]

    def in_order() -> list[Kernel]:
        return [kernel for source in sources for kernel in found.get(source, [])]

    with Supplier(offline, progress) as supplier:
        found |= {remote: supplier.get(remote) for remote in remotes if remote not in divisible}
        if supplier.failures:
            absent = [remote for remote in divisible if not (cache.folder() / remote.name).exists()]
            supplier.failures |= dict.fromkeys(absent, "it may be needed too, and was not tried")
        elif extent and divisible:
            with open_ephemeris(in_order()) as ephemeris:
                wanted = _with_centres(extent(ephemeris), ephemeris)
            found |= {remote: supplier.get(remote, wanted) for remote in divisible}
        supplier.raise_failures()
    return in_order()


def _with_centres(extent: Extent, ephemeris: Ephemeris) -> Extent:
    """A body's chain of centres may pass from one kernel to another."""
    bodies = extent.bodies | {segment.centre for segment in ephemeris.coverage.reachable(set(extent.bodies))}
    return replace(extent, bodies=bodies | {system for body in bodies if (system := system_of(body))})
