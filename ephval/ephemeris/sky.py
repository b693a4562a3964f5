"""The one door to SPICE: bodies, constants, time, states and frames, for one set of kernels."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import spiceypy as spice
from spiceypy import cyice

from ephval.ephemeris import pool, time_scales
from ephval.ephemeris.bodies import SUN, Body, kernel_for, major_moons, system_of
from ephval.ephemeris.coverage import Coverage, Segment, first_uncovered, merged
from ephval.ephemeris.epochs import format_span
from ephval.ephemeris.kernels import Kernel, leap_seconds
from ephval.ephemeris.memory import Memory
from ephval.errors import InputError, listing, suggestion
from ephval.units import DAY_S, Array

_PCK_FRAME = 2  # SPICE's class of frames that planetary constants orient
_FAMILIAR = [
    *range(1, SUN + 1),
    *range(199, 1000, 100),
    *(m for p in range(399, 1000, 100) for m in major_moons(p)),
]


@contextmanager
def open_sky(kernels: Sequence[Kernel], memory: Memory | None = None) -> Iterator["Sky"]:
    """Load the kernels. Leap seconds are always there, beneath any that the kernels bring."""
    kernels = list(kernels) if leap_seconds() in kernels else [leap_seconds(), *kernels]
    with pool.borrowed(kernels) as handles, ExitStack() as closing:
        yield Sky(kernels, handles, closing, memory or Memory())


class Sky:
    """Answers from the loaded kernels. It is valid only inside `open_sky`."""

    def __init__(
        self, kernels: list[Kernel], handles: list[tuple[str, int]], closing: ExitStack, memory: Memory
    ) -> None:
        self.kernels, self._closing, self.recall = kernels, closing, memory.recall
        self.coverage = Coverage([s for kind, handle in handles if kind == "SPK" for s in _segments(handle, 6)])
        self._orientations = [s for kind, handle in handles if kind == "PCK" for s in _segments(handle, 5)]

    def body(self, name: str | int) -> Body:
        spelled = " ".join(str(name).split()).upper().replace("BARYCENTRE", "BARYCENTER")
        with spice.no_found_check():
            number, found = spice.bods2c(spelled) if spelled and spelled.isascii() else (0, False)
            if not found:
                known = [self.body(body).name for body in dict.fromkeys(_FAMILIAR + self.coverage.bodies())]
                raise InputError(f"SPICE knows no body '{name}'. {suggestion(str(name), known)}")
            official, found = spice.bodc2n(number)
        return Body(number, official.capitalize() if found else str(number))

    def has_gm(self, body: Body) -> bool:
        return bool(spice.bodfnd(body.id, "GM"))

    def gm(self, body: Body) -> float:
        if not self.has_gm(body):
            raise InputError(
                f"the kernels hold no GM for {body.name}. Add 'gm_de440' to [kernels] load, or give it under "
                "[forces.gm_km3_s2]."
            )
        return float(spice.bodvcd(body.id, "GM", 1)[1][0])

    def radii(self, body: Body) -> tuple[float, float, float] | None:
        """Along the body's x, y and z axes, if the kernels know them."""
        if not spice.bodfnd(body.id, "RADII"):
            return None
        a, b, c = map(float, spice.bodvcd(body.id, "RADII", 3)[1])
        return a, b, c

    def radius(self, body: Body) -> float | None:
        """The largest."""
        return max(radii) if (radii := self.radii(body)) else None

    def members(self, system: int) -> list[int]:
        """The bodies of a barycentre that have an ephemeris."""
        return [body for body in self.coverage.bodies() if system_of(body) == system]

    def meridian(self, body: Body, time: float) -> float | None:
        """The angle W of the IAU's rotation model, without its periodic terms."""
        if not spice.bodfnd(body.id, "PM"):
            return None
        return math.radians(spice.bodvcd(body.id, "PM", 3)[1][0]) + self.spin_rate(body) * time

    def spin_rate(self, body: Body) -> float:
        """The mean rate about the IAU's north pole, negative if retrograde; 0 if the kernels have none."""
        if not spice.bodfnd(body.id, "PM"):
            return 0.0
        return math.radians(spice.bodvcd(body.id, "PM", 3)[1][1]) / DAY_S

    def seconds(self, epoch: str) -> float:
        """An epoch as TDB seconds past J2000."""
        return time_scales.tdb_seconds(epoch)

    def require(self, target: Body, observer: Body, spans: Array) -> list[float]:
        """Refuse spans [n, 2] that the kernels do not cover. Return the times at which their source changes."""
        pieces = self.coverage.pieces(target.id, observer.id)
        if missing := first_uncovered(spans, pieces):
            covered = listing([format_span(*span) for span in merged(pieces)], 4) or "no time at all"
            absent = [body for body in (observer, target) if body.id not in self.coverage.bodies()]
            names = [f"'{kernel_for(body.id)}'" for body in absent or (observer, target) if body.id > 0]
            raise InputError(
                f"{target.name} relative to {observer.name} is needed from {format_span(*missing)}, but the "
                f"kernels cover {covered}. Move the epochs, shorten the run, or add "
                f"{' and '.join(dict.fromkeys(names)) or 'its kernel'} to [kernels] load."
            )
        return [time for piece in pieces for time in piece]

    def positions(self, target: Body, observer: Body, times: Array) -> Array:
        """Geometric positions in J2000 axes."""
        return np.asarray(cyice.spkgps_v(target.id, np.array(times), "J2000", observer.id)[0])

    def states(self, target: Body, observer: Body, times: Array) -> Array:
        return np.asarray(cyice.spkgeo_v(target.id, np.array(times), "J2000", observer.id)[0])

    def spk_segments(self, path: Path) -> list[tuple[Segment, str, Callable[[Array], Array]]]:
        """Each segment of an SPK with its frame and its states. The file is not loaded, so it changes no force."""
        handle = spice.dafopr(pool.usable_path(path, self._closing))
        self._closing.callback(spice.dafcls, handle)

        def reader(summary: Array) -> Callable[[Array], Array]:
            return lambda times: np.array([spice.spkpvn(handle, summary, time)[1] for time in times.tolist()])

        summaries = _summaries(handle)
        frames = [spice.frmnam(int(spice.dafus(summary, 2, 6)[1][2])) for summary in summaries]
        return list(zip(_segments(handle, 6), frames, map(reader, summaries), strict=True))

    def default_frame(self, body: Body) -> str | None:
        """The body's IAU frame, or the one that a frame kernel gives it, if the kernels can orient it."""
        with spice.no_found_check():
            _, name, found = spice.cidfrm(body.id)
        return name if found and self._oriented(name) else None

    def frame(self, body: Body, name: str | None = None) -> str:
        """A frame fixed in a body: the named one, or else its default."""
        if name is None:
            if default := self.default_frame(body):
                return default
            raise InputError(
                f"the kernels hold no rotation model for {body.name}. Add one, such as 'pck00011', to [kernels] load."
            )
        name = name.strip().upper()
        if not self.knows_frame(name):
            raise InputError(f"SPICE knows no frame '{name}'. Add its frame kernel to [kernels] load.")
        if (centre := spice.frinfo(spice.namfrm(name))[0]) != body.id:
            raise InputError(f"the frame {name} belongs to {self.body(centre).name}. Name one of {body.name}.")
        if not self._oriented(name):
            raise InputError(f"the kernels do not orient the frame {name}. Add its PCK to [kernels] load.")
        return name

    def knows_frame(self, name: str) -> bool:
        return bool(name and name.isascii() and spice.namfrm(name))

    def _oriented(self, frame: str) -> bool:
        _, kind, model = spice.frinfo(spice.namfrm(frame))
        if kind != _PCK_FRAME:
            relative = f"TKFRAME_{model}_RELATIVE"
            return not _has(relative) or self._oriented(spice.gcpool(relative, 0, 1)[0])
        if any(segment.body == model for segment in self._orientations):
            return True
        for handle, name in pool.callers_files("PCK").items():
            if any(segment.body == model for segment in _segments(handle, 5)):
                raise InputError(
                    f"{name}, which is loaded in this process, would decide the frame {frame}. Unload it, or "
                    "add it to [kernels] load."
                )
        return bool(spice.bodfnd(model, "PM"))

    def orientation_seams(self) -> list[float]:
        return [time for segment in self._orientations for time in (segment.start, segment.end)]

    def rotations(self, frame: str, times: Array) -> Array:
        """Matrices from J2000 axes to a frame's. Their rows are its axes."""
        try:
            return np.asarray(cyice.pxform_v("J2000", frame, np.array(times)))
        except spice.SpiceyError as error:
            covered = listing([format_span(*span) for span in merged((s.start, s.end) for s in self._orientations)])
            raise InputError(
                f"the frame {frame} is needed from {format_span(times.min(), times.max())}, but the kernels do not "
                f"orient it throughout. Binary PCKs cover {covered or 'no time'}. "
                "Add the frame's kernels to [kernels] load, or move the epochs."
            ) from error

    def state_transforms(self, frame: str, times: Array) -> Array:
        """Matrices that take states from a frame to J2000 axes."""
        return np.asarray(cyice.sxform_v(frame, "J2000", np.array(times)))


def _has(variable: str) -> bool:
    with spice.no_found_check():
        return bool(spice.dtpool(variable)[2])


def _summaries(handle: int) -> list[Array]:
    summaries = []
    spice.dafbfs(handle)
    while spice.daffna():
        summaries.append(np.array(spice.dafgs()[:5]))
    return summaries


def _segments(handle: int, integers: int) -> list[Segment]:
    unpacked = (spice.dafus(summary, 2, integers) for summary in _summaries(handle))
    return [Segment(int(numbers[0]), int(numbers[1]), *map(float, times)) for times, numbers in unpacked]
