"""How fast a flyby orbit's line of apsides turns about the planet."""

import math
from dataclasses import dataclass

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics.tables import Table
from ephval.elements import elements_from_states, wrapped
from ephval.ephemeris import frames
from ephval.ephemeris.sky import Sky
from ephval.errors import InputError
from ephval.flight.environment import path_of
from ephval.flight.run import Flight
from ephval.flight.scope import Scope
from ephval.scenario.checks import ApsidalRotationCheck
from ephval.units import DAY_S


@dataclass(frozen=True)
class ApsidalRotation:
    planet: Table
    planet_gm: float
    cycles: list[float]  # by grid point

    @classmethod
    def of(
        cls, check: ApsidalRotationCheck, days: float, scope: Scope, orbits: list[DesignedOrbit | None], sky: Sky
    ) -> "ApsidalRotation":
        cycles = [check.cycle_days or (o.periodic.period_days if o and o.periodic else 0.0) for o in orbits]
        if not any(cycles):
            raise InputError("this design has no cycle of its own. Give cycle_days.")
        if abs(days) < 2 * max(cycles):
            raise InputError(
                f"a rate takes two cycles, {2 * max(cycles):.10g} days. Lengthen propagation.duration_days."
            )
        planet = frames.parent(sky, scope.central)
        return cls(path_of(sky, planet, scope.central, scope.spans), sky.gm(planet), [c * DAY_S for c in cycles])

    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        """Sampled once a cycle, where the first cycle is farthest from the moon: the elements are steady there."""
        if flight.arc.outcome != "survived":
            return [math.nan] * len(keys)
        cycle, ranges = math.copysign(self.cycles[flight.case.grid_point], flight.arc.duration), flight.ranges
        first = ranges.times[np.argmax(np.where(np.abs(ranges.times) < abs(cycle), ranges.distances, 0))]
        times = first + cycle * np.arange(1 + int((flight.arc.duration - first) / cycle))
        planet = self.planet.at(times, flight.epoch).reshape(-1, 6)
        x, z = -planet[0, :3], np.cross(planet[0, :3], planet[0, 3:])
        plane = np.array([axis / np.linalg.norm(axis) for axis in (x, np.cross(z, x), z)])
        states = ((flight.arc.states(times) - planet).reshape(-1, 2, 3) @ plane.T).reshape(-1, 6)
        elements = elements_from_states(self.planet_gm, states)
        turns = wrapped(np.diff(elements.node + elements.argument_of_periapsis))
        return [math.degrees(turns.mean()) / cycle * DAY_S] * len(keys)
