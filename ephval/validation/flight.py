"""One run: an arc in the ephemeris model, ended where it hits or leaves a body."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ephval.dynamics import propagation
from ephval.dynamics.forces import Forces
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table
from ephval.units import DAY_S, Array
from ephval.validation.landmarks import Landmark, Obstacle


@dataclass(frozen=True)
class World:
    """All that runs need to know of the sky, as plain tables."""

    forces: Forces
    central: Landmark
    plane: Table  # the x and z axes that elements refer to
    watched: dict[str, Landmark]  # other bodies that checks name
    obstacles: list[Obstacle]
    tolerance: float


@dataclass(frozen=True)
class Flight:
    world: World
    epoch: float
    arc: Arc
    ranges: Ranges
    note: str = ""
    grid_point: int = 0

    @property
    def legs(self) -> list[Arc]:
        return [self.arc]

    def states(self, times: Array) -> Array:
        return self.arc.states(times)

    @cached_property
    def encounters(self) -> dict[str, Ranges]:
        """The ranges to the central body and to each watched one."""
        watched = self.world.watched.items()
        others = {name: propagation.ranges(self.arc, body.path, self.epoch) for name, body in watched}
        return {self.world.central.name: self.ranges} | others

    @cached_property
    def close_approaches(self) -> dict[str, Array]:
        """For each body, rows of days, altitude, and latitude and longitude in degrees."""
        found = {}
        for body in (self.world.central, *self.world.watched.values()):
            ranges = self.encounters[body.name]
            times, offsets = ranges.times[ranges.periapses], ranges.offsets[ranges.periapses]
            altitudes = ranges.distances[ranges.periapses] - body.radius
            angles = np.degrees(body.coordinates(offsets, times, self.epoch))
            found[body.name] = np.column_stack([times / DAY_S, altitudes, *angles])
        return found


def fly(world: World, start: Array, epoch: float, duration: float, escape_radius: float) -> Flight:
    surface = world.central.radius
    arc = propagation.propagate(world.forces, start, duration, epoch, world.tolerance, surface, escape_radius)
    arc, ranges = propagation.bounded(arc, surface, escape_radius)
    note = arc.failure
    for obstacle in world.obstacles:
        if ranges.distances.max() >= obstacle.reach:
            path = world.forces.sky.with_rate(obstacle.slot)
            shortened, _ = propagation.bounded(arc, obstacle.radius, body=path, epoch=epoch)
            if shortened is not arc:
                arc, ranges, note = shortened, propagation.ranges(shortened), f"hit {obstacle.name}"
    return Flight(world, epoch, arc, ranges, note)
