"""How fast a flyby orbit's line of apsides turns about the planet."""

import math

import numpy as np

from ephval.checks.base import Check, Context
from ephval.elements import elements_from_states, wrapped
from ephval.ephemeris import frames
from ephval.errors import InputError
from ephval.flight.environment import path_of
from ephval.flight.run import Flight
from ephval.scenario.checks import ApsidalRotationTable
from ephval.units import DAY_S


class ApsidalRotation(Check):
    def prepare(self, table: ApsidalRotationTable, context: Context) -> None:
        sky, scope, days = context.sky, context.scope, context.scenario.propagation.days
        cycles = [table.cycle_days or (o.periodic.period_days if o and o.periodic else 0.0) for o in context.orbits]
        if not any(cycles):
            raise InputError("this design has no cycle of its own. Give cycle_days.")
        if abs(days) < 2 * max(cycles):
            raise InputError(
                f"a rate takes two cycles, {2 * max(cycles):.10g} days. Lengthen propagation.duration_days."
            )
        planet = frames.parent(sky, scope.central)
        self._planet, self._planet_gm = path_of(sky, planet, scope.central, scope.spans), sky.gm(planet)
        self._cycles = [cycle * DAY_S for cycle in cycles]  # by grid point

    def measure(self, flight: Flight) -> dict[str, float]:
        """Sampled once a cycle, where the first cycle is farthest from the moon: the elements are steady there."""
        cycle, ranges = math.copysign(self._cycles[flight.case.grid_point], flight.arc.duration), flight.ranges
        first = ranges.times[np.argmax(np.where(np.abs(ranges.times) < abs(cycle), ranges.distances, 0))]
        times = first + cycle * np.arange(1 + int((flight.arc.duration - first) / cycle))
        planet = self._planet.at(times, flight.epoch).reshape(-1, 6)
        x, z = -planet[0, :3], np.cross(planet[0, :3], planet[0, 3:])
        plane = np.array([axis / np.linalg.norm(axis) for axis in (x, np.cross(z, x), z)])
        states = ((flight.arc.states(times) - planet).reshape(-1, 2, 3) @ plane.T).reshape(-1, 6)
        elements = elements_from_states(self._planet_gm, states)
        turns = wrapped(np.diff(elements.node + elements.argument_of_periapsis))
        return dict.fromkeys(self.limits, math.degrees(turns.mean()) / cycle * DAY_S)
