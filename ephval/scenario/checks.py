"""The [[checks]] tables. Every key that starts with min_ or max_ is a limit."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from ephval.errors import InputError
from ephval.scenario.base import BodyName, Count, NotNegative, Number, Positive, Section, any_kind_of
from ephval.scenario.designs import AnyDesign, DesignTable
from ephval.scenario.trajectories import TrajectoryKeys

if TYPE_CHECKING:
    from ephval.scenario.schema import Scenario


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

    def needs_simple_model_of(self, design: DesignTable) -> bool:
        return False

    def require_fit(self, scenario: "Scenario", place: str) -> None:
        """Refuse a scenario in which the check could not pass, or could not fail."""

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

    def require_fit(self, scenario: "Scenario", place: str) -> None:
        if self.min_days > (days := abs(scenario.propagation.duration_days or self.min_days)):
            raise InputError(
                f"{place}.min_days: no run can show {self.min_days:g} days when runs last {days:g}. "
                "Lengthen propagation.duration_days."
            )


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

    def require_fit(self, scenario: "Scenario", place: str) -> None:
        if not scenario.station_keeping:
            raise InputError(f"{place}: this check could not fail without a [station_keeping] table. Add that.")


class ContinuityTable(CheckTable):
    kind: Literal["continuity"]
    max_jump_m: Positive | None = None
    max_jump_m_s: Positive | None = None

    def require_fit(self, scenario: "Scenario", place: str) -> None:
        if not scenario.design.restarts:
            raise InputError(f"{place}: this check could not fail without design.restart = true. Add that.")


if TYPE_CHECKING:
    AnyCheck = CheckTable
else:
    AnyCheck = any_kind_of(CheckTable)
