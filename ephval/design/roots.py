"""All the roots of a function of one variable."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import Chebyshev

from ephval.units import Array

_DEGREE, _ROUNDING = 24, 1e-14


def roots(function: Callable[..., Any], grid: Array, tolerance: float = 1e-15) -> list[float]:
    """Those that a change of sign on a grid reveals, in its order. The function takes arrays as well as numbers."""
    changes = np.flatnonzero(np.diff(function(grid) > 0))
    return [scipy.optimize.brentq(function, grid[k], grid[k + 1], xtol=tolerance) for k in changes]


def smooth_roots(function: Callable[[Array], Array], low: float, high: float) -> list[float]:
    """Of a function with no singularity within a span's length of it, as its Chebyshev series has them."""
    series = Chebyshev.interpolate(function, _DEGREE, [low, high])
    found = series.trim(_ROUNDING * np.abs(series.coef).max()).roots()
    found = found.real[(found.imag == 0) & (low <= found.real) & (found.real <= high)]
    return (found - function(found) / series.deriv()(found)).tolist()
