"""Families of orbits that cross the xz plane at right angles twice a period (Roy and Ovenden, MNRAS 115, 1955).

Both crossings are flown to the time halfway between them. The nearer one takes its speed from the Jacobi constant, and
its distance enters by the square root, so that the equations stay tame however closely it passes the centre.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from ephval.design.model import Model
from ephval.errors import ConvergenceError, JobError
from ephval.units import Array

X, Z, SPEED, ROOT, ANGLE, PERIOD = range(6)

_CLOSED = 1e-7  # before a last step. Rounding in the Jacobi constant of a tiny moon allows no less
_MOST_ITERATIONS = 12
_LONGEST_STEP, _SHORTEST_STEP = 0.08, 1e-6
_MOST_MEMBERS = 600


@dataclass(frozen=True, eq=False)
class Member:
    """The unknowns are x, z and vy of the far crossing, the near one's root of distance and angle, and the period."""

    model: Model
    unknowns: Array
    sense: float  # the sign of vy at the near crossing

    @classmethod
    def through(cls, model: Model, far: Array, near: Array, period: float) -> "Member":
        root, angle = math.hypot(near[0], near[2]) ** 0.5, math.atan2(near[2], near[0])
        return cls(model, np.array([far[0], far[2], far[4], root, angle, period]), math.copysign(1, near[4]))

    @property
    def period(self) -> float:
        return float(self.unknowns[PERIOD])

    @property
    def far(self) -> Array:
        return np.array([self.unknowns[X], 0, self.unknowns[Z], 0, self.unknowns[SPEED], 0])

    @cached_property
    def near(self) -> Array:
        root, angle = self.unknowns[[ROOT, ANGLE]]
        state = root**2 * np.array([math.cos(angle), 0, math.sin(angle), 0, 0, 0])
        if (spare := self.model.jacobi(state) - self.model.jacobi(self.far)) <= 0:
            raise JobError("the near crossing is out of reach")
        state[4] = self.sense * math.sqrt(spare) * self.model.length_unit_km * self.model.rate_rad_s
        return state

    @cached_property
    def halves(self) -> list[tuple[Array, Array]]:
        """The states in the middle, with their transition matrices from the far crossing and from the near one."""
        starts = ((self.far, self.period / 4), (self.near, -self.period / 4))
        return [self.model.ends(self.model.arc(*start)) for start in starts]

    @cached_property
    def scales(self) -> Array:
        size = math.hypot(*self.far[:3])
        return np.array([size, size, size * math.tau / self.period, size**0.5, 3.0, self.period])

    def moved(self, change: Array) -> "Member":
        return Member(self.model, self.unknowns + change, self.sense)

    def linearised(self) -> tuple[Array, Array]:
        """The gap in the middle and its Jacobian, both scaled."""
        model, near, ((early, forward), (late, backward)) = self.model, self.near, self.halves
        of_far, of_near = np.zeros((2, 6, 6))
        of_far[[0, 2, 4], [X, Z, SPEED]] = 1
        of_near[:3, ROOT], of_near[:3, ANGLE] = 2 * near[:3] / self.unknowns[ROOT], [-near[2], 0, near[0]]
        gradient = model.jacobi_gradient(near)
        of_near[4] = (model.jacobi_gradient(self.far) @ of_far - gradient @ of_near) / gradient[4]
        jacobian = forward @ of_far - backward @ of_near
        jacobian[:, PERIOD] = (model.derivative(early) + model.derivative(late)) / 4
        sizes = np.repeat(self.scales[[X, SPEED]], 3)
        return (early - late) / sizes, jacobian * self.scales / sizes[:, None]


def corrected(guess: Member, across: Array) -> tuple[Member, int]:
    """The member in the plane through a guess that is normal to `across`, and the iterations that it took."""
    member, history = guess, list[float]()
    normal = across / guess.scales / np.linalg.norm(across / guess.scales)
    try:
        while len(history) < _MOST_ITERATIONS and member.unknowns[[ROOT, PERIOD]].min() > 0:
            gap, jacobian = member.linearised()
            history.append(float(np.abs(gap).max()))
            step = np.linalg.lstsq(np.vstack([jacobian, normal]), -np.append(gap, 0.0))[0]
            member = member.moved(step * member.scales * 0.2 / max(0.2, np.abs(step).max()))
            if history[-1] < _CLOSED:
                return member, len(history)
    except JobError as error:
        raise ConvergenceError(f"the family could not be followed: {error}.", history) from error
    raise ConvergenceError("the family could not be followed. Try a model without a field.", history)


def continued(member: Member, direction: Array, length: float = 0.01) -> Iterator[Member]:
    """The family from a member on, by pseudo-arclength, until it cannot be followed."""
    for _ in range(_MOST_MEMBERS):
        yield member
        tangent = direction / np.linalg.norm(direction / member.scales)
        while True:
            guess = member.moved(length * tangent)
            try:
                following, iterations = corrected(guess, tangent)
                # A long correction may have jumped to another family, or cut a corner of this one.
                if np.linalg.norm((following.unknowns - guess.unknowns) / member.scales) < length / 3:
                    break
            except ConvergenceError:
                pass
            if (length := length / 2) < _SHORTEST_STEP:
                return
        member, direction = following, following.unknowns - member.unknowns
        length = min(length * (1.6 if iterations < 5 else 1.0), _LONGEST_STEP)


Measure = Callable[[Member], float]


def between(one: Member, other: Member, share: float) -> Member:
    chord = other.unknowns - one.unknowns
    return one if share == 0 else other if share == 1 else corrected(one.moved(share * chord), chord)[0]


def crossing(one: Member, other: Member, measure: Measure, value: float) -> Member:
    return between(
        one, other, scipy.optimize.brentq(lambda share: measure(between(one, other, share)) - value, 0, 1, xtol=1e-10)
    )


def with_turns(members: list[Member], measure: Measure) -> list[Member]:
    """With the members at which a measure turns back, so that it is monotonic between any two."""

    def turn(one: Member, other: Member, sign: float) -> tuple[float, Member]:
        best = scipy.optimize.minimize_scalar(
            lambda s: sign * measure(between(one, other, s)), bounds=(0, 1), options={"xatol": 1e-4}
        )
        return best.fun, between(one, other, best.x)

    rises = np.diff([measure(member) for member in members])
    places = {float(k): member for k, member in enumerate(members)}
    for k in 1 + np.flatnonzero(rises[:-1] * rises[1:] < 0):
        for side, pair in zip((-0.5, 0.5), pairwise(members[k - 1 : k + 2]), strict=True):
            value, member = turn(*pair, sign := math.copysign(1, rises[k]))
            if value < sign * measure(members[k]):
                places[k + side] = member
    return [places[place] for place in sorted(places)]
