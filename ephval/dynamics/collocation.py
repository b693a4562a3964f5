"""The constants of 16-node Gauss-Legendre collocation, in second-order form.

Within a step the acceleration is the polynomial through its values at the nodes, and velocity and
position are that polynomial's integrals (Hairer, Lubich and Wanner, Geometric Numerical Integration,
section II.1). Row j of each matrix is what a unit acceleration at node j contributes, on a step of length 1.

Rounding in these constants would act as a small steady force, so they are worked out to 50 digits.
"""

from decimal import Decimal, localcontext

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from ephval.dynamics.lanes import WIDTH
from ephval.units import Array

ARC_TERMS = WIDTH + 2


def _legendre(x: NDArray[np.object_], count: int) -> NDArray[np.object_]:
    """P_k(x) for k below `count`, by Bonnet's recurrence."""
    values = [x * 0 + 1, x]
    for k in range(1, count - 1):
        values.append(((2 * k + 1) * x * values[k] - k * values[k - 1]) / (k + 1))
    return np.array(values)


def _integrals(values: NDArray[np.object_], of_first: NDArray[np.object_]) -> NDArray[np.object_]:
    """From repeated integrals of P_k over [-1, x], those once more: (P_k+1 - P_k-1) / (2k + 1)."""
    higher = [(values[k + 1] - values[k - 1]) / (2 * k + 1) for k in range(1, len(values) - 1)]
    return np.array([of_first, *higher])


def _derive() -> list[Array]:
    x = np.array([Decimal(guess) for guess in legendre.leggauss(WIDTH)[0]])
    for _ in range(4):
        p = _legendre(x, WIDTH + 2)
        slope = WIDTH * (x * p[WIDTH] - p[WIDTH - 1]) / (x * x - 1)
        x = x - p[WIDTH] / slope
    nodes, weights = (x + 1) / 2, 1 / ((1 - x * x) * slope * slope)
    to_legendre = (p[:WIDTH] * weights).T * (2 * np.arange(WIDTH, dtype=object) + 1)
    once = _integrals(p, x + 1)
    twice = _integrals(once, (x + 1) ** 2 / 2)
    exact = [
        [nodes],
        [weights, weights * (1 - nodes)],
        to_legendre @ twice / 4,
        to_legendre @ once[:WIDTH] / 2,
        to_legendre,
    ]
    return [np.array(matrix, dtype=float, order="C") for matrix in exact]


with localcontext(prec=50):
    # END_WEIGHTS has a row for the velocity at the end of the step, and one for the position.
    NODES, END_WEIGHTS, TO_POSITIONS, TO_VELOCITIES, _TO_LEGENDRE = _derive()

# The two highest Legendre coefficients of the acceleration, which measure what the step leaves out.
TAIL_WEIGHTS = np.ascontiguousarray(_TO_LEGENDRE[:, -2:].T)

_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES[0] - 1, WIDTH - 1))
TO_CHEBYSHEV = np.ascontiguousarray(_TO_CHEBYSHEV.T, np.float64)
# The 16 highest Chebyshev coefficients of velocity and position. The rest follow from the starting state.
TO_VELOCITY_SERIES = np.ascontiguousarray(chebyshev.chebint(_TO_CHEBYSHEV, 1, scl=0.5)[1:].T, np.float64)
TO_POSITION_SERIES = np.ascontiguousarray(chebyshev.chebint(_TO_CHEBYSHEV, 2, scl=0.5)[2:].T, np.float64)
