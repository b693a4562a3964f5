"""Where the slider stops, and the points of the revolutions that lead up to each stop.

Times are those elapsed, so positive in a backward run too. A long run gets fewer stops, never a coarser line.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ephval.measures import intervals
from ephval.mission.flight import Flight
from ephval.plots.viewing.axes import ViewAxes, angular_rates
from ephval.units import Array

_MOST_POINTS = 58_000  # at 72 bytes each, beside Plotly's 5 MB
_MOST_STOPS, _FEWEST_STOPS = 400, 4
_REVOLUTIONS, _REVOLUTIONS_OF_A_MEMBER = 3.0, 1.0
_PER_REVOLUTION, _PER_SPIN = 64, 8
_SAG_OF_DISTANCE, _SAG_OF_ALTITUDE = 0.0015, 0.25  # how far a chord's middle may lie from the path
_HALVINGS = 8  # a jump between segments, or the ground at an impact, would ask for them without end


@dataclass
class Course:
    """One spacecraft's flight, measured in revolutions."""

    name: str
    flight: Flight
    eclipses: Array  # pairs of times

    @cached_property
    def axes(self) -> ViewAxes:
        return ViewAxes(self.flight)

    @property
    def end(self) -> float:
        return abs(self.flight.arc.duration)

    def signed(self, elapsed: Array) -> Array:
        return np.copysign(elapsed, self.flight.mission.duration)

    @cached_property
    def _progress(self) -> tuple[Array, Array]:
        """Times, and the revolutions made by then. Far from the body, they are the body's about its planet."""
        times = self.flight.arc.sample_times(8, 100_000)
        rates = np.maximum(angular_rates(self.flight.arc.states(times)), self.axes.orbital_rates(times))
        swept = np.abs(np.diff(times)) * (rates[:-1] + rates[1:]) / 2
        return np.abs(times), np.append(0, swept.cumsum()) / math.tau

    @property
    def revolutions(self) -> float:
        return float(self._progress[1][-1])

    def revolutions_at(self, elapsed: Array) -> Array:
        return np.asarray(np.interp(elapsed, *self._progress))

    def time_of(self, revolutions: Array | float) -> Array:
        return np.asarray(np.interp(revolutions, *self._progress[::-1]))

    def trails(self, stops: Array, revolutions: float) -> Array:
        """A pair of times for each stop that it lasts until."""
        ends = stops[stops <= self.end]
        return np.column_stack([self.time_of(self.revolutions_at(ends) - revolutions).clip(0, ends), ends])

    def times_along(self, trails: Array) -> Array:
        """With the trails' ends, and every apsis, burn, and edge of a phase or an eclipse."""
        spans, flight = intervals.union([trails]), self.flight
        even = self.time_of(np.arange(0, self.revolutions, 1 / _PER_REVOLUTION))
        spun = np.linspace(0, self.end, math.ceil(self.end * self.axes.spin_rate / math.tau * _PER_SPIN))
        events = [flight.ranges.times, flight.burns[:, 0], flight.ends, self.eclipses.ravel()]
        times = np.abs(np.concatenate([even, spun, *events]))
        times = np.union1d(times[within(spans, times)], trails)
        chords = np.column_stack([times[:-1], times[1:]])
        chords = chords[within(spans, chords.mean(axis=1))]
        for _ in range(_HALVINGS):
            if not len(chords := chords[self._sagging(chords)]):
                break
            times = np.union1d(times, middles := chords.mean(axis=1))
            chords = np.column_stack([np.append(chords[:, 0], middles), np.append(middles, chords[:, 1])])
        return times

    def _sagging(self, chords: Array) -> np.ndarray:
        """Whether each strays from the path in any axes."""
        samples = self.flight.samples(times := self.signed(np.append(chords.T, chords.mean(axis=1))))
        distances, altitudes = np.linalg.norm(samples.states[:, :3], axis=1), samples.altitudes
        allowed = np.minimum(_SAG_OF_DISTANCE * distances, _SAG_OF_ALTITUDE * altitudes).reshape(3, -1).min(axis=0)
        paths = (path.reshape(3, -1, 3) for path in self.axes.of(samples.states[:, :3], times).values())
        sags = [np.linalg.norm((first + last) / 2 - middle, axis=1) for first, last, middle in paths]
        return np.asarray(np.max(sags, axis=0) > allowed)


class Plan(NamedTuple):
    stops: Array
    revolutions: float  # in a trail
    times: list[Array]  # of each course's points


def plan(courses: list[Course]) -> Plan:
    """As many stops as the file has room for."""
    count, revolutions = _MOST_STOPS, _REVOLUTIONS if len(courses) == 1 else _REVOLUTIONS_OF_A_MEMBER
    while True:
        stops = _stops(courses, count, revolutions)
        times = [course.times_along(course.trails(stops, revolutions)) for course in courses]
        if (room := _MOST_POINTS / sum(map(len, times))) >= 1:
            return Plan(stops, revolutions, times)
        if count > _FEWEST_STOPS:
            count = max(_FEWEST_STOPS, int(0.9 * room * count))
        elif revolutions > 1 / _PER_REVOLUTION:
            revolutions /= 2
        else:
            return Plan(stops, revolutions, times)


def _stops(courses: list[Course], count: int, revolutions: float) -> Array:
    """Even in time. Up to a quarter as many again are at the ends of members and phases, and at the largest burns."""
    burns = np.concatenate([course.flight.burns for course in courses])
    largest = burns[np.argsort(-np.linalg.norm(burns[:, 1:], axis=1), kind="stable"), 0]
    ends = [course.end for course in courses]
    events = np.abs([*ends, *(end for course in courses for end in course.flight.ends), *largest]).tolist()
    chosen = [courses[0].time_of(revolutions), *list(dict.fromkeys(events))[: count // 4]]
    return np.union1d(np.linspace(0, max(ends), count + 1), chosen)


def within(pairs: Array, times: Array) -> np.ndarray:
    """Whether each time is in one of some ascending intervals."""
    return np.searchsorted(pairs.ravel(), times, "right") % 2 == 1
