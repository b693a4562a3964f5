"""How near a run comes, and where."""

import math

import numpy as np

from ephval.checks.base import Check, Context
from ephval.errors import InputError
from ephval.mission.flight import Flight
from ephval.scenario.checks import CloseApproachTable
from ephval.units import Array


class CloseApproach(Check):
    is_of_the_orbit = True
    accumulating = ("min_passes", "min_latitude_spread_deg", "min_longitude_spread_deg")
    worsening = (
        "min_altitude_km",
        "max_altitude_km",
        "min_distance_km",
        "max_latitude_spread_deg",
        "max_longitude_spread_deg",
    )

    def prepare(self, table: CloseApproachTable, context: Context) -> None:
        self.follows_the_phase = not set(self.limits) <= {"min_altitude_km", "max_altitude_km"}
        self._below_altitude = table.below_altitude_km or math.inf
        self._body = context.scope.central if table.body is None else context.ephemeris.body(table.body)
        if table.body is not None and self._body == context.scope.central:
            raise InputError(f"{self._body.name} is the body orbited. Use min_altitude_km for it.")
        if table.spreads:
            context.require_equator()

    def measure(self, flight: Flight) -> dict[str, float]:
        _, altitudes, latitudes, longitudes = flight.close_approaches[self._body.name].T
        low = altitudes <= self._below_altitude
        passes = np.count_nonzero(low)
        across, around = (np.ptp(latitudes[low]), _arc_spanned(longitudes[low])) if passes > 1 else (math.nan, math.nan)
        return {
            "min_distance_km": flight.encounters[self._body.name].distances.min(),
            "min_altitude_km": flight.lowest.altitude,
            "max_altitude_km": flight.highest.altitude,
            "min_passes": passes,
            "min_latitude_spread_deg": across,
            "max_latitude_spread_deg": across,
            "min_longitude_spread_deg": around,
            "max_longitude_spread_deg": around,
        }


def _arc_spanned(longitudes: Array) -> float:
    """The shortest arc of longitude that holds them all."""
    ordered = np.sort(longitudes)
    return 360 - (ordered[1:] - ordered[:-1]).max(initial=ordered[0] + 360 - ordered[-1])
