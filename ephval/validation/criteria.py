"""What each check measures on a run. NaN stands for a value that the run cannot show, and never passes."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ephval.ephemeris.bodies import Body
from ephval.ephemeris.coverage import merged
from ephval.ephemeris.trajectories import Trajectory
from ephval.errors import InputError, blaming
from ephval.scenario import Scenario
from ephval.scenario.checks import BaseCheck, CloseApproachCheck, RepeatabilityCheck, TrajectoryCheck
from ephval.units import DAY_S, Array
from ephval.validation import repeatability
from ephval.validation.flight import Flight, World
from ephval.validation.needs import Cast
from ephval.validation.repeatability import Motion, Pattern

_SEPARATION_STEP_S = 60.0
_MOST_SEPARATIONS = 50_000


class Gauge(Protocol):
    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        """The values that the limits with these keys bound."""


@dataclass(frozen=True)
class Criterion:
    """One check of a scenario, ready to measure runs."""

    name: str
    limits: dict[str, float]
    pass_fraction: float
    gauge: Gauge

    def measure(self, flight: Flight) -> list[float]:
        if flight.arc.outcome == "error":
            return [math.nan] * len(self.limits)
        return self.gauge.read(flight, list(self.limits))


@dataclass(frozen=True)
class Lifetime:
    days: float

    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        return [lifetime_days(flight, self.days)]


def lifetime_days(flight: Flight, duration_days: float) -> float:
    # Days to seconds and back can lose a bit, which would fail a survivor.
    return abs(duration_days if flight.arc.outcome == "survived" else flight.arc.duration / DAY_S)


@dataclass(frozen=True)
class Approach:
    below_altitude: float
    other_body: str | None

    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        if self.other_body:
            return [flight.encounters[self.other_body].distances.min()]
        body = flight.world.central
        _, altitudes, latitudes, longitudes = flight.close_approaches[body.name].T
        low = altitudes <= self.below_altitude
        values = {
            "min_altitude_km": flight.ranges.distances.min() - body.radius,
            "max_altitude_km": flight.ranges.distances.max() - body.radius,
            "latitude_spread_deg": np.ptp(latitudes[low]) if low.any() else math.nan,
            "longitude_spread_deg": _arc_spanned(longitudes[low]) if low.any() else math.nan,
        }
        return [values[key if key in values else key[4:]] for key in keys]


def _arc_spanned(longitudes: Array) -> float:
    """The shortest arc of longitude that holds them all."""
    ordered = np.sort(longitudes)
    return 360 - np.diff(ordered, append=ordered[0] + 360).max()


@dataclass(frozen=True)
class Repetition:
    cycle: float
    pattern: Pattern | None  # None: each run's own first cycle

    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        if flight.arc.outcome != "survived":
            return [math.nan] * len(keys)
        motion = Motion(flight.arc, flight.ranges, flight.world.central, flight.world.forces.gm, flight.epoch)
        pattern = self.pattern or Pattern.of(motion, self.cycle)
        return [_DRIFTS[key](motion, pattern) for key in keys]


_DRIFTS = {
    "max_periapsis_drift_km": repeatability.periapsis_drift_km,
    "max_eccentricity_drift": repeatability.eccentricity_drift,
    "max_inclination_drift_deg": repeatability.inclination_drift_deg,
    "max_eccentricity_vector_distance": repeatability.eccentricity_vector_distance,
    "max_track_drift_deg": repeatability.track_drift_deg,
}


@dataclass(frozen=True)
class Separation:
    """Another trajectory's positions at ascending times."""

    times: Array
    positions: Array

    @classmethod
    def sample(cls, trajectory: Trajectory, central: Body, spans: Array) -> "Separation":
        trajectory.require(spans)
        step = _SEPARATION_STEP_S * math.ceil(np.diff(spans).max() / _SEPARATION_STEP_S / _MOST_SEPARATIONS)
        times = [spans.ravel()]
        for start, end in merged(map(tuple, spans)):
            # A message is compared at its own states, where no interpolation is in the way.
            own = trajectory.own_times
            grid = step * np.arange(start // step, end // step + 1) if own is None else own
            times.append(grid[(start < grid) & (grid < end)])
        ordered = np.unique(np.concatenate(times))
        return cls(ordered, trajectory.states(central, ordered)[:, :3])

    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        if flight.arc.outcome != "survived":
            return [math.nan] * len(keys)
        ends = sorted([flight.epoch, flight.epoch + flight.arc.duration])
        within = slice(np.searchsorted(self.times, ends[0]), np.searchsorted(self.times, ends[1], "right"))
        elapsed = np.clip(self.times[within] - flight.epoch, min(0, flight.arc.duration), max(0, flight.arc.duration))
        distances = np.linalg.norm(flight.arc.states(elapsed)[:, :3] - self.positions[within], axis=1)
        return [distances[np.argmax(np.abs(elapsed))] if "final" in key else distances.max() for key in keys]


def criteria(scenario: Scenario, world: World, cast: Cast) -> list[Criterion]:
    found, seen = [], Counter[str]()
    for index, check in enumerate(scenario.checks):
        name = check.name or check.kind
        seen[name] += 1
        with blaming(f"checks[{index}]"):
            if world.central.axes is None and (check.kind == "repeatability" or "spread" in str(check.limits)):
                raise InputError(
                    f"this check needs the equator of {world.central.name}, but the kernels hold no rotation "
                    "model for it. Add one to [kernels] load."
                )
            gauge = _gauge(check, index, scenario.propagation.duration_days, cast)
        name = name if seen[name] == 1 else f"{name}#{seen[name]}"
        found.append(Criterion(name, check.limits, check.pass_fraction, gauge))
    return found


def _gauge(check: BaseCheck, index: int, days: float, cast: Cast) -> Gauge:
    if isinstance(check, CloseApproachCheck):
        return Approach(check.below_altitude_km or math.inf, None if check.body is None else cast.watched[index].name)
    if isinstance(check, TrajectoryCheck):
        return Separation.sample(cast.compared[index], cast.central, cast.spans)
    if isinstance(check, RepeatabilityCheck):
        return _repetition(check, abs(days))
    return Lifetime(days)


def _repetition(check: RepeatabilityCheck, days: float) -> Repetition:
    if check.reference == "design" or check.cycle_days is None:
        raise InputError('this design has no cycle of its own. Give cycle_days, and reference = "first_cycle".')
    if days < 2 * check.cycle_days:
        raise InputError(
            f"comparing with the first cycle takes two cycles, {2 * check.cycle_days:g} days. "
            "Lengthen propagation.duration_days."
        )
    return Repetition(check.cycle_days * DAY_S, None)
