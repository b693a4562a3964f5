"""The [monte_carlo] and [station_keeping] tables."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ephval.errors import InputError
from ephval.gravity.field import parse_coefficient
from ephval.scenario.base import MOST_RUNS, Count, NotNegative, Number, Positive, Section, Seed, Switch
from ephval.scenario.designs import AnyDesign

MOST_DRAWN_COEFFICIENTS = 2000


def _thrice(sigma: Any) -> Any:
    return (sigma,) * 3 if isinstance(sigma, int | float) else sigma


_Three = Annotated[tuple[NotNegative, ...], Field(min_length=3, max_length=3)]
Sigmas = Annotated[_Three, BeforeValidator(_thrice, json_schema_input_type=_Three | NotNegative)]
Row = Annotated[tuple[Number, ...], Field(min_length=6, max_length=6)]


class GravitySigmas(Section):
    normalized: Switch
    sigmas: Annotated[dict[str, Positive], Field(min_length=1, max_length=MOST_DRAWN_COEFFICIENTS)]

    @model_validator(mode="after")
    def _names_are_coefficients(self) -> Self:
        if len({parse_coefficient(name)[:3] for name in self.sigmas}) < len(self.sigmas):
            raise InputError("a coefficient is given twice (Jn is minus Cn0). Keep one.")
        return self


class MonteCarlo(Section):
    samples: Annotated[Count, Field(le=MOST_RUNS)]
    seed: Seed
    axes: Literal["j2000", "body", "orbit", "rtn"] = "j2000"
    position_sigma_km: Sigmas | None = None
    velocity_sigma_km_s: Sigmas | None = None
    covariance: Annotated[tuple[Row, ...], Field(min_length=6, max_length=6)] | None = None
    gm_sigma_km3_s2: dict[str, Positive] = Field(default_factory=dict)
    gravity: dict[str, GravitySigmas] = Field(default_factory=dict)
    field_errors: Switch = False
    execution_sigma_km_s: NotNegative = 0.0
    execution_sigma_fraction: Annotated[NotNegative, Field(le=1)] = 0.0
    execution_magnitude_sigma_km_s: NotNegative = 0.0
    execution_magnitude_sigma_fraction: Annotated[NotNegative, Field(le=1)] = 0.0
    execution_pointing_sigma_km_s: NotNegative = 0.0
    execution_pointing_sigma_deg: Annotated[NotNegative, Field(le=45)] = 0.0
    navigation_sigma_km: NotNegative = 0.0
    navigation_sigma_km_s: NotNegative = 0.0

    @model_validator(mode="after")
    def _has_one_sound_covariance(self) -> Self:
        if self.covariance and (self.position_sigma_km or self.velocity_sigma_km_s):
            raise InputError("give the sigmas of position and velocity, or a covariance, but not both.")
        self.state_factor()
        return self

    @property
    def has_errors(self) -> bool:
        of_forces = bool(self.gm_sigma_km3_s2 or self.gravity or self.field_errors)
        return self.state_factor() is not None or of_forces or self.errs_in_burns or self.errs_in_navigation

    @property
    def errs_in_burns(self) -> bool:
        return any(value for key, value in self if key.startswith("execution"))

    @property
    def errs_in_navigation(self) -> bool:
        return bool(self.navigation_sigma_km or self.navigation_sigma_km_s)

    def state_factor(self) -> np.ndarray | None:
        """A matrix that turns six standard normal numbers into an error of the state."""
        if self.covariance is None:
            sigmas = [*(self.position_sigma_km or [0.0] * 3), *(self.velocity_sigma_km_s or [0.0] * 3)]
            return np.diag(sigmas) if any(sigmas) else None
        if not (covariance := np.array(self.covariance)).any():
            return None
        sigmas = np.sqrt(np.abs(np.diag(covariance)))
        correlation = covariance / np.outer(*[np.where(sigmas > 0, sigmas, 1.0)] * 2)
        values, vectors = np.linalg.eigh(correlation)
        if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-6) or values.min() < -1e-6:
            raise InputError("covariance is not symmetric and positive semi-definite. Check it, and give more digits.")
        # The symmetric root is unique, so the draws do not depend on how LAPACK orders its vectors.
        return sigmas[:, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T


class StationKeeping(Section):
    interval_days: Positive | None = None
    at: Literal["periapsis", "apoapsis"] | None = None
    altitude_km: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=2)] | None = None
    reference: AnyDesign | None = None
    response_days: Positive | None = None
    position_sigma_km: NotNegative = 0.0
    velocity_sigma_km_s: NotNegative = 0.0
    execution_sigma_km_s: NotNegative = 0.0
    execution_sigma_fraction: Annotated[NotNegative, Field(le=1)] = 0.0

    @model_validator(mode="after")
    def _has_one_schedule(self) -> Self:
        self.require_one("interval_days", "at", "altitude_km")
        if self.altitude_km and (idle := self.given("reference", "response_days")):
            raise InputError(f"a band of altitude needs no {idle[0]}. Remove either.")
        if self.altitude_km and not self.altitude_km[0] < self.altitude_km[1]:
            raise InputError("altitude_km is the floor of the band, and then its ceiling. Correct it.")
        return self

    @property
    def has_errors(self) -> bool:
        return any(value for key, value in self if "sigma" in key)
