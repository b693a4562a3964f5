"""States with all that the quantities need to be worked out from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ephval.dynamics.tables import Table, in_axes
from ephval.elements import Elements, elements_from_states
from ephval.environment.bodies import TabulatedBody
from ephval.environment.environment import Environment
from ephval.units import Array


def _unknown(times: Array) -> Array:
    return np.full(len(times), np.nan)


@dataclass
class Samples:
    times: Array
    states: Array
    epoch: float
    gm: float
    body: TabulatedBody
    plane: Table  # the x and z axes that elements refer to
    sun_path: Table | None = None
    planet_path: Table | None = None
    masses_at: Callable[[Array], Array] = _unknown

    @classmethod
    def of(
        cls, there: Environment, epoch: float, times: Array, states: Array, masses_at: Callable[[Array], Array]
    ) -> "Samples":
        return cls(
            times, states, epoch, there.forces.gm, there.central, there.plane, there.sun, there.planet, masses_at
        )

    @property
    def radius(self) -> float:
        return self.body.surface.radius

    @property
    def masses(self) -> Array:
        return self.masses_at(self.times)

    @property
    def altitudes(self) -> Array:
        return self.body.altitudes(self.states[:, :3], self.times, self.epoch)

    @cached_property
    def fixed(self) -> Array:
        return self.body.fixed(self.states[:, :3], self.times, self.epoch)

    @cached_property
    def elements(self) -> Elements:
        return elements_from_states(self.gm, in_axes(self.plane, self.states, self.times, self.epoch))

    @cached_property
    def sun(self) -> Array:
        """As seen from the body's centre."""
        return self._along(self.sun_path)

    @property
    def planet(self) -> Array:
        return self._along(self.planet_path)

    @property
    def hour_angles(self) -> Array:
        (x, y, _), (sun_x, sun_y, _) = self.fixed.T, self.body.fixed(self.sun, self.times, self.epoch).T
        return self.body.spin_sense * np.arctan2(sun_x * y - sun_y * x, sun_x * x + sun_y * y)

    def _along(self, path: Table | None) -> Array:
        return path.at(self.times, self.epoch)[:, 0] if path else np.nan * self.states[:, :3]
