"""The time that a run spends in shadow."""

import numpy as np

from ephval.checks.base import Check, Context, Finding
from ephval.ephemeris import advice, bodies
from ephval.errors import InputError
from ephval.measures import line_of_sight
from ephval.mission.flight import Flight
from ephval.scenario.checks import EclipseTable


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
        self._lines = [line_of_sight.past(sun, radius, body, scope, surface, ephemeris) for body in shading]

    def measure(self, flight: Flight) -> Finding:
        durations = np.diff(eclipses := line_of_sight.hidden(flight, self._lines))
        values = {
            "max_duration_min": durations.max(initial=0.0) / 60,
            "max_fraction": durations.sum() / abs(flight.arc.duration),
            "max_count": len(eclipses),
        }
        return Finding(values, eclipses)
