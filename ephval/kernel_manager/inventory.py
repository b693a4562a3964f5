"""What is in the cache and in a kernel, for the kernel manager."""

from pathlib import Path
from typing import NamedTuple

from ephval.ephemeris import kernels
from ephval.ephemeris.context import open_ephemeris
from ephval.ephemeris.coverage import merged
from ephval.ephemeris.epochs import format_span
from ephval.errors import InputError, listing
from ephval.kernel_manager import cache, catalogue
from ephval.kernel_manager.catalogue import Remote


class Holding(NamedTuple):
    name: str
    bytes: int | None
    state: str
    about: str


def holdings() -> list[Holding]:
    """The embedded kernels, the catalogue, and whatever else is in the cache."""
    size = sum(kernel.path.stat().st_size for kernel in kernels.embedded())
    rows, known = [Holding("embedded", size, "installed", "planets 2000 to 2060, 22 moons 2027 to 2037")], set()
    for entry in catalogue.entries():
        paths = _cached(entry)
        known.update(paths)
        state = "cached" if cache.folder() / entry.name in paths else f"{len(paths)} excerpt(s)" if paths else ""
        rows.append(Holding(Path(entry.name).stem, entry.bytes, state, entry.about))
    others = [path for path in cache.contents() if path not in known]
    return rows + [Holding(p.name, p.stat().st_size, "cached", cache.receipt(p.name).get("url", "")) for p in others]


def cached_files(names: list[str]) -> list[Path]:
    """The cached files of these kernels, excerpts included. With no names, all."""
    found = []
    for name in names:
        own = [path for path in cache.contents() if path.name == name]
        if not (paths := own or _cached(catalogue.named(name))):
            raise InputError(f"{name} is not in the cache. `ephval kernels fetch {name}` gets it.")
        found += paths
    return list(dict.fromkeys(found)) if names else cache.contents()


def fault(path: Path) -> str | None:
    """What is wrong with a cached file, if anything."""
    try:
        cache.verify(path, path.name, cache.expected_hash(path.name))
    except InputError as error:
        return str(error)
    return None


def describe(name: str) -> list[str]:
    """Lines about a file, the embedded kernels, or an entry of the catalogue."""
    if name.lower() == "embedded":
        return [line for kernel in kernels.embedded() for line in _contents(kernel)]
    for path in (Path(name), cache.folder() / name):
        if path.is_file():
            return [line for kernel in kernels.local(path, {}) for line in _contents(kernel)]
    entry = catalogue.named(name)
    lines = [
        f"{entry.name}: {entry.about}",
        f"  from   {entry.addresses()[0]}",
        f"  sha256 {entry.sha256 or 'unknown'}",
    ]
    held = [line for path in _cached(entry) for line in _contents(kernels.kernel_at(path))]
    return lines + (held or ["  not in the cache"])


def _cached(entry: Remote) -> list[Path]:
    return [path for path in (cache.folder() / entry.name, *cache.excerpts_of(entry)) if path.exists()]


def _contents(kernel: kernels.Kernel) -> list[str]:
    lines = [f"{kernel.path}: {kernel.kind} kernel, {kernel.path.stat().st_size:,} bytes", f"  sha256 {kernel.sha256}"]
    with open_ephemeris([kernel]) as ephemeris:
        segments = [segment for segment, _, _ in ephemeris.spk_segments(kernel.path)] if kernel.kind == "SPK" else []
        for body in sorted({segment.body for segment in segments}):
            own = [segment for segment in segments if segment.body == body]
            centres = listing(list(dict.fromkeys(ephemeris.body(segment.centre).name for segment in own)))
            spans = listing([format_span(*span) for span in merged((s.start, s.end) for s in own)], 4)
            lines.append(f"  {ephemeris.body(body).name} ({body}) from {centres}: {spans}")
        if times := ephemeris.orientation_seams():
            lines.append(f"  orientation: {format_span(min(times), max(times))}")
    return lines
