"""Contacts with another body, with stations on Earth, or with a site or a region on the ground."""

import math
from collections.abc import Iterator

import numpy as np

from ephval.checks.base import Context, Finding, Pooled, common_span, events_of
from ephval.dynamics.occultation import LineOfSight
from ephval.environment.terrain import Terrain
from ephval.ephemeris import bodies
from ephval.ephemeris.bodies import Body
from ephval.errors import InputError
from ephval.measures import intervals, line_of_sight, sites
from ephval.mission.flight import Flight
from ephval.scenario.checks import VisibilityTable
from ephval.units import DAY_S, Array

PLACES, STEP_S = 1000, 60.0


class Visibility(Pooled):
    accumulating = ("min_passes",)
    worsening = ("max_gap_min",)

    def prepare(self, table: VisibilityTable, context: Context) -> None:
        self._mask, self.lists_events, ephemeris = table.above_elevation_deg or 0.0, not table.region, context.ephemeris
        self.is_sampled = bool(table.region)
        if table.target is not None:
            target = ephemeris.body(table.target)
            if target == context.scope.central:
                raise InputError(f"target: {target.name} is the body orbited. Give a `site` on it instead.")
            if target.id == bodies.system_of(context.scope.central.id):
                raise InputError(f"target: {target.name} may lie inside its planet. Name a body.")
            self.parties, self._lines = [target.name], self._lines_to(target, context, "geometric")
        elif table.stations:
            from ephval.measures.stations import antenna_of  # ERFA takes a while to import

            context.require_sun()
            lines = self._lines_to(ephemeris.body(bodies.EARTH), context, "sent")
            self._antennas = [antenna_of(station, lines, context.scope, ephemeris) for station in table.stations]
            self.parties = [station.name for station in table.stations]
        else:
            context.require_equator()
            surface, self.parties, height = context.environment.central.surface, ["site"], 0.0
            if site := table.site:
                self.degrees, height = np.array([[site.latitude_deg, site.longitude_deg]]), site.altitude_km
            elif table.region:
                self.degrees = sites.spread_over(table.region, table.places or PLACES)
            if height <= -surface.inner_radius / 2:
                raise InputError("site.altitude_km: this is deep inside the body. Check the unit.")
            if height < 0 and isinstance(surface, Terrain):
                raise InputError("site.altitude_km: it counts from the terrain, so this is underground. Leave it out.")
            spot = (surface, self.degrees, height, table.above_elevation_deg)
            key = (surface, self.degrees.tobytes(), *spot[2:])
            self.places = ephemeris.recall("places", key, lambda: sites.places_at(*spot))

    @property
    def has_a_horizon(self) -> bool:
        return bool(self.table.site and len(self.places.horizons))

    def _lines_to(self, target: Body, context: Context, light: line_of_sight.Light) -> list[LineOfSight]:
        ephemeris, scope, surface = context.ephemeris, context.scope, context.environment.central.surface.radius
        hiding = [body for body in line_of_sight.nearest_bodies(scope.central, ephemeris) if body != target]
        for body in map(ephemeris.body, self.table.hidden_by):
            if body == target or bodies.is_barycentre(body.id):
                raise InputError(f"hidden_by: {body.name} cannot hide {target.name}. Name the Sun, a planet or a moon.")
            hiding += [body] * (body not in hiding)
        return [line_of_sight.past(target, 0.0, body, scope, surface, ephemeris, light) for body in hiding]

    def pool(self, flights: list[Flight]) -> Finding:
        table, span = self.table, common_span(flights)
        if table.region:
            found = sites.service(flights, self.places, table.in_view, table.below_pdop, table.step_s or STEP_S, span)
            values = self._values(found.fraction.min(), found.longest_gap.max(), found.passes.min())
            return Finding(values, note=self._worst_place(found, values), shares=found.fraction)
        each = [np.concatenate(list(self._passes(flight, member))) for member, flight in enumerate(flights)]
        own, events = [intervals.union([passes[:, :2]]).clip(*span) for passes in each], np.concatenate(each)
        events = events[np.argsort(events[:, 0], kind="stable")]
        if table.each_member:
            spans = (np.clip(span, *flight.span) for flight in flights)
            rows = np.array([_service(contacts, *ends) for contacts, ends in zip(own, spans, strict=True)])
            return Finding(self._values(rows[:, 0].min(), rows[:, 1].max(), rows[:, 2].min()), events)
        contacts = intervals.overlap(own, table.in_view)
        if table.below_pdop:
            sharp = sites.below_pdop(flights, self.places, table.below_pdop, events[:, :2], span)
            contacts = intervals.overlap([contacts, sharp], 2)
        return Finding(self._values(*_service(contacts, *span)), events)

    def _worst_place(self, found: sites.Service, values: dict[str, float]) -> str:
        """For the first limit that is broken."""
        for key in (key for key, limit in self.limits.items() if not limit.is_met_by(values[key])):
            column = {"max_gap_min": -found.longest_gap, "min_passes": found.passes}.get(key, found.fraction)
            latitude, longitude = self.degrees[column.argmin()]
            return f"{self.name} has a worst place: latitude {latitude:.5g} and longitude {longitude:.5g} degrees"
        return ""

    def _passes(self, flight: Flight, member: int) -> Iterator[Array]:
        if self.table.site:
            yield events_of(sites.passes(flight, self.places), member=member)
        elif self.table.stations:
            for party, antenna in enumerate(self._antennas):
                passes = antenna.passes(flight, self._mask, self.table.beyond_sun_deg)
                yield events_of(passes, party, antenna.light_times(flight, passes), member)
        else:
            hidden = line_of_sight.hidden(flight, self._lines)
            yield events_of(intervals.complement(hidden, *flight.span), member=member)

    def _values(self, fraction: float, longest_gap: float, passes: float) -> dict[str, float]:
        # With no contact at all, a run shorter than the limit does not show where the gap ends.
        endless = not passes and longest_gap / 60 <= (self.table.max_gap_min or 0)
        return {
            "max_gap_min": math.nan if endless else longest_gap / 60,
            "min_fraction": fraction,
            "min_passes": passes,
            "min_gbit_per_day": fraction * DAY_S * (self.table.rate_kbps or 0.0) / 1e6,
        }


def _service(contacts: Array, start: float, end: float) -> tuple[float, float, int]:
    """The share of the time in contact, the longest gap, and the number of contacts."""
    longest = np.diff(intervals.complement(contacts, start, end)).max(initial=0)
    return np.diff(contacts).sum() / (end - start), longest, len(contacts)
