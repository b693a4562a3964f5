"""Aiming a burn at its target, by flying it in the full model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ephval.dynamics.propagation import Arc, propagate
from ephval.elements import local_axes
from ephval.environment.environment import Environment
from ephval.environment.samples import Samples
from ephval.errors import InputError
from ephval.mission import targets
from ephval.mission.engine import Engine
from ephval.mission.manoeuvres import Burn
from ephval.mission.targets import Solution
from ephval.mission.triggers import Event
from ephval.scenario.manoeuvres import EVENT_WAIT_DAYS
from ephval.units import DAY_S, Array

_UNDERGROUND = 0.3  # of the radius. A disposal aims below the surface
_DIVERGED = 10  # e-foldings of a field's last term below the surface, beyond which steps shrink to nothing
_COARSE_DEGREE = 8
_LONGEST_BURN = 1e3  # radians of the orbit, beyond which a trial is not worth flying


@dataclass(frozen=True)
class Aim:
    """One burn, as navigation sees it. Its moment is `time`, and it cannot begin before `earliest`."""

    burn: Burn
    environment: Environment  # at the first mass
    engine: Engine
    epoch: float
    time: float
    state: Array
    mass: float
    earliest: float
    latest: float  # the end of the mission

    def solve(self) -> tuple[Array, str]:
        """The burn in its axes, and what it leaves the target short of."""
        if not (shortfall := self._shortfall(none := np.zeros(3))):
            return none, ""
        target = self.burn.target
        assert target is not None
        # A tolerance does not move the aim. It only weighs the misses where not all values can be had.
        best = replace(self, burn=self.burn._replace(target=target.exactly()))._best()
        if best.is_exact:
            return best.burn, ""
        if target != target.exactly() and self._shortfall(best.burn):
            best = self._best()
        return (best.burn, self._shortfall(best.burn)) if math.isfinite(best.miss) else (none, shortfall)

    def _best(self) -> Solution:
        speed = math.hypot(*self.state[3:]) + 0.1 * math.sqrt(self.environment.forces.gm / math.hypot(*self.state[:3]))
        near = Solution(np.zeros(3), math.inf)
        if self.burn.delta_v.any():  # the undispersed run's solution
            near = targets.near(self._equations, speed, self.burn.delta_v)
        if near.is_exact:
            return near
        axes = np.nan_to_num(local_axes(self.state, "vnb")) @ self.burn.axes_at(self.state).T
        best = targets.smallest(self._equations, speed, self._guesses(axes, speed))
        return near if math.isfinite(near.miss) and (math.isinf(best.miss) or near.beats(best)) else best

    def _guesses(self, axes: Array, speed: float) -> list[Array]:
        """An impulse in a coarse field costs little to try, so it picks the guess where a trial is dear."""
        guesses, forces = list(targets.guesses_about(axes, speed)), self.environment.forces
        assert self.burn.target is not None
        if forces.high_degree >= 0 and self.burn.target.at is not None:
            forces = forces.to_degree(_COARSE_DEGREE)
        elif math.isinf(self.engine.acceleration):
            return guesses
        impulse, coarse = self.engine._replace(acceleration=math.inf), replace(self.environment, forces=forces)
        return [
            targets.smallest(replace(self, engine=impulse, environment=coarse)._equations, speed, guesses).burn,
            np.zeros(3),
        ]

    def _shortfall(self, delta_v: Array) -> str:
        assert self.burn.target is not None
        samples = self._samples(delta_v[None])
        return self.burn.target.shortfall(samples if np.isfinite(samples.states).all() else None)

    def _equations(self, burns: Array) -> Array:
        assert self.burn.target is not None
        with np.errstate(all="ignore"):
            return self.burn.target.residuals(self._samples(burns))

    def _samples(self, burns: Array) -> Samples:
        rows = np.array([self._outcome(delta_v) for delta_v in burns])
        masses = self.engine.mass_kg * rows[:, 1]
        return Samples.of(self._smooth, self.epoch, rows[:, 0].copy(), rows[:, 2:], lambda _: masses)

    @cached_property
    def _smooth(self) -> Environment:
        """No burn can be aimed at a height above ground that changes by kilometres with the place."""
        body = self.environment.central
        return replace(self.environment, central=replace(body, surface=body.surface.datum))

    def _outcome(self, delta_v: Array) -> Array:
        """The time, mass and state at which the target is to hold. The state is NaN if there is none."""
        assert self.burn.target is not None
        time, mass, state = self._fired(delta_v)
        if (at := self.burn.target.at) is not None and np.isfinite(state).all():
            lighter = replace(self.environment, forces=self.environment.forces.at_mass(mass))
            share = max(_UNDERGROUND, 1 - _DIVERGED / max(lighter.forces.packed_fields.shape[2], 1))
            bounds = (max(share * lighter.central.surface.inner_radius, lighter.forces.air.floor), math.inf)
            if isinstance(at, Event):
                last = self.burn.time if isinstance(self.burn.time, Event) else None
                found = at.find(
                    lighter,
                    self.epoch,
                    state,
                    (time, self.latest + math.copysign(EVENT_WAIT_DAYS * DAY_S, self.latest)),
                    bounds,
                    last,
                )
                time, state = found[:2] if found else (time, state * np.nan)
            elif at:
                arc = lighter.coast(state, self.epoch, time, end := time + math.copysign(at, self.latest), *bounds)
                time, state = (end, arc.end) if arc.duration == end else (time, state * np.nan)
        return np.concatenate([[time, mass], state])

    def _fired(self, delta_v: Array) -> tuple[float, float, Array]:
        backward = self.burn.undone
        firing = self.engine.firing(math.hypot(*delta_v), self.mass, backward)
        mass = self.mass / (1 - firing.used) if backward else self.mass * (1 - firing.used)
        if not firing.duration:
            try:
                return self.time, mass, self.state + self.burn.impulse(self.state, delta_v, self._axes)
            except InputError:  # no earlier state leads here
                return self.time, mass, self.state * np.nan
        first, last = self.burn.window(self.time, firing.duration, self.earliest)
        if firing.duration * math.sqrt(self.environment.forces.gm / math.hypot(*self.state[:3]) ** 3) > _LONGEST_BURN:
            return self.time, mass, self.state * np.nan
        thrust = firing.thrust(min(first, last), self.burn.axes, delta_v, self.burn.origin)
        forces = self.environment.forces.at_mass(max(mass, self.mass))._replace(thrust=thrust)
        arc = propagate(forces, self._before(first), last, self.epoch, self.environment.tolerance, begin=first)
        return last, mass, arc.end if arc.duration == last else arc.end * np.nan

    @cached_property
    def _axes(self) -> Array:
        return self.burn.axes_at(self.state)

    def _before(self, time: float) -> Array:
        """The path without the burn, flown back from its moment as far as is needed."""
        if time == self.time:
            return self.state
        if not (self._approach and abs(self._approach[0].duration - self.time) >= abs(time - self.time)):
            end = max(
                self.time + 1.5 * (time - self.time), self.earliest, key=lambda t: t * math.copysign(1, self.latest)
            )
            environment = replace(self.environment, forces=self.environment.forces.at_mass(self.mass))
            self._approach[:] = [environment.coast(self.state, self.epoch, self.time, end)]
        return self._approach[0].states(np.array([time]))[0]

    @cached_property
    def _approach(self) -> list[Arc]:
        return []
