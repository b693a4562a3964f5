"""Differential evolution (Storn and Price, 1997) and then a simplex (Nelder and Mead, 1965), both SciPy's.

Both only compare merits, so a merit may jump, as it does from the candidates that pass to those that do not.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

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
    finish = min(_FINISH * dimension // (1 if exact else 4), budget // 5)
    generations, found = max((budget - finish) // size, 1), None
    try:
        # A population that dies out before any of it is a solution is started afresh.
        while generations > 0 and (found is None or found.fun >= FAILING):
            first = np.vstack([known, scipy.stats.qmc.LatinHypercube(dimension, seed=random).random(size)])[:size]
            last = _evolved(merits, first, generations, random, exact)
            found = last if found is None or last.fun < found.fun else found
            generations, known = generations - last.nit - 1, known[:0]
        if found is not None and finish > dimension:
            spread = np.ptp(found.population, axis=0).clip(1e-6, 0.1) * np.where(found.x > 0.5, -0.5, 0.5)
            simplex = np.vstack([found.x, found.x + np.diag(spread)])
            options = {"initial_simplex": simplex, "maxfev": finish, "xatol": 1e-9, "fatol": np.inf}
            cube = [(0.0, 1.0)] * dimension
            scipy.optimize.minimize(
                lambda point: merits(point[None])[0], found.x, method="Nelder-Mead", bounds=cube, options=options
            )
    except Enough:
        pass
    except RuntimeError as error:  # SciPy puts its own in front of a ValueError
        raise (error.__cause__ or error) from None


def _evolved(merits: Merits, first: Array, generations: int, random: np.random.Generator, exact: bool) -> Any:
    bests = list[float]()

    def settled(intermediate_result: Any) -> bool:
        bests.append(best := intermediate_result.fun)
        spread = np.ptp(np.sort(intermediate_result.population_energies)[: len(first) // 2])
        alike = not exact and best < FAILING and spread <= _WORTHWHILE * abs(best)
        stalled = len(bests) > _PATIENCE and best >= bests[-_PATIENCE]
        blind = len(bests) == 1 and best >= FAILING and np.ptp(intermediate_result.population_energies) == 0
        return bool(alike or stalled or blind or np.ptp(intermediate_result.population, axis=0).max() < _COLLAPSED)

    return scipy.optimize.differential_evolution(
        lambda points: merits(points.T),
        [(0.0, 1.0)] * first.shape[1],
        strategy="randtobest1bin",
        maxiter=generations - 1,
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
