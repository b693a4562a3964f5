"""Differential evolution (Storn and Price, 1997) and then a simplex (Nelder and Mead, 1965), both SciPy's.

Both only compare merits, so a merit may jump, as it does from the candidates that pass to those that do not.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution, minimize
from scipy.stats import qmc

from ephval.units import Array

Merits = Callable[[Array], Array]  # of points [n, dimension] in the unit cube. Less is better

FAILING = 1e40  # a merit from which a point does not count as a solution

_PATIENCE = 25  # generations without a better point
_COLLAPSED = 1e-3
_WORTHWHILE = 1e-3  # of the merit, among the better half of a generation
_FINISH = 40  # points for each dimension


class Enough(Exception):
    """Raised by the merits to end a search early."""


def population_for(dimension: int) -> int:
    return 8 + 6 * dimension


def minimise(merits: Merits, dimension: int, seed: int, budget: int, known: Array, exact: bool = True) -> None:
    """The caller keeps what it is asked to judge. The `known` points join the first generation.

    Unless `exact`, the merits are those of a sample, which it would be idle to fit to the last digit.
    """
    size, random = max(5, min(population_for(dimension), budget // 3)), np.random.default_rng(seed)
    first = np.vstack([known, qmc.LatinHypercube(dimension, seed=random).random(size)])[:size]
    finish, bests, cube = (
        min(_FINISH * dimension // (1 if exact else 4), budget // 5),
        list[float](),
        [(0.0, 1.0)] * dimension,
    )

    def settled(intermediate_result: Any) -> bool:
        bests.append(intermediate_result.fun)
        alike = np.ptp(np.sort(intermediate_result.population_energies)[: size // 2]) <= _WORTHWHILE * abs(bests[-1])
        stalled = (len(bests) > _PATIENCE and bests[-1] >= bests[-_PATIENCE]) or (
            alike and bests[-1] < FAILING and not exact
        )
        return stalled or bool(np.ptp(intermediate_result.population, axis=0).max() < _COLLAPSED)

    try:
        found = differential_evolution(
            lambda points: merits(points.T),
            cube,
            strategy="randtobest1bin",
            maxiter=max((budget - finish) // size - 1, 0),
            recombination=0.9,
            tol=0,
            atol=-1,
            seed=random,
            callback=settled,
            polish=False,
            init=first,
            updating="deferred",
            vectorized=True,
        )
        spread = np.ptp(found.population, axis=0).clip(1e-6, 0.1) * np.where(found.x > 0.5, -0.5, 0.5)
        options = {"initial_simplex": np.vstack([found.x, found.x + np.diag(spread)]), "maxfev": finish}
        if finish > dimension:
            options |= {"xatol": 1e-9, "fatol": np.inf}
            minimize(lambda point: merits(point[None])[0], found.x, method="Nelder-Mead", bounds=cube, options=options)
    except Enough:
        pass
    except RuntimeError as error:  # SciPy puts its own in front of a ValueError
        raise (error.__cause__ or error) from None
