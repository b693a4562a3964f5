"""A run's contacts with another body, or with a site on the ground."""

import math
from functools import partial

import numpy as np

from ephval.checks.base import Check, Context, Finding
from ephval.ephemeris import bodies
from ephval.errors import InputError
from ephval.measures import intervals, line_of_sight
from ephval.mission.flight import Flight
from ephval.scenario.checks import Site, VisibilityTable
from ephval.units import Array


class Visibility(Check):
    accumulating = ("min_passes",)
    worsening = ("max_gap_min",)
    lists_events = True

    def prepare(self, table: VisibilityTable, context: Context) -> None:
        self._lines, self._site = [], table.site
        self._least_sine = math.sin(math.radians(table.above_elevation_deg or 0.0))
        if table.target is None:
            context.require_equator()
            return
        ephemeris, scope, surface = context.ephemeris, context.scope, context.environment.central.surface.radius
        if (target := ephemeris.body(table.target)) == scope.central:
            raise InputError(f"target: {target.name} is the body orbited. Give a `site` on it instead.")
        if target.id == bodies.system_of(scope.central.id):
            raise InputError(f"target: {target.name} may lie inside its planet. Name a body.")
        hiding = [body for body in line_of_sight.nearest_bodies(scope.central, ephemeris) if body != target]
        for body in map(ephemeris.body, table.hidden_by):
            if body == target or bodies.is_barycentre(body.id):
                raise InputError(f"hidden_by: {body.name} cannot hide {target.name}. Name the Sun, a planet or a moon.")
            hiding += [body] * (body not in hiding)
        self._lines = [line_of_sight.past(target, 0.0, body, scope, surface, ephemeris) for body in hiding]

    def measure(self, flight: Flight) -> Finding:
        if self._site:
            edges = flight.edges(flight.environment.central.axes)
            gaps = intervals.below_zero(partial(self._above_mask, self._site, flight), edges)
        else:
            gaps = line_of_sight.hidden(flight, self._lines)
        contacts, longest = intervals.complement(gaps, *sorted([0, flight.arc.duration])), np.diff(gaps).max(initial=0)
        # With no contact at all, a run shorter than the limit does not show where the gap ends.
        endless = not len(contacts) and longest / 60 <= (self.table.max_gap_min or 0)
        values = {
            "max_gap_min": math.nan if endless else longest / 60,
            "min_fraction": np.diff(contacts).sum() / abs(flight.arc.duration),
            "min_passes": len(contacts),
        }
        return Finding(values, contacts)

    def _above_mask(self, site: Site, flight: Flight, times: Array) -> Array:
        """The sine of the elevation above the surface's tangent plane, less the least that counts."""
        body, flat = flight.environment.central, times.ravel()
        latitude, longitude = math.radians(site.latitude_deg), math.radians(site.longitude_deg)
        way = np.array([math.cos(longitude), math.sin(longitude), 0]) * math.cos(latitude) + [0, 0, math.sin(latitude)]
        place, up = body.surface.site(way)
        lines = body.fixed(flight.arc.states(flat)[:, :3], flat, flight.epoch) - place
        sines = (lines * up).sum(axis=1) / np.linalg.norm(lines, axis=1)
        return sines.reshape(times.shape) - self._least_sine
