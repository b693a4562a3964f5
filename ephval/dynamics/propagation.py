"""Propagation from Python: memory for the integrator, and the end of an arc at impact or escape."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics import events, integrator
from ephval.dynamics.collocation import ARC_TERMS
from ephval.dynamics.compiler import entry
from ephval.dynamics.forces import Forces, new_scene
from ephval.dynamics.limits import DEFAULT_TOLERANCE, MOST_STEPS
from ephval.dynamics.tables import Table
from ephval.units import Array

Outcome = Literal["survived", "impact", "escape", "error"]

_LONG = 1000  # steps. Shorter arcs come in crowds, and so give their spare room back
_LEAST_DIP = 1e-8  # of the distance
FAILURES = {
    integrator.FULL: f"the run needs more than {MOST_STEPS:,} steps",
    integrator.STALLED: "the step size fell to nothing, as it does at the centre of a body, "
    "or in dense air at too tight a tolerance",
    integrator.NO_EPHEMERIS: "the ephemeris tables end here",
}


@dataclass(frozen=True)
class Arc:
    """A trajectory from time `begin` to time `duration`, which is negative if it ran backward.

    Only a leg of a longer one begins later than 0.
    """

    table: Table  # position and velocity, a record per step
    duration: float
    start: Array
    end: Array
    outcome: Outcome = "survived"
    failure: str = ""
    begin: float = 0.0

    def states(self, times: Array) -> Array:
        return self.table.at(times).reshape(-1, 6)

    def positions(self, times: Array) -> Array:
        return self.table.at(times, slots=1)[:, 0]

    def step_edges(self) -> Array:
        """The time elapsed at the start of each step, and at the end."""
        starts = np.maximum(self.table.spans[:, 0] if self.duration >= 0 else -self.table.spans[::-1, 1], 0.0)
        return np.concatenate([starts[: starts.searchsorted(abs(self.duration))], [abs(self.duration)]])

    def sample_times(self, per_step: int, most: int) -> Array:
        """From 0 to the end, spaced like the steps: densest where the motion is fastest."""
        edges = self.step_edges()
        places = np.linspace(0, len(edges) - 1, min(per_step * (len(edges) - 1) + 1, most))
        return np.copysign(np.interp(places, np.arange(len(edges)), edges), self.duration)

    def rates_at_ends(self) -> Array:
        """The time derivative of the first state and of the last."""
        return self.table.with_rate(1).at(np.array([self.begin, self.duration])).reshape(2, 6)

    def between(self, begin: float, end: float) -> "Arc":
        """The part between two times at which steps end."""
        part = replace(self, table=self.table.during(begin, end), begin=begin, duration=end)
        start, last = part.states(np.array([begin, end]))
        return replace(part, start=start, end=last)

    def counted_from(self, time: float) -> "Arc":
        """The same path, with that time as 0."""
        table = self.table._replace(spans=self.table.spans - time)
        return replace(self, table=table, begin=self.begin - time, duration=self.duration - time)

    def within(self, roots: events.Roots) -> events.Roots:
        """The roots that lie on the arc, in the order flown. Its last step may reach beyond an impact."""
        first, last = sorted([self.begin, self.duration])
        keep, order = (first <= roots.times) & (roots.times <= last), 1 if self.duration >= self.begin else -1
        return events.Roots(roots.times[keep][::order], roots.rising[keep][::order])

    def clipped(self, table: Table, epoch: float) -> Table:
        """The records of a table that its steps reach, of which the last may pass its end."""
        return table.during(*epoch + self.table.spans[[0, -1], [0, 1]] + [-1, 1])

    def ending(self, time: float, outcome: Outcome) -> "Arc":
        return replace(self, duration=time, end=self.states(np.array([time]))[0], outcome=outcome, failure="")


@dataclass(frozen=True)
class Ranges:
    """An arc's distance from a body at its start, at each apsis, and at its end, in the order flown."""

    times: Array
    offsets: Array  # the spacecraft's position relative to the body
    distances: Array
    periapses: NDArray[np.intp]  # indices into the above

    @property
    def apoapses(self) -> NDArray[np.intp]:
        return dips(-self.distances, self.distances.min())


def propagate(
    forces: Forces,
    state: Array,
    duration: float,
    epoch: float = 0.0,
    tolerance: float = DEFAULT_TOLERANCE,
    inner: float = 0.0,
    outer: float = math.inf,
    begin: float = 0.0,
) -> Arc:
    """Integrate until `duration`. Outside the radii it stops early, and `bounded` then finds the crossing."""
    course = Course(forces, state, epoch, tolerance, (inner, outer), begin, duration)
    course.fly_to(duration)
    return course.arc()


class Course:
    """An arc in the making, from `begin` toward `end`. Between its legs, its state and forces may be changed."""

    def __init__(
        self,
        forces: Forces,
        state: Array,
        epoch: float,
        tolerance: float,
        radii: tuple[float, float],
        begin: float,
        end: float,
    ) -> None:
        self.state, self.time, self._begin = np.array(state, dtype=float), float(begin), begin
        self._start, self._forward, self._steps, self._status = self.state, end > begin, 0, integrator.FINISHED
        self.forces, self._setting, self._radii = forces, (new_scene(forces), float(epoch), float(tolerance)), radii
        self._table = empty_steps(64 + int(min(abs(end - begin) * _steps_per_second(forces, state), MOST_STEPS / 16)))

    def fly_to(self, time: float, radii: tuple[float, float] | None = None) -> None:
        done, (inner, outer) = self._steps, radii or self._radii
        setting = (self.forces, *self._setting, float(inner), float(outer))
        while True:
            state, room = self.state.copy(), len(self._table.spans) - done
            self._status, steps = integrator.integrate(*setting, self._table, done, state, self.time, float(time))
            if self._status != integrator.FULL or room >= MOST_STEPS:
                break
            # The leg is flown afresh, so that its steps do not depend on the room.
            share = np.abs(self._table.spans[-1] - self.time).max() / abs(time - self.time) if room else 1.0
            larger = empty_steps(done + int(min(done + room * np.clip(1.3 / share, 2, 64), MOST_STEPS)))
            for old, new in zip(self._table, larger, strict=True):
                new[:done] = old[:done]
            self._table = larger
        self._start = self._start if done else self.state
        self.state, self._steps = state, steps
        if steps > done and abs((ends := self._table.spans[steps - 1])[int(self._forward)] - time) <= 2 * math.ulp(
            time
        ):
            ends[int(self._forward)] = time  # a step's start and length may add up to the next double
        self.time = float(self._table.spans[steps - 1, int(self._forward)]) if steps else self.time

    @property
    def failure(self) -> str:
        return FAILURES.get(self._status, "")

    def mark(self) -> tuple[int, Array]:
        return self._steps, self.state

    def rewind(self, time: float, mark: tuple[int, Array]) -> None:
        """Forget a forward course from the start of the step that holds a time, but nothing before the mark."""
        steps = max(int(np.searchsorted(self._table.spans[: self._steps, 1], time, "right")), mark[0])
        if steps < self._steps:
            self.time, self._steps, self._status = float(self._table.spans[steps, 0]), steps, integrator.FINISHED
            step = Table._make(column[steps : steps + 1] for column in self._table)
            self.state = mark[1] if steps == mark[0] else step.at(np.array([self.time])).ravel()

    def arc(self) -> Arc:
        table = Table._make(column[: self._steps][:: 1 if self._forward else -1] for column in self._table)
        if self._steps == 0:
            spans = self.time + np.array([[-1e-6, 1e-6]])
            table = Table(spans, self._start.reshape(1, 2, 3, 1), np.ones((1, 2), np.int64))
        elif self._steps < _LONG or not self._forward:
            table = Table._make(column.copy() for column in table)
        outcome: Outcome = "error" if self.failure else "survived"
        return Arc(table, self.time, self._start, self.state, outcome, self.failure, self._begin)


def empty_steps(count: int) -> Table:
    return Table(np.empty((count, 2)), np.empty((count, 2, 3, ARC_TERMS)), np.empty((count, 2), np.int64))


def _steps_per_second(forces: Forces, state: Array) -> float:
    """A generous guess, since memory that is never written costs nothing."""
    return (5 + forces.packed_fields.shape[2] / 5) * math.sqrt(forces.gm / max(math.hypot(*state[:3]), 1e-9) ** 3)


def ranges(arc: Arc, body: Table = events.CENTRE, epoch: float = 0.0) -> Ranges:
    """The distances from a body, which is tabulated as position and velocity, between which it is monotonic."""
    apsides = arc.within(events.apsides(arc.table, body, epoch))
    times = np.concatenate([[arc.begin], apsides.times, [arc.duration]])
    offsets = arc.positions(times)
    if body is not events.CENTRE:
        offsets -= body.at(times, epoch, slots=1)[:, 0]
    distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    return Ranges(times, offsets, distances, dips(distances, distances.min()))


def dips(distances: Array, size: float) -> NDArray[np.intp]:
    """The minima from which the distance rises on both sides by more than rounding could make it.

    So a start or an end at periapsis is none, and a circle has none.
    """
    found = np.empty(len(distances), np.intp)
    return found[: _find_dips(np.array(distances, dtype=float), _LEAST_DIP * float(size), found)]


@entry
def _find_dips(distances: Array, noise: float, found: NDArray[np.intp]) -> int:
    count, falling, turn = 0, False, 0
    for index in range(len(distances)):
        back = distances[index] - distances[turn] if falling else distances[turn] - distances[index]
        if back > noise and falling:
            found[count], count = turn, count + 1
        if back > noise or back < 0:
            falling, turn = falling != (back > noise), index
    return count


def bounded(
    arc: Arc, inner: float, outer: float = math.inf, body: Table = events.CENTRE, epoch: float = 0.0
) -> tuple[Arc, Ranges]:
    """The arc up to its first impact on a body or escape from it, however brief, and its ranges."""
    found = ranges(arc, body, epoch)
    beyond = np.flatnonzero((found.distances[1:] < inner) | (found.distances[1:] > outer))
    if len(beyond) == 0:
        return arc, found
    last = beyond[0]
    hit = found.distances[last + 1] < inner
    radius = inner if hit else outer
    time = events.sphere_crossing(arc.table, radius, found.times[last], found.times[last + 1], body, epoch)
    arc = arc.ending(time, "impact" if hit else "escape")
    found = ranges(arc, body, epoch)
    found.distances[-1] = radius
    return arc, found
