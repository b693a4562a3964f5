"""What happened in one run: an arc in the ephemeris model, ended where it hits or leaves a body."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ephval.dynamics import chaos, clearance, propagation, variational
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table
from ephval.environment.environment import Environment, Obstacle
from ephval.environment.samples import Samples
from ephval.environment.surfaces import Extreme
from ephval.mission import troubles
from ephval.mission.log import Jump, masses_at
from ephval.mission.manoeuvres import Restart
from ephval.mission.mission import Mission
from ephval.mission.pilot import steered
from ephval.mission.troubles import Trouble
from ephval.units import DAY_S, Array

_WIGGLE = 0.01  # of the swing from one apsis to the next
_SEAMLESS = 1e-5  # of the distance. Segments that jump by more are not one orbit, whose chaos could be measured


@dataclass(frozen=True)
class Flight:
    mission: Mission
    arc: Arc
    ranges: Ranges  # from the centre
    altitudes: Ranges  # from the surface's datum
    jumps: list[Jump]
    ends: list[float]  # of the phases that it completed
    troubles: list[Trouble]
    note: str = ""  # on how it ended
    whole: bool = True  # whether it ended as planned

    @property
    def environment(self) -> Environment:
        return self.mission.environment

    @property
    def epoch(self) -> float:
        return self.mission.epoch

    @property
    def span(self) -> tuple[float, float]:
        """Its earliest time and its latest."""
        return min(0.0, self.arc.duration), max(0.0, self.arc.duration)

    @property
    def jump_times(self) -> Array:
        """At which its state or its acceleration jumps."""
        return np.unique([(jump.begin, jump.end) for jump in self.jumps])

    @property
    def firings(self) -> list[Jump]:
        return [jump for jump in self.jumps if not isinstance(jump.action, Restart)]

    @property
    def burns(self) -> Array:
        """Rows of a time and a delta-v, as that is flown forward."""
        rows = np.array([(jump.time, *jump.change[3:].tolist()) for jump in self.firings]).reshape(-1, 4)
        rows[:, 1:] *= math.copysign(1.0, self.mission.duration)
        return rows

    @property
    def costs(self) -> Array:
        """For each burn: its phase, its duration and its propellant in kg."""
        kg = self.mission.engine.mass_kg
        rows = [(j.phase, j.firing.duration, kg * abs(j.mass - j.mass_after)) for j in self.firings]
        return np.array(rows).reshape(-1, 3)

    @property
    def restarts(self) -> Array:
        """Rows of a time and what was added to the state."""
        return np.reshape([(j.time, *j.change) for j in self.jumps if isinstance(j.action, Restart)], (-1, 7))

    def samples(self, times: Array) -> Samples:
        def masses(at: Array) -> Array:
            return self.mission.engine.mass_kg * masses_at(self.firings, self.mission.mass, at)

        return Samples.of(self.environment, self.epoch, times, self.arc.states(times), masses)

    def left_undone(self) -> list[str]:
        """What the mission asked for and the run did not do."""
        return [trouble.text for trouble in self.troubles if trouble.undone]

    def warnings(self) -> Iterator[str]:
        return (trouble.text for trouble in self.troubles)

    def edges(self, *tables: Table | None) -> Array:
        """Ascending times over the run, between which its arc and these tables are each one polynomial."""
        first, last = self.span
        spans = [table.during(self.epoch + first, self.epoch + last).spans - self.epoch for table in tables if table]
        return np.unique(np.concatenate([self.arc.table.spans, *spans]).clip(first, last))

    def start_of(self, phase: int) -> float | None:
        """None if the run never came to it."""
        start = [0.0, *self.ends][phase] if phase <= len(self.ends) else math.inf
        return start if abs(start) < abs(self.arc.duration) else None

    def during(self, phase: int) -> "Flight | None":
        """One phase, as a flight of its own whose time counts from its start."""
        if (begin := self.start_of(phase)) is None:
            return None
        done = phase < len(self.ends)
        part = self._part(
            begin, self.ends[phase] if done else self.arc.duration, [j for j in self.jumps if j.phase == phase]
        )
        own = [
            trouble for trouble in self.troubles if trouble.phase == phase or (trouble.fatal and trouble.phase < phase)
        ]
        if done:
            return replace(part, troubles=own)
        arc = replace(part.arc, outcome=self.arc.outcome)
        return replace(part, arc=arc, troubles=own, note=self.note, whole=self.whole)

    def before(self, time: float) -> "Flight":
        """Up to a time at which a step ends."""
        return replace(
            self._part(0.0, time, [j for j in self.jumps if abs(j.begin) < abs(time)]), troubles=self.troubles
        )

    def _part(self, begin: float, end: float, jumps: list[Jump]) -> "Flight":
        arc = replace(self.arc.between(begin, end), outcome="survived").counted_from(begin)
        mass = [self.mission.mass, *(jump.mass_after for jump in self.jumps if abs(jump.begin) < abs(begin))][-1]
        mission = replace(self.mission, epoch=self.epoch + begin, state=arc.start, duration=arc.duration, mass=mass)
        ranges, jumps = propagation.ranges(arc), [jump.counted_from(begin) for jump in jumps]
        altitudes = self.environment.central.profile(arc, mission.epoch, ranges)
        return Flight(mission, arc, *_without_wiggles([ranges, altitudes], jumps), jumps, [], [])

    @property
    def hit_the_ground(self) -> bool:
        return self.arc.outcome == "impact" and not self.note  # a note names another body

    @cached_property
    def lowest(self) -> Extreme:
        return Extreme(self.arc.duration, 0.0) if self.hit_the_ground else self._extreme(1)

    @cached_property
    def highest(self) -> Extreme:
        return self._extreme(-1)

    def _extreme(self, sign: int) -> Extreme:
        body = self.environment.central
        return body.surface.extreme(self.arc, self.altitudes, body.axes, self.epoch, sign)

    @cached_property
    def encounters(self) -> dict[str, Ranges]:
        """The ranges to the central body and to each watched one."""
        watched = self.environment.watched.items()
        others = {name: propagation.ranges(self.arc, body.path, self.epoch) for name, body in watched}
        return {self.environment.central.name: self.ranges} | others

    @cached_property
    def close_approaches(self) -> dict[str, Array]:
        """For each body, rows of days, altitude, and latitude and longitude in degrees."""
        found = {}
        for body in (self.environment.central, *self.environment.watched.values()):
            ranges = self.altitudes if body is self.environment.central else self.encounters[body.name]
            times, offsets = ranges.times[ranges.periapses], ranges.offsets.take(ranges.periapses, axis=0)
            altitudes = body.altitudes(offsets, times, self.epoch)
            angles = np.degrees(body.coordinates(offsets, times, self.epoch))
            found[body.name] = np.column_stack([times / DAY_S, altitudes, *angles])
        return found

    @cached_property
    def megno(self) -> float:
        distance = math.hypot(*self.mission.state[:3])
        if self.arc.outcome == "error" or (np.abs(self.restarts[:, 1:4]) > _SEAMLESS * distance).any():
            return math.nan
        scales = np.repeat([distance, math.sqrt(self.environment.forces.gm / distance)], 3)
        return chaos.megno(*variational.step_matrices(self.environment.forces, self.arc, self.epoch), scales)


def fly(mission: Mission) -> Flight:
    environment, epoch, body = mission.environment, mission.epoch, mission.environment.central
    arc, jumps, ends = steered(mission)
    arc, ranges = propagation.bounded(arc, *mission.bounds)
    slowed = [jump.time for jump in jumps if jump.brakes and abs(jump.begin) < abs(arc.duration)]
    if loss := mission.watch and mission.watch.loss(arc, ranges, slowed):
        ranges = propagation.ranges(arc := arc.ending(loss.time, "escape"))
    altitudes = body.profile(arc, epoch, ranges)
    if (time := body.surface.impact(arc, altitudes, body.axes, epoch)) is not None:
        ranges = propagation.ranges(arc := arc.ending(time, "impact"))
        altitudes = body.profile(arc, epoch, ranges)
    note = loss.note if loss and arc.outcome == "escape" else arc.failure
    for obstacle in _in_the_way(mission, arc, ranges):
        path = arc.clipped(environment.forces.ephemeris, epoch).with_rate(obstacle.slot)
        shortened, _ = propagation.bounded(arc, obstacle.radius, body=path, epoch=epoch)
        if shortened is not arc:
            arc, ranges, note = shortened, propagation.ranges(shortened), f"hit {obstacle.name}"
            altitudes = body.profile(arc, epoch, ranges)
    jumps = [jump.until(arc.duration) for jump in jumps if abs(jump.begin) < abs(arc.duration)]
    ends = mission.completed([end for end in ends if abs(end) <= abs(arc.duration)], jumps)
    found = [] if arc.outcome == "error" else list(troubles.of(mission, arc, ranges, jumps, ends))
    whole = arc.outcome == "survived" and len(ends) == len(mission.phases)
    return Flight(mission, arc, *_without_wiggles([ranges, altitudes], jumps), jumps, ends, found, note, whole)


def _in_the_way(mission: Mission, arc: Arc, ranges: Ranges) -> list[Obstacle]:
    """The third bodies that the arc may hit."""
    environment, epoch, farthest = mission.environment, mission.epoch, ranges.distances.max()
    if not (near := [obstacle for obstacle in environment.obstacles if farthest >= obstacle.reach]):
        return []
    paths = arc.clipped(environment.forces.ephemeris, epoch)
    return [one for one in near if not clearance.is_clear(arc.table, paths, one.slot, one.radius, epoch)]


def _without_wiggles(both: list[Ranges], jumps: list[Jump]) -> tuple[Ranges, Ranges]:
    burns = np.sort([*(jump.time for jump in jumps), math.inf])  # so that every time has a next burn
    first, second = (_smoothed(ranges, burns) if jumps else ranges for ranges in both)
    return first, second


def _smoothed(ranges: Ranges, burns: Array) -> Ranges:
    """A small burn at an apsis can turn the distance back for a moment. That makes no new apsis."""
    inner = ranges.times[2:-2]
    if not len(kinks := 2 + np.flatnonzero(burns[burns.searchsorted(inner)] == inner)):
        return ranges
    earlier, before, after, later = np.abs(np.diff(ranges.distances[kinks + np.arange(-2, 3)[:, None]], axis=0))
    small, kept = np.maximum(before, after) < _WIGGLE * np.maximum(earlier, later), np.ones(len(ranges.times), bool)
    for k, twin in zip(kinks[small], (kinks + np.where(before < after, -1, 1))[small], strict=True):
        if kept[k - 1]:
            kept[k] = kept[twin] = False
    times, offsets, distances = (one.compress(kept, axis=0) for one in (ranges.times, ranges.offsets, ranges.distances))
    size = math.sqrt(np.einsum("ij,ij->i", ranges.offsets, ranges.offsets).min())
    return Ranges(times, offsets, distances, propagation.dips(distances, size))
