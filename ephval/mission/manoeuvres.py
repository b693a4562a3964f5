"""Changes to a run's state on the way."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ephval.dynamics.propagation import Arc
from ephval.errors import InputError
from ephval.mission import draws
from ephval.scenario.uncertainty import MonteCarlo, StationKeeping
from ephval.units import DAY_S, Array


class Apsis(NamedTuple):
    """Counted from the manoeuvre before."""

    kind: str
    number: int = 1


class Guidance(Protocol):
    @property
    def times(self) -> Any:
        """When it acts, in the order flown: each in seconds from the epoch, or as an `Apsis`."""

    def change(self, index: int, state: Array, run: int) -> Array:
        """What it adds to the state then."""

    def trouble(self, arc: Arc, done: int) -> str:
        """What went wrong in a run in which it acted so many times, if anything."""


@dataclass(frozen=True)
class Restarts:
    """Takes up a reference afresh at the start of each of its segments."""

    times: Array
    states: Array

    def change(self, index: int, state: Array, run: int) -> Array:
        return self.states[index] - state

    def trouble(self, arc: Arc, done: int) -> str:
        return ""


class Burn(NamedTuple):
    name: str
    time: float | Apsis
    axes: str
    delta_v: Array
    origin: Array = np.zeros(6)  # the state of the body that its axes are about


@dataclass(frozen=True)
class Burns:
    """Planned impulses."""

    planned: list[Burn]
    errors: MonteCarlo | None = None

    @property
    def times(self) -> list[float | Apsis]:
        return [burn.time for burn in self.planned]

    def change(self, index: int, state: Array, run: int) -> Array:
        burn = self.planned[index]
        delta_v = burn.delta_v if burn.axes == "j2000" else burn.delta_v @ _orbit_axes(burn, state - burn.origin)
        if self.errors:
            delta_v = executed(delta_v, self.errors, draws.normal(self.errors.seed, run, f"manoeuvre {index}", 6))
        return np.concatenate([np.zeros(3), delta_v])

    def trouble(self, arc: Arc, done: int) -> str:
        if not (missed := self.planned[done:]):
            return ""
        name, time, *_ = missed[0]
        if isinstance(time, Apsis):
            why = f"its {time.kind} does not come"
        elif time < arc.duration:
            why = f"the one before it comes after its {time / DAY_S:.9g} days"
        else:
            why = f"the run ends by its {time / DAY_S:.9g} days"
        return f"{name} is never reached{f', nor the {len(missed) - 1} after it' * (len(missed) > 1)}: {why}"


def executed(burn: Array, errors: MonteCarlo | StationKeeping, normals: Array) -> Array:
    """With a fixed and a proportional error on each axis, from six standard normal numbers."""
    fixed, proportional = normals.reshape(2, 3)
    return burn + (
        errors.execution_sigma_km_s * fixed + errors.execution_sigma_fraction * math.hypot(*burn) * proportional
    )


def _orbit_axes(burn: Burn, state: Array) -> Array:
    """As rows."""
    position, velocity = state.reshape(2, 3)
    if not (size := math.hypot(*(momentum := np.cross(position, velocity)))) > 1e-12 * abs(position @ velocity):
        raise InputError(f'{burn.name}: the run has no orbital plane there. Give the burn in "j2000" axes.')
    r, v, n = position / math.hypot(*position), velocity / math.hypot(*velocity), momentum / size
    return np.array([r, np.cross(n, r), n] if burn.axes == "rtn" else [v, n, np.cross(v, n)])
