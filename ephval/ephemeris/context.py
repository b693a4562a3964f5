"""The one door to SPICE: bodies, constants, time, states and frames, for one set of kernels."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import spiceypy as spice
from spiceypy import cyice

from ephval.ephemeris import advice, paths, pool, time_scales
from ephval.ephemeris.bodies import SUN, Body, ids_of, is_planet, major_moons, system_of
from ephval.ephemeris.coverage import Coverage, Segment, Span, first_uncovered, merged
from ephval.ephemeris.daf import frame_ids_of, segments_of, summaries_of
from ephval.ephemeris.epochs import format_span
from ephval.ephemeris.kernels import Kernel, leap_seconds
from ephval.ephemeris.memory import Memory
from ephval.ephemeris.orientations import Orientations, is_known
from ephval.ephemeris.rotation_models import basis_holder
from ephval.ephemeris.spice_errors import reason
from ephval.errors import InputError, blaming, listing, suggestion
from ephval.units import DAY_S, Array

_WORTH_KEEPING, _MOST_KEPT = range(200, 20_000), 64  # times in one sampling, and samplings: some 30 MB at most
_FAMILIAR = [
    *range(1, SUN + 1),
    *range(199, 1000, 100),
    *(m for p in range(399, 1000, 100) for m in major_moons(p)),
]


@contextmanager
def open_ephemeris(kernels: Sequence[Kernel], memory: Memory | None = None) -> Iterator["Ephemeris"]:
    """Load the kernels. Leap seconds are always there, beneath any that the kernels bring."""
    kernels = list(kernels) if leap_seconds() in kernels else [leap_seconds(), *kernels]
    with pool.borrowed(kernels) as loan, ExitStack() as closing:
        yield Ephemeris(kernels, loan, closing, memory or Memory())


class Ephemeris:
    """Answers from the loaded kernels. It is valid only inside `open_ephemeris`."""

    def __init__(self, kernels: list[Kernel], loan: pool.Loan, closing: ExitStack, memory: Memory) -> None:
        self.kernels, self._loan, self._closing, self.recall = kernels, loan, closing, memory.recall
        self.coverage = Coverage([s for handle in self._loan.handles_of("SPK") for s in segments_of(handle, 6)])
        self._orientations = Orientations(loan)
        self._first_called: dict[int, int] = {}

    def body(self, name: str | int) -> Body:
        spelled = " ".join(str(name).split()).upper().replace("BARYCENTRE", "BARYCENTER")
        with spice.no_found_check():
            number, found = spice.bods2c(spelled) if spelled and spelled.isascii() else (0, False)
            if not found:
                known = [self.body(body).name for body in dict.fromkeys(_FAMILIAR + self.coverage.bodies())]
                raise InputError(f"SPICE knows no body '{name}'. {suggestion(str(name), known)}")
            official, found = spice.bodc2n(number)
        return Body(self._id_in_use(number), official.capitalize() if found else str(number))

    def _id_in_use(self, number: int) -> int:
        """Of an asteroid's two ids, the one that has an ephemeris, or else the one that it was first called by."""
        if len(ids := ids_of(number)) == 1:
            return number
        covered = [each for each in ids if each in self.coverage.bodies()]
        return covered[0] if covered else self._first_called.setdefault(min(ids), number)

    def has_gm(self, body: Body) -> bool:
        return bool(spice.bodfnd(body.id, "GM"))

    def gm(self, body: Body) -> float:
        if not self.has_gm(body):
            remedy = advice.for_gm(body, self.kernels)
            raise InputError(f"the kernels hold no GM for {body.name}. {self._barycentre_instead(body)}{remedy}")
        return float(spice.bodvcd(body.id, "GM", 1)[1][0])

    def _barycentre_instead(self, planet: Body) -> str:
        """Advice for a planet whose barycentre the kernels hold, when they lack the planet itself."""
        if not is_planet(planet.id) or (system := planet.id // 100) not in self.coverage.bodies():
            return ""
        if not self.has_gm(barycentre := self.body(system)):
            return ""
        return (
            f"As a distant third body, name '{barycentre.name}' instead, which the kernels hold: the planet with "
            "its moons. The planet alone needs more. "
        )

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
        self._loan.constants.use_basis_of(body.id)
        for item in ("CONSTANTS_JED_EPOCH", "CONSTS_JED_EPOCH"):
            if spice.bodfnd(holder := basis_holder(body.id), item):
                time -= (spice.bodvcd(holder, item, 1)[1][0] - spice.j2000()) * DAY_S
        first, _, quadratic = np.pad(spice.bodvcd(body.id, "PM", 3)[1], (0, 2))[:3]  # the last is 1.3 deg at Phobos
        return math.radians(first + quadratic * (time / DAY_S) ** 2) + self.spin_rate(body) * time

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
            raise InputError(
                f"{target.name} relative to {observer.name} is needed from {format_span(*missing)}, but the "
                f"kernels cover {covered}. {self._coverage_remedy(target, observer, missing, bool(pieces))}"
            )
        return [time for piece in pieces for time in piece]

    def _coverage_remedy(self, target: Body, observer: Body, missing: Span, partly: bool) -> str:
        ends = self.coverage.dead_ends([observer.id, target.id], missing)
        # A satellite kernel brings its barycentre along.
        lacking = [self.body(body) for body in ends if body not in map(system_of, ends)]
        wanted = advice.ephemerides(lacking or [target], missing, self.kernels)
        afar = ends == [target.id] and system_of(target.id) != (system_of(observer.id) or observer.id)
        instead = self._barycentre_instead(target) if afar else ""
        if advice.are_current(lacking or [target], missing) and "an SPK" not in wanted:
            return (
                f'{instead}Set load = ["naif"] under [kernels], which fetches what the scenario needs. Or '
                f"{'move the epochs, shorten the run, or ' * partly}add {wanted} to [kernels] load."
            )
        return f"{instead}{'Move the epochs, shorten the run, or add' if partly else 'Add'} {wanted} to [kernels] load."

    def positions(self, target: Body, observer: Body, times: Array) -> Array:
        """Geometric positions in J2000 axes."""
        return self._sampled((target, observer, 3), times, partial(self._from_spks, cyice.spkgps_v, target, observer))

    def states(self, target: Body, observer: Body, times: Array) -> Array:
        return self._sampled((target, observer, 6), times, partial(self._from_spks, cyice.spkgeo_v, target, observer))

    def _sampled(self, what: Hashable, times: Array, source: Callable[[Array], Array]) -> Array:
        """A variation adds a body or changes a field, and asks for all the rest at the same times again."""
        if len(times) not in _WORTH_KEEPING:
            return source(times)
        key = (what, np.asarray(times, dtype=float).tobytes())
        return self.recall("samples", key, lambda: source(times), _MOST_KEPT).copy()

    def _from_spks(self, call: Callable[..., tuple[Array, Array]], target: Body, observer: Body, times: Array) -> Array:
        try:
            answer = self._loan.constants.answer(lambda: call(target.id, np.array(times), "J2000", observer.id))
        except spice.SpiceyError as error:
            used = self.coverage.reachable({target.id, observer.id})
            for handle in reversed(self._loan.handles_of("SPK")):
                for segment, frame in zip(segments_of(handle, 6), frame_ids_of(handle), strict=True):
                    if segment in used and segment.start <= times.max() and times.min() <= segment.end:
                        with blaming(self._loan.handles[handle].path):
                            self._require_frame(segment, frame)
            raise InputError(
                f"{target.name} cannot be found relative to {observer.name}. SPICE reports: {reason(error)}"
            ) from error
        return np.asarray(answer[0])

    def _require_frame(self, segment: Segment, frame: int) -> None:
        if not spice.frmnam(frame):
            raise InputError(
                f"it gives {self.body(segment.body).name} in the frame with id {frame}, which no loaded kernel "
                "defines. Add that frame's kernel to [kernels] load."
            )

    def spk_segments(self, path: Path) -> list[tuple[Segment, str, Callable[[Array], Array]]]:
        """Each segment of an SPK with its frame and its states. The file is not loaded, so it changes no force."""
        handle = spice.dafopr(paths.usable_path(path, self._closing))
        self._closing.callback(spice.dafcls, handle)

        def states(summary: Array, segment: Segment, frame: int, times: Array) -> Array:
            self._require_frame(segment, frame)  # only now, since other segments of the file may be all that is used
            return np.array([spice.spkpvn(handle, summary, time)[1] for time in times.tolist()])

        return [
            (segment, spice.frmnam(frame), partial(states, summary, segment, frame))
            for summary, segment, frame in zip(
                summaries_of(handle), segments_of(handle, 6), frame_ids_of(handle), strict=True
            )
        ]

    def default_frame(self, body: Body) -> str | None:
        """The body's IAU frame, or the one that a frame kernel gives it, if the kernels can orient it."""
        return self._orientations.default_frame(body)

    def frame(self, body: Body, name: str | None = None) -> str:
        """A frame fixed in a body: the named one, or else its default."""
        if name is None:
            if default := self.default_frame(body):
                return default
            raise InputError(self._orientations.why_no_frame(body, self.kernels))
        name = name.strip().upper()
        if not self.knows_frame(name):
            raise InputError(f"SPICE knows no frame '{name}'. Add its frame kernel to [kernels] load.")
        if (centre := spice.frinfo(spice.namfrm(name))[0]) not in ids_of(body.id):
            raise InputError(f"the frame {name} belongs to {self.body(centre).name}. Name one of {body.name}.")
        if not self._orientations.oriented(name):
            raise InputError(self._orientations.why_unoriented(name))
        return name

    def knows_frame(self, name: str) -> bool:
        return is_known(name)

    def orientation_seams(self) -> list[float]:
        return [time for segment in self._orientations.segments for time in (segment.start, segment.end)]

    def rotations(self, frame: str, times: Array) -> Array:
        """Matrices from J2000 axes to a frame's. Their rows are its axes."""

        def source(times: Array) -> Array:
            return self._orientations.turns(lambda: cyice.pxform_v("J2000", frame, np.array(times)), frame, times)

        return self._sampled(frame, times, source)

    def state_transforms(self, frame: str, times: Array) -> Array:
        """Matrices that take states from a frame to J2000 axes."""
        return self._orientations.turns(lambda: cyice.sxform_v(frame, "J2000", np.array(times)), frame, times)
