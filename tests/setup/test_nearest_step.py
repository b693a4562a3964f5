"""The banded system of patching against the same one written out."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import lsq_linear

from ephval.setup.nearest_step import nearest


@pytest.mark.parametrize("slack", [0.0, 0.3])
@pytest.mark.parametrize(("held", "seed"), [([], 1), *(([0, 2, 4], seed) for seed in range(8))])
def test_the_step_is_the_nearest_that_closes_the_gaps_and_lifts_the_lows(slack, held, seed):
    random = np.random.default_rng(seed)
    by_gaps, gaps, wish = random.normal(size=(2, 4, 6, 7)), random.normal(size=(4, 6)), random.normal(size=(5, 7))
    by_lows, lows, jacobian = np.zeros((5, 7)), np.zeros(5), np.zeros((4 * 6 + len(held), 5, 7))
    by_lows[held], lows[held] = random.normal(size=(len(held), 7)), random.normal(size=len(held))
    for gap in range(4):
        jacobian[6 * gap : 6 * gap + 6, gap : gap + 2] = by_gaps[:, gap].transpose(1, 0, 2)
    jacobian[24 + np.arange(len(held)), held] = by_lows[held]
    jacobian, wanted = jacobian.reshape(-1, 35), np.append(gaps, lows[held])
    # The dual problem, in which a low can only be pushed up.
    root = np.linalg.cholesky(jacobian @ jacobian.T + slack * np.eye(len(wanted)))
    misses, least = np.linalg.solve(root, wanted - jacobian @ wish.ravel()), [-np.inf] * 24 + [0] * len(held)
    pushes = lsq_linear(root.T, misses, (least, np.inf), "bvls").x
    step = nearest(list(by_gaps), gaps, by_lows, lows, wish, slack)
    assert step.ravel() == approx(wish.ravel() + jacobian.T @ pushes)
