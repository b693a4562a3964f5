"""The time that a run spends in shadow."""

import numpy as np

from ephval.checks.base import Check, Context, Finding
from ephval.ephemeris import advice, bodies
from ephval.errors import InputError
from ephval.flight import sights
from ephval.flight.run import Flight
from ephval.scenario.checks import EclipseTable


class Eclipse(Check):
    worsening = ("max_duration_min", "max_count")
    lists_events = True

    def prepare(self, table: EclipseTable, context: Context) -> None:
        context.require_sun()
        sky, scope, sun = context.sky, context.scope, context.sky.body(bodies.SUN)
        shading = list(map(sky.body, table.by)) if table.by else sights.nearest_bodies(scope.central, sky)
        if points := [body.name for body in shading if body == sun or bodies.is_barycentre(body.id)]:
            raise InputError(f"by: {points[0]} casts no shadow. Name a planet or a moon.")
        if (radius := sky.radius(sun)) is None:
            raise InputError(f"shadows need the radius of the Sun. {advice.for_radii(sun, sky.kernels)}")
        radius, surface = radius if table.shadow == "any" else -radius, context.environment.central.radius
        self._sights = [sights.sight(sun, radius, body, scope, surface, sky) for body in shading]

    def measure(self, flight: Flight) -> Finding:
        durations = np.diff(eclipses := sights.hidden(flight, self._sights))
        values = {
            "max_duration_min": durations.max(initial=0.0) / 60,
            "max_fraction": durations.sum() / abs(flight.arc.duration),
            "max_count": len(eclipses),
        }
        return Finding(values, eclipses)
