"""One run: an arc in the ephemeris model, ended where it hits or leaves a body."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ephval.dynamics import chaos, propagation, variational
from ephval.dynamics.forces import Forces
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table
from ephval.units import DAY_S, Array
from ephval.validation.landmarks import Landmark, Obstacle
from ephval.validation.pilots import Pilot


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
class Launch:
    """What is a run's own."""

    state: Array
    epoch: float
    duration: float
    escape_radius: float
    run: int = 0
    grid_point: int = 0
    pilot: Pilot | None = None


@dataclass(frozen=True)
class Flight:
    world: World
    launch: Launch
    arc: Arc
    ranges: Ranges
    changes: Array  # rows of a time and what the pilot added to the state then
    note: str = ""

    @property
    def epoch(self) -> float:
        return self.launch.epoch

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

    @cached_property
    def megno(self) -> float:
        if self.arc.outcome == "error":
            return math.nan
        distance = math.hypot(*self.launch.state[:3])
        scales = np.repeat([distance, math.sqrt(self.world.forces.gm / distance)], 3)
        return chaos.megno(*variational.step_matrices(self.world.forces, self.arc, self.epoch), scales)


def fly(world: World, launch: Launch) -> Flight:
    arc, changes = _piloted(world, launch)
    arc, ranges = propagation.bounded(arc, world.central.radius, launch.escape_radius)
    note = arc.failure
    for obstacle in world.obstacles:
        if ranges.distances.max() >= obstacle.reach:
            # Its last step may reach beyond the arc's end.
            first, last = launch.epoch + arc.table.spans[[0, -1], [0, 1]] + [-1, 1]
            path = world.forces.sky.during(first, last).with_rate(obstacle.slot)
            shortened, _ = propagation.bounded(arc, obstacle.radius, body=path, epoch=launch.epoch)
            if shortened is not arc:
                arc, ranges, note = shortened, propagation.ranges(shortened), f"hit {obstacle.name}"
    return Flight(world, launch, arc, ranges, changes[np.abs(changes[:, 0]) < abs(arc.duration)], note)


def _piloted(world: World, launch: Launch) -> tuple[Arc, Array]:
    pilot, bounds = launch.pilot, (world.central.radius, launch.escape_radius)
    stops = [*(pilot.times[pilot.times < launch.duration] if pilot else []), launch.duration]
    legs, changes, state, time = [], [], launch.state, 0.0
    for index, stop in enumerate(stops):
        if stop != time:
            legs.append(propagation.propagate(world.forces, state, stop, launch.epoch, world.tolerance, *bounds, time))
            state, time = legs[-1].end, legs[-1].duration
        if time != stop or not bounds[0] < math.hypot(*state[:3]) < bounds[1]:
            break
        if pilot and stop != launch.duration:
            change = pilot.change(index, state, launch.run)
            changes.append([time, *change])
            state = state + change
    return propagation.joined(legs), np.reshape(changes, (-1, 7))
