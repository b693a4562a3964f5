"""How far a small cause can move runs, to first order (Gauss's equations, with each angle at its worst)."""

from typing import NamedTuple

import numpy as np

from ephval.environment.atmosphere import Atmosphere
from ephval.results.result import Result
from ephval.units import DAY_S, Array

_RUNAWAY_KM = 3.0  # of decay, beyond which the air thickens enough to matter


class Drift(NamedTuple):
    """For each run, as shares of its orbit's size."""

    shape: Array
    phase: Array  # along the track
    grows: bool = True  # whether an instability would magnify it
    drags: bool = False  # whether it takes away what station-keeping must make up
    sporadic: bool = False  # whether it comes in some runs and not in others like them
    sure: bool = False  # whether it is a bound, and no estimate
    heights_only: bool = False  # whether it leaves the path as it is, and moves only the ground under it


class Orbits(NamedTuple):
    """What the records tell of each run's orbit. A run that could not start has NaN."""

    gm: float
    spin: float  # of the body orbited
    nearest: Array
    farthest: Array
    lasted: Array
    several: bool = False  # whether the bounds are those of different orbits, of which the fastest counts

    @classmethod
    def of(cls, result: Result, spin: float) -> "Orbits":
        point = result._sweep.example
        days, least, greatest = np.array([record.numbers[:3] for record in result._verdict.records]).T
        surface, gm = point.environment.central.surface, point.environment.forces.gm
        return cls(
            gm,
            spin,
            surface.inner_radius + least,
            surface.outer_radius + greatest,
            days * DAY_S,
            bool(result.scenario.named_members),
        )

    @property
    def rate(self) -> Array:
        return np.sqrt(self.gm / (self.nearest if self.several else (self.nearest + self.farthest) / 2) ** 3)

    @property
    def angle(self) -> Array:
        """The radians that it goes round, and one more for what comes and goes within a revolution."""
        return 1 + self.rate * self.lasted

    def by_tide(self, gm: float, distance: float) -> Drift:
        gradient = 3 * gm / np.maximum(distance - self.farthest, 1e-3 * distance) ** 3
        share = gradient * self.lasted * np.minimum(self.lasted, np.sqrt(self.farthest**3 / self.gm))
        return Drift(share, share)

    def by_terms(self, terms: Array, radius: float) -> Drift:
        """Zonal terms act for the whole run, and the others until the body has turned."""
        degrees = np.arange(terms.shape[1])
        weights = (
            np.array([terms[0, :, 0] ** 2, (terms[:, :, 1:] ** 2).sum(axis=(0, 2))]) * degrees**2 * (degrees + 0.5) / 2
        )
        fading = np.minimum(radius / self.nearest, 1.0) ** 2
        zonal, tesseral = np.sqrt(np.polynomial.polynomial.polyval(fading, weights.T))
        share = zonal * self.angle + tesseral * np.minimum(self.angle, 1 + self.rate / max(abs(self.spin), 1e-30))
        # The field also changes the energy of the start, and so the period.
        return Drift(share, share + (zonal + tesseral) * self.angle)

    def by_drag(self, air: Atmosphere) -> Drift:
        share = 2 * air.damping_per_km(self.nearest) * np.sqrt(2 * self.gm / self.nearest) * self.lasted
        share = np.where(share * self.nearest > _RUNAWAY_KM, np.maximum(share, 1.0), share)
        return Drift(share, share * self.angle, drags=True)

    def by_start(self, offset_km: Array | float) -> Drift:
        share = 2 * offset_km / self.nearest
        return Drift(share, 1.5 * share * self.angle)

    def by_tolerance(self, tolerance: float) -> Drift:
        """The integrator's error in a step is about the square of its tolerance, or rounding."""
        share = max(tolerance**2, 1e-15) * self.angle
        return Drift(share, share * self.angle)
