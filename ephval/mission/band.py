"""Keeping an orbit within a band of altitude, with no reference: the band, and when a run leaves it."""

import math
from dataclasses import dataclass

import numpy as np

from ephval.dynamics import propagation
from ephval.dynamics.propagation import Arc
from ephval.mission.errors import Errors

LEAD = 3.0  # revolutions before a run would leave the band, at which it plans

GUARD = 0.01  # of the band's width: how near its edge a run may come


@dataclass(frozen=True)
class Band:
    floor: float  # from the centre
    ceiling: float
    errors: Errors

    def within(self, share: float) -> tuple[float, float]:
        margin = share * (self.ceiling - self.floor)
        return self.floor + margin, self.ceiling - margin

    @property
    def guards(self) -> tuple[float, float]:
        return self.within(GUARD)

    def scatter(self, gm: float) -> float:
        """One sigma of where a correction across the whole band puts the orbit, as a share of the width."""
        errors, speed = self.errors, math.sqrt(gm / self.ceiling)
        # A change of speed moves the far side by four times its share, and so does a wrong height by half that.
        speeds = math.hypot(errors.per_axis[0], errors.magnitude[0], errors.navigation[1])
        fixed = math.hypot(4 * self.ceiling * speeds / speed, 2 * errors.navigation[0])
        return math.hypot(errors.per_axis[1], errors.magnitude[1], fixed / (self.ceiling - self.floor))

    def period(self, gm: float) -> float:
        return math.tau * math.sqrt(self.ceiling**3 / gm)

    def first_exit(self, arc: Arc) -> float | None:
        """At most half a revolution early."""
        ranges, (low, high) = propagation.ranges(arc), self.guards
        outside = np.flatnonzero((ranges.distances < low) | (ranges.distances > high))
        return float(ranges.times[max(outside[0] - 1, 0)]) if len(outside) else None
