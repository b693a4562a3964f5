"""One run: an arc in the ephemeris model, ended where it hits or leaves a body."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ephval.dynamics import chaos, propagation, variational
from ephval.dynamics.limits import SHORT_STEPS_TOLERANCE
from ephval.dynamics.propagation import Arc, Course, Ranges
from ephval.dynamics.tables import Table
from ephval.environment.environment import Environment
from ephval.mission.manoeuvres import Apsis, Guidance
from ephval.units import DAY_S, Array

_WIGGLE = 0.01  # of the swing from one apsis to the next
_SAME_APSIS = 0.03  # of a period
_SEAMLESS = 1e-5  # of the distance. Segments that jump by more are not one orbit, whose chaos could be measured


@dataclass(frozen=True)
class Case:
    """What is a run's own."""

    state: Array
    epoch: float
    duration: float
    escape_radius: float
    run: int = 0
    grid_point: int = 0
    guidance: Guidance | None = None


@dataclass(frozen=True)
class Flight:
    environment: Environment
    case: Case
    arc: Arc
    ranges: Ranges  # from the centre
    altitudes: Ranges  # from the surface
    manoeuvres: Array  # rows of a time and what the guidance added to the state then
    note: str = ""  # on how it ended
    trouble: str = ""  # of its guidance

    @property
    def epoch(self) -> float:
        return self.case.epoch

    @property
    def missed_manoeuvres(self) -> int:
        return len(self.case.guidance.times) - len(self.manoeuvres) if self.case.guidance else 0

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
        distance = math.hypot(*self.case.state[:3])
        if self.arc.outcome == "error" or (np.abs(self.manoeuvres[:, 1:4]) > _SEAMLESS * distance).any():
            return math.nan
        scales = np.repeat([distance, math.sqrt(self.environment.forces.gm / distance)], 3)
        return chaos.megno(*variational.step_matrices(self.environment.forces, self.arc, self.epoch), scales)


def fly(environment: Environment, case: Case) -> Flight:
    arc, manoeuvres = _guided(environment, case)
    arc, ranges = propagation.bounded(arc, environment.central.surface.inner_radius, case.escape_radius)
    body = environment.central
    altitudes = body.profile(arc, case.epoch, ranges)
    if (time := body.surface.impact(arc, altitudes, body.axes, case.epoch)) is not None:
        ranges = propagation.ranges(arc := arc.ending(time, "impact"))
        altitudes = body.profile(arc, case.epoch, ranges)
        altitudes.distances[-1] = 0.0
    note = arc.failure
    for obstacle in environment.obstacles:
        if ranges.distances.max() >= obstacle.reach:
            # Its last step may reach beyond the arc's end.
            first, last = case.epoch + arc.table.spans[[0, -1], [0, 1]] + [-1, 1]
            path = environment.forces.ephemeris.during(first, last).with_rate(obstacle.slot)
            shortened, _ = propagation.bounded(arc, obstacle.radius, body=path, epoch=case.epoch)
            if shortened is not arc:
                arc, ranges, note = shortened, propagation.ranges(shortened), f"hit {obstacle.name}"
                altitudes = body.profile(arc, case.epoch, ranges)
    manoeuvres = manoeuvres[np.abs(manoeuvres[:, 0]) < abs(arc.duration)]
    ranges, altitudes = (_without_wiggles(one, manoeuvres[:, 0]) for one in (ranges, altitudes))
    trouble = case.guidance.trouble(arc, len(manoeuvres)) if case.guidance and arc.outcome != "error" else ""
    return Flight(environment, case, arc, ranges, altitudes, manoeuvres, note, trouble)


def _without_wiggles(ranges: Ranges, burns: Array) -> Ranges:
    """A small burn at an apsis can turn the distance back for a moment. That makes no new apsis."""
    if not len(kinks := np.flatnonzero(np.isin(ranges.times, burns))):
        return ranges
    swings, kept = np.abs(np.diff(ranges.distances)), np.ones(len(ranges.times), bool)
    for k in kinks[(kinks > 1) & (kinks < len(swings) - 1)]:
        if swings[k - 1 : k + 1].max() < _WIGGLE * swings[[k - 2, k + 1]].max() and kept[k - 1]:
            kept[[k, k - 1 if swings[k - 1] < swings[k] else k + 1]] = False
    distances, size = ranges.distances[kept], np.linalg.norm(ranges.offsets, axis=1).min()
    return Ranges(ranges.times[kept], ranges.offsets[kept], distances, propagation.dips(distances, size))


def _guided(environment: Environment, case: Case) -> tuple[Arc, Array]:
    guidance, bounds = case.guidance, (environment.central.surface.inner_radius, case.escape_radius)
    course = Course(environment.forces, case.state, case.epoch, environment.tolerance, bounds, 0.0, case.duration)
    manoeuvres, at_apsis = [], False
    for index, moment in enumerate([*(guidance.times if guidance else []), case.duration]):
        state, time = course.state, course.time
        stop = _time_of(moment, environment, case, state, time, at_apsis) if isinstance(moment, Apsis) else moment
        at_apsis = isinstance(moment, Apsis)
        if not time <= stop < case.duration:
            stop = case.duration
        if stop != time:
            course.fly_to(stop)
        within = bounds[0] < math.hypot(*course.state[:3].tolist()) < bounds[1]
        if not (guidance and within and course.time == stop != case.duration):
            break
        change = guidance.change(index, course.state, case.run)
        manoeuvres.append([stop, *change.tolist()])
        course.state = course.state + change
    return course.arc(), np.reshape(manoeuvres, (-1, 7))


def _time_of(apsis: Apsis, environment: Environment, case: Case, state: Array, time: float, at_apsis: bool) -> float:
    """Found by coasting ever further ahead. A burn `at_apsis` may leave that just ahead, but it is not the next one."""
    period = math.tau * math.sqrt(math.hypot(*state[:3]) ** 3 / environment.forces.gm)
    ahead = 1.5 * apsis.number * period
    if environment.forces.high_degree >= 0:  # a shallow apsis moves with the least ruffle in the velocity
        environment = replace(environment, tolerance=min(environment.tolerance, SHORT_STEPS_TOLERANCE))
    while True:
        end = min(time + ahead, case.duration)
        arc = environment.coast(
            state, case.epoch, time, end, environment.central.surface.inner_radius, case.escape_radius
        )
        ranges = propagation.ranges(arc)
        found = ranges.periapses if apsis.kind == "periapsis" else ranges.apoapses
        found = found[ranges.times[found] > time + at_apsis * _SAME_APSIS * period]
        if len(found) >= apsis.number:
            return float(ranges.times[found[apsis.number - 1]])
        if arc.duration != end or end == case.duration:
            return math.inf
        ahead *= 2
