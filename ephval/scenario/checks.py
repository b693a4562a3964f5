"""The [[checks]] tables. Every key that starts with min_ or max_ is a limit."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ephval.errors import InputError
from ephval.scenario.base import BodyName, Count, File, NotNegative, Number, Positive, Section, kind_of


class BaseCheck(Section):
    kind: str
    name: Annotated[str, Field(min_length=1)] | None = None
    pass_fraction: Annotated[Number, Field(gt=0, le=1)] = 1.0

    @property
    def limits(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in self.given(*self._limit_keys())}

    @classmethod
    def _limit_keys(cls) -> list[str]:
        return [key for key in cls.model_fields if key.startswith(("min_", "max_"))]

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if not self.limits:
            raise InputError(f"this check has no limit. Give at least one of {', '.join(self._limit_keys())}.")
        return self


class LifetimeCheck(BaseCheck):
    kind: Literal["lifetime"]
    min_days: Positive


class CloseApproachCheck(BaseCheck):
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

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        if (self.body is None) != (self.min_distance_km is None):
            raise InputError("`body` and min_distance_km go together. Give both, or neither.")
        if self.body is not None and len(self.limits) > 1:
            raise InputError("only min_distance_km applies to `body`. Put the other limits in a check of their own.")
        if self.below_altitude_km is not None and not any("spread" in key or "passes" in key for key in self.limits):
            raise InputError(
                "below_altitude_km picks the periapses for a spread or for min_passes. Add such a limit, or remove it."
            )
        return self


class RepeatabilityCheck(BaseCheck):
    kind: Literal["repeatability"]
    reference: Literal["design", "first_cycle"] | None = None
    cycle_days: Positive | None = None
    max_periapsis_drift_km: Positive | None = None
    max_eccentricity_drift: Positive | None = None
    max_inclination_drift_deg: Positive | None = None
    max_eccentricity_vector_distance: Positive | None = None
    max_track_drift_deg: Positive | None = None


class TrajectoryCheck(BaseCheck):
    kind: Literal["trajectory"]
    max_distance_km: Positive | None = None
    max_final_distance_km: Positive | None = None
    file: File | None = None
    object: BodyName | None = None

    @model_validator(mode="after")
    def _object_has_a_file(self) -> Self:
        if self.object is not None and self.file is None:
            raise InputError("`object` goes with `file`. Give both, or neither to compare with the design.")
        return self


class ApsidalRotationCheck(BaseCheck):
    kind: Literal["apsidal_rotation"]
    cycle_days: Positive | None = None
    min_rate_deg_day: Number | None = None
    max_rate_deg_day: Number | None = None


class ChaosCheck(BaseCheck):
    kind: Literal["chaos"]
    max_megno: Positive


class DeltaVCheck(BaseCheck):
    kind: Literal["delta_v"]
    max_total_m_s: Positive | None = None
    max_burn_m_s: Positive | None = None


class ContinuityCheck(BaseCheck):
    kind: Literal["continuity"]
    max_jump_m: Positive | None = None
    max_jump_m_s: Positive | None = None


Check = Annotated[
    Annotated[LifetimeCheck, Tag("lifetime")]
    | Annotated[CloseApproachCheck, Tag("close_approach")]
    | Annotated[RepeatabilityCheck, Tag("repeatability")]
    | Annotated[TrajectoryCheck, Tag("trajectory")]
    | Annotated[ApsidalRotationCheck, Tag("apsidal_rotation")]
    | Annotated[ChaosCheck, Tag("chaos")]
    | Annotated[DeltaVCheck, Tag("delta_v")]
    | Annotated[ContinuityCheck, Tag("continuity")],
    Discriminator(kind_of),
]
