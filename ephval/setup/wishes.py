"""The number that a design was asked for by, and what a patched trajectory makes of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics import propagation
from ephval.ephemeris import bodies
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.notices import warn
from ephval.scenario.designs import DesignTable, ThreeBodyDesign
from ephval.setup.multiple_shooting import Solution
from ephval.units import DAY_S, Array

_PERIAPSIS, _PERIOD, _BETA_DEG = 0.02, 0.002, 0.02  # how near the mean must come; the first two as shares
_SLIP = 0.02  # of a period, over a whole run: a resonance is asked for to keep its phase
_SCATTER = 5  # tolerances, by which one cycle may differ without a word


@dataclass(frozen=True)
class Wish:
    key: str
    value: float
    tolerance: float
    orbit_at: Callable[[float], DesignedOrbit]  # the design, had it been asked for another value
    radius: float = 0.0

    def flown(
        self, solution: Solution, aim: float, cycles: int, epoch: float, central: Body, ephemeris: Ephemeris
    ) -> Array:
        """One value, or one for each cycle."""
        if self.key == "period_days":
            return np.array([aim * solution.pace])
        if self.key == "beta_deg":
            sun = ephemeris.positions(ephemeris.body(bodies.SUN), central, np.array([epoch]))[0]
            normal = np.cross(solution.arc.start[:3], solution.arc.start[3:])
            return np.degrees([math.asin(normal @ sun / math.hypot(*normal) / math.hypot(*sun))])
        ranges, lowest = propagation.ranges(solution.arc), np.full(cycles, np.inf)
        np.minimum.at(lowest, (ranges.times / solution.arc.duration * cycles).astype(int) % cycles, ranges.distances)
        return lowest - self.radius

    def tell_of(self, flown: Array, solution: Solution, cycles: int) -> None:
        missed = abs(flown.mean() - self.value) > self.tolerance
        if self.key != "period_days":
            missed |= np.abs(flown - self.value).max() > _SCATTER * self.tolerance
        elif len(times := (ranges := propagation.ranges(solution.arc)).times[ranges.periapses]) == cycles > 1:
            # The moon's own pace varies, which a short run does not average out.
            flown = np.abs(np.diff(times)) / DAY_S
            missed |= abs(flown.mean() - self.value) > _SCATTER * self.tolerance
        if missed:
            spread = f" on average, from {flown.min():.5g} to {flown.max():.5g}" * (len(flown) > 1)
            notice = "The design asks for %s = %.6g. In the ephemeris model it has %.6g%s."
            warn(notice, self.key, self.value, flown.mean(), spread)


def wished_key(design: DesignTable, orbit: DesignedOrbit) -> str | None:
    if orbit.beta_deg is not None:
        return "beta_deg"
    given = design.given(*design.sizes) if isinstance(design, ThreeBodyDesign) else []
    return next((key for key in given if key in ("periapsis_altitude_km", "period_days", "resonance")), None)


def wish_of(
    design: DesignTable, orbit: DesignedOrbit, cycles: int, orbit_of: Callable[[DesignTable], DesignedOrbit]
) -> Wish | None:
    if not ((key := wished_key(design, orbit)) and orbit.cycle):
        return None
    if key == "beta_deg":
        return Wish(key, getattr(design, key), _BETA_DEG, lambda beta: replace(orbit, beta_deg=beta))
    if key == "periapsis_altitude_km":
        km, radius = getattr(design, key), orbit.cycle.model.radius_km
        return Wish(key, km, _PERIAPSIS * km, lambda aim: orbit_of(design.model_copy(update={key: aim})), radius)
    days, unsized = orbit.cycle.period_days, design.model_copy(update={key: None})
    share = min(_PERIOD, _SLIP / abs(cycles)) if key == "resonance" else _PERIOD
    return Wish(
        "period_days", days, share * days, lambda aim: orbit_of(unsized.model_copy(update={"period_days": aim}))
    )
