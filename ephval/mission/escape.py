"""When a run is lost: it leaves the moon for good.

It is with the moon while it is within three Hill radii, or keeps passing it as seen from the planet, as a retrograde
orbit does. It is lost once a whole revolution of the moon goes by without either, or it is as far away as the planet.
"""

import math
from typing import NamedTuple

import numpy as np

from ephval.dynamics import events, forces, propagation, tables
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table
from ephval.environment.environment import Environment
from ephval.units import DAY_S, Array, lengths

HILL_RADII = 3.0

_PROBATION = 5  # revolutions of the moon. What comes out of the Hill sphere often comes by again before it goes
_FARTHER = 1.5  # than a companion has ever swung: there its loss is dated
_LATE = 1.25  # cycles, after which a petal has missed its flyby
_COMPANION_SPEED = 1.5  # in the moon's rate times the distance. A retrograde orbit has at most 1 (Hill's equations)
_PLUNGE = 0.2  # of its distance. No companion comes straight in so far
_COMPANION_DISTANCE = 0.7  # of the planet's
_FINELY = 257  # samples between two others, which date a passing to a hundredth of a second


class Loss(NamedTuple):
    time: float
    note: str


class Neighbourhood(NamedTuple):
    """What the rule needs to know of a scenario, beside its three Hill radii."""

    has_planet: bool  # as the first third body. Without it nothing holds a run beyond that radius
    followed: bool = False  # the start is from someone else's trajectory, and so may lie anywhere
    reach: float = 0.0  # of a periodic design
    nearest: float = 0.0  # of that design
    cycle: float = 0.0  # of a design that leaves and comes back
    captive: bool = False  # it was meant to be captured, even if it does not brake
    inbound: bool | None = None  # whether the undispersed run starts so, if this one has errors


def is_inbound(state: Array, sense: float) -> bool:
    """By more than rounding."""
    return bool(math.copysign(1.0, sense) * (state[:3] @ state[3:]) < -1e-9 * lengths(state).prod())


class Watch(NamedTuple):
    """The rule, for one run."""

    near: Neighbourhood
    radius: float
    environment: Environment
    epoch: float

    @property
    def _rate(self) -> float:
        """The moon's, from the definition of the Hill radius."""
        return math.sqrt(self.environment.forces.gm / 3 / (self.radius / HILL_RADII) ** 3)

    def admits(self, state: Array, sense: float) -> bool:
        """Whether a start beyond the radius can be meant, and is not a slip of units."""
        if (
            self.near.followed
            or self.near.reach
            or math.hypot(*state[:3]) < _COMPANION_DISTANCE * self._planet_distance
        ):
            return True
        aim = np.linalg.norm(np.cross(state[:3], state[3:]))
        return bool(is_inbound(state, sense) and aim < self.radius * math.hypot(*state[3:]))

    def loss(self, arc: Arc, ranges: Ranges, slowed: list[float]) -> Loss | None:
        """`slowed` holds the times of the manoeuvres that took speed away."""
        # A design that leaves and comes back is lost only by being overdue, which the run itself shows.
        if ranges.distances.max() <= self.radius or (self.near.cycle and abs(arc.duration) <= self._patience):
            return None
        begin, how = 0.0, "lost"
        if self._is_an_arrival(arc, ranges):
            slowed = [self._first_pass(ranges)] if self.near.captive else slowed
            if not (captures := [*slowed[:1], *self._first_revolution(ranges)]):
                return None
            begin, how = min(map(abs, captures)), "the capture fails" if slowed else "lost"
        times, distances, longitudes = self._track(arc, ranges)
        if begin and len(entries := times[(times >= begin) & (distances <= self.radius)]):
            begin = entries[0]
        times, distances, longitudes = (column[times >= begin] for column in (times, distances, longitudes))
        if (left := self._last_with_the_moon(times, distances, longitudes, arc.outcome == "error")) is None:
            return None
        left, limit = self._way_out(times, distances, left)
        leaves = self._parting(arc, times, distances[left] <= self.radius, left)
        sense, overdue = math.copysign(1.0, arc.duration), leaves + (self._patience or math.inf)
        beyond = left + 1 + np.flatnonzero(distances[left + 1 :] > limit)
        if len(beyond) and times[beyond[0]] <= min(overdue, abs(arc.duration)):
            time = events.sphere_crossing(arc.table, limit, *sense * times[beyond[0] - 1 : beyond[0] + 1])
            return Loss(
                time, f"{how}: it is {limit:.6g} km away after {abs(time) / DAY_S:.6g} days, and leaves for good"
            )
        if overdue < abs(arc.duration):
            return Loss(sense * overdue, f"{how}: it leaves after {leaves / DAY_S:.6g} days, and does not come back")
        return None

    def _parting(self, arc: Arc, times: Array, inside: bool, left: int) -> float:
        """The exit or the passing that its last sample with the moon stands for, wherever the steps may fall."""
        pair = np.copysign(times[left : left + 2] if inside else times[max(left - 1, 0) : left + 1], arc.duration)
        if len(pair) < 2 or abs(pair[1]) > abs(arc.duration) or not self.near.has_planet:
            return times[left]
        if inside:
            return abs(events.sphere_crossing(arc.table, self.radius, *pair))
        fine = np.linspace(pair[0], pair[1], _FINELY)
        ahead = np.sin(_longitudes(arc.states(fine)[:, :3], self._planet(*sorted(pair)).at(fine, self.epoch)))
        return abs(np.interp(0.0, ahead * np.sign(ahead[-1]), fine)) if ahead[0] * ahead[-1] < 0 else times[left]

    @property
    def _patience(self) -> float:
        return max(math.tau / self._rate, _LATE * self.near.cycle) * self.near.has_planet

    @property
    def _farthest(self) -> float:
        """No companion gets as far from the moon as the planet is, unless it is designed to."""
        if self.near.cycle or not self.near.has_planet:
            return math.inf
        return max(self._planet_distance, _FARTHER * self.near.reach)

    @property
    def _planet_distance(self) -> float:
        return (self.environment.forces.gms[0] / self._rate**2) ** (1 / 3) if self.near.has_planet else 0.0

    def _is_an_arrival(self, arc: Arc, ranges: Ranges) -> bool:
        """It comes from elsewhere. A start that only leaves, however fast, does not."""
        if self.near.reach:
            return False
        passes, start = ranges.distances[ranges.periapses], ranges.distances[0]
        inbound = is_inbound(arc.start, arc.duration) if self.near.inbound is None else self.near.inbound
        if start <= self.radius:
            return self._is_fast(arc.start) and bool(inbound or (passes < self.radius / HILL_RADII).any())
        visits = inbound and ranges.distances[1] < self.radius
        if self._is_co_orbital(arc.start):
            return visits and ranges.distances[1] < _PLUNGE * start and self._is_fast(arc.states(ranges.times[1:2])[0])
        return self.near.followed or visits or (inbound and len(ranges.times) == 2)

    def _is_fast(self, state: Array) -> bool:
        """Too fast to be held by the moon, or to keep it company."""
        distance, speed = lengths(state)
        return speed**2 > 2 * self.environment.forces.gm / distance + (_COMPANION_SPEED * self._rate * distance) ** 2

    def _is_co_orbital(self, state: Array) -> bool:
        """Whether it starts near the moon, on an orbit about the planet of nearly the same size."""
        if not self.near.has_planet:
            return False
        moon, gm = -self._planet(0.0, 0.0).at(np.zeros(1), self.epoch).ravel(), self.environment.forces.gms[0]
        (own, other), apart = (2 / r - v * v / gm for r, v in map(lengths, (moon + state, moon))), lengths(state)[0]
        return abs(own - other) < apart * other**2 / 2 and apart * other < _COMPANION_DISTANCE

    def _first_pass(self, ranges: Ranges) -> float:
        return float(ranges.times[1]) if ranges.distances[1] < ranges.distances[0] else 0.0

    def _first_revolution(self, ranges: Ranges) -> list[float]:
        """When an arrival has gone round inside the Hill sphere, captured with no burn."""
        apoapses = ranges.apoapses
        return ranges.times[apoapses[ranges.distances[apoapses] < self.radius / HILL_RADII][:1]].tolist()

    def _planet(self, begin: float, end: float) -> Table:
        return self.environment.forces.ephemeris.during(self.epoch + begin - 1, self.epoch + end + 1).with_rate(0)

    def _track(self, arc: Arc, ranges: Ranges) -> tuple[Array, Array, Array]:
        """Time elapsed, distance, and longitude from the moon as seen from the planet: along the run, and after it."""
        times = _times_along(arc, ranges)
        places = arc.states(times)[:, :3]
        if not self.near.has_planet:
            return np.abs(times), np.linalg.norm(places, axis=1), np.ones(len(times))
        planet = self._planet(*sorted([0.0, arc.duration])).at(times, self.epoch)
        if arc.outcome == "survived" and not self.near.cycle:
            later = self._sequel(arc, planet[-1].ravel())
            times, places, planet = (np.concatenate(pair) for pair in zip((times, places, planet), later, strict=True))
        return np.abs(times), np.linalg.norm(places, axis=1), _longitudes(places, planet)

    def _sequel(self, arc: Arc, planet: Array) -> tuple[Array, Array, Array]:
        """Times, places and the planet's states past the run's end, in the elliptic three-body problem."""
        moon_gm, planet_gm = self.environment.forces.gm, self.environment.forces.gms[0]
        length = math.copysign((_PROBATION + 1) * self._patience, arc.duration)
        conic = propagation.propagate(
            forces.assemble(moon_gm + planet_gm, [], tables.constant((1, 0, 0.0))), planet, length
        )
        three_body = forces.assemble(moon_gm, [planet_gm], conic.table.only(0))
        sequel = propagation.propagate(three_body, arc.end, length, inner=self.environment.central.surface.inner_radius)
        times = _times_along(sequel, propagation.ranges(sequel))[1:]
        return arc.duration + times, sequel.states(times)[:, :3], conic.table.at(times)

    def _last_with_the_moon(self, times: Array, distances: Array, longitudes: Array, cut: bool) -> int | None:
        """The sample after which it first stays away too long, or until the run is `cut` short."""
        inside, index = distances <= self.radius, np.arange(len(times))
        # To lap the moon is not to go round it, so whole turns count from the last time within the radius.
        laps = np.round(longitudes[np.maximum.accumulate(index * inside)] / math.tau)
        passing = np.diff(np.sign(longitudes - math.tau * laps), prepend=np.nan) != 0
        lasts = np.flatnonzero(inside | passing)
        nexts = np.append(lasts[1:], len(times))
        waits = np.append(times, math.inf if cut else times[-1])[nexts] - times[lasts]
        astray = np.maximum.reduceat(distances, lasts) > self._farthest
        gone = lasts[(nexts > lasts + 1) & ((waits > self._patience) | astray)]
        return int(gone[0]) if len(gone) else None

    def _way_out(self, times: Array, distances: Array, left: int) -> tuple[int, float]:
        """The sample from which it is leaving, and the distance at which it has left."""
        outside = distances > self.radius
        exits = np.flatnonzero(~outside[: left + 1] & outside[1 : left + 2])
        if self.near.cycle:
            return left, math.inf
        # A design that itself swings out of the Hill sphere so far has not left by doing so.
        if not (self.near.nearest < (hill := self.radius / HILL_RADII) and self.near.reach > self.radius):
            for earlier, exit_ in zip([0, *exits], exits, strict=False):
                recent = times[left] - times[exit_] <= _PROBATION * self._patience
                if recent and distances[earlier : exit_ + 1].min() < hill:
                    return int(exit_), self.radius
        swing = max(distances[: left + 1].max(), self.near.reach)
        return left, _FARTHER * swing if swing > self.radius else self.radius


def _longitudes(places: Array, planet: Array) -> Array:
    """From the moon, as seen from the planet."""
    moon, ahead = -planet[:, 0], np.cross(np.cross(planet[:, 0], planet[:, 1]), -planet[:, 0])
    x, y = (np.einsum("ij,ij->i", moon + places, way) / np.linalg.norm(way, axis=1) for way in (moon, ahead))
    return np.unwrap(np.arctan2(y, x))


def _times_along(arc: Arc, ranges: Ranges) -> Array:
    """In the order flown, with no apsis between two of them."""
    times = np.union1d(arc.sample_times(4, 10**7), ranges.times)
    return times if arc.duration >= 0 else times[::-1]
