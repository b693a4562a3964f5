"""A scenario's checks, made ready to measure runs."""

import math
from collections import Counter
from dataclasses import dataclass

from ephval.ephemeris.sky import Sky
from ephval.errors import InputError, blaming
from ephval.scenario import Scenario
from ephval.scenario import checks as tables
from ephval.validation.designing import DesignedOrbit
from ephval.validation.flight import Flight, World
from ephval.validation.gauges import Gauge
from ephval.validation.gauges.approach import Approach, Lifetime
from ephval.validation.gauges.changes import Changes, Chaos
from ephval.validation.gauges.repeatability import Repetition
from ephval.validation.gauges.rotation import ApsidalRotation
from ephval.validation.gauges.separation import Separation
from ephval.validation.needs import Cast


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


def criteria(
    scenario: Scenario, world: World, cast: Cast, orbits: list[DesignedOrbit | None], sky: Sky
) -> list[Criterion]:
    days = scenario.propagation.days

    def gauge(index: int, check: tables.BaseCheck) -> Gauge:
        if world.central.axes is None and (
            check.kind == "repeatability" or any("spread" in key for key in check.limits)
        ):
            raise InputError(
                f"this check needs the equator of {world.central.name}, but the kernels hold no rotation model for it. "
                "Add one to [kernels] load."
            )
        match check:
            case tables.CloseApproachCheck():
                other = cast.watched[index].name if index in cast.watched else None
                return Approach(check.below_altitude_km or math.inf, other)
            case tables.RepeatabilityCheck():
                return Repetition.of(check, scenario, cast, orbits)
            case tables.TrajectoryCheck():
                return Separation.sample(cast.compared[index], cast.central, cast.spans)
            case tables.ApsidalRotationCheck():
                return ApsidalRotation.of(check, days, cast, orbits, sky)
            case tables.DeltaVCheck() | tables.ContinuityCheck():
                return Changes()
            case tables.ChaosCheck():
                return Chaos()
        return Lifetime(days)

    found, seen = [], Counter[str]()
    for index, check in enumerate(scenario.checks):
        name = check.name or check.kind
        seen[name] += 1
        with blaming(f"checks[{index}]"):
            name = name if seen[name] == 1 else f"{name}#{seen[name]}"
            found.append(Criterion(name, check.limits, check.pass_fraction, gauge(index, check)))
    return found
