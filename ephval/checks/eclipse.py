"""The time that a run spends in shadow."""

import numpy as np

from ephval.checks.base import Check, Context, Finding, events_of
from ephval.ephemeris import advice, bodies
from ephval.errors import InputError
from ephval.measures import intervals, line_of_sight
from ephval.mission.flight import Flight
from ephval.scenario.checks import EclipseTable
from ephval.units import LIGHT_KM_S, Array

_TOUCHING_S = 1e-3


class Eclipse(Check):
    worsening = ("max_duration_min", "max_count")
    lists_events = True

    def prepare(self, table: EclipseTable, context: Context) -> None:
        context.require_sun()
        ephemeris, scope, sun = context.ephemeris, context.scope, context.ephemeris.body(bodies.SUN)
        shading = (
            list(map(ephemeris.body, table.by)) if table.by else line_of_sight.nearest_bodies(scope.central, ephemeris)
        )
        if points := [body.name for body in shading if body == sun or bodies.is_barycentre(body.id)]:
            raise InputError(f"by: {points[0]} casts no shadow. Name a planet or a moon.")
        if (radius := ephemeris.radius(sun)) is None:
            raise InputError(f"shadows need the radius of the Sun. {advice.for_radii(sun, ephemeris.kernels)}")
        radius, surface = radius if table.shadow == "any" else -radius, context.environment.central.surface.radius
        light: line_of_sight.Light = "received" if table.light_time else "geometric"
        self._lines = [line_of_sight.past(sun, radius, body, scope, surface, ephemeris, light) for body in shading]
        self.parties = [body.name for body in shading]

    def measure(self, flight: Flight) -> Finding:
        shadows = [line_of_sight.hidden(flight, [line]) for line in self._lines]
        durations = np.diff(eclipses := intervals.union(shadows))
        values = {
            "max_duration_min": durations.max(initial=0.0) / 60,
            "max_fraction": durations.sum() / abs(flight.arc.duration),
            "max_count": len(eclipses),
        }
        # Shadows that overlap are one eclipse, which is put down to the body that has most of it.
        shares = [
            np.bincount(np.searchsorted(eclipses[:, 1], own[:, 1]), np.diff(own)[:, 0], len(eclipses))
            for own in shadows
        ]
        light_times = self._light_times(flight, eclipses) if self.table.light_time else np.nan
        return Finding(values, events_of(eclipses, np.argmax(shares, axis=0), light_times))

    def uncut(self, found: Finding, phase: Flight, whole: Flight) -> Finding:
        """An eclipse at the edge of a phase is as long as it lasts, since a battery knows of no phases."""
        longest, (first, last) = found.values.get("max_duration_min", np.nan), phase.span
        if np.isnan(longest) or not (np.abs(found.events[:, :2, None] - [first, last]) < _TOUCHING_S).any():
            return found
        starts, ends = self.measure(whole).events[:, :2].T + (whole.epoch - phase.epoch)
        lengths = (ends - starts)[(starts < last - _TOUCHING_S) & (ends > first + _TOUCHING_S)]
        return found._replace(values={**found.values, "max_duration_min": lengths.max(initial=60 * longest) / 60})

    def _light_times(self, flight: Flight, times: Array) -> Array:
        lines = self._lines[0].table.at(flat := times.ravel(), flight.epoch)[:, 0] - flight.arc.states(flat)[:, :3]
        return np.linalg.norm(lines, axis=1).reshape(times.shape) / LIGHT_KM_S
