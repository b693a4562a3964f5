"""What a burn costs and how long it lasts, by Tsiolkovsky's rocket equation. Masses are shares of the first."""

import math
from typing import NamedTuple

import numpy as np

from ephval.dynamics.thrust import AXES, Thrust
from ephval.scenario.manoeuvres import Spacecraft
from ephval.units import Array

G0_KM_S2 = 9.80665e-3


class Firing(NamedTuple):
    """One burn, as it is flown forward."""

    size: float
    duration: float
    used: float  # the share of the mass at its ignition

    def thrust(self, ignition: float, axes: str, direction: Array, origin: Array) -> Thrust:
        flow = self.used / self.duration
        acceleration = self.size * flow / -math.log1p(-self.used) if self.used else self.size / self.duration
        aim = np.concatenate([direction / math.hypot(*direction), origin])
        return Thrust(float(acceleration), float(flow), float(ignition), AXES.index(axes), aim)

    def part(self, share: float) -> "Firing":
        """The first share of its duration."""
        used = share * self.used
        delivered = math.log1p(-used) / math.log1p(-self.used) if self.used else share
        return Firing(delivered * self.size, share * self.duration, used)


class Engine(NamedTuple):
    """Without a [spacecraft], burns are impulses that use nothing."""

    mass_kg: float = math.nan
    exhaust: float = math.inf
    acceleration: float = math.inf  # at the first mass
    dry: float = 0.0

    @classmethod
    def of(cls, table: Spacecraft | None) -> "Engine":
        if not table:
            return cls()
        dry = 1 - table.propellant_kg / table.mass_kg if table.propellant_kg else 0.0
        return cls(table.mass_kg, G0_KM_S2 * table.isp_s, (table.thrust_n or math.inf) / 1000 / table.mass_kg, dry)

    def left(self, mass: float) -> float:
        """The delta-v until it is dry."""
        return max(self.exhaust * math.log(mass / self.dry), 0.0) if self.dry else math.inf

    def firing(self, size: float, mass: float, backward: bool = False) -> Firing:
        """`mass` is that at ignition, or in a backward run at cutoff."""
        used = min(-math.expm1(-size / self.exhaust), 1 - 1e-9)
        if math.isinf(self.acceleration):
            return Firing(size, 0.0, used)
        return Firing(size, (mass / (1 - used) if backward else mass) * used * self.exhaust / self.acceleration, used)
