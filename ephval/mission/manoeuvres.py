"""What changes a run's state on the way."""

import math
from typing import NamedTuple

import numpy as np

from ephval.elements import local_axes
from ephval.errors import InputError
from ephval.mission import draws
from ephval.mission.errors import Errors
from ephval.mission.targets import Target
from ephval.mission.triggers import Date, Event
from ephval.units import DAY_S, Array


class Restart(NamedTuple):
    """Takes up a trajectory afresh, where one of its segments begins."""

    time: float
    state: Array
    errors: Array | None = None  # turns six standard normal numbers into an error of that state
    seed: int = 0

    def change(self, state: Array, number: int | None) -> Array:
        if self.errors is None or number is None:
            return self.state - state
        return self.state - state + self.errors @ draws.normal(self.seed, number, f"restart {self.time:.3f}", 6)


class Burn(NamedTuple):
    """A planned burn, as it is flown forward in time."""

    name: str
    time: float | Event | Date | None  # a number counts from the start of its phase; None is at once
    axes: str
    delta_v: Array  # for a target, a guess
    origin: Array = np.zeros(6)  # the state of the body that its axes are about
    errors: Errors = Errors()
    stream: int | str = 0  # of its draws
    undone: bool = False  # as in a backward run
    centred: bool = True
    target: Target | None = None
    duration: float | None = None  # where that is given, not the engine's
    used: float = 0.0  # the share of the mass that it takes, where no engine says

    def error(self, delta_v: Array, state: Array, number: int | None) -> Array:
        """In its own axes. The errors on each axis are drawn in J2000 axes."""
        normals = self.errors.normals(number, purpose := f"manoeuvre {self.stream}", 6)
        if not normals.any():
            return np.zeros(3)
        axes = self.axes_at(state)
        return axes @ self.errors.of_burn(delta_v @ axes, normals, number, purpose)

    def impulse(self, state: Array, delta_v: Array, axes: Array | None = None) -> Array:
        """What it adds to a state, whose axes may be known."""
        if self.undone and self.axes != "j2000":
            axes = self.axes_at(self.origin + self._before(state - self.origin, delta_v))
        turned = delta_v @ (self.axes_at(state) if axes is None else axes)
        return np.concatenate([np.zeros(3), -turned if self.undone else turned])

    def change(self, state: Array, number: int | None) -> Array:
        """Of an impulse of fixed size."""
        return self.impulse(state, self.delta_v + self.error(self.delta_v, state, number))

    def window(self, moment: float, duration: float, earliest: float) -> tuple[float, float]:
        """When a run meets the burn and leaves it."""
        sense, before = (-1, 0.5 if self.centred else 1.0) if self.undone else (1, 0.5 * self.centred)
        first = sense * max(sense * moment - before * duration, sense * earliest)
        return first, first + sense * duration

    def why_missed(self, begin: float, lasted: float, epoch: float) -> str:
        """In a phase that began and ended at these times."""
        if isinstance(self.time, Event):
            return f"its {self.time.kind.replace('_', ' ')} does not come"
        time = self.time.seconds - epoch if isinstance(self.time, Date) else begin + (self.time or 0.0)
        if (time - begin) * (lasted - begin) < 0:
            return "its date has passed"
        cause = (
            "the one before it comes after" if abs(time) < abs(lasted) else f"the {'phase' if begin else 'run'} ends by"
        )
        return f"{cause} its {(time - begin) / DAY_S:.9g} days"

    def axes_at(self, state: Array) -> Array:
        """As rows."""
        if self.axes == "j2000":
            return np.eye(3)
        if np.isnan(axes := local_axes(state - self.origin, self.axes)).any():
            raise InputError(f'{self.name}: the run has no orbital plane there. Give the burn in "j2000" axes.')
        return axes

    def _before(self, after: Array, delta_v: Array) -> Array:
        """The state whose own axes the burn is given in. Of two that fit, the one whose motion it does not reverse."""
        self.axes_at(after + self.origin)
        (radial, transverse, normal), velocity = local_axes(after, "rtn"), after[3:]
        first, second, third = delta_v
        with np.errstate(invalid="ignore", divide="ignore"):
            # The burn's normal part has tilted the plane about the radius.
            sine = (third if self.axes == "rtn" else second) / (velocity @ transverse)
            normal = np.sqrt(1 - sine**2) * normal + sine * transverse
            in_plane = velocity - (velocity @ normal) * normal
            if self.axes == "rtn":
                earlier = in_plane - first * radial - second * np.cross(normal, radial)
            else:
                along = np.sqrt(in_plane @ in_plane - third**2)
                earlier = (
                    (along - first) * (along * in_plane - third * np.cross(in_plane, normal)) / (in_plane @ in_plane)
                )
        before = np.append(after[:3], earlier)
        if not np.allclose(earlier + delta_v @ local_axes(before, self.axes), velocity, rtol=0, atol=1e-9):
            raise InputError(f"{self.name}: no state before this burn leads to the one after it. Make it smaller.")
        return before


def slows(state: Array, change: Array) -> bool:
    return math.hypot(*(state + change)[3:]) < math.hypot(*state[3:])
