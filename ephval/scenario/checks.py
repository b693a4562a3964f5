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
    kind: str
    name: Annotated[str, Field(min_length=1)] | None = None
    pass_fraction: Annotated[Number, Field(gt=0, le=1)] = 1.0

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
    kind: Literal["lifetime"]
    min_days: Positive


class CloseApproachTable(CheckTable):
    kind: Literal["close_approach"]
    min_altitude_km: NotNegative | None = None
    max_altitude_km: Positive | None = None
    min_latitude_spread_deg: Positive | None = None
    max_latitude_spread_deg: Positive | None = None
    min_longitude_spread_deg: Positive | None = None
    max_longitude_spread_deg: Positive | None = None
    min_passes: Count | None = None
    below_altitude_km: Positive | None = None
    body: BodyName | None = None
    min_distance_km: Positive | None = None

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
    kind: Literal["repeatability"]
    reference: Literal["design", "first_cycle"] | None = None
    design: AnyDesign | None = None
    cycle_days: Positive | None = None
    max_periapsis_drift_km: Positive | None = None
    max_eccentricity_drift: Positive | None = None
    max_inclination_drift_deg: Positive | None = None
    max_eccentricity_vector_distance: Positive | None = None
    max_track_drift_deg: Positive | None = None

    def needs_simple_model_of(self, design: DesignTable) -> bool:
        return self.design == design if self.design else self.reference == "design"

    @model_validator(mode="after")
    def _has_one_reference(self) -> Self:
        if self.design and (self.reference == "first_cycle" or getattr(self.design, "k", None)):
            raise InputError('`design` is the reference, in its simple model. Remove reference = "first_cycle", and k.')
        return self


class TrajectoryTable(TrajectoryKeys, CheckTable):
    kind: Literal["trajectory"]
    max_distance_km: Positive | None = None
    max_final_distance_km: Positive | None = None


class ApsidalRotationTable(CheckTable):
    kind: Literal["apsidal_rotation"]
    cycle_days: Positive | None = None
    min_rate_deg_day: Number | None = None
    max_rate_deg_day: Number | None = None


class ChaosTable(CheckTable):
    kind: Literal["chaos"]
    max_megno: Positive


class DeltaVTable(CheckTable):
    kind: Literal["delta_v"]
    max_total_m_s: Positive | None = None
    max_burn_m_s: Positive | None = None
    max_propellant_kg: Positive | None = None


class ImpactTable(CheckTable):
    kind: Literal["impact"]
    max_days: Positive
    region: Region | None = None


class MissedBurnTable(CheckTable):
    kind: Literal["missed_burn"]
    min_days: Annotated[Positive, Field(le=MOST_DAYS)]
    skip: tuple[Annotated[int, Strict(), Field(ge=0)], ...] = ()


class ContinuityTable(CheckTable):
    kind: Literal["continuity"]
    max_jump_m: Positive | None = None
    max_jump_m_s: Positive | None = None


class RangeTable(CheckTable):
    kind: Literal["range"]
    quantity: Annotated[str, Field(json_schema_extra={"enum": list(QUANTITIES)})]
    at: Literal["periapsis", "apoapsis", "end"] | None = None
    min_value: Number | None = None
    max_value: Number | None = None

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
    kind: Literal["eclipse"]
    by: Annotated[tuple[BodyName, ...], Field(min_length=1, max_length=100)] | None = None
    shadow: Literal["any", "umbra"] = "any"
    light_time: Switch = False
    max_duration_min: NotNegative | None = None
    max_fraction: Share | None = None
    max_count: Annotated[int, Strict(), Field(ge=0)] | None = None

    @property
    def seen_bodies(self) -> list[str | int]:
        return ["Sun", *(self.by or ())]


class VisibilityTable(CheckTable):
    kind: Literal["visibility"]
    target: BodyName | None = None
    stations: Stations | None = None
    site: Site | None = None
    region: Region | None = None
    hidden_by: Annotated[tuple[BodyName, ...], Field(max_length=100)] = ()
    above_elevation_deg: Annotated[Degrees, Field(lt=90)] | None = None
    beyond_sun_deg: Annotated[NotNegative, Field(lt=180)] | None = None
    in_view: Count = 1
    below_pdop: Annotated[Positive, Field(le=100)] | None = None
    places: Annotated[int, Strict(), Field(ge=20, le=100_000)] | None = None
    step_s: Annotated[Number, Field(ge=0.1, le=86_400)] | None = None
    rate_kbps: Positive | None = None
    max_gap_min: NotNegative | None = None
    min_fraction: Share | None = None
    min_passes: Count | None = None
    min_gbit_per_day: Positive | None = None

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
        if len(self.given("rate_kbps", "min_gbit_per_day")) == 1:
            raise InputError("rate_kbps and min_gbit_per_day go together. Give both, or neither.")
        if self.stations and len({station.name for station in self.stations}) < len(self.stations):
            raise InputError("stations: two have the same name. Remove or rename one.")
        return self


class SeparationTable(CheckTable):
    kind: Literal["separation"]
    min_distance_km: Positive | None = None
    max_distance_km: Positive | None = None


class CoverageTable(CheckTable):
    kind: Literal["coverage"]
    swath_km: Positive | None = None
    half_angle_deg: Annotated[Positive, Field(le=90)] | None = None
    below_altitude_km: Positive | None = None
    above_sun_elevation_deg: Degrees | None = None
    min_fraction: Share

    @property
    def seen_bodies(self) -> list[str | int]:
        return [] if self.above_sun_elevation_deg is None else ["Sun"]

    @model_validator(mode="after")
    def _has_one_width(self) -> Self:
        self.require_one("swath_km", "half_angle_deg")
        return self


class PythonTable(CheckTable):
    kind: Literal["python"]
    function: Function
    min_value: Number | None = None
    max_value: Number | None = None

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
