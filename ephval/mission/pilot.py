"""Steering a run through its phases."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ephval.dynamics import propagation
from ephval.dynamics.limits import SHORT_STEPS_TOLERANCE
from ephval.dynamics.propagation import Arc, Course
from ephval.mission.manoeuvres import Action, Apsis, Burn, Restart
from ephval.mission.mission import Mission, Phase
from ephval.mission.station_keeping import Regulator
from ephval.units import Array

_SAME_APSIS = 0.03  # of a period


class Jump(NamedTuple):
    time: float
    state: Array  # as the run arrived
    change: Array
    action: Action


def steered(mission: Mission) -> tuple[Arc, list[Jump]]:
    """It stops soon after it hits or escapes, and so may hold jumps that never came about."""
    pilot = _Pilot(mission)
    for phase in mission.phases:
        pilot.fly(phase)
    return pilot.course.arc(), pilot.jumps


def rehearsed(mission: Mission) -> Mission:
    """With what its manoeuvres learn from being flown without errors, so that they mean the same in every sample."""
    pilot, phases = _Pilot(mission), []
    for phase in mission.phases:
        pilot.begin(phase)
        flown = pilot.manoeuvre([burn._replace(errors=None) for burn in phase.burns])
        burns = [own._replace(errors=burn.errors) for own, burn in zip(flown, phase.burns, strict=False)]
        phases.append(replace(phase, burns=(*burns, *phase.burns[len(burns) :])))
    return replace(mission, phases=tuple(phases))


class _Pilot:
    def __init__(self, mission: Mission) -> None:
        self._mission, self._sense, environment = mission, math.copysign(1.0, mission.duration), mission.environment
        self._bounds = mission.bounds
        start = (environment.forces, mission.state, mission.epoch, environment.tolerance)
        self.course, self.jumps = Course(*start, self._bounds, 0.0, mission.duration), list[Jump]()
        self._end, self._restarts, self._stopped = 0.0, deque[Restart](), False

    def begin(self, phase: Phase) -> None:
        self._end = min(self.course.time + phase.duration, self._mission.duration, key=abs)
        self._restarts = deque(phase.restarts)

    def manoeuvre(self, burns: Sequence[Burn]) -> list[Burn]:
        """Those that it comes to, as they were flown."""
        flown, at_apsis = [], False
        for burn in burns:
            time, trigger = self._time_of(burn.time, at_apsis) if isinstance(burn.time, Apsis) else (burn.time,) * 2
            if not self._act(time, burn):
                break
            flown.append(burn._replace(time=trigger))
            at_apsis = isinstance(trigger, Apsis)
        return flown

    def fly(self, phase: Phase) -> None:
        self.begin(phase)
        done = len(self.manoeuvre(phase.burns))
        if phase.keeping and done >= phase.keeping.after:
            self._keep(phase.keeping)
        self._reach(self._end)

    def _keep(self, regulator: Regulator) -> None:
        """It gives up on a run that has left, for which a linear law asks ever larger burns."""
        farthest = max(self._mission.escape_radius, 2 * regulator.reach)
        for burn in regulator.corrections(self.course.time):
            if not (self._reach(burn.time) and math.hypot(*self.course.state[:3].tolist()) < farthest):
                break
            self._act(burn.time, burn)

    def _act(self, time: float, action: Action) -> bool:
        """Whether that time still lay ahead in the phase, and the run got there."""
        if not (abs(self.course.time) <= abs(time) < abs(self._end) and self._reach(time)):
            return False
        state = self.course.state
        self.jumps.append(Jump(time, state, change := action.change(state, self._mission.number), action))
        self.course.state = state + change
        return True

    def _reach(self, time: float) -> bool:
        while self._restarts and abs(self._restarts[0].time) < abs(time):
            restart = self._restarts.popleft()
            self._act(restart.time, restart)
        if time != self.course.time and not self._stopped:
            self.course.fly_to(time)
            inside = self._bounds[0] < math.hypot(*self.course.state[:3].tolist()) < self._bounds[1]
            self._stopped = self.course.time != time or not inside
        return not self._stopped

    def _time_of(self, apsis: Apsis, at_apsis: bool) -> tuple[float, Apsis]:
        """Found by coasting ever further. A burn `at_apsis` may leave that just ahead, but it is not the next one."""
        environment, state, time = self._mission.environment, self.course.state, self.course.time
        period = math.tau * math.sqrt(math.hypot(*state[:3]) ** 3 / environment.forces.gm)
        # Within a quarter of a turn of that apsis, where errors could put a sample on its other side.
        momentum = np.cross(state[:3], state[3:])
        near = (momentum @ momentum > environment.forces.gm * math.hypot(*state[:3])) == (apsis.kind == "periapsis")
        ahead = self._sense * 1.5 * apsis.number * period
        if environment.forces.high_degree >= 0:  # a shallow apsis moves with the least ruffle in the velocity
            environment = replace(environment, tolerance=min(environment.tolerance, SHORT_STEPS_TOLERANCE))
        while not self._stopped:
            end = min(time + ahead, self._end, key=abs)
            arc = environment.coast(state, self._mission.epoch, time, end, *self._bounds)
            ranges = propagation.ranges(arc)
            times, others = ranges.times[ranges.periapses], ranges.times[ranges.apoapses]
            times, others = (times, others) if apsis.kind == "periapsis" else (others, times)
            times = times[abs(times) > abs(time) + at_apsis * _SAME_APSIS * period]
            just_ahead = bool(len(times)) and not (len(others) and abs(others[0]) < abs(times[0]))
            if near and apsis.ahead is not None and apsis.ahead != just_ahead:
                times = times[1:] if just_ahead else np.append(time, times)
            if len(times) >= apsis.number:
                return float(times[apsis.number - 1]), apsis._replace(ahead=just_ahead if near else None)
            if arc.duration != end or end == self._end:
                break
            ahead *= 2
        return math.inf, apsis
