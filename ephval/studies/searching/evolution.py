"""Generalised differential evolution (Kukkonen and Lampinen, 2005), which is pymoo's GDE3, and then blends.

Evolution finds the front, but leaves gaps in it, and in those stand poor points that nothing happens to beat.
Blends of neighbouring points fill the gaps.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ephval.studies.searching import dominance
from ephval.units import Array

# Of points [n, dimension] in the unit cube: their costs [n, objective], and by how much each fails, or 0.
Costs = Callable[[Array], tuple[Array, Array]]

_EVOLVING = 0.4  # of the budget, at least
_NEIGHBOURS = 30
_MOST_BLENDED = 1000  # points of a front in one generation, which bounds the memory


def population_for(dimension: int, budget: int) -> int:
    return max(5, min(12 + 6 * dimension, budget // 4))


def evolve(costs: Costs, objectives: int, seed: int, budget: int, known: Array) -> None:
    """The caller keeps what it is asked to judge, at most `budget` points. The `known` join the first generation."""
    from pymoo.algorithms.moo.gde3 import GDE3
    from pymoo.config import Config
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination
    from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

    Config.warnings["not_compiled"] = False  # it would print; the time goes into flying anyway
    dimension = known.shape[1]
    size = population_for(dimension, budget)
    first = np.vstack([known, scipy.stats.qmc.LatinHypercube(dimension, seed=seed).random(size)])[:size]
    # Keys that change together can follow a narrow valley, and a front often ends exactly on a bound.
    method = GDE3(size, sampling=first, CR=0.9, de_repair="to-bounds", survival=RankAndCrowding(crowding_func="cd"))
    problem = Problem(n_var=dimension, n_obj=objectives, n_ieq_constr=1, xl=0.0, xu=1.0)
    method.setup(problem, seed=seed, termination=NoTermination())
    random, places, front = np.random.default_rng(seed), known[:0], np.empty((0, objectives))
    for left in range(budget, 0, -size):
        # A front of few points is rugged, or not yet found, so nothing good need lie between them.
        blending = left < (1 - _EVOLVING) * budget and len(front) >= size
        generation = None if blending else method.ask()
        asked = (_blends(places, front, random)[:size] if generation is None else generation.get("X"))[:left]
        found, shortfalls = costs(asked)
        if generation is not None and left > size:
            method.tell(infills=generation.set("F", found, "G", shortfalls[:, None]))
        places, front = np.vstack([places, asked[shortfalls == 0]]), np.vstack([front, found[shortfalls == 0]])
        rows = dominance.unbeaten(front)
        places, front = places[rows], front[rows]


def _blends(places: Array, front: Array, random: np.random.Generator) -> Array:
    """Points between those of a front and their neighbours. First come those that promise to lie most ahead of it."""
    points, rows = dominance.scaled(front), random.permutation(len(front))[:_MOST_BLENDED]
    near = scipy.spatial.KDTree(points).query(points[rows], min(_NEIGHBOURS + 1, len(points)))[1][:, 1:]
    partners, shares = random.permuted(near, axis=1)[:, 0], random.random((len(rows), 1))
    promised = points[rows] + shares * (points[partners] - points[rows])
    leads = np.array([(points - one).max(axis=1).min() for one in promised])
    return (places[rows] + shares * (places[partners] - places[rows]))[np.argsort(-leads, kind="stable")]
