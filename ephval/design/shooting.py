"""Multiple shooting for closed orbits of a simple model. No symmetry is assumed.

The unknowns are the states at the nodes and the period. The equations are continuity around the loop, one that fixes
the phase, and one that picks a member of the family. Energy makes one of them redundant, so they are solved by least
squares.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ephval.design.model import Model
from ephval.dynamics.propagation import Arc
from ephval.errors import ConvergenceError, JobError
from ephval.units import DAY_S, Array

CLOSED = 1e-11  # the gap allowed between segments, in units of the orbit's size and speed
MOST_ITERATIONS = 150
_NOISE = 1e-13
_REACH = 0.05  # the longest step per node, in the same units
_PATIENCE = 40

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Loop:
    """States at some fractions of a period, in seconds, that are meant to join up."""

    model: Model
    nodes: Array
    fractions: Array  # from 0 to 1, one more than the nodes
    period: float

    @cached_property
    def arcs(self) -> list[Arc]:
        return [self.model.arc(*pair) for pair in zip(self.nodes, np.diff(self.fractions) * self.period, strict=True)]

    @cached_property
    def ends(self) -> list[tuple[Array, Array]]:
        return self.model.ends_of(self.arcs)

    @cached_property
    def scales(self) -> Array:
        """The size of each unknown."""
        size, speed = (np.linalg.norm(part, axis=1).mean() for part in np.hsplit(self.nodes, 2))
        speed = max(speed, size * self.model.rate_rad_s / 10)
        return np.append(np.tile(np.repeat([size, speed], 3), len(self.nodes)), size / speed * len(self.nodes))

    @property
    def unknowns(self) -> Array:
        return np.append(self.nodes, self.period)

    def moved(self, change: Array) -> "Loop":
        return replace(self, nodes=self.nodes + change[:-1].reshape(-1, 6), period=self.period + change[-1])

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


# One more equation: its residual, and its gradient with respect to the unknowns.
Condition = Callable[[Loop], tuple[float, Array]]


def holding_jacobi(value: float) -> Condition:
    def condition(loop: Loop) -> tuple[float, Array]:
        gradient = np.zeros(loop.unknowns.size)
        gradient[:6] = loop.model.jacobi_gradient(loop.nodes[0])
        return loop.model.jacobi(loop.nodes[0]) - value, gradient

    return condition


def holding_plane(normal: Array, point: Array) -> Condition:
    """The unknowns stay in a hyperplane."""
    return lambda loop: (float(normal @ (loop.unknowns - point)), normal)


def holding_unknown(loop: Loop, index: int) -> Condition:
    return holding_plane(np.eye(1, loop.unknowns.size, index % loop.unknowns.size)[0], loop.unknowns)


def holding_mean_inclination(value: float) -> Condition:
    def condition(loop: Loop) -> tuple[float, Array]:
        # The nodes' own inclinations give the gradient well enough to converge on the true mean.
        steps = 1e-6 * np.diag(loop.scales[:6])
        ahead, behind = (loop.model.elements(loop.nodes[:, None] + sign * steps).inclination for sign in (1, -1))
        gradient = (ahead - behind) / (2 * np.diag(steps)) * np.diff(loop.fractions)[:, None]
        mean = loop.time_average(lambda states: loop.model.elements(states).inclination)
        return float(mean) - value, np.append(gradient, 0.0)

    return condition


def holding_phase(loop: Loop) -> Condition:
    """Keep the coordinate of the first node whose plane it crosses soonest: z on an equator crossing, say."""
    position, velocity = np.abs(np.split(loop.nodes[0], 2))
    brisk = velocity >= 0.2 * velocity.max()
    return holding_unknown(loop, int(np.argmin(np.where(brisk, position / (velocity + 1e-300), np.inf))))


def linearised(loop: Loop, conditions: list[Condition], scales: Array) -> tuple[Array, Array]:
    """The residuals and their Jacobian, both scaled. The conditions come last."""
    count = len(loop.nodes)
    gaps, jacobian = np.empty((count, 6)), np.zeros((count, 6, 6 * count + 1))
    for k, (end, matrix) in enumerate(loop.ends):
        following = (k + 1) % count
        gaps[k] = end - loop.nodes[following]
        jacobian[k, :, 6 * k : 6 * k + 6] = matrix
        jacobian[k, :, 6 * following : 6 * following + 6] -= np.eye(6)
        jacobian[k, :, -1] = loop.model.derivative(end) * (loop.fractions[k + 1] - loop.fractions[k])
    values, gradients = (np.array(column) for column in zip(*(c(loop) for c in conditions), strict=True))
    sizes = np.append(scales[:-1], np.linalg.norm(gradients * scales, axis=1))
    return np.append(gaps, values) / sizes, np.vstack([*jacobian, gradients]) * scales / sizes[:, None]


def damped_step(residuals: Array, jacobian: Array, damping: float) -> Array:
    left, strengths, right = np.linalg.svd(jacobian, full_matrices=False)
    parts = left.T @ residuals
    parts[np.abs(parts) < _NOISE] = 0.0
    return -right.T @ (parts * strengths / (strengths**2 + damping**2))


def close(loop: Loop, member: Condition, most_iterations: int = MOST_ITERATIONS) -> tuple[Loop, list[float]]:
    """The closed loop, and the residual at each iteration.

    A repeat track can be slid along its moon almost freely, so the Jacobian is nearly singular. Damping in proportion
    to the residual (Fan and Yuan, Computing 74, 2005) leaves such a direction alone until the others have converged,
    and a direction whose residual is mere rounding is never moved along.
    """
    conditions, scales = [holding_phase(loop), member], loop.scales
    reach, first_period = _REACH * math.sqrt(len(loop.nodes)), loop.period
    history: list[float] = []
    while True:
        try:
            residuals, jacobian = linearised(loop, conditions, scales)
        except JobError as error:
            raise ConvergenceError(f"the correction failed: {error}", history) from error
        history.append(float(np.abs(residuals).max()))
        if history[-1] < CLOSED and (history[-1] < CLOSED / 20 or min(history[:-1], default=1.0) < CLOSED):
            return loop, history
        stalled = len(history) > _PATIENCE and min(history[-_PATIENCE:]) > min(history[:-_PATIENCE]) * 0.9
        if len(history) > most_iterations or stalled or not math.isfinite(history[-1]):
            raise ConvergenceError(
                f"the orbit did not close in {len(history) - 1} iterations. Improve the guess.", history
            )
        loop = loop.moved(scales * damped_step(residuals, jacobian, float(np.linalg.norm(residuals)) / (2 * reach)))
        if not 0.5 < loop.period / first_period < 2:
            raise ConvergenceError("the period ran away from its guess. Improve the guess.", history)


def loop_along(model: Model, states_at: Callable[[Array], Array], period: float, segments: int) -> Loop:
    """Nodes on a path, each where it is farthest out near an even share of the period: the most linear places."""
    near = (np.arange(1, segments)[:, None] + np.linspace(-0.35, 0.35, 15)) / segments
    first, *others = states_at(period * np.append(0.0, near))
    states = np.reshape(others, (*near.shape, 6))
    chosen = np.arange(segments - 1), np.argmax(np.linalg.norm(states[..., :3], axis=-1), axis=1)
    return Loop(model, np.vstack([first, states[chosen]]), np.array([0.0, *near[chosen], 1.0]), period)


def loop_through(model: Model, state: Array, period: float, segments: int) -> Loop:
    """Nodes on the orbit through a state. Flying half of it backward halves the growth of an unstable guess."""
    return loop_along(
        model, lambda times: model.propagate(state, (times - period * (times > period / 2)) / DAY_S), period, segments
    )


def segments_for(revolutions: float) -> int:
    return int(np.clip(revolutions / 5, 8, 48))
