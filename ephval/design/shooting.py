"""Multiple shooting for closed orbits of a simple model. No symmetry is assumed.

The defects are the gaps between segments. One constraint fixes the phase, and another picks a member of the family.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ephval.design import corrector
from ephval.design.corrector import Constraint, Problem
from ephval.design.model import Model
from ephval.dynamics.propagation import Arc
from ephval.units import DAY_S, Array

MOST_ITERATIONS = 150
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True, eq=False)
class Loop(Problem):
    """The unknowns are the states at patch points that are meant to join up, and the period in seconds."""

    fractions: Array  # of the period, from 0 to 1: one more than the patch points

    tolerance = 1e-11  # in units of the orbit's size and speed
    advice = "Improve the guess."

    @property
    def patch_points(self) -> Array:
        return self.unknowns[:-1].reshape(-1, 6)

    @property
    def period(self) -> float:
        return float(self.unknowns[-1])

    @property
    def trust_radius(self) -> float:
        """A repeat track can be slid along its moon almost freely."""
        return 0.05 * math.sqrt(len(self.patch_points))

    @cached_property
    def arcs(self) -> list[Arc]:
        return list(map(self.model.arc, self.patch_points, np.diff(self.fractions) * self.period))

    @cached_property
    def ends(self) -> list[tuple[Array, Array]]:
        return self.model.ends_of(self.arcs)

    @cached_property
    def scales(self) -> Array:
        size, speed = (np.linalg.norm(part, axis=1).mean() for part in np.hsplit(self.patch_points, 2))
        speed = max(speed, size * self.model.rate_rad_s / 10)
        count = len(self.patch_points)
        return np.append(np.tile(np.repeat([size, speed], 3), count), size / speed * count)

    def defects(self, scales: Array) -> tuple[Array, Array, Array]:
        count, points = len(self.patch_points), np.arange(len(self.patch_points))
        ends, matrices = zip(*self.ends, strict=True)
        by_states = np.zeros((count, 6, count, 6))
        by_states[points, :, points] = matrices
        by_states[points, :, (points + 1) % count] -= np.eye(6)
        by_period = np.diff(self.fractions)[:, None] * [self.model.derivative(end) for end in ends]
        gaps = (ends - np.roll(self.patch_points, -1, axis=0)).ravel()
        return gaps, np.column_stack([by_states.reshape(gaps.size, -1), by_period.ravel()]), scales[:-1]

    def time_average(self, quantity: Callable[[Array], Array]) -> Array:
        """The mean of a function of states over the period, by Gauss's rule on every step."""
        lengths = [np.diff(arc.table.spans) for arc in self.arcs]
        times = [
            (arc.table.spans[:, :1] + h * (_GAUSS_POINTS + 1) / 2).ravel()
            for arc, h in zip(self.arcs, lengths, strict=True)
        ]
        states = np.concatenate([arc.states(own) for arc, own in zip(self.arcs, times, strict=True)])
        weights = (np.concatenate(lengths) * _GAUSS_WEIGHTS).ravel()
        return np.average(quantity(self.model.rotating(states, np.concatenate(times))), axis=-1, weights=weights)


def fixed_jacobi(value: float) -> Constraint[Loop]:
    def constraint(loop: Loop) -> tuple[float, Array]:
        gradient = np.zeros(loop.unknowns.size)
        gradient[:6] = loop.model.jacobi_gradient(loop.patch_points[0])
        return loop.model.jacobi(loop.patch_points[0]) - value, gradient

    return constraint


def fixed_mean_inclination(value: float) -> Constraint[Loop]:
    def constraint(loop: Loop) -> tuple[float, Array]:
        # The patch points' own inclinations give the gradient well enough to converge on the true mean.
        steps = 1e-6 * np.diag(loop.scales[:6])
        ahead, behind = (loop.model.elements(loop.patch_points[:, None] + sign * steps).inclination for sign in (1, -1))
        gradient = (ahead - behind) / (2 * np.diag(steps)) * np.diff(loop.fractions)[:, None]
        mean = loop.time_average(lambda states: loop.model.elements(states).inclination)
        return float(mean) - value, np.append(gradient, 0.0)

    return constraint


def fixed_phase(loop: Loop) -> Constraint[Loop]:
    """Keep the coordinate of the first patch point whose plane it crosses soonest: z on an equator crossing, say."""
    position, velocity = np.abs(np.split(loop.patch_points[0], 2))
    brisk = velocity >= 0.2 * velocity.max()
    return corrector.fixed_unknown(loop, int(np.argmin(np.where(brisk, position / (velocity + 1e-300), np.inf))))


def close(loop: Loop, member: Constraint[Loop], most_iterations: int = MOST_ITERATIONS) -> tuple[Loop, list[float]]:
    """The closed loop, with a period within a factor of 2 of the guess's, and the residual at each iteration."""
    return corrector.solve(
        loop,
        fixed_phase(loop),
        member,
        most_iterations=most_iterations,
        admissible=lambda iterate: 0.5 < iterate.period / loop.period < 2,
    )


def loop_along(model: Model, states_at: Callable[[Array], Array], period: float, segments: int) -> Loop:
    """Patch points on a path, each where it is farthest out near an even share of the period, and so most linear."""
    near = (np.arange(1, segments)[:, None] + np.linspace(-0.35, 0.35, 15)) / segments
    first, *others = states_at(period * np.append(0.0, near))
    states = np.reshape(others, (*near.shape, 6))
    chosen = np.arange(segments - 1), np.argmax(np.linalg.norm(states[..., :3], axis=-1), axis=1)
    return Loop(model, np.append([first, *states[chosen]], period), np.array([0.0, *near[chosen], 1.0]))


def loop_through(model: Model, state: Array, period: float, segments: int) -> Loop:
    """Patch points on the orbit through a state. Flying half of it backward halves an unstable guess's growth."""
    return loop_along(
        model, lambda times: model.propagate(state, (times - period * (times > period / 2)) / DAY_S), period, segments
    )


def segments_for(revolutions: float) -> int:
    return int(np.clip(revolutions / 5, 8, 48))
