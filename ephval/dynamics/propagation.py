"""Propagation from Python: memory for the integrator, and the end of an arc at impact or escape."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics import events, integrator, tables
from ephval.dynamics.collocation import ARC_TERMS
from ephval.dynamics.forces import Forces, new_scene
from ephval.dynamics.lanes import rows
from ephval.dynamics.limits import DEFAULT_TOLERANCE, MOST_STEPS
from ephval.dynamics.tables import Table
from ephval.units import Array

Outcome = Literal["survived", "impact", "escape", "error"]

_LEAST_DIP = 1e-8  # of the distance
FAILURES = {
    integrator.FULL: f"the run needs more than {MOST_STEPS:,} steps",
    integrator.STALLED: "the step size fell to nothing, as it does at the centre of a body",
    integrator.NO_EPHEMERIS: "the ephemeris tables end here",
}


@dataclass(frozen=True)
class Arc:
    """A trajectory from time `begin` to time `duration`, which is negative if it ran backward.

    Only the legs that `joined` puts together begin later than 0.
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

    def sample_times(self, per_step: int, most: int) -> Array:
        """From 0 to the end, spaced like the steps: densest where the motion is fastest."""
        starts = (self.table.spans[:, 0] if self.duration >= 0 else -self.table.spans[::-1, 1]).clip(0)
        edges = np.append(starts[starts < abs(self.duration)], abs(self.duration))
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

    def within(self, roots: events.Roots) -> events.Roots:
        """The roots that lie on the arc, in the order flown. Its last step may reach beyond an impact."""
        first, last = sorted([self.begin, self.duration])
        keep = np.flatnonzero((first <= roots.times) & (roots.times <= last))[
            :: 1 if self.duration >= self.begin else -1
        ]
        return events.Roots(roots.times[keep], roots.rising[keep])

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
    room = 64 + int(min(abs(duration - begin) * _steps_per_second(forces, state), MOST_STEPS / 16))
    while True:
        table = Table(np.empty((room, 2)), np.empty((room, 2, 3, ARC_TERMS)), np.empty((room, 2), np.int64))
        end = np.array(state, dtype=float)
        numbers = map(float, (epoch, begin, duration, tolerance, inner, outer))
        status, steps = integrator.integrate(forces, new_scene(forces), rows(1, 3), table, end, *numbers)
        if status != integrator.FULL or room == MOST_STEPS:
            break
        reached = np.abs(table.spans[-1] - begin).max()
        room = int(min(room * max(2, 1.3 * abs(duration - begin) / reached), room * 64, MOST_STEPS))
    start = np.array(state, dtype=float)
    if steps == 0:
        still = Table(begin + np.array([[-1e-6, 1e-6]]), start.reshape(1, 2, 3, 1), np.ones((1, 2), np.int64))
        table, reached = still, begin
    else:
        reached = table.spans[steps - 1, 1 if duration > begin else 0]
        order = 1 if duration > begin else -1
        table = Table._make(np.ascontiguousarray(column[:steps][::order]) for column in table)
    failure = FAILURES.get(status, "")
    return Arc(table, float(reached), start, end, "error" if failure else "survived", failure, begin)


def joined(legs: list[Arc]) -> Arc:
    """Consecutive legs as one arc, which may jump where they meet."""
    if len(legs) == 1:
        return legs[0]
    table = tables.joined([leg.table for leg in legs if leg.duration != leg.begin])
    return replace(legs[-1], table=table, start=legs[0].start, begin=legs[0].begin)


def _steps_per_second(forces: Forces, state: Array) -> float:
    """A generous guess, since memory that is never written costs nothing."""
    return (5 + forces.packed_fields.shape[2] / 5) * math.sqrt(forces.gm / max(math.hypot(*state[:3]), 1e-9) ** 3)


def ranges(arc: Arc, body: Table = events.CENTRE, epoch: float = 0.0) -> Ranges:
    """The distances from a body, which is tabulated as position and velocity, between which it is monotonic."""
    apsides = arc.within(events.apsides(arc.table, body, epoch))
    times = np.concatenate([[arc.begin], apsides.times, [arc.duration]])
    offsets = arc.states(times)[:, :3] - body.at(times, epoch)[:, 0]
    distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    return Ranges(times, offsets, distances, dips(distances, distances.min()))


def dips(distances: Array, size: float) -> NDArray[np.intp]:
    """The minima from which the distance rises on both sides by more than rounding could make it.

    So a start or an end at periapsis is none, and a circle has none.
    """
    rises, noise = np.diff(distances), _LEAST_DIP * size
    if np.all(np.abs(rises[1:-1]) > noise):
        return 1 + np.flatnonzero((rises[:-1] < -noise) & (rises[1:] > noise))
    found, falling, turn, values = [], False, 0, distances.tolist()
    for index, distance in enumerate(values):
        back = distance - values[turn] if falling else values[turn] - distance
        if back > noise and falling:
            found.append(turn)
        if back > noise or back < 0:
            falling, turn = falling != (back > noise), index
    return np.array(found, np.intp)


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
