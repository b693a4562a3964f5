"""The [constellation] table."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, Strict, model_validator

from ephval.errors import InputError
from ephval.scenario.base import MOST_BURNS, Count, Section
from ephval.scenario.designs import AnyDesign, DesignTable, ElementsDesign
from ephval.scenario.manoeuvres import ManoeuvreTable
from ephval.scenario.uncertainty import StationKeeping

_MOST_MEMBERS = 1000
# Their members follow one another round the orbit.
ON_ONE_ORBIT = ("halo", "lyapunov", "retrograde", "vertical", "axial", "butterfly", "prograde", "resonant")
ON_ONE_ORBIT += ("catalogue", "periodic")  # type: ignore[assignment]


class Slot(NamedTuple):
    """A place in Walker's pattern, in turns from the design's own."""

    node: float = 0.0
    phase: float = 0.0


class Member(Section):
    """One spacecraft of a constellation."""

    name: Annotated[str, Field(min_length=1, max_length=200)]
    """What the results call it."""
    design: AnyDesign
    """Its orbit, as a table like `[design]`."""
    manoeuvres: Annotated[tuple[ManoeuvreTable, ...], Field(max_length=MOST_BURNS)] | None = None
    """Its own burns, instead of the scenario's."""
    station_keeping: StationKeeping | None = None
    """Its own station-keeping, instead of the scenario's."""


class Constellation(Section):
    """Several spacecraft: Walker's delta pattern about `[design]`, or named `members`."""

    planes: Count | None = None
    """How many planes, with nodes evenly spaced about the design's z axis. Default 1."""
    per_plane: Count | None = None
    """How many members in each, evenly spaced in mean anomaly. Default 1."""
    phasing: Annotated[int, Strict(), Field(ge=0)] | None = None
    """Walker's F: each plane is ahead of the last by F times 360°, over the number of members. Default 0."""
    members: Annotated[tuple[Member, ...], Field(max_length=_MOST_MEMBERS)] = ()
    """Instead of the pattern and of `[design]`: a table for each spacecraft."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if bool(self.members) == bool(self.given("planes", "per_plane", "phasing")):
            raise InputError("give planes and per_plane for Walker's pattern, or else [[constellation.members]].")
        if self.size > _MOST_MEMBERS:
            raise InputError(f"this makes {self.size:,} members, over the limit of {_MOST_MEMBERS:,}. Give fewer.")
        if len({member.name for member in self.members}) < len(self.members):
            raise InputError("members: two have the same name. Rename one.")
        return self

    @property
    def size(self) -> int:
        return len(self.members) or (self.planes or 1) * (self.per_plane or 1)

    @property
    def slots(self) -> dict[str, Slot]:
        """By name (Walker, Journal of the British Interplanetary Society 37, 1984)."""
        planes, each, ahead = self.planes or 1, self.per_plane or 1, (self.phasing or 0) / self.size
        return {
            f"P{plane + 1}S{place + 1}": Slot(plane / planes, (place / each + plane * ahead) % 1)
            for plane in range(planes)
            for place in range(each)
        }

    def require_pattern_of(self, design: DesignTable, keeps_a_reference: bool) -> None:
        remedy = "Name [[constellation.members]] instead, each with its own design."
        is_open = isinstance(design, ElementsDesign) and design.eccentricity > 1
        if self.size > 1 and (is_open or design.kind in ("trajectory", "petal", "manifold_tour")):
            raise InputError(f"constellation: this design is no closed orbit to repeat in a pattern. {remedy}")
        if design.kind in ON_ONE_ORBIT and (self.planes or 1) > 1:
            raise InputError(f"constellation.planes: turned about z, a {design.kind} orbit is none. Give 1. {remedy}")
        tied = design.is_patched or keeps_a_reference or getattr(design, "beta_deg", None) is not None
        if self.size > 1 and design.kind == "repeat_track" and tied:
            raise InputError(f"constellation: only the first slot of a pattern lies on the repeat track. {remedy}")
