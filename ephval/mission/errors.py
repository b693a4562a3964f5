"""How far a burn is aimed and flown amiss."""

import math
from typing import NamedTuple

import numpy as np

from ephval.mission import draws
from ephval.scenario.uncertainty import MonteCarlo, StationKeeping
from ephval.units import Array


class Errors(NamedTuple):
    """One sigma of each. Pairs are a fixed error and a proportional one."""

    seed: int = 0
    navigation: tuple[float, float] = (0.0, 0.0)  # of position and of velocity, on each axis
    per_axis: tuple[float, float] = (0.0, 0.0)
    magnitude: tuple[float, float] = (0.0, 0.0)
    pointing: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, drawn: MonteCarlo | None, keeping: StationKeeping | None = None) -> "Errors":
        """One spacecraft has one set of errors: those of [monte_carlo], unless station-keeping has its own."""
        if not drawn:
            return cls()
        errors = cls(
            drawn.seed,
            (drawn.navigation_sigma_km, drawn.navigation_sigma_km_s),
            (drawn.execution_sigma_km_s, drawn.execution_sigma_fraction),
            (drawn.execution_magnitude_sigma_km_s, drawn.execution_magnitude_sigma_fraction),
            (drawn.execution_pointing_sigma_km_s, math.radians(drawn.execution_pointing_sigma_deg)),
        )
        if keeping and any(own := (keeping.execution_sigma_km_s, keeping.execution_sigma_fraction)):
            errors = cls(drawn.seed, errors.navigation, own)
        if keeping and any(own := (keeping.position_sigma_km, keeping.velocity_sigma_km_s)):
            errors = errors._replace(navigation=own)
        return errors

    def times(self, factor: float) -> "Errors":
        return Errors(self.seed, *((factor * fixed, factor * share) for fixed, share in self[1:]))

    def normals(self, number: int | None, purpose: str, count: int) -> Array:
        """Zeros for the undispersed run, which has no number."""
        if number is None or not any(map(any, self[1:])):
            return np.zeros(count)
        return draws.normal(self.seed, number, purpose, count)

    def of_state(self, normals: Array) -> Array:
        return normals * np.array(self.navigation).repeat(3)

    def of_burn(self, burn: Array, normals: Array, number: int | None, purpose: str) -> Array:
        """From six normal numbers for the errors on each axis, and a stream of their own for Gates's four.

        Gates, A simplified model of midcourse maneuver execution errors, JPL report 32-504, 1963.
        """
        size = math.hypot(*burn.tolist())
        error = self.per_axis[0] * normals[:3] + self.per_axis[1] * size * normals[3:]
        if not (size and any(self.magnitude + self.pointing)):
            return error
        along, across = (math.hypot(fixed, share * size) for fixed, share in (self.magnitude, self.pointing))
        drawn = self.normals(number, f"Gates's errors of {purpose}", 3)
        return error + across * drawn + (along - across) * (drawn @ burn) * burn / size**2
