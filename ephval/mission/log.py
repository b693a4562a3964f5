"""What a run did on its way: its burns and restarts, and when its phases ended."""

from typing import NamedTuple

import numpy as np

from ephval.mission.engine import Firing
from ephval.mission.manoeuvres import Burn, Restart
from ephval.mission.station_keeping import Correction
from ephval.units import Array

NO_FIRING = Firing(0.0, 0.0, 0.0)


class Jump(NamedTuple):
    time: float  # its moment
    state: Array  # as the run arrived, or for a finite burn as that began
    change: Array  # for a finite burn, its delta-v as it pointed half way
    action: Burn | Correction | Restart
    phase: int
    begin: float  # when the run met it
    mass: float  # then, as a share of the first
    firing: Firing = NO_FIRING
    backward: bool = False
    brakes: bool = False  # whether it was planned to take speed away
    shortfall: str = ""  # why it counts as missed
    remark: str = ""

    @property
    def end(self) -> float:
        return self.begin + self.firing.duration * (-1 if self.backward else 1)

    @property
    def mass_after(self) -> float:
        return self.mass / (1 - self.firing.used) if self.backward else self.mass * (1 - self.firing.used)

    def until(self, time: float) -> "Jump":
        """As far as it had got by then."""
        if not (self.firing.duration and (share := abs(time - self.begin) / self.firing.duration) < 1):
            return self
        part = self.firing.part(share)
        if self.backward:  # it has flown the last share
            rest = self.firing.part(1 - share)
            part = Firing(self.firing.size - rest.size, part.duration, part.used / (1 - rest.used))
        return self._replace(firing=part, change=self.change * part.size / self.firing.size)

    def counted_from(self, time: float) -> "Jump":
        return self._replace(time=self.time - time, begin=self.begin - time)


def masses_at(jumps: list[Jump], first: float, times: Array) -> Array:
    """At an impulse, the mass that is later in time, as for the state."""
    if not jumps:
        return np.full(len(times), first)
    knots = np.array([[(jump.begin, jump.mass), (jump.end, jump.mass_after)] for jump in jumps]).reshape(-1, 2)
    moments, masses = (knots[::-1] if jumps[0].backward else knots).T
    before = (np.searchsorted(moments, times, "right") - 1).clip(0)
    after = np.minimum(before + 1, len(moments) - 1)
    shares = ((times - moments[before]) / np.maximum(moments[after] - moments[before], 1e-300)).clip(0, 1)
    return masses[before] + shares * (masses[after] - masses[before])
