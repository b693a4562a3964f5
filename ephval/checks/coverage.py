"""The share of the surface that an instrument sees, looking straight down."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ephval.checks.base import Context, Pooled, common_span
from ephval.dynamics import swaths
from ephval.measures import history, intervals
from ephval.mission.flight import Flight
from ephval.notices import warn
from ephval.scenario.checks import CoverageTable
from ephval.units import Array

_LONGEST_PIECE = math.radians(3)  # of the track, which is taken as a great circle
_FINER = 5  # the Sun and the swath's edges move this much less in a piece


class Coverage(Pooled):
    accumulating = ("min_fraction",)

    def prepare(self, table: CoverageTable, context: Context) -> None:
        context.require_equator()
        if (table.swath_km or 0) > math.pi * context.environment.central.surface.radius:
            warn(
                "swath_km = %g is wider than a hemisphere, so the horizon alone limits it. Is it in metres?",
                table.swath_km,
            )
        if table.above_sun_elevation_deg is not None:
            context.require_sun()

    def pool(self, flights: list[Flight]) -> dict[str, float]:
        return {"min_fraction": self.seen(flights).mean()}

    def seen(self, flights: list[Flight]) -> NDArray[np.bool_]:
        seen, span = swaths.blank(), common_span(flights)
        for flight in flights:
            self._paint(flight, np.unique(flight.edges(flight.environment.central.axes).clip(*span)), seen)
        return seen

    def _paint(self, flight: Flight, edges: Array, seen: NDArray[np.bool_]) -> None:
        for start, end in self._working(flight, edges):
            within = edges[np.searchsorted(edges, start, "right") : np.searchsorted(edges, end)]
            for part in intervals.in_parts(np.concatenate([[start], within, [end]])):
                times = intervals.in_line(intervals.between(part[:-1], part[1:]))
                swaths.paint(self._swath(flight, _subdivided(times, self._swath(flight, times))), seen)

    def _working(self, flight: Flight, edges: Array) -> Array:
        if (ceiling := self.table.below_altitude_km) is None:
            return edges[None, [0, -1]]
        altitudes = partial(history.column, flight, "altitude_km")
        return intervals.below_zero(lambda times: altitudes(times.ravel()).reshape(times.shape) - ceiling, edges)

    def _swath(self, flight: Flight, times: Array) -> swaths.Swath:
        table, body, sun = self.table, flight.environment.central, flight.environment.sun
        distances = np.linalg.norm(positions := flight.arc.states(times)[:, :3], axis=1)
        # In units of the ground's own distance from the centre.
        heights = (distances / (distances - body.altitudes(positions, times, flight.epoch))).clip(1)
        horizon = np.arccos(1 / heights)
        if table.half_angle_deg is None:
            half_widths = np.minimum((table.swath_km or 0) / 2 * heights / distances, horizon)
        else:  # Wertz, Mission Geometry, section 9.1
            sines = heights * math.sin(angle := math.radians(table.half_angle_deg))
            half_widths = np.where(sines < 1, np.arcsin(sines.clip(max=1)) - angle, horizon)
        track = np.ascontiguousarray(body.fixed(positions, times, flight.epoch) / distances[:, None])
        if table.above_sun_elevation_deg is None or sun is None:
            return swaths.Swath(track, half_widths, np.zeros_like(track), -1.0)
        toward = np.ascontiguousarray(body.fixed(sun.at(times, flight.epoch)[:, 0], times, flight.epoch))
        toward /= np.linalg.norm(toward, axis=1, keepdims=True)
        return swaths.Swath(track, half_widths, toward, math.sin(math.radians(table.above_sun_elevation_deg)))


def _subdivided(times: Array, swath: swaths.Swath) -> Array:
    along, sun = (np.linalg.norm(np.diff(vectors, axis=0), axis=1) for vectors in (swath.track, swath.sun))
    moves = np.maximum(along, _FINER * np.maximum(sun, np.abs(np.diff(swath.half_widths))))
    places = np.append(0, np.cumsum(1 + (moves / _LONGEST_PIECE).astype(int)))
    return np.interp(np.arange(places[-1] + 1), places, times)
