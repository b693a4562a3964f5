"""The [[checks]] tables. Every key that starts with min_ or max_ is a limit."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, Strict, field_validator, model_validator

from ephval.errors import InputError, suggestion
from ephval.quantities import QUANTITIES
from ephval.scenario.base import MOST_DAYS, BodyName, Count, NotNegative, Number, Positive, Section, Switch, any_kind_of
from ephval.scenario.code import Function
from ephval.scenario.designs import AnyDesign, DesignTable
from ephval.scenario.places import Degrees, Region, Site, Stations
from ephval.scenario.trajectories import TrajectoryKeys

NO_BURNS = "this check could not fail without [[manoeuvres]] or a [station_keeping] table. Add either."


Share = Annotated[Number, Field(ge=0, le=1)]


class CheckTable(Section):
    """A requirement. Each key that starts with `min_` or `max_` is a limit, and a check needs at least one."""

    kind: str
    """What the check measures. It decides the other keys."""
    name: Annotated[str, Field(min_length=1)] | None = None
    """Stands for the kind in the results. Without it, a second check of one kind is KIND#2."""
    pass_fraction: Annotated[Number, Field(gt=0, le=1)] = 1.0
    """The share of runs that must meet all the limits of this check."""

    @property
    def limits(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in self.given(*self._limit_keys())}

    @property
    def bodies(self) -> list[str | int]:
        """Those that the check needs tabulated."""
        return []

    @property
    def seen_bodies(self) -> list[str | int]:
        """Those whose places it reads from the kernels itself."""
        return []

    @property
    def looks_at_the_ground(self) -> bool:
        """Whether the surface's shape counts for more than the altitudes that it shifts."""
        picks = any(getattr(self, key, None) for key in ("site", "region", "below_altitude_km"))
        return picks or self.kind in ("coverage", "python", "impact")

    def needs_simple_model_of(self, design: DesignTable) -> bool:
        return False

    @classmethod
    def _limit_keys(cls) -> list[str]:
        return [key for key in cls.model_fields if key.startswith(("min_", "max_"))]

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if not self.limits:
            raise InputError(f"this check has no limit. Give at least one of {', '.join(self._limit_keys())}.")
        return self


class LifetimeTable(CheckTable):
    """How long the orbit lasts."""

    kind: Literal["lifetime"]
    min_days: Positive
    """The time from the epoch to impact, escape or the end of the run. It is positive in a backward run too."""


class CloseApproachTable(CheckTable):
    """How low and how high the spacecraft comes, and where its periapses lie."""

    kind: Literal["close_approach"]
    min_altitude_km: NotNegative | None = None
    """The least altitude. An impact fails even a limit of 0."""
    max_altitude_km: Positive | None = None
    """The greatest altitude."""
    min_latitude_spread_deg: Positive | None = None
    """The northernmost periapsis minus the southernmost, in planetocentric latitude."""
    max_latitude_spread_deg: Positive | None = None
    """An upper limit on that spread of latitude."""
    min_longitude_spread_deg: Positive | None = None
    """The shortest arc of longitude that holds every periapsis."""
    max_longitude_spread_deg: Positive | None = None
    """An upper limit on that spread of longitude."""
    min_passes: Count | None = None
    """The number of periapses, such as flybys."""
    below_altitude_km: Positive | None = None
    """Restricts the spreads and `min_passes` to periapses at or below this."""
    body: BodyName | None = None
    """Any other body in the kernels, for `min_distance_km`."""
    min_distance_km: Positive | None = None
    """The least distance to the centre of `body`. It needs a check of its own."""

    @property
    def bodies(self) -> list[str | int]:
        return [] if self.body is None else [self.body]

    @property
    def spreads(self) -> list[str]:
        return [key for key in self.limits if key.endswith("_spread_deg")]

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        if (self.body is None) != (self.min_distance_km is None):
            raise InputError("`body` and min_distance_km go together. Give both, or neither.")
        if self.body is not None and len(self.limits) > 1:
            raise InputError("only min_distance_km applies to `body`. Put the other limits in a check of their own.")
        if self.below_altitude_km is not None and not (self.spreads or self.min_passes):
            raise InputError(
                "below_altitude_km picks the periapses for a spread or for min_passes. Add such a limit, or remove it."
            )
        return self


class RepeatabilityTable(CheckTable):
    """How well the orbit repeats. Each limit is on the greatest value over the run."""

    kind: Literal["repeatability"]
    reference: Literal["design", "first_cycle"] | None = None
    """What each cycle is compared with: the "design" in its simple model, or the run's own "first_cycle". The default
    is "design", but "first_cycle" for `state`, `elements` and `trajectory`.
    """
    design: AnyDesign | None = None
    """A design to compare with, other than the one flown."""
    cycle_days: Positive | None = None
    """The length of a cycle. Default: a periodic design's period."""
    max_periapsis_drift_km: Positive | None = None
    """The difference between a cycle's least altitude, its ends included, and the reference's."""
    max_eccentricity_drift: Positive | None = None
    """The shift of either end of a cycle's range of eccentricity."""
    max_inclination_drift_deg: Positive | None = None
    """The shift of either end of a cycle's range of inclination."""
    max_eccentricity_vector_distance: Positive | None = None
    """The distance of the point (e cos ω, e sin ω) from the reference's path in that plane, whatever the time. If the
    reference lies within 1° of the equator, ω counts from the x axis.
    """
    max_track_drift_deg: Positive | None = None
    """The change of longitude from a northward equator crossing to the same crossing one cycle later. A crossing at the
    very start or end of the run is none.
    """

    def needs_simple_model_of(self, design: DesignTable) -> bool:
        return self.design == design if self.design else self.reference == "design"

    @model_validator(mode="after")
    def _has_one_reference(self) -> Self:
        if self.design and (self.reference == "first_cycle" or getattr(self.design, "k", None)):
            raise InputError('`design` is the reference, in its simple model. Remove reference = "first_cycle", and k.')
        return self


class TrajectoryTable(TrajectoryKeys, CheckTable):
    """The distance from a trajectory: the design's own, unless the check names another."""

    kind: Literal["trajectory"]
    max_distance_km: Positive | None = None
    """The greatest distance."""
    max_final_distance_km: Positive | None = None
    """The distance at the end of the run."""


class ApsidalRotationTable(CheckTable):
    """How fast flybys turn the line of apsides of an orbit about the planet."""

    kind: Literal["apsidal_rotation"]
    cycle_days: Positive | None = None
    """The length of a cycle. Default: the design's period."""
    min_rate_deg_day: Number | None = None
    """The mean rate, positive in the direction of the moon's motion."""
    max_rate_deg_day: Number | None = None
    """An upper limit on that rate, with its sign."""


class ChaosTable(CheckTable):
    """Whether the orbit is regular."""

    kind: Literal["chaos"]
    max_megno: Positive
    """The mean MEGNO at the end of the run, which tends to 2 on a regular orbit."""


class DeltaVTable(CheckTable):
    """What the manoeuvres and the station-keeping cost."""

    kind: Literal["delta_v"]
    max_total_m_s: Positive | None = None
    """The sum of the burns."""
    max_burn_m_s: Positive | None = None
    """The largest burn."""
    max_propellant_kg: Positive | None = None
    """The propellant used. It needs `[spacecraft]`."""


class ImpactTable(CheckTable):
    """A disposal: the run must hit the body orbited."""

    kind: Literal["impact"]
    max_days: Positive
    """The time to impact, from the start of the check's phase, or else of the run."""
    region: Region | None = None
    """Where it must hit. Default: anywhere."""


class MissedBurnTable(CheckTable):
    """How long there is to recover from a burn that fails."""

    kind: Literal["missed_burn"]
    min_days: Annotated[Positive, Field(le=MOST_DAYS)]
    """The least time from such a burn to impact or escape. No coast is followed longer, so a pass has the margin 0."""
    skip: tuple[Annotated[int, Strict(), Field(ge=0)], ...] = ()
    """The manoeuvres that are exempt, counted from 0 over the check's phase, or else over all phases in order."""


class ContinuityTable(CheckTable):
    """Whether each segment of a restarted trajectory, as flown, ends where the next begins."""

    kind: Literal["continuity"]
    max_jump_m: Positive | None = None
    """The largest gap in position."""
    max_jump_m_s: Positive | None = None
    """The largest gap in velocity."""


class RangeTable(CheckTable):
    """Bounds on any quantity of a run."""

    kind: Literal["range"]
    quantity: Annotated[str, Field(json_schema_extra={"enum": list(QUANTITIES)})]
    """A column of the run's states, such as "beta_deg" or "inclination_deg"."""
    at: Literal["periapsis", "apoapsis", "end"] | None = None
    """Counts only each "periapsis", each "apoapsis", or the "end". A run with no such moment fails."""
    min_value: Number | None = None
    """The quantity's least value."""
    max_value: Number | None = None
    """The quantity's greatest value."""

    @property
    def seen_bodies(self) -> list[str | int]:
        return ["Sun"] if "sun" in QUANTITIES[self.quantity].needs else []

    @property
    def turn(self) -> tuple[float, float] | None:
        """The whole turn about the limits of an angle, where they reach beyond the column's own."""
        if (own := QUANTITIES[self.quantity].wraps) and self.min_value is not None and self.max_value is not None:
            middle, half = (self.min_value + self.max_value) / 2, (own[1] - own[0]) / 2
            if self.max_value - middle <= half and not own[0] <= self.min_value <= self.max_value <= own[1]:
                return middle - half, middle + half
        return None

    @field_validator("quantity")
    @classmethod
    def _is_a_column(cls, name: str) -> str:
        if name not in QUANTITIES:
            raise InputError(f"'{name}' is no column of a run's states. {suggestion(name, QUANTITIES)}")
        return name

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        _require_order(self.min_value, self.max_value)
        limits = list(self.limits.values())
        if QUANTITIES[self.quantity].wraps == (-180, 180) and len(limits) == 1 and 180 < limits[0] < 360:
            raise InputError(f"{self.quantity} runs from -180 to 180. To count beyond that, give both limits.")
        return self


class EclipseTable(CheckTable):
    """The time that the spacecraft spends in shadow."""

    kind: Literal["eclipse"]
    by: Annotated[tuple[BodyName, ...], Field(min_length=1, max_length=100)] | None = None
    """The bodies that cast shadows. Default: the body orbited and its planet."""
    shadow: Literal["any", "umbra"] = "any"
    """With "any", some of the Sun's disc is hidden. With "umbra", one body hides all of it."""
    light_time: Switch = False
    """Takes the Sun and each body where the light passed them, as SPICE's "CN" does. Else positions are geometric."""
    max_duration_min: NotNegative | None = None
    """The longest eclipse. Overlapping shadows are one."""
    max_fraction: Share | None = None
    """The share of the run in shadow."""
    max_count: Annotated[int, Strict(), Field(ge=0)] | None = None
    """The number of eclipses."""

    @property
    def seen_bodies(self) -> list[str | int]:
        return ["Sun", *(self.by or ())]


class VisibilityTable(CheckTable):
    """Contact with one of a `target`, `stations`, a `site` or a `region`."""

    kind: Literal["visibility"]
    target: BodyName | None = None
    """A body. It is in contact unless the body orbited or its planet hides its centre."""
    stations: Stations | None = None
    """Antennas on Earth: "DSN", "ESTRACK", or a list of names and of tables of your own."""
    site: Site | None = None
    """A place on the body orbited."""
    region: Region | None = None
    """A part of the body orbited. Each limit takes its worst place."""
    hidden_by: Annotated[tuple[BodyName, ...], Field(max_length=100)] = ()
    """More bodies that can hide a target or the stations, such as `["Sun", "Io"]`."""
    above_elevation_deg: Annotated[Degrees, Field(lt=90)] | None = None
    """The mask of a site, a region or the stations. Default 0, or over terrain the horizon alone."""
    beyond_sun_deg: Annotated[NotNegative, Field(lt=180)] | None = None
    """A station has no contact while the Sun is nearer than this to its line of sight."""
    in_view: Count = 1
    """How many members of a constellation must be in contact at once."""
    each_member: Switch = False
    """Judges each member's own contacts, and takes the worst. By default contact with any member counts."""
    below_pdop: Annotated[Positive, Field(le=100)] | None = None
    """At a site or in a region, the position dilution of precision must be less than this. That takes four in view,
    since the receiver's clock is unknown.
    """
    places: Annotated[int, Strict(), Field(ge=20, le=100_000)] | None = None
    """About how many places stand for a region, at least 20. Default 1,000."""
    step_s: Annotated[Number, Field(ge=0.1, le=86_400)] | None = None
    """The time between the samples of a region. Default 60."""
    rate_kbps: Positive | None = None
    """The rate of data while any contact lasts, for `min_gbit_per_day`."""
    max_gap_min: NotNegative | None = None
    """The longest time out of contact, also before the first and after the last. A run with no contact fails."""
    min_fraction: Share | None = None
    """The share of the run in contact."""
    min_passes: Count | None = None
    """The number of contacts."""
    min_gbit_per_day: Positive | None = None
    """The volume of data, averaged over the run."""

    @property
    def seen_bodies(self) -> list[str | int]:
        seen: list[str | int] = ["Earth", "Sun"] if self.stations else [] if self.target is None else [self.target]
        return [*seen, *self.hidden_by]

    @model_validator(mode="after")
    def _looks_at_one_thing(self) -> Self:
        self.require_one("target", "stations", "site", "region")
        if self.above_elevation_deg is not None and self.target is not None:
            raise InputError("above_elevation_deg is the mask of a `site`, a `region` or `stations`. Remove it.")
        if self.hidden_by and (self.site or self.region):
            raise InputError("hidden_by is for a `target` or `stations`: only the ground hides a `site`. Remove it.")
        owners = {"beyond_sun_deg": ["stations"], "below_pdop": ["site", "region"]}
        for key, needed in (owners | {"places": ["region"], "step_s": ["region"]}).items():
            if self.given(key) and not self.given(*needed):
                raise InputError(f"{key} goes with {' or '.join(f'`{one}`' for one in needed)}. Remove it.")
        if self.each_member and (self.region or self.below_pdop or self.in_view > 1):
            raise InputError("each_member judges one spacecraft at a time, with no region, in_view or PDOP. Remove it.")
        if len(self.given("rate_kbps", "min_gbit_per_day")) == 1:
            raise InputError("rate_kbps and min_gbit_per_day go together. Give both, or neither.")
        if self.stations and len({station.name for station in self.stations}) < len(self.stations):
            raise InputError("stations: two have the same name. Remove or rename one.")
        return self


class SeparationTable(CheckTable):
    """The distances between the members of a constellation, to a metre."""

    kind: Literal["separation"]
    min_distance_km: Positive | None = None
    """The least distance between any two."""
    max_distance_km: Positive | None = None
    """The greatest distance between any two."""


class CoverageTable(CheckTable):
    """How much of the surface an instrument sees, looking straight down. It sees nothing beyond the horizon."""

    kind: Literal["coverage"]
    swath_km: Positive | None = None
    """The full width that it sees on the ground."""
    half_angle_deg: Annotated[Positive, Field(le=90)] | None = None
    """Instead of `swath_km`: half the angle of its cone."""
    below_altitude_km: Positive | None = None
    """It works only below this."""
    above_sun_elevation_deg: Degrees | None = None
    """A place counts only while the Sun stands so high there. Eclipses by the planet are not taken out."""
    min_fraction: Share
    """The share of the surface seen at least once."""

    @property
    def seen_bodies(self) -> list[str | int]:
        return [] if self.above_sun_elevation_deg is None else ["Sun"]

    @model_validator(mode="after")
    def _has_one_width(self) -> Self:
        self.require_one("swath_km", "half_angle_deg")
        return self


class PythonTable(CheckTable):
    """A measure of your own."""

    kind: Literal["python"]
    function: Function
    """A function that takes a run and returns a number, named like "my_checks.py:dose". From Python, it may be the
    callable itself.
    """
    min_value: Number | None = None
    """A lower limit on that number."""
    max_value: Number | None = None
    """An upper limit on that number."""

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        _require_order(self.min_value, self.max_value)
        return self


def _require_order(least: float | None, most: float | None) -> None:
    if least is not None and most is not None and least > most:
        raise InputError(
            "min_value is above max_value. Swap them; for an angle that wraps, count on, as from 170 to 190."
        )


if TYPE_CHECKING:
    AnyCheck = CheckTable
else:
    AnyCheck = any_kind_of(CheckTable)
