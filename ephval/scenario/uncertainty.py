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
    """The errors of one body's harmonic coefficients."""

    normalized: Switch
    """Whether the sigmas are those of fully normalised coefficients."""
    sigmas: Annotated[dict[str, Positive], Field(min_length=1, max_length=MOST_DRAWN_COEFFICIENTS)]
    """By coefficient, such as `{ J2 = 3e-6, C22 = 1e-6 }`."""

    @model_validator(mode="after")
    def _names_are_coefficients(self) -> Self:
        if len({parse_coefficient(name)[:3] for name in self.sigmas}) < len(self.sigmas):
            raise InputError("a coefficient is given twice (Jn is minus Cn0). Keep one.")
        return self


class MonteCarlo(Section):
    """Random errors, drawn afresh for each sample. They are normal, and each is given as one sigma."""

    samples: Annotated[Count, Field(le=MOST_RUNS)]
    """How many runs at each epoch and grid point."""
    seed: Seed
    """The seed of all draws."""
    axes: Literal["j2000", "body", "orbit", "rtn"] = "j2000"
    """Those of the errors of the start, frozen there: "j2000", "body", "orbit" or "rtn"."""
    position_sigma_km: Sigmas | None = None
    """The error of the start: one number for every axis, or three."""
    velocity_sigma_km_s: Sigmas | None = None
    """The error of the start: one number for every axis, or three."""
    covariance: Annotated[tuple[Row, ...], Field(min_length=6, max_length=6)] | None = None
    """Instead of those sigmas: six rows of six, in km and km/s. With none of the three, a design from an OPM brings its
    own covariance.
    """
    gm_sigma_km3_s2: dict[str, Positive] = Field(default_factory=dict)
    """The errors of GMs, by body."""
    gravity: dict[str, GravitySigmas] = Field(default_factory=dict)
    """The errors of harmonic coefficients, by body."""
    field_errors: Switch = False
    """Draws the unknown part of the field of the body orbited."""
    density_sigma_factor: Annotated[Number, Field(ge=1, le=10)] = 1.0
    """Each run's air is denser by this factor to the power of a normal number: 1.5 puts two runs in three between 1/1.5
    and 1.5 times the density.
    """
    execution_sigma_km_s: NotNegative = 0.0
    """A burn's fixed error, on each of three axes."""
    execution_sigma_fraction: Annotated[NotNegative, Field(le=1)] = 0.0
    """A burn's error in proportion to its size, on each of three axes."""
    execution_magnitude_sigma_km_s: NotNegative = 0.0
    """A burn's fixed error along itself."""
    execution_magnitude_sigma_fraction: Annotated[NotNegative, Field(le=1)] = 0.0
    """A burn's error along itself, in proportion to its size."""
    execution_pointing_sigma_km_s: NotNegative = 0.0
    """A burn's fixed error on each of the two axes across it."""
    execution_pointing_sigma_deg: Annotated[NotNegative, Field(le=45)] = 0.0
    """A burn's error on each of the two axes across it, as an angle."""
    navigation_sigma_km: NotNegative = 0.0
    """On each axis, the error of the position that a targeted burn or a correction is aimed from."""
    navigation_sigma_km_s: NotNegative = 0.0
    """The same for the velocity."""

    @model_validator(mode="after")
    def _has_one_sound_covariance(self) -> Self:
        if self.covariance and (self.position_sigma_km or self.velocity_sigma_km_s):
            raise InputError("give the sigmas of position and velocity, or a covariance, but not both.")
        self.state_factor()
        return self

    @property
    def has_errors(self) -> bool:
        of_forces = bool(self.gm_sigma_km3_s2 or self.gravity or self.field_errors or self.density_sigma_factor > 1)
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
    """Impulses that hold a forward run near a reference orbit, or within a band of altitude. They start after the last
    manoeuvre. Give one of `interval_days`, `at` and `altitude_km`. Sigmas are per axis, and need `[monte_carlo]`.
    """

    interval_days: Positive | None = None
    """The time between burns, from the start or the last manoeuvre."""
    at: Literal["periapsis", "apoapsis"] | None = None
    """Burns at each "periapsis" or "apoapsis" of the reference."""
    altitude_km: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=2)] | None = None
    """The floor and the ceiling of a band to stay in, with no reference."""
    reference: AnyDesign | None = None
    """A periodic design to keep to, as a table like `[design]`. Default: the design itself, or the undispersed run."""
    response_days: Positive | None = None
    """A shorter one holds the orbit tighter, at a higher cost. Default: ten intervals, or less for an unstable orbit.
    """
    position_sigma_km: NotNegative = 0.0
    """The error of navigation. If this and the next are 0, those of `[monte_carlo]` apply."""
    velocity_sigma_km_s: NotNegative = 0.0
    """The error of navigation."""
    execution_sigma_km_s: NotNegative = 0.0
    """Each burn's fixed error. If this and the next are 0, those of `[monte_carlo]` apply."""
    execution_sigma_fraction: Annotated[NotNegative, Field(le=1)] = 0.0
    """Each burn's error in proportion to its size."""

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
