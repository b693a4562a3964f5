"""The differential corrector. A shooting problem states its unknowns and its defects, and constraints pick a solution.

The Jacobi constant makes one defect of a periodic orbit redundant, so the equations are solved by least squares.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self, TypeVar

import numpy as np

from ephval.design.model import Model
from ephval.errors import ConvergenceError, JobError
from ephval.units import Array

_NOISE, _EXACT = 1e-13, 5e-13  # rounding in a scaled residual, and a residual that no step would improve
_LONGEST_STEP = 0.2  # of any one scaled unknown
_STALLED_ITERATIONS = 40
_HOVERING_ITERATIONS = 6


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """A shooting problem, at one value of its unknowns."""

    model: Model
    unknowns: Array

    tolerance: ClassVar[float]  # of a scaled residual
    advice: ClassVar[str]  # to a user whose correction fails

    @property
    @abstractmethod
    def scales(self) -> Array:
        """The size of each unknown."""

    @abstractmethod
    def defects(self, scales: Array) -> tuple[Array, Array, Array]:
        """The defects, their Jacobian, and the size of each that goes with these scales of the unknowns."""

    @property
    def trust_radius(self) -> float:
        """What damping keeps a step within. Only a nearly singular Jacobian needs any."""
        return math.inf

    def moved(self, change: Array) -> Self:
        return replace(self, unknowns=self.unknowns + change)


P = TypeVar("P", bound=Problem)
# One more equation: its residual, and its gradient with respect to the unknowns.
Constraint = Callable[[P], tuple[float, Array]]


def in_plane(normal: Array, point: Array) -> Constraint[Problem]:
    return lambda problem: (float(normal @ (problem.unknowns - point)), normal)


def fixed_unknown(guess: Problem, index: int) -> Constraint[Problem]:
    return in_plane(np.eye(1, guess.unknowns.size, index % guess.unknowns.size)[0], guess.unknowns)


def solve(
    guess: P, *constraints: Constraint[P], most_iterations: int = 25, admissible: Callable[[P], bool] = lambda _: True
) -> tuple[P, list[float]]:
    """The solution near a guess, and the largest scaled residual at each iteration.

    Steps are Levenberg and Marquardt's. Damping in proportion to the residual (Fan and Yuan, Computing 74, 2005)
    leaves a nearly singular direction alone until the others have converged.
    """
    iterate, scales, history = guess, guess.scales, list[float]()
    while admissible(iterate):
        try:
            residuals, jacobian = _linearised(iterate, constraints, scales)
        except JobError as error:
            reason = str(error).rstrip(".")
            raise ConvergenceError(f"the correction failed: {reason}. {guess.advice}", history) from error
        history.append(float(np.abs(residuals).max()))
        # Through a close flyby, merely rounding the unknowns can exceed the problem's tolerance.
        tolerance = np.clip(np.finfo(float).eps * np.abs(jacobian).max(), guess.tolerance, 100 * guess.tolerance)
        if not np.abs(jacobian).max() < 1e100:
            break
        if history[-1] < _EXACT or sum(residual < tolerance for residual in history) == 2:
            return iterate, history
        # Over hundreds of revolutions, the integration's own rounding can lie just above the tolerance.
        if len(history) >= _HOVERING_ITERATIONS and np.max(history[-_HOVERING_ITERATIONS:]) < 5 * guess.tolerance:
            return iterate, history
        stalled = has_stalled(history)
        if len(history) > most_iterations or stalled or not math.isfinite(history[-1]):
            cause = (
                "the correction stalled, and " * stalled + f"the orbit did not close in {len(history) - 1} iterations"
            )
            raise ConvergenceError(f"{cause}. {guess.advice}", history)
        step = _damped_step(residuals, jacobian, float(np.linalg.norm(residuals)) / (2 * guess.trust_radius))
        iterate = iterate.moved(scales * step / max(1.0, np.abs(step).max() / _LONGEST_STEP))
        # Within the tolerance, one more step takes the residual to rounding. A short one needs no checking.
        if history[-1] < tolerance and np.abs(step).max() < 1e4 * guess.tolerance:
            return iterate, history
    raise ConvergenceError(f"the correction ran away from its guess. {guess.advice}", history)


def has_stalled(residuals: Sequence[float]) -> bool:
    """Whether the last many iterations have gained next to nothing."""
    earlier = residuals[:-_STALLED_ITERATIONS]
    return bool(earlier) and min(residuals) > 0.9 * min(earlier)


def tangent(solution: P, *constraints: Constraint[P]) -> Array:
    """The least change of the unknowns that raises the last constraint's residual, and leaves all the others."""
    residuals, jacobian = _linearised(solution, constraints, solution.scales)
    return solution.scales * _damped_step(-np.eye(len(residuals))[-1], jacobian, 1e-6)


def null_direction(problem: P, *constraints: Constraint[P]) -> Array:
    """The change of the unknowns that changes the residuals least: along the family."""
    return problem.scales * np.linalg.svd(_linearised(problem, constraints, problem.scales)[1])[2][-1]


def _linearised(problem: P, constraints: Sequence[Constraint[P]], scales: Array) -> tuple[Array, Array]:
    """The residuals and their Jacobian, both scaled. The constraints come last."""
    defects, jacobian, sizes = problem.defects(scales)
    rows = [constraint(problem) for constraint in constraints]
    jacobian = np.vstack([jacobian, *(gradient for _, gradient in rows)]) * scales
    sizes = np.append(sizes, np.linalg.norm(jacobian[len(defects) :], axis=1))
    return np.append(defects, [value for value, _ in rows]) / sizes, jacobian / sizes[:, None]


def _damped_step(residuals: Array, jacobian: Array, damping: float) -> Array:
    """It never moves along a direction whose residual is mere rounding."""
    left, singular_values, right = np.linalg.svd(jacobian, full_matrices=False)
    parts = left.T @ residuals
    parts[np.abs(parts) < _NOISE] = 0.0
    return -right.T @ (parts * singular_values / (singular_values**2 + max(damping, _NOISE) ** 2))
