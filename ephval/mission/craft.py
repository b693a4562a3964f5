"""A spacecraft in flight: it coasts, burns and grows lighter, and logs what it does."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ephval.dynamics.propagation import Course
from ephval.environment.environment import Environment
from ephval.mission.aiming import Aim
from ephval.mission.engine import Engine, Firing
from ephval.mission.log import Jump
from ephval.mission.manoeuvres import Burn, Restart, slows
from ephval.mission.mission import Mission
from ephval.mission.station_keeping import Correction
from ephval.units import Array

ROUNDED_S = 1e-3  # by which a time may be missed without a word


class Craft:
    """With no `number` it flies without errors. It never goes past the `end` of its present phase."""

    def __init__(self, mission: Mission, number: int | None) -> None:
        self.mission, self.number, self.sense = mission, number, math.copysign(1.0, mission.duration)
        environment = mission.environment
        start = (environment.forces.at_mass(mission.mass), mission.state, mission.epoch, environment.tolerance)
        self.course, self.mass = Course(*start, mission.bounds, 0.0, mission.duration), mission.mass
        self.jumps, self.stopped = list[Jump](), False
        self.phase, self.end, self.restarts = -1, 0.0, deque[Restart]()

    @property
    def environment(self) -> Environment:
        """At the present mass."""
        return replace(self.mission.environment, forces=self.course.forces)

    def reach(self, time: float) -> bool:
        """Coast there, and say whether it got there."""
        while self.restarts and abs(self.restarts[0].time) < abs(time):
            if self.reach((restart := self.restarts.popleft()).time):
                self._jump(self._here(restart)._replace(change=restart.change(self.course.state, self.number)))
        if time != self.course.time and not self.stopped:
            self.course.fly_to(time)
            inner, outer = self.mission.bounds
            self.stopped = self.course.time != time or not inner < math.hypot(*self.course.state[:3].tolist()) < outer
        return not self.stopped

    def correct(self, correction: Correction, delta_v: Array) -> bool:
        """An impulse in J2000 axes, now. Whether there was propellant for it."""
        delta_v, dry = self._affordable(delta_v)
        firing = self.mission.engine.firing(math.hypot(*delta_v.tolist()), self.mass)._replace(duration=0.0)
        self._jump(
            self._here(correction)._replace(change=np.append(np.zeros(3), delta_v), firing=firing, shortfall=dry)
        )
        return not dry

    def burn(self, burn: Burn, moment: float, state: Array | None) -> Array | None:
        """Aim it and fly it. `state` is that at its moment, if known. Return it as planned, if the run gets there."""
        engine = self.mission.engine
        engine = engine if burn.duration is None else engine._replace(acceleration=math.inf)
        soonest = max(moment, self.course.time, key=lambda time: self.sense * time)
        if not (burn.duration or math.isfinite(engine.acceleration)) and not self.reach(soonest):
            return None
        if soonest == self.course.time:
            state = self.course.state
        elif state is None:
            state = self.environment.coast(self.course.state, self.mission.epoch, self.course.time, soonest).end
        planned, miss = self._aimed(burn, engine, soonest, state)
        # A burn that is not made has no error.
        meant = planned + burn.error(planned, state, self.number) if planned.any() or not burn.target else planned
        delta_v, dry = self._affordable(meant)
        whole = engine.firing(math.hypot(*meant), self.mass, burn.undone)
        whole = Firing(whole.size, burn.duration, whole.used or burn.used) if burn.duration and whole.size else whole
        firing = whole.part(engine.firing(math.hypot(*delta_v.tolist()), self.mass).used / whole.used) if dry else whole
        brakes = slows(state, np.append(np.zeros(3), self.sense * planned @ burn.axes_at(state)))
        facts = {"firing": firing, "backward": burn.undone, "brakes": brakes, "shortfall": dry or miss}
        first, _ = burn.window(moment, whole.duration, self.course.time)
        if not self.reach(first if firing.duration else soonest):
            return None
        jump = self._here(burn)._replace(**facts)  # type: ignore[arg-type]
        if firing.duration:
            delay = first - burn.window(moment, whole.duration, -self.sense * math.inf)[0]
            remark = f"starts late: by {abs(delay):.6g} s, as soon as it can" if abs(delay) > ROUNDED_S else ""
            self._thrust(jump._replace(time=moment + delay, remark=remark), burn, delta_v)
        else:
            self._jump(jump._replace(change=burn.impulse(self.course.state, delta_v)))
        return planned

    def _aimed(self, burn: Burn, engine: Engine, moment: float, state: Array) -> tuple[Array, str]:
        if not burn.target:
            return burn.delta_v, ""
        believed = state + burn.errors.of_state(burn.errors.normals(self.number, f"navigation {burn.stream}", 6))
        mission, span = self.mission, (self.course.time, self.mission.duration)
        planned, miss = Aim(
            burn, mission.environment, engine, mission.epoch, moment, believed, self.mass, *span
        ).solve()
        return planned, miss and f"misses its target: {miss}"

    def _affordable(self, delta_v: Array) -> tuple[Array, str]:
        size, left = math.hypot(*delta_v.tolist()), self.mission.engine.left(self.mass)
        if size <= left + 1e-12 or self.sense < 0:
            return delta_v, ""
        return delta_v * left / size, f"runs dry: it gives {1000 * left:.6g} of its {1000 * size:.6g} m/s"

    def _thrust(self, jump: Jump, burn: Burn, delta_v: Array) -> None:
        thrust = jump.firing.thrust(min(jump.begin, jump.end), burn.axes, delta_v, burn.origin)
        forces = self.mission.environment.forces.at_mass(max(jump.mass, jump.mass_after))
        self.course.forces = forces._replace(thrust=thrust)
        self.reach(min((jump.begin + jump.end) / 2, self.end, key=abs))
        jump = jump._replace(change=np.append(np.zeros(3), self.sense * delta_v @ burn.axes_at(self.course.state)))
        self.reach(min(jump.end, self.end, key=abs))
        if abs(jump.end) > abs(self.end) + ROUNDED_S:
            part = "phase" if self.mission.has_phases else "run"
            jump = jump._replace(shortfall=f"is cut short: the {part} ends during it")
        self._log(jump.until(self.course.time))

    def _here(self, action: Burn | Correction | Restart) -> Jump:
        now = self.course.time
        return Jump(now, self.course.state, np.zeros(6), action, self.phase, now, self.mass)

    def _jump(self, jump: Jump) -> None:
        self._log(jump)
        self.course.state = jump.state + jump.change

    def _log(self, jump: Jump) -> None:
        self.jumps.append(jump)
        self.mass = jump.mass_after
        self.course.forces = self.mission.environment.forces.at_mass(self.mass)
