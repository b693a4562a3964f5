"""Planning one correction within a band of altitude.

On a conic, 1/r = A + B cos u + C sin u, and a burn along the velocity at u0 adds c (1 - cos(u - u0)) to it. So two
burns half a turn apart set the size and the eccentricity vector. They are chosen so that the drift which follows, by
drag, tide or mascons, stays within the band for the most time per delta-v.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ephval.dynamics.propagation import Arc, Course
from ephval.elements import elements_from_states, local_axes
from ephval.environment.environment import Environment
from ephval.mission.band import GUARD, Band
from ephval.units import Array

_AIM, _ASTRAY = 0.04, -0.3  # of the band's width: how near its edge a plan may go, and how far a trial is followed
_SIGMAS, _MOST_AIM = 3.5, 0.25  # of its own errors, for which a plan leaves room; but no more of the width than this
_RELUCTANCE = 0.3  # a correction counts as dear as moving the orbit by so much more of the width, which makes it rare
_HORIZON, _BURNING = 1500, 2  # revolutions: looked ahead, and taken up by the burns
_POINTS, _SPANS = 16, 100  # of a revolution; and of the horizon, over each of which the extremes are kept
_DEGREE, _TOLERANCE = 60, 1e-5  # of the flights that plan
_MOST_PASSES, _ZOOMS, _GRID = 5, 5, np.linspace(-1, 1, 9)
_UNSTABLE = 5.0  # the growth of an error over a plan
_ANGLES = math.tau * np.arange(_POINTS) / _POINTS
_BASIS = np.array([np.ones(_POINTS), np.cos(_ANGLES), np.sin(_ANGLES)])

Burns = list[tuple[float, float]]  # each with its angle u0 from here, and its c


class Step(NamedTuple):
    """A burn along the velocity."""

    time: float
    size: float


class Precedent(NamedTuple):
    """What was learnt in planning a correction. Its angles count from where that was."""

    state: Array
    aim: Array  # the terms of 1/r that its burns leave
    slopes: Array  # of 1/r by each of those, at each point of each turn that follows

    def seen_from(self, state: Array) -> tuple[Array, Array]:
        """The aim and the slopes, with angles that count from another place on much the same orbit."""
        outward, ahead, _ = local_axes(self.state, "rtn") @ state[:3]
        angle, points = math.atan2(ahead, outward), self.slopes.shape[2]
        turn = np.array([[1, 0, 0], [0, math.cos(angle), math.sin(angle)], [0, -math.sin(angle), math.cos(angle)]])
        waves = np.fft.rfft(self.slopes) * np.exp(1j * angle * np.arange(points // 2 + 1))
        return turn @ self.aim, np.tensordot(turn, np.fft.irfft(waves, points), 1)


class Plan(NamedTuple):
    steps: list[Step]
    turns: int  # for which it holds; 0 if the orbit does not fit in the band at all
    overdue: bool = False  # whether the drift grows so fast that an earlier one may cost far less
    precedent: Precedent | None = None  # none if it grows so fast, since its slopes then serve no other orbit

    @property
    def cost(self) -> float:
        return sum(abs(step.size) for step in self.steps)


class _Choice(NamedTuple):
    change: Array  # of A, B and C
    turns: int  # for which it holds
    to_the_end: bool


class Planner:
    def __init__(
        self, band: Band, environment: Environment, epoch: float, time: float, state: Array, end: float
    ) -> None:
        forces = environment.forces.to_degree(_DEGREE)
        self._quick = replace(environment, forces=forces, tolerance=max(environment.tolerance, _TOLERANCE))
        self._band, self._epoch, self._time, self._state, self._end = band, epoch, time, state, end
        self._width, period = 1 / band.floor - 1 / band.ceiling, band.period(forces.gm)
        self._room = min(_SIGMAS * band.scatter(forces.gm), _MOST_AIM)
        self._aim = max(_AIM, self._room)
        self._horizon = min(end + (_BURNING + 2) * period, time + _HORIZON * period)

    def plan(self, precedent: Precedent | None) -> Plan:
        gm, (distance, speed) = self._quick.forces.gm, (math.hypot(*part) for part in np.split(self._state, 2))
        if not (energy := 2 / distance - speed**2 / gm) > 0 or np.isnan(local_axes(self._state, "rtn")).any():
            return Plan([], 0)
        ahead = self._time + 2.3 * math.tau / math.sqrt(gm * energy**3)
        self._near = _Path(self._quick.coast(self._state, self._epoch, self._time, ahead))
        if self._near.turns < _BURNING:  # the ephemeris ends, so the run is about to
            return Plan([], 1)
        self._own = np.linalg.lstsq(_BASIS.T, self._near.nearness[0], rcond=None)[0]
        return (precedent and self._following(precedent)) or self._afresh()

    def _following(self, precedent: Precedent) -> Plan | None:
        """One pass from its aim and with its slopes, if they reach far enough and a flight bears out their choice."""
        aim, slopes = precedent.seen_from(self._state)
        base = self._flown(change := aim - self._own, self._order(change))
        best = self._choice(change, base, slopes)
        if not (best and (best.to_the_end or best.turns < min(base.turns, slopes.shape[1]))):
            return None
        holds = self._holds(self._flown(best.change, self._order(best.change)), best.turns)
        return self._plan(best, slopes) if holds else None

    def _afresh(self) -> Plan:
        """Each pass linearises about the last one's choice, from the middle of the band."""
        change = np.array([1 / self._band.ceiling + self._width / 2, 0, 0]) - self._own
        slopes, best = np.empty((3, 0, _POINTS)), None
        for _ in range(_MOST_PASSES):
            base = self._flown(change, order := self._order(change))
            if best and self._holds(base, best.turns) and (best.to_the_end or best.turns < slopes.shape[1]):
                break
            if not best or best.turns >= slopes.shape[1]:
                slopes = self._slopes(change, order, base)
            if not (choice := self._choice(change, base, slopes)):
                break
            best, change = choice, choice.change
        return self._plan(best, slopes) if best else Plan(self._steps(change), 0)

    def _plan(self, best: _Choice, slopes: Array) -> Plan:
        unstable = bool(np.abs(slopes[1:, _BURNING : best.turns]).max(initial=0) > _UNSTABLE)
        precedent = None if unstable else Precedent(self._state, self._own + best.change, slopes)
        return Plan(self._steps(best.change), best.turns, unstable and not best.to_the_end, precedent)

    def _steps(self, change: Array) -> list[Step]:
        return self._fly(self._burns(change, self._order(change)))[0]

    def _holds(self, path: "_Path", turns: int) -> bool:
        """For nearly so many turns, with most of the room for its errors."""
        nearness = path.nearness[_BURNING : max(int(0.9 * turns), _BURNING + 1)]
        low, high = self._band.within(max(GUARD, 0.85 * self._room))
        return path.turns > max(0.9 * turns, _BURNING) and 1 / high <= nearness.min() and nearness.max() <= 1 / low

    def _slopes(self, change: Array, order: int, base: "_Path") -> Array:
        """Of 1/r by each of the three, at each point of each turn."""
        nudge = 0.002 * self._width
        paths = [self._flown(change + nudge * way, order) for way in np.eye(3)]
        turns = min(path.turns for path in (base, *paths))
        return np.array([path.nearness[:turns] - base.nearness[:turns] for path in paths]) / nudge

    def _choice(self, change: Array, base: "_Path", slopes: Array) -> _Choice | None:
        """The best change by linear theory. None if the orbit fits in the band under none."""
        if (turns := min(base.turns, slopes.shape[1])) <= _BURNING:
            return None
        edges = np.unique(np.linspace(_BURNING, turns, _SPANS + 1).astype(int))
        slopes, (low, high) = slopes[:, edges[1:] - 1], self._band.within(self._aim)
        extremes = [kind.reduceat(base.nearness[:turns], edges[:-1]) for kind in (np.minimum, np.maximum)]
        # How far A may fall and rise at each point. It moves them all the same way.
        room = np.array([1 / high - extremes[0], 1 / low - extremes[1]]) / slopes[0].clip(0.2) + change[0]
        tilts, lasting = slopes[1:] / slopes[0].clip(0.2), np.minimum(base.times[edges[1:]], self._end) - self._time
        to_the_end, centre, reach = base.times[edges[1:]] >= self._end, np.zeros(2), 0.6 * self._width
        for _ in range(_ZOOMS):
            moves = centre + reach * np.stack(np.meshgrid(_GRID, _GRID), axis=-1).reshape(-1, 2)
            tilted = (moves @ tilts.reshape(2, -1)).reshape(len(moves), -1, _POINTS)
            least = np.maximum.accumulate((room[0] - tilted).max(axis=2), axis=1)
            most = np.minimum.accumulate((room[1] - tilted).min(axis=2), axis=1)
            swings = np.linalg.norm(change[1:] + moves, axis=1)[:, None]
            costs = np.maximum(np.abs(np.minimum(np.maximum(0.0, least), most)), swings)
            # To last to the end spares the next correction altogether.
            rates = np.where(least <= most, (costs + _RELUCTANCE * self._width * ~to_the_end) / lasting, np.inf)
            move, span = np.unravel_index(rates.argmin(), rates.shape)
            fits = math.isfinite(rates[move, span])
            centre, reach = moves[move if fits else (most - least)[:, 0].argmax()], reach / 3
        if not fits:
            return None
        # The eccentricity's two burns move the size for nothing.
        size = np.clip((least + most)[move, span] / 2, -costs[move, span], costs[move, span])
        if (
            to_the_end[span] and self._quick.forces.air.strength
        ):  # it ends in mid-band, so that drag is paid for in full
            size = np.clip((room[:, span] - tilted[move, span]).mean(), least[move, span], most[move, span])
        return _Choice(np.append(size, change[1:] + centre), int(edges[span + 1]), bool(to_the_end[span]))

    def _burns(self, change: Array, order: int) -> Burns:
        """Two, in either order; or three, the first split about the second."""
        angle, swing = math.atan2(-change[2], -change[1]), math.hypot(*change[1:])
        pair = [(angle % math.tau, (change[0] + swing) / 2), ((angle + math.pi) % math.tau, (change[0] - swing) / 2)]
        (at, first), (_, second) = sorted(pair)[:: -1 if order % 2 else 1]
        if order < 2:
            return [(at, first), (at + math.pi, second)]
        return [(at, first / 2), (at + math.pi, second), (at + math.tau, first / 2)]

    def _order(self, change: Array) -> int:
        """The first in which the orbits between the burns stay in the band, or else the one that comes nearest."""
        angles, (low, high) = np.arange(_BURNING * _POINTS) * math.tau / _POINTS, self._band.within(self._aim / 2)

        def excursion(order: int) -> float:
            added = sum(size * (1 - np.cos(angles - at)) * (angles > at) for at, size in self._burns(change, order))
            nearness = self._near.nearness[:_BURNING].ravel() + added
            return max(0.0, nearness.max() - 1 / low, 1 / high - nearness.min())

        return min(range(4), key=excursion)

    def _fly(self, burns: Burns) -> tuple[list[Step], Course]:
        """Each is timed by Kepler's equation, on the orbit that the one before it leaves."""
        quick, steps, passed = self._quick, list[Step](), 0.0
        course = Course(
            quick.forces, self._state, self._epoch, quick.tolerance, (0, math.inf), self._time, self._horizon
        )
        for angle, size in burns:
            course.fly_to(course.time + _time_to_sweep(angle - passed, course.state, quick.forces.gm))
            inverse, passed = quick.forces.gm / np.sum(np.cross(course.state[:3], course.state[3:]) ** 2), angle
            if abs(size) > 1e-4 * self._width and inverse + size > inverse / 2:
                factor = math.sqrt(inverse / (inverse + size))
                steps.append(Step(course.time, (factor - 1) * math.hypot(*course.state[3:])))
                course.state = course.state * np.repeat([1, factor], 3)
        return steps, course

    def _flown(self, change: Array, order: int) -> "_Path":
        course, (low, high) = self._fly(self._burns(change, order))[1], self._band.within(_ASTRAY)
        if course.time < self._horizon:
            course.fly_to(self._horizon, (max(low, self._quick.central.surface.inner_radius), high))
        return _Path(course.arc())


def _time_to_sweep(angle: float, state: Array, gm: float) -> float:
    elements = elements_from_states(gm, state)
    size, e = float(elements.semi_major_axis), float(elements.eccentricity)
    if not (size > 0 and e < 1):
        return 0.0
    anomalies = elements.true_anomaly + np.array([0.0, angle])
    beta = e / (1 + math.sqrt(1 - e * e))
    eccentric = anomalies - 2 * np.arctan2(beta * np.sin(anomalies), 1 + beta * np.cos(anomalies))
    return float(np.diff(eccentric - e * np.sin(eccentric))[0]) * math.sqrt(size**3 / gm)


class _Path:
    """An arc by the angle that it has swept, which unlike time does not shear as the size changes."""

    def __init__(self, arc: Arc) -> None:
        edges = np.append(arc.table.spans[:, 0], arc.duration)
        times = np.interp(np.arange(6 * len(edges) - 5) / 6, np.arange(len(edges)), edges)
        places = arc.states(times)[:, :3]
        ways = places / np.sqrt(np.einsum("ij,ij->i", places, places))[:, None]
        chords = np.diff(ways, axis=0)
        swept = np.append(0.0, np.cumsum(2 * np.arcsin(np.sqrt(np.einsum("ij,ij->i", chords, chords)) / 2)))
        self.turns = int(swept[-1] / math.tau)
        self.times = np.interp(math.tau * np.arange(self.turns + 1), swept, times)
        places = arc.states(np.interp(np.arange(self.turns * _POINTS) * math.tau / _POINTS, swept, times))[:, :3]
        self.nearness = (1 / np.sqrt(np.einsum("ij,ij->i", places, places))).reshape(-1, _POINTS)
