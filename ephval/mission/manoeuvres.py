"""What changes a run's state on the way."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ephval.elements import local_axes
from ephval.errors import InputError
from ephval.mission import draws
from ephval.scenario.uncertainty import MonteCarlo, StationKeeping
from ephval.units import DAY_S, Array


class Apsis(NamedTuple):
    """Counted from the manoeuvre before."""

    kind: str
    number: int = 1
    ahead: bool | None = None  # whether the undispersed run has it just ahead or just behind, if it waits from near one


class Action(Protocol):
    def change(self, state: Array, number: int) -> Array:
        """What it adds to the state of the run that has those draws."""


class Restart(NamedTuple):
    """Takes up a trajectory afresh, where one of its segments begins."""

    time: float
    state: Array
    errors: Array | None = None  # turns six standard normal numbers into an error of that state
    seed: int = 0

    def change(self, state: Array, number: int) -> Array:
        if self.errors is None:
            return self.state - state
        return self.state - state + self.errors @ draws.normal(self.seed, number, f"restart {self.time:.3f}", 6)


class Burn(NamedTuple):
    """A planned impulse, as it is flown forward in time."""

    name: str
    time: float | Apsis
    axes: str
    delta_v: Array
    origin: Array = np.zeros(6)  # the state of the body that its axes are about
    errors: MonteCarlo | None = None
    stream: int = 0  # of its draws
    undone: bool = False  # as in a backward run

    def change(self, state: Array, number: int) -> Array:
        error = np.zeros(3)
        if self.errors:
            normals = draws.normal(self.errors.seed, number, f"manoeuvre {self.stream}", 6)
            error = execution_error(self.delta_v, self.errors, normals)
        if self.axes == "j2000":
            planned = self.delta_v
        elif self.undone:
            planned = self.delta_v @ self._axes(self._before(state - self.origin - np.append(np.zeros(3), error)))
        else:
            planned = self.delta_v @ self._axes(state - self.origin)
        return np.append(np.zeros(3), (planned + error) * (-1 if self.undone else 1))

    def why_missed(self, lasted: float) -> str:
        if isinstance(self.time, Apsis):
            return f"its {self.time.kind} does not come"
        cause = "the one before it comes after" if abs(self.time) < abs(lasted) else "the run ends by"
        return f"{cause} its {self.time / DAY_S:.9g} days"

    def _axes(self, state: Array) -> Array:
        if np.isnan(axes := local_axes(state, self.axes)).any():
            raise InputError(f'{self.name}: the run has no orbital plane there. Give the burn in "j2000" axes.')
        return axes

    def _before(self, after: Array) -> Array:
        """The state whose own axes the burn is given in. Of two that fit, the one whose motion it does not reverse."""
        self._axes(after)
        (radial, transverse, normal), velocity = local_axes(after, "rtn"), after[3:]
        first, second, third = self.delta_v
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
        if not np.allclose(earlier + self.delta_v @ local_axes(before, self.axes), velocity, rtol=0, atol=1e-9):
            raise InputError(f"{self.name}: no state before this burn leads to the one after it. Make it smaller.")
        return before


def execution_error(burn: Array, errors: MonteCarlo | StationKeeping, normals: Array) -> Array:
    """A fixed and a proportional one on each axis, from six standard normal numbers."""
    fixed, proportional = normals.reshape(2, 3)
    return errors.execution_sigma_km_s * fixed + errors.execution_sigma_fraction * math.hypot(*burn) * proportional
