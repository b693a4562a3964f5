"""Newton's method in a curved valley: a few directions change the residuals a million times less than the others.

A straight step along such a valley climbs its wall, so a damped method crawls. Here the stiff directions are settled
first, and Newton's method is applied to what is left (the Lyapunov-Schmidt reduction).
"""

from collections.abc import Callable

import numpy as np

from ephval.units import Array

Residuals = Callable[[Array], Array]

_MOST_ITERATIONS, _MOST_SETTLINGS = 14, 8
_DIFFERENCE, _SOFT_DIFFERENCE = 1e-7, 1e-3
_SETTLED, _FOUND, _LONGEST_STEP = 1e-9, 1e-4, 0.1


def root_along(residuals: Residuals, guess: Array, soft: int) -> Array:
    """A root, or else the last try. The unknowns are of order 1, and `soft` counts the valley's directions."""
    for _ in range(_MOST_ITERATIONS):
        rest, jacobian = linearised(residuals, guess, np.full(len(guess), _DIFFERENCE))
        left, values, right = np.linalg.svd(jacobian)
        inverse, across = right[:-soft].T / values[:-soft] @ left[:, :-soft].T, left[:, -soft:]
        guess, rest = _settled(residuals, inverse, guess - inverse @ rest, _MOST_SETTLINGS - 1)
        beside = [_settled(residuals, inverse, guess + _SOFT_DIFFERENCE * way)[1] for way in right[-soft:]]
        slopes = (beside - rest) @ across / _SOFT_DIFFERENCE
        step = np.linalg.lstsq(slopes.T, -rest @ across, rcond=None)[0] @ right[-soft:]
        guess = guess + step * _LONGEST_STEP / max(length := np.linalg.norm(step), _LONGEST_STEP)
        if length < _FOUND:
            break
    return _settled(residuals, inverse, guess)[0]


def linearised(residuals: Residuals, point: Array, steps: Array) -> tuple[Array, Array]:
    """The residuals and their Jacobian, by forward differences."""
    here, *beside = (residuals(one) for one in (point, *(point + np.diag(steps))))
    return here, (beside - here).T / (point + steps - point)


def _settled(residuals: Residuals, inverse: Array, point: Array, most: int = _MOST_SETTLINGS) -> tuple[Array, Array]:
    """On the valley's floor, with the residuals there."""
    for _ in range(most):
        point = point - (step := inverse @ (rest := residuals(point)))
        if np.linalg.norm(step) < _SETTLED:
            break
    return point, rest
