"""Whether an orbit keeps its character: each cycle of a run against one cycle of reference."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ephval.dynamics import curves, events
from ephval.dynamics.propagation import Arc, Ranges
from ephval.elements import Elements, elements_from_states, wrapped
from ephval.units import Array
from ephval.validation.landmarks import Landmark

SAMPLES_PER_REVOLUTION = 16
_MOST_SAMPLES = 5_000_000


@dataclass(frozen=True)
class Motion:
    """An arc seen from the body's equator."""

    arc: Arc
    ranges: Ranges
    body: Landmark
    gm: float
    epoch: float = 0.0

    @cached_property
    def times(self) -> Array:
        """Even samples. The period is that of a circle through the middle of the orbit's range of distance."""
        typical = (self.ranges.distances.min() + self.ranges.distances.max()) / 2
        revolutions = abs(self.arc.duration) / (math.tau * math.sqrt(typical**3 / self.gm))
        return np.linspace(0, self.arc.duration, 2 + min(int(SAMPLES_PER_REVOLUTION * revolutions), _MOST_SAMPLES))

    @cached_property
    def elements(self) -> Elements:
        return elements_from_states(self.gm, self.body.fixed(self.arc.states(self.times), self.times, self.epoch))

    @cached_property
    def eccentricity_path(self) -> Array:
        e, periapsis = self.elements.eccentricity, self.elements.argument_of_periapsis
        return np.column_stack([e * np.cos(periapsis), e * np.sin(periapsis)])

    @cached_property
    def crossings(self) -> tuple[Array, Array]:
        """The times and longitudes at which the ground track crosses the equator northward."""
        assert self.body.axes is not None
        roots = self.arc.within(events.plane_crossings(self.arc.table, self.body.axes, self.epoch))
        times = roots.times[roots.rising]
        return times, self.body.coordinates(self.arc.states(times)[:, :3], times, self.epoch)[1]


@dataclass(frozen=True)
class Pattern:
    """The character of one cycle."""

    cycle: float
    least_distance: float
    eccentricities: tuple[float, float]
    inclinations: tuple[float, float]
    eccentricity_path: Array
    revolutions: int

    @classmethod
    def of(cls, motion: Motion, cycle: float) -> "Pattern":
        """The first cycle of a motion."""
        count = 1 + np.searchsorted(np.abs(motion.times), cycle)
        e, inclination = motion.elements.eccentricity[:count], motion.elements.inclination[:count]
        crossings = np.abs(motion.crossings[0])
        # A crossing may fall just inside or outside either end, so they are counted by their spacing.
        within = crossings[crossings <= cycle * (1 + 1e-6) + np.diff(crossings).max(initial=0.0) / 2]
        revolutions = round(cycle / np.diff(within).mean()) if len(within) > 1 else len(within)
        return cls(
            cycle,
            _least_distances(motion, cycle)[0],
            (e.min(), e.max()),
            (inclination.min(), inclination.max()),
            motion.eccentricity_path[:count],
            revolutions,
        )


def periapsis_drift_km(motion: Motion, pattern: Pattern) -> float:
    return _drift(_least_distances(motion, pattern.cycle) - pattern.least_distance, motion, pattern.cycle)


def eccentricity_drift(motion: Motion, pattern: Pattern) -> float:
    return _range_drift(motion, motion.elements.eccentricity, pattern.eccentricities, pattern.cycle)


def inclination_drift_deg(motion: Motion, pattern: Pattern) -> float:
    return math.degrees(_range_drift(motion, motion.elements.inclination, pattern.inclinations, pattern.cycle))


def eccentricity_vector_distance(motion: Motion, pattern: Pattern) -> float:
    return curves.farthest(motion.eccentricity_path, pattern.eccentricity_path)


def track_drift_deg(motion: Motion, pattern: Pattern) -> float:
    longitudes, revolutions = motion.crossings[1], pattern.revolutions
    if not 0 < revolutions < len(longitudes):
        return math.nan
    return math.degrees(np.abs(wrapped(longitudes[revolutions:] - longitudes[:-revolutions])).max())


def _least_per_cycle(times: Array, values: Array, cycle: float) -> Array:
    firsts = np.searchsorted(np.abs(times), np.arange(0, abs(times[-1]) * (1 - 1e-12), cycle))
    return np.minimum.reduceat(values, firsts)


def _least_distances(motion: Motion, cycle: float) -> Array:
    return _least_per_cycle(motion.ranges.times, motion.ranges.distances, cycle)


def _range_drift(motion: Motion, values: Array, reference: tuple[float, float], cycle: float) -> float:
    low = _least_per_cycle(motion.times, values, cycle) - reference[0]
    high = _least_per_cycle(motion.times, -values, cycle) + reference[1]
    return float(np.max([_drift(low, motion, cycle), _drift(high, motion, cycle)]))


def _drift(inward: Array, motion: Motion, cycle: float) -> float:
    """The largest shift of a bound. An unfinished last cycle counts only where it has already overshot."""
    whole = int(abs(motion.arc.duration) / cycle * (1 + 1e-12))
    return float(np.max([*np.abs(inward[:whole]), *-inward[whole:], 0.0]))
