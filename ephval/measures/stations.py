"""When a station on Earth receives a spacecraft. Times are the spacecraft's, at which the signal leaves."""

import math
from dataclasses import dataclass
from functools import partial

import erfa  # type: ignore[import-untyped]
import numpy as np

from ephval.dynamics.occultation import LineOfSight
from ephval.dynamics.tables import Table
from ephval.environment.scope import Scope
from ephval.ephemeris import bodies
from ephval.ephemeris.clock import Clock
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.sampling import tabulate
from ephval.measures import intervals, line_of_sight
from ephval.mission.flight import Flight
from ephval.scenario.places import Station
from ephval.units import DAY_S, J2000_JD, LIGHT_KM_S, Array


@dataclass(frozen=True)
class Antenna:
    table: Table  # its place when the signal arrives, its vertical then, and the Sun's place
    lines: list[LineOfSight]

    def passes(self, flight: Flight, mask_deg: float, beyond_sun_deg: float | None) -> Array:
        edges, sine = flight.edges(self.table), math.sin(math.radians(mask_deg))

        def above_mask(times: Array) -> Array:
            lines, up, _ = self._sights(flight, times.ravel())
            return _cosines(lines, up).reshape(times.shape) - sine

        def clear_of_the_sun(least_deg: float, times: Array) -> Array:
            lines, _, sun = self._sights(flight, times.ravel())
            return math.cos(math.radians(least_deg)) - _cosines(lines, sun).reshape(times.shape)

        gaps = [intervals.below_zero(above_mask, edges), line_of_sight.hidden(flight, self.lines)]
        if beyond_sun_deg:
            gaps.append(intervals.below_zero(partial(clear_of_the_sun, beyond_sun_deg), edges))
        return intervals.complement(intervals.union(gaps), *flight.span)

    def light_times(self, flight: Flight, times: Array) -> Array:
        return np.linalg.norm(self._sights(flight, times.ravel())[0], axis=1).reshape(times.shape) / LIGHT_KM_S

    def _sights(self, flight: Flight, times: Array) -> tuple[Array, Array, Array]:
        """From the antenna: to the spacecraft, upward, and to the Sun."""
        place, up, sun = self.table.at(times, flight.epoch).swapaxes(0, 1)
        return flight.arc.states(times)[:, :3] - place, up, sun - place


def antenna_of(station: Station, to_the_centre: list[LineOfSight], scope: Scope, ephemeris: Ephemeris) -> Antenna:
    """Given the lines of sight to Earth's centre."""
    key = (scope.central, scope.spans.tobytes())
    earth, clock = ephemeris.recall("earth", key, lambda: _earth(scope, ephemeris)), Clock.loaded()
    latitude, longitude = math.radians(station.latitude_deg), math.radians(station.longitude_deg)
    fixed = np.array(
        [erfa.gd2gc(erfa.WGS84, longitude, latitude, 1000 * station.altitude_km) / 1000, erfa.s2c(longitude, latitude)]
    )

    def slots(times: Array) -> Array:
        """Earth turns about the intermediate pole (IERS Conventions 2010, chapter 5), with no polar motion."""
        centre, sun, origin, pole = earth.at(times).swapaxes(0, 1)
        arrivals = times + np.linalg.norm(centre, axis=1) / LIGHT_KM_S
        angles = erfa.era00(J2000_JD, clock.ut1(arrivals) / DAY_S)[:, None]
        x = origin * np.cos(angles) + np.cross(pole, origin) * np.sin(angles)
        place, up = (fixed @ np.stack([x, np.cross(pole, x), pole], axis=1)).swapaxes(0, 1)
        return np.stack([centre + place, up, sun], axis=1)

    table = ephemeris.recall("antenna", (station, key), lambda: tabulate(slots, scope.spans, earth.spans.ravel()), 100)

    def aimed(line: LineOfSight) -> LineOfSight:
        def places(times: Array) -> Array:
            found = line.table.at(times)
            found[:, 0] += table.at(times)[:, 0] - earth.at(times)[:, 0]
            return found

        return line._replace(table=tabulate(places, scope.spans, np.union1d(line.table.spans, table.spans)))

    return Antenna(table, list(map(aimed, to_the_centre)))


def _earth(scope: Scope, ephemeris: Ephemeris) -> Table:
    """Where it is when a signal arrives; the Sun; and the intermediate origin and pole, by IAU 2000B."""
    earth, sun, central = ephemeris.body(bodies.EARTH), ephemeris.body(bodies.SUN), scope.central

    def slots(times: Array) -> Array:
        place, velocity = ephemeris.positions(earth, central, times), ephemeris.states(earth, sun, times)[:, 3:]
        later = place + velocity * np.linalg.norm(place, axis=1, keepdims=True) / LIGHT_KM_S
        axes = erfa.c2i00b(J2000_JD, times / DAY_S)
        return np.stack([later, ephemeris.positions(sun, central, times), axes[:, 0], axes[:, 2]], axis=1)

    seams = [time for body in (earth, sun) for time in ephemeris.require(body, central, scope.spans)]
    return tabulate(slots, scope.spans, seams)


def _cosines(first: Array, second: Array) -> Array:
    return np.vecdot(first, second) / np.sqrt(np.vecdot(first, first) * np.vecdot(second, second))
