"""All that one run needs, as plain data. A run is a pure function of its mission."""

import math
from dataclasses import dataclass

import numpy as np

from ephval.environment.environment import Environment
from ephval.mission.escape import Neighbourhood, Watch
from ephval.mission.manoeuvres import Burn, Restart
from ephval.mission.station_keeping import Regulator
from ephval.units import Array


@dataclass(frozen=True)
class Phase:
    """Its manoeuvres come in order, and then its station-keeping. Restarts come whenever they are due."""

    duration: float
    burns: tuple[Burn, ...] = ()
    keeping: Regulator | None = None
    restarts: tuple[Restart, ...] = ()


@dataclass(frozen=True)
class Mission:
    environment: Environment
    epoch: float
    state: Array
    duration: float  # negative if it runs backward
    phases: tuple[Phase, ...]
    escape_radius: float = math.inf
    neighbourhood: Neighbourhood | None = None  # without one, to reach the escape radius is to escape
    number: int = 0  # which its draws go by

    @property
    def watch(self) -> Watch | None:
        return self.neighbourhood and Watch(self.neighbourhood, self.escape_radius, self.environment, self.epoch)

    @property
    def bounds(self) -> tuple[float, float]:
        """The distances at which it surely ends."""
        return self.environment.central.surface.inner_radius, math.inf if self.neighbourhood else self.escape_radius

    @property
    def refusal(self) -> str:
        """Why it cannot start, if it cannot."""
        body, distance = self.environment.central, math.hypot(*self.state[:3])
        if not distance > body.surface.radius:
            (altitude,) = body.altitudes(self.state[None, :3], np.zeros(1), self.epoch)
            if not altitude > 0:
                return (
                    f"the start is {distance:.6g} km from the centre of {body.name}, below its surface at "
                    f"{distance - altitude:g} km. Raise it: positions count from the centre, not from the surface."
                )
        if distance >= self.escape_radius and not (self.watch and self.watch.admits(self.state, self.duration)):
            return (
                f"the start is {distance:.6g} km from {body.name}, beyond the escape radius of "
                f"{self.escape_radius:.6g} km. Check the units, or set propagation.escape_radius_km "
                '("none" for a flyby).'
            )
        return ""
