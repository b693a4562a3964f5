"""What happened in one run: an arc in the ephemeris model, ended where it hits or leaves a body."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ephval.dynamics import chaos, propagation, variational
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table
from ephval.environment.environment import Environment
from ephval.mission.manoeuvres import Burn, Restart
from ephval.mission.mission import Mission
from ephval.mission.pilot import Jump, steered
from ephval.mission.station_keeping import Correction
from ephval.units import DAY_S, Array

_WIGGLE = 0.01  # of the swing from one apsis to the next
_SEAMLESS = 1e-5  # of the distance. Segments that jump by more are not one orbit, whose chaos could be measured


@dataclass(frozen=True)
class Flight:
    mission: Mission
    arc: Arc
    ranges: Ranges  # from the centre
    altitudes: Ranges  # from the surface
    jumps: list[Jump]
    note: str = ""  # on how it ended

    @property
    def environment(self) -> Environment:
        return self.mission.environment

    @property
    def epoch(self) -> float:
        return self.mission.epoch

    @property
    def jump_times(self) -> Array:
        return np.array([jump.time for jump in self.jumps])

    @property
    def burns(self) -> Array:
        """Rows of a time and a delta-v, as that is flown forward."""
        rows = [(j.time, *j.change[3:].tolist()) for j in self.jumps if not isinstance(j.action, Restart)]
        return np.reshape(rows, (-1, 4)) * np.repeat([1.0, math.copysign(1.0, self.mission.duration)], [1, 3])

    @property
    def restarts(self) -> Array:
        """Rows of a time and what was added to the state."""
        return np.reshape([(j.time, *j.change) for j in self.jumps if isinstance(j.action, Restart)], (-1, 7))

    def left_undone(self) -> Iterator[str]:
        """What the mission asked for and the run did not do."""
        flown = {jump.action.name for jump in self.jumps if isinstance(jump.action, Burn)}
        for phase in self.mission.phases:
            if missed := [burn for burn in phase.burns if burn.name not in flown]:
                more = f", nor the {len(missed) - 1} after it" * (len(missed) > 1)
                yield f"{missed[0].name} is never reached{more}: {missed[0].why_missed(self.arc.duration)}"
            elif phase.keeping and (end := phase.keeping.until) < self.arc.duration == self.mission.duration:
                yield f"station-keeping stops early: its reference, the undispersed run, ends at {end / DAY_S:.6g} days"

    def warnings(self) -> Iterator[str]:
        if self.arc.outcome == "error":
            return
        yield from self.left_undone()
        yield from self.divergences()

    def divergences(self) -> Iterator[str]:
        corrections = [jump.action for jump in self.jumps if isinstance(jump.action, Correction)]
        for regulator in filter(None, (phase.keeping for phase in self.mission.phases)):
            if lost := regulator.divergence(self.arc, [one.place for one in corrections if one.regulator is regulator]):
                yield lost

    def edges(self, *tables: Table | None) -> Array:
        """Ascending times over the run, between which its arc and these tables are each one polynomial."""
        first, last = sorted([0.0, self.arc.duration])
        spans = [table.during(self.epoch + first, self.epoch + last).spans - self.epoch for table in tables if table]
        return np.unique(np.concatenate([self.arc.table.spans, *spans]).clip(first, last))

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
            times, offsets = ranges.times[ranges.periapses], ranges.offsets[ranges.periapses]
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
    arc, jumps = steered(mission)
    arc, ranges = propagation.bounded(arc, *mission.bounds)
    if loss := mission.watch and mission.watch.loss(arc, ranges, _slowings(jumps, arc)):
        ranges = propagation.ranges(arc := arc.ending(loss.time, "escape"))
    altitudes = body.profile(arc, epoch, ranges)
    if (time := body.surface.impact(arc, altitudes, body.axes, epoch)) is not None:
        ranges = propagation.ranges(arc := arc.ending(time, "impact"))
        altitudes = body.profile(arc, epoch, ranges)
        altitudes.distances[-1] = 0.0
    note = loss.note if loss and arc.outcome == "escape" else arc.failure
    for obstacle in environment.obstacles:
        if ranges.distances.max() >= obstacle.reach:
            path = arc.clipped(environment.forces.ephemeris, epoch).with_rate(obstacle.slot)
            shortened, _ = propagation.bounded(arc, obstacle.radius, body=path, epoch=epoch)
            if shortened is not arc:
                arc, ranges, note = shortened, propagation.ranges(shortened), f"hit {obstacle.name}"
                altitudes = body.profile(arc, epoch, ranges)
    jumps = [jump for jump in jumps if abs(jump.time) < abs(arc.duration)]
    ranges, altitudes = (_without_wiggles(one, [jump.time for jump in jumps]) for one in (ranges, altitudes))
    return Flight(mission, arc, ranges, altitudes, jumps, note)


def _slowings(jumps: list[Jump], arc: Arc) -> list[float]:
    """As the burns were planned: an error must not make a trim a failed capture."""
    burns = [jump for jump in jumps if isinstance(jump.action, Burn) and abs(jump.time) < abs(arc.duration)]
    planned = [(time, state[3:], burn._replace(errors=None).change(state, 0)[3:]) for time, state, _, burn in burns]
    return [time for time, speed, change in planned if math.hypot(*speed + change) < math.hypot(*speed)]


def _without_wiggles(ranges: Ranges, burns: list[float]) -> Ranges:
    """A small burn at an apsis can turn the distance back for a moment. That makes no new apsis."""
    if not len(kinks := np.flatnonzero(np.isin(ranges.times, burns))):
        return ranges
    swings, kept = np.abs(np.diff(ranges.distances)), np.ones(len(ranges.times), bool)
    for k in kinks[(kinks > 1) & (kinks < len(swings) - 1)]:
        if swings[k - 1 : k + 1].max() < _WIGGLE * swings[[k - 2, k + 1]].max() and kept[k - 1]:
            kept[[k, k - 1 if swings[k - 1] < swings[k] else k + 1]] = False
    distances, size = ranges.distances[kept], np.linalg.norm(ranges.offsets, axis=1).min()
    return Ranges(ranges.times[kept], ranges.offsets[kept], distances, propagation.dips(distances, size))
