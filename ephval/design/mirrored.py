"""Orbits from one mirror configuration to another, which makes them periodic (Roy and Ovenden, MNRAS 115, 1955).

A state is its own mirror image if it crosses the xz plane at right angles, or the x axis.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from ephval.design import continuation, corrector
from ephval.design.corrector import Constraint, Problem
from ephval.design.model import Model
from ephval.dynamics.propagation import Arc
from ephval.errors import ConvergenceError, JobError
from ephval.units import Array

Mirror = tuple[int, ...]  # the components that are free
PLANE: Mirror = (0, 2, 4)
AXIS: Mirror = (0, 4, 5)
FLAT: Mirror = (0, 4)

_MEETING = 0.4  # not in the middle, where a doubled orbit has its periapsis
_FIRST_STEP, _LONGEST_STEP, _MOST_MEMBERS = 3e-3, 0.15, 400
_NEAREST, NEAREST_PLANET = 3e-3, 0.012  # of Hill's length, and of the planet's distance
_LONGEST = 4  # periods, of the first member or of half the moon's


@dataclass(frozen=True, eq=False)
class Mirrored(Problem):
    """The unknowns are the free components at the first mirror and at the second, and the period."""

    mirrors: tuple[Mirror, Mirror]

    tolerance = 1e-8
    advice = "Try a model without a field."

    @classmethod
    def through(
        cls, model: Model, far: Array, near: Array, period: float, mirrors: tuple[Mirror, Mirror] = (FLAT, FLAT)
    ) -> "Mirrored":
        return cls(model, np.array([*far[list(mirrors[0])], *near[list(mirrors[1])], period]), mirrors)

    @cached_property
    def _places(self) -> Array:
        """[end, component, unknown]"""
        columns = [*self.mirrors[0], *(6 + index for index in self.mirrors[1])]
        return np.column_stack([np.eye(12)[:, columns], np.zeros(12)]).reshape(2, 6, -1)

    @property
    def far(self) -> Array:
        return self._places[0] @ self.unknowns

    @property
    def near(self) -> Array:
        return self._places[1] @ self.unknowns

    @property
    def period(self) -> float:
        return float(self.unknowns[-1])

    @property
    def _shares(self) -> Array:
        """Of the period, from each end to where they meet. Unlike mirrors are a quarter of it apart."""
        return np.array([_MEETING, _MEETING - 1]) / (2 if self.mirrors[0] == self.mirrors[1] else 4)

    @cached_property
    def arcs(self) -> list[Arc]:
        if self.period <= 0:
            raise JobError("the period vanished")
        return list(map(self.model.arc, (self.far, self.near), self._shares * self.period))

    @cached_property
    def least_distance(self) -> float:
        return self.model.altitudes_km(*self.arcs)[0] + self.model.radius_km

    @property
    def from_the_planet(self) -> float:
        """The least distance, about."""
        times = [arc.table.spans.ravel() for arc in self.arcs]
        states = [self.model.rotating(arc.states(own), own) for arc, own in zip(self.arcs, times, strict=True)]
        x, y, z = np.concatenate(states).T[:3]
        return float(np.sqrt((x + self.model.distance_km) ** 2 + y * y + z * z).min())

    @cached_property
    def _sizes(self) -> Array:
        """[end, component]. Distances are from the nearer body, so that steps shrink toward either."""
        sizes = []
        for state in (self.far, self.near):
            distance = min(math.hypot(*state[:3]), math.hypot(state[0] + self.model.distance_km, state[2]))
            sizes.append(np.repeat([distance, max(math.hypot(*state[3:]), distance * self.model.rate_rad_s)], 3))
        return np.array(sizes)

    @cached_property
    def scales(self) -> Array:
        return np.append(
            np.einsum("ec,ecu->u", self._sizes, self._places)[:-1], min(self.period, 4 / self.model.rate_rad_s)
        )

    def defects(self, scales: Array) -> tuple[Array, Array, Array]:
        """The gap where they meet."""
        (early, forward), (late, backward) = self.model.ends_of(self.arcs)
        jacobian = forward @ self._places[0] - backward @ self._places[1]
        jacobian[:, -1] = self._shares @ [self.model.derivative(early), -self.model.derivative(late)]
        return early - late, jacobian, self._sizes.max(axis=0)


def bordered(member: Mirrored, way: Array) -> Array:
    """The square Jacobian whose determinant keeps its sign along a family, except where another crosses it."""
    _, jacobian, sizes = member.defects(member.scales)
    rows = [0, 1, 3, 4] if member.mirrors[0] == FLAT else slice(None)
    return np.vstack([(jacobian * member.scales / sizes[:, None])[rows], way / member.scales])


def branches(parents: list[Mirrored]) -> Iterator[tuple[Mirrored, Array]]:
    """Where other families with these mirrors cross this one, and a small step onto each (Keller, section 4)."""

    for pair in pairwise(parents):
        way = pair[1].unknowns - pair[0].unknowns
        before, after = (np.linalg.det(bordered(member, way)) for member in pair)
        if before * after < 0:
            # Interpolated, since the corrector could land on either family here.
            crossing = pair[0].moved(way * before / (before - after))
            yield crossing, _FIRST_STEP * np.linalg.svd(bordered(crossing, way))[2][-1] * crossing.scales


def followed(first: Mirrored, direction: Array, past_forks: bool = True) -> Iterator[Mirrored]:
    """Until it sinks well into the moon, or nearly into the planet. A long step could leap a fork that is broken."""
    sense = np.linalg.det(bordered(first, direction))

    def solve(guess: Mirrored, plane: Constraint[Mirrored]) -> tuple[Mirrored, list[float]]:
        found, history = corrector.solve(guess, plane, most_iterations=8)
        if not past_forks and sense * np.linalg.det(bordered(found, plane(found)[1] * found.scales**2)) < 0:
            raise ConvergenceError("the step passed a fork.")
        return found, history

    model, before = first.model, first
    floor = max((0.8 if model.gravity else 0.5) * model.radius_km, _NEAREST * model.hill_length_km)
    longest = _LONGEST * max(first.period, math.pi / model.rate_rad_s)
    members = continuation.continued(first, direction, 0.02, 1e-4, _LONGEST_STEP, solve)
    for member in islice(members, _MOST_MEMBERS):
        yield member
        sinks = member.least_distance < min(floor, before.least_distance)
        if sinks or member.period > longest or member.from_the_planet < NEAREST_PLANET * model.distance_km:
            return
        before = member
