"""All the roots of a function of one variable."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from ephval.units import Array


def roots(function: Callable[..., Any], grid: Array, tolerance: float = 1e-15) -> list[float]:
    """Those that a change of sign on a grid reveals, in its order. The function takes arrays as well as numbers."""
    changes = np.flatnonzero(np.diff(function(grid) > 0))
    return [scipy.optimize.brentq(function, grid[k], grid[k + 1], xtol=tolerance) for k in changes]
