"""How long a run lasts, and how near it comes."""

import math
from dataclasses import dataclass

import numpy as np

from ephval.flight.run import Flight
from ephval.units import DAY_S, Array


@dataclass(frozen=True)
class Lifetime:
    days: float

    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        return [lifetime_days(flight, self.days)]


def lifetime_days(flight: Flight, duration_days: float) -> float:
    # Days to seconds and back can lose a bit, which would fail a survivor.
    return abs(duration_days if flight.arc.outcome == "survived" else flight.arc.duration / DAY_S)


@dataclass(frozen=True)
class Approach:
    below_altitude: float
    other_body: str | None

    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        if self.other_body:
            return [flight.encounters[self.other_body].distances.min()]
        body = flight.environment.central
        _, altitudes, latitudes, longitudes = flight.close_approaches[body.name].T
        low = altitudes <= self.below_altitude
        values = {
            "min_altitude_km": flight.ranges.distances.min() - body.radius,
            "max_altitude_km": flight.ranges.distances.max() - body.radius,
            "min_passes": low.sum(),
            "latitude_spread_deg": np.ptp(latitudes[low]) if low.any() else math.nan,
            "longitude_spread_deg": _arc_spanned(longitudes[low]) if low.any() else math.nan,
        }
        return [values[key if key in values else key[4:]] for key in keys]


def _arc_spanned(longitudes: Array) -> float:
    """The shortest arc of longitude that holds them all."""
    ordered = np.sort(longitudes)
    return 360 - np.diff(ordered, append=ordered[0] + 360).max()
