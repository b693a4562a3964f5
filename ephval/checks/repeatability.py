"""Whether an orbit keeps its character: each cycle of a run against one cycle of reference."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from ephval.checks.base import Check, Context
from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics import curves
from ephval.dynamics.shapes import Shapes
from ephval.elements import wrapped
from ephval.environment.environment import orbit_plane_of
from ephval.errors import InputError
from ephval.measures.motion import Motion
from ephval.mission.flight import Flight
from ephval.scenario.checks import RepeatabilityTable
from ephval.scenario.designs import ModelledDesign
from ephval.units import DAY_S, Array

_MOST_CYCLES = 100_000
_PLANAR = np.sin(np.radians(1))
_PATH_WITHIN = 1e-5
_FINER = 4  # the reference's path is a polygon, with so many corners to each sample


@dataclass(frozen=True)
class Pattern:
    """The character of one cycle."""

    least_altitude: float
    bounds: dict[str, tuple[float, float]]  # by element
    eccentricity_path: curves.Polygon
    revolutions: int
    planar: bool

    @classmethod
    def of(cls, motion: Motion) -> "Pattern":
        """The first cycle of a motion."""
        crossings, first = motion.crossings[0], motion.times[motion.times <= motion.edges[1]]
        # A crossing may fall just inside or outside either end, so they are counted by their spacing.
        within = crossings[crossings <= motion.cycle * (1 + 1e-6) + np.diff(crossings).max(initial=0.0) / 2]
        revolutions = round(motion.cycle / np.diff(within).mean()) if len(within) > 1 else len(within)
        finer = np.interp(np.arange(_FINER * (len(first) - 1) + 1) / _FINER, np.arange(len(first)), first)
        shapes = motion.shapes_at(finer)
        planar = bool(np.median(np.sin(shapes.inclination)) < _PLANAR)
        return cls(
            motion.least_altitudes()[0],
            {element: (low[0], high[0]) for element, (low, high) in motion.bounds.items()},
            curves.Polygon.through(_eccentricity_vectors(shapes, planar)),
            revolutions,
            planar,
        )


class Repeatability(Check):
    is_of_the_orbit = True

    def prepare(self, table: RepeatabilityTable, context: Context) -> None:
        self.follows_the_phase = "max_track_drift_deg" in self.limits
        context.require_equator()
        design, scope = table.design or context.scenario.design, context.scope
        by_design = (table.reference or ("design" if table.design else design.default_reference)) == "design"
        if design.leaves_the_moon or (by_design and not isinstance(design, ModelledDesign)):
            remedy = "apsidal_rotation" if design.leaves_the_moon else 'trajectory, or reference = "first_cycle"'
            raise InputError(
                f"a {design.kind} has no elements of its own to repeat about the moon. Check its {remedy}."
            )
        self.by_own_design = by_design and not table.design
        assert context.environment.central.axes is not None
        self._plane = context.environment.central.axes
        if by_design and getattr(design, "axes", "") == "orbit":
            self._plane = orbit_plane_of(context.ephemeris, scope.central, scope.spans)
        self._by_design, self._cycle = by_design, math.nan
        self._pattern: Pattern | None = None  # for each run's own first cycle

    def for_design(self, orbit: DesignedOrbit | None, context: Context) -> Check:
        own, orbit = copy.copy(self), context.orbit_of(self.table.design) if self.table.design else orbit
        central, duration = context.environment.central, context.days * DAY_S
        own._cycle = _cycle(self.table, orbit, abs(duration), self._by_design)
        if self._by_design and orbit:
            key = (orbit, central.surface.datum, cycle := math.copysign(own._cycle, duration))
            own._pattern = context.ephemeris.recall(
                "pattern", key, lambda: Pattern.of(Motion.of_design(orbit, central, cycle))
            )
        return own

    def measure(self, flight: Flight) -> dict[str, float]:
        motion = Motion.of_flight(flight, self._plane, self._cycle)
        pattern = self._pattern or Pattern.of(motion)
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
    return _drift(motion, motion.least_altitudes() - pattern.least_altitude)


def eccentricity_drift(motion: Motion, pattern: Pattern) -> float:
    return _range_drift(motion, pattern, "eccentricity")


def inclination_drift_deg(motion: Motion, pattern: Pattern) -> float:
    return math.degrees(_range_drift(motion, pattern, "inclination"))


def eccentricity_vector_distance(motion: Motion, pattern: Pattern) -> float:
    def curve(times: Array) -> Array:
        return _eccentricity_vectors(motion.shapes_at(times), pattern.planar)

    points = _eccentricity_vectors(motion.shapes, pattern.planar)
    return curves.farthest(curve, motion.times, points, pattern.eccentricity_path, _PATH_WITHIN)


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


def _eccentricity_vectors(shapes: Shapes, planar: bool) -> Array:
    """A planar orbit's node is noise, so its periapsis counts from the x axis."""
    if not planar:
        return shapes.from_node
    (x, y), cos, sin = shapes.from_node, shapes.node[0], np.sign(np.cos(shapes.inclination)) * shapes.node[1]
    return np.array([x * cos - y * sin, x * sin + y * cos])


def _range_drift(motion: Motion, pattern: Pattern, element: str) -> float:
    (lows, highs), (low, high) = motion.bounds[element], pattern.bounds[element]
    return _drift(motion, lows - low, high - highs)


def _drift(motion: Motion, *inward: Array) -> float:
    """The largest shift of any bound. An unfinished last cycle counts only where it has already overshot."""
    whole = int(abs(motion.arc.duration) / motion.cycle * (1 + 1e-12))
    outward = -np.array(inward)
    outward[:, :whole] = np.abs(outward[:, :whole])
    return float(outward.max(initial=0.0))
