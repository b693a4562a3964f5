"""A scenario's checks, made ready to measure runs."""

import math
from collections import Counter
from dataclasses import dataclass

from ephval.checks.apsidal_rotation import ApsidalRotation
from ephval.checks.base import Gauge
from ephval.checks.close_approach import Approach, Lifetime
from ephval.checks.delta_v import Changes, Chaos
from ephval.checks.repeatability import Repetition
from ephval.checks.trajectory import Separation
from ephval.design.designed_orbit import DesignedOrbit
from ephval.ephemeris.sky import Sky
from ephval.errors import InputError, blaming
from ephval.flight.environment import Environment
from ephval.flight.run import Flight
from ephval.flight.scope import Scope
from ephval.scenario import Scenario
from ephval.scenario import checks as tables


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
    scenario: Scenario, environment: Environment, scope: Scope, orbits: list[DesignedOrbit | None], sky: Sky
) -> list[Criterion]:
    days = scenario.propagation.days

    def gauge(index: int, check: tables.BaseCheck) -> Gauge:
        if environment.central.axes is None and (
            check.kind == "repeatability" or any("spread" in key for key in check.limits)
        ):
            raise InputError(
                f"this check needs the equator of {environment.central.name}, but the kernels hold no rotation model "
                "for it. Add one to [kernels] load."
            )
        match check:
            case tables.CloseApproachCheck():
                other = scope.watched[index].name if index in scope.watched else None
                return Approach(check.below_altitude_km or math.inf, other)
            case tables.RepeatabilityCheck():
                return Repetition.of(check, scenario, scope, orbits)
            case tables.TrajectoryCheck():
                return Separation.sample(scope.compared[index], scope.central, scope.spans)
            case tables.ApsidalRotationCheck():
                return ApsidalRotation.of(check, days, scope, orbits, sky)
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
