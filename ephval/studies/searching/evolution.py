"""Generalised differential evolution for several objectives (Kukkonen and Lampinen, 2005), which is pymoo's GDE3."""

from collections.abc import Callable

import numpy as np
import scipy

from ephval.units import Array

# Of points [n, dimension] in the unit cube: their costs [n, objective], and by how much each fails, or 0.
Costs = Callable[[Array], tuple[Array, Array]]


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
    for left in range(budget, 0, -size):
        generation = method.ask()
        found, shortfalls = costs(generation.get("X")[:left])
        if left > size:
            method.tell(infills=generation.set("F", found, "G", shortfalls[:, None]))
