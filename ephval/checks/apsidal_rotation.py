"""How fast a flyby orbit's line of apsides turns about the planet."""

import copy
import math

import numpy as np

from ephval.checks.base import Check, Context
from ephval.design.designed_orbit import DesignedOrbit
from ephval.elements import elements_from_states, wrapped
from ephval.environment.environment import path_of
from ephval.ephemeris import frames
from ephval.errors import InputError
from ephval.mission.flight import Flight
from ephval.scenario.checks import ApsidalRotationTable
from ephval.units import DAY_S, lengths


class ApsidalRotation(Check):
    def prepare(self, table: ApsidalRotationTable, context: Context) -> None:
        ephemeris, scope, self._cycle = context.ephemeris, context.scope, math.nan
        planet = frames.parent(ephemeris, scope.central)
        self._planet, self._planet_gm = path_of(ephemeris, planet, scope.central, scope.spans), ephemeris.gm(planet)

    def for_design(self, orbit: DesignedOrbit | None, context: Context) -> Check:
        if not (days := self.table.cycle_days or (orbit and orbit.periodic and orbit.periodic.period_days)):
            raise InputError("this design has no cycle of its own. Give cycle_days.")
        if abs(context.days) < 2 * days:
            raise InputError(f"a rate takes two cycles, {2 * days:.10g} days. Lengthen propagation.duration_days.")
        own = copy.copy(self)
        own._cycle = days * DAY_S
        return own

    def measure(self, flight: Flight) -> dict[str, float]:
        """The turn between whole cycles, counted from where the first is farthest from the moon.

        It is added up over every apoapsis about the moon, so that no step holds more than one flyby.
        """
        cycle, ranges = self._cycle, flight.ranges
        elapsed = np.abs(ranges.times)
        first = elapsed[np.argmax(np.where(elapsed < cycle * (1 - 1e-9), ranges.distances, 0))]
        ends = first + cycle * np.array([0, int((elapsed[-1] - first) / cycle + 1e-9)])
        far = np.delete(elapsed, ranges.periapses)
        times = np.union1d(ends.clip(max=elapsed[-1]), far[(ends[0] < far) & (far < ends[1])])
        times = np.copysign(times, flight.arc.duration)
        planet, near = self._planet.at(times, flight.epoch).reshape(-1, 6), flight.arc.states(times)
        hill_radii = lengths(planet)[:, 0] * (flight.environment.forces.gm / self._planet_gm / 3) ** (1 / 3)
        free = lengths(near)[:, 0] > hill_radii
        if not (free[0] and free[-1]):  # the moon holds it, so it has no orbit of its own about the planet
            return dict.fromkeys(self.limits, math.nan)
        x, z = -planet[0, :3], np.cross(planet[0, :3], planet[0, 3:])
        plane = np.array([axis / np.linalg.norm(axis) for axis in (x, np.cross(z, x), z)])
        states = ((near - planet)[free].reshape(-1, 2, 3) @ plane.T).reshape(-1, 6)
        elements = elements_from_states(self._planet_gm, states)
        turns = wrapped(np.diff(elements.node + elements.argument_of_periapsis))
        return dict.fromkeys(self.limits, math.degrees(turns.sum()) / (times[-1] - times[0]) * DAY_S)
