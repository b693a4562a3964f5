"""Whether an orbit keeps its character: each cycle of a run against one cycle of reference."""

import math
from dataclasses import dataclass

import numpy as np

from ephval.checks.base import Check, Context
from ephval.checks.motion import Motion
from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics import curves
from ephval.elements import wrapped
from ephval.errors import InputError
from ephval.flight.run import Flight
from ephval.scenario.checks import RepeatabilityTable
from ephval.units import DAY_S, Array

_MOST_CYCLES = 100_000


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


class Repeatability(Check):
    def prepare(self, table: RepeatabilityTable, context: Context) -> None:
        context.require_equator()
        design, duration = context.scenario.design, context.scenario.propagation.days * DAY_S
        self.by_design, followed = (table.reference or design.default_reference) == "design", context.scope.followed
        if design.leaves_the_moon or (self.by_design and followed):
            remedy = 'trajectory, or reference = "first_cycle"' if followed else "apsidal_rotation"
            raise InputError(
                f"a {design.kind} has no elements of its own to repeat about the moon. Check its {remedy}."
            )
        orbits = context.orbits
        self._cycles = [_cycle(table, o, abs(duration), self.by_design) if o or followed else 0.0 for o in orbits]
        made: dict[int, Pattern] = {}  # a grid over k shares one orbit
        for orbit, cycle in zip(orbits, self._cycles, strict=True):
            if self.by_design and orbit and id(orbit) not in made:
                made[id(orbit)] = Pattern.of(Motion.of_design(orbit, math.copysign(cycle, duration)), cycle)
        self._patterns = [made.get(id(orbit)) for orbit in orbits]  # None: each run's own first cycle

    def measure(self, flight: Flight) -> dict[str, float]:
        motion, point = Motion.of_flight(flight), flight.case.grid_point
        pattern = self._patterns[point] or Pattern.of(motion, self._cycles[point])
        return {key: _DRIFTS[key](motion, pattern) for key in self.limits}


def _cycle(check: RepeatabilityTable, orbit: DesignedOrbit | None, duration: float, by_design: bool) -> float:
    days = check.cycle_days or (orbit.periodic.period_days if orbit and orbit.periodic else None)
    # A design that does not repeat is compared over the whole run, but a track needs a next cycle to drift in.
    count = 1 if by_design and not check.max_track_drift_deg else 2
    if days is None and count == 2:
        raise InputError("this design has no cycle of its own. Give cycle_days.")
    if days is not None and duration < count * days * DAY_S * (1 - 1e-12):
        raise InputError(
            f"this comparison takes {'two cycles' if count == 2 else 'a cycle'}, {count * days:.10g} days. "
            "Lengthen propagation.duration_days."
        )
    if days is not None and duration > _MOST_CYCLES * days * DAY_S:
        raise InputError(f"the run has over {_MOST_CYCLES:,} cycles. Check that cycle_days is in days.")
    return days * DAY_S if days else duration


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


_DRIFTS = {
    "max_periapsis_drift_km": periapsis_drift_km,
    "max_eccentricity_drift": eccentricity_drift,
    "max_inclination_drift_deg": inclination_drift_deg,
    "max_eccentricity_vector_distance": eccentricity_vector_distance,
    "max_track_drift_deg": track_drift_deg,
}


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
