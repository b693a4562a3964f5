"""Families of orbits that cross the xz plane at right angles twice a period (Roy and Ovenden, MNRAS 115, 1955).

Both crossings are flown to the time halfway between them. The nearer one takes its speed from the Jacobi constant, and
its distance enters by the square root, so that the equations stay tame however closely it passes the centre.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ephval.design.corrector import Problem
from ephval.design.model import Model
from ephval.errors import JobError
from ephval.units import Array

X, Z, SPEED, ROOT, ANGLE, PERIOD = range(6)


@dataclass(frozen=True, eq=False)
class HalfOrbit(Problem):
    """The unknowns are x, z and vy of the far crossing, the near one's root of distance and angle, and the period."""

    sense: float  # the sign of vy at the near crossing

    tolerance = 1e-7  # rounding in the Jacobi constant of a tiny moon allows no less
    advice = "Try a model without a field."

    @classmethod
    def through(cls, model: Model, far: Array, near: Array, period: float) -> "HalfOrbit":
        root, angle = math.hypot(near[0], near[2]) ** 0.5, math.atan2(near[2], near[0])
        return cls(model, np.array([far[0], far[2], far[4], root, angle, period]), math.copysign(1, near[4]))

    @property
    def period(self) -> float:
        return float(self.unknowns[PERIOD])

    @property
    def least_distance(self) -> float:
        return min(float(self.unknowns[ROOT] ** 2), math.hypot(*self.far[:3]))

    @property
    def far(self) -> Array:
        return np.array([self.unknowns[X], 0, self.unknowns[Z], 0, self.unknowns[SPEED], 0])

    @cached_property
    def near(self) -> Array:
        root, angle = self.unknowns[[ROOT, ANGLE]]
        state = root**2 * np.array([math.cos(angle), 0, math.sin(angle), 0, 0, 0])
        if min(root, self.period) <= 0 or (spare := self.model.jacobi(state) - self.model.jacobi(self.far)) <= 0:
            raise JobError("the near crossing is out of reach")
        state[4] = self.sense * math.sqrt(spare) * self.model.length_unit_km * self.model.rate_rad_s
        return state

    @cached_property
    def halves(self) -> list[tuple[Array, Array]]:
        """The states in the middle, with their transition matrices from the far crossing and from the near one."""
        arcs = [self.model.arc(self.far, self.period / 4), self.model.arc(self.near, -self.period / 4)]
        return self.model.ends_of(arcs)

    @cached_property
    def scales(self) -> Array:
        size = math.hypot(*self.far[:3])
        return np.array([size, size, size * math.tau / self.period, size**0.5, 3.0, self.period])

    def defects(self, scales: Array) -> tuple[Array, Array, Array]:
        """The gap in the middle."""
        model, near, ((early, forward), (late, backward)) = self.model, self.near, self.halves
        of_far, of_near = np.zeros((2, 6, 6))
        of_far[[0, 2, 4], [X, Z, SPEED]] = 1
        of_near[:3, ROOT], of_near[:3, ANGLE] = 2 * near[:3] / self.unknowns[ROOT], [-near[2], 0, near[0]]
        gradient = model.jacobi_gradient(near)
        of_near[4] = (model.jacobi_gradient(self.far) @ of_far - gradient @ of_near) / gradient[4]
        jacobian = forward @ of_far - backward @ of_near
        jacobian[:, PERIOD] = (model.derivative(early) + model.derivative(late)) / 4
        return early - late, jacobian, np.repeat(scales[[X, SPEED]], 3)
