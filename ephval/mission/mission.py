"""All that one run needs, as plain data. A run is a pure function of its mission."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ephval.environment.environment import Environment
from ephval.mission.band import Band
from ephval.mission.draws import PER_MEMBER
from ephval.mission.engine import Engine
from ephval.mission.escape import Neighbourhood, Watch
from ephval.mission.log import Jump
from ephval.mission.manoeuvres import Burn, Restart
from ephval.mission.station_keeping import Regulator
from ephval.units import Array


@dataclass(frozen=True)
class Phase:
    """Its manoeuvres come in order, and then its station-keeping. Restarts come whenever they are due."""

    duration: float
    burns: tuple[Burn, ...] = ()
    keeping: Regulator | Band | None = None
    restarts: tuple[Restart, ...] = ()
    name: str = ""
    until: bool = False  # it ends with its last burn, and `duration` is the longest that it waits for that

    def carries_on(self, earlier: "Phase") -> bool:
        """Whether it does nothing but keep the same band."""
        one, other = self.keeping, earlier.keeping
        if self.burns or earlier.until or not (isinstance(one, Band) and isinstance(other, Band)):
            return False
        return (one.floor, one.ceiling) == (other.floor, other.ceiling)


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
    engine: Engine = Engine()  # noqa: RUF009
    mass: float = 1.0  # as a share of the engine's
    dated: tuple[Burn, ...] = ()  # which fall in whichever phase holds their date

    @property
    def run(self) -> int:
        """The number that all members of a constellation share."""
        return self.number % PER_MEMBER

    @property
    def has_phases(self) -> bool:
        return bool(self.phases[0].name)

    def completed(self, ends: list[float], jumps: list[Jump]) -> list[float]:
        """These ends of phases, but for one that the mission's own end cut short."""
        if not ends or ends[-1] != self.duration:
            return ends
        phase, lasted = self.phases[len(ends) - 1], ends[-1] - [0.0, *ends][-2]
        made = sum(jump.phase == len(ends) - 1 for jump in jumps)
        return (
            ends if abs(lasted) > abs(phase.duration) - 1 or (phase.until and made >= len(phase.burns)) else ends[:-1]
        )

    def coasting(self, time: float, state: Array, mass: float, duration: float) -> "Mission":
        """With no burn, from a moment of this one."""
        keys = {"epoch": self.epoch + time, "state": state, "mass": mass, "duration": duration}
        return replace(self, phases=(Phase(duration),), dated=(), **keys)  # type: ignore[arg-type]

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
        if not distance > body.surface.outer_radius:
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
