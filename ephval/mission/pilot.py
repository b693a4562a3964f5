"""Steering a run through its phases: first the manoeuvres of each, and then its station-keeping."""

import math
from collections import deque
from collections.abc import Sequence

from ephval.dynamics.propagation import Arc
from ephval.mission import band as bands
from ephval.mission.band import Band
from ephval.mission.band_plan import Plan, Planner, Precedent
from ephval.mission.craft import ROUNDED_S, Craft
from ephval.mission.log import Jump
from ephval.mission.manoeuvres import Burn
from ephval.mission.mission import Mission, Phase
from ephval.mission.station_keeping import Correction, Regulator
from ephval.mission.triggers import Date, Event
from ephval.units import Array

_SETTLING_S = 1e-5  # a phase that ends with an impulse lasts so much longer, so that its end shows the new orbit
_FIRST_LEG, _PATIENCE = 50, 20  # revolutions: flown before a band is first looked at; and waited if it cannot be held


def steered(mission: Mission) -> tuple[Arc, list[Jump], list[float]]:
    """With the times at which phases ended. It stops soon after it hits, and so may hold what never came about."""
    pilot = Pilot(mission, mission.number)
    for phase in mission.phases:
        if not pilot.begin(phase):
            break
        pilot.finish(phase, len(pilot.manoeuvre(phase.burns)))
    return pilot.course.arc(), pilot.jumps, pilot.ends


class Pilot(Craft):
    def __init__(self, mission: Mission, number: int | None) -> None:
        super().__init__(mission, number)
        self.ends, self._dated, self._begin, self._until = list[float](), deque(mission.dated), 0.0, False
        self._last: Event | None = None  # that the burn just made was at

    def begin(self, phase: Phase) -> bool:
        """Whether the run has come so far."""
        self.phase, self.restarts = len(self.ends), deque(phase.restarts)
        self._begin, self._until = self.course.time, phase.until
        self.end = min(self._begin + phase.duration, self.mission.duration, key=abs)
        if abs(self.mission.duration - self.end) < ROUNDED_S:  # the durations need not add up exactly
            self.end = self.mission.duration
        return not self.stopped and self.end != self._begin

    def manoeuvre(self, burns: Sequence[Burn]) -> list[Burn]:
        """Those that it comes to, with what was learnt of them. An OPM's are flown among them as they fall due."""
        flown, waiting = list[Burn](), deque(burns)
        while not self.stopped and (waiting or (self._dated and not (self._until and burns))):
            time, state, burn = self._moment_of(waiting[0]) if waiting else (math.inf, None, None)
            due = self._moment_of(self._dated[0])[0] if self._dated else math.inf
            if abs(due) <= abs(time) and abs(due) < abs(self.end):
                self._fly(self._dated.popleft(), due, None)
            elif burn and self._is_ahead(time) and (done := self._fly(burn, time, state)):
                flown.append(done)
                waiting.popleft()
            else:
                break
        return flown

    def finish(self, phase: Phase, manoeuvres: int) -> None:
        """After so many of its manoeuvres."""
        if phase.until and manoeuvres == len(phase.burns) and self.jumps and self.jumps[-1].phase == self.phase:
            settled = self.course.time + self.sense * _SETTLING_S * (not self.jumps[-1].firing.duration)
            self.end = min(settled, self.end, key=abs)
        else:
            self._last = None
        if isinstance(phase.keeping, Regulator) and manoeuvres >= phase.keeping.after:
            self._follow(phase.keeping)
        elif isinstance(phase.keeping, Band) and manoeuvres == len(phase.burns):
            self._hold(phase.keeping)
        if self.reach(self.end):
            self.ends.append(self.end)

    def _moment_of(self, burn: Burn) -> tuple[float, Array | None, Burn]:
        """With the state then, if finding it gave that."""
        if isinstance(burn.time, Date):
            return burn.time.seconds - self.mission.epoch, None, burn
        if not isinstance(burn.time, Event):
            return self.course.time if burn.time is None else self._begin + burn.time, None, burn
        where = (self.environment, self.mission.epoch, self.course.state, (self.course.time, self.end))
        found = burn.time.find(*where, self.mission.bounds, self._last)
        return (found.time, found.state, burn._replace(time=found.event)) if found else (math.inf, None, burn)

    def _is_ahead(self, moment: float) -> bool:
        """In what is left of the phase. A burn whose moment a finite one has overrun is still made, late."""
        since = self.jumps[-1].begin if self.jumps and self.jumps[-1].end == self.course.time else self.course.time
        return self.sense * since - 2 * _SETTLING_S <= self.sense * moment < self.sense * self.end

    def _fly(self, burn: Burn, moment: float, state: Array | None) -> Burn | None:
        planned, self._last = self.burn(burn, moment, state), burn.time if isinstance(burn.time, Event) else None
        return None if planned is None else burn._replace(delta_v=planned)

    def _follow(self, regulator: Regulator) -> None:
        """It gives up on a run that has left, for which a linear law asks ever larger burns."""
        farthest = max(self.mission.escape_radius, 2 * regulator.reach)
        for burn in regulator.corrections(self.course.time - 2 * _SETTLING_S):
            if not (burn.time < self.end and self.reach(max(burn.time, self.course.time))):
                return
            if math.hypot(*self.course.state[:3].tolist()) >= farthest:
                return
            if not self.correct(burn, burn.delta_v(self.course.state, self.number)):
                return

    def _hold(self, band: Band) -> None:
        """It flies until it would leave the band, and then goes back a few revolutions to correct."""
        period, count, errors, precedent = band.period(self.course.forces.gm), 0, band.errors, None
        while not self.stopped:
            purpose = f"band {self.phase} {count}"
            error = errors.of_state(errors.normals(self.number, f"navigation in {purpose}", 6))
            if not (plan := self._next_plan(band, period, error, precedent)):
                return
            since = self.course.time
            for place, step in enumerate(plan.steps):
                if not (step.time < self.end and self.reach(step.time)):
                    return
                burn, own = step.size * self.course.state[3:] / math.hypot(*self.course.state[3:]), f"{purpose} {place}"
                error = errors.of_burn(burn, errors.normals(self.number, own, 6), self.number, own)
                if not self.correct(Correction(None, count), burn + error):
                    return
            count, precedent = count + 1, plan.precedent
            self.reach(min(max(self.course.time, since + period * (1 if plan.turns else _PATIENCE)), self.end))

    def _next_plan(self, band: Band, period: float, error: Array, precedent: Precedent | None) -> Plan | None:
        """It flies on to where that is made, or else to the end of the phase."""
        course, since, mark, end = self.course, self.course.time, self.course.mark(), self._outlook(period)

        def plan() -> Plan:
            planner = Planner(band, self.environment, self.mission.epoch, course.time, course.state + error, end)
            return planner.plan(precedent)

        if since >= self.end or (leaves := self._leaves(band, period, end)) is None:
            course.rewind(self.end, mark)
            return None
        course.rewind(max(since, min(leaves, self.end) - bands.LEAD * period), mark)
        if not (late := plan()).overdue or (due := course.time) - since < _PATIENCE * period:
            return late
        course.rewind((since + due) / 2, mark)
        gained = (early := plan()).turns - (due - course.time) / period
        if gained > late.turns / 4 and early.cost / gained < late.cost / late.turns / 2:
            return early
        return late if self.reach(due) else None

    def _outlook(self, period: float) -> float:
        """Until when the band must hold: a phase that carries it on needs time to make its own first correction."""
        own, *later = self.mission.phases[self.phase :]
        goes_on = later and later[0].carries_on(own)
        return min(self.end + bands.LEAD * period, self.mission.duration) if goes_on else self.end

    def _leaves(self, band: Band, period: float, end: float) -> float | None:
        course, leg = self.course, _FIRST_LEG * period
        while (begin := course.time) < end and not course.failure:
            course.fly_to(min(begin + leg, end), band.guards)
            if course.time > begin and (time := band.first_exit(course.arc().between(begin, course.time))) is not None:
                return time
            leg *= 2
        self.stopped = bool(course.failure)
        return None
