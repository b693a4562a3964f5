"""MEGNO, the mean exponential growth factor of nearby orbits (Cincotta and Simo, A&AS 147, 2000).

It tends to 2 on a regular orbit, and grows like half the time times the Lyapunov exponent on a chaotic one.
"""

import math

import numpy as np

from ephval.dynamics.compiler import entry
from ephval.units import Array

# Any direction serves that is not special to the orbit.
_FIRST_OFFSET = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0, 13.0]) * [1, -1, 1, 1, 1, -1] / math.sqrt(41)


def megno(times: Array, matrices: Array, scales: Array) -> float:
    """From the times at which steps end and their transition matrices. `scales` are the state's typical sizes."""
    scaled = np.ascontiguousarray(matrices * scales / scales[:, None])
    return _mean_growth(np.abs(times), scaled, _FIRST_OFFSET.copy(), np.empty(6))


@entry
def _mean_growth(times: Array, matrices: Array, offset: Array, moved: Array) -> float:
    before = weighted_growth = factor = mean = 0.0
    for step in range(len(times)):
        size = 0.0
        for row in range(6):
            moved[row] = 0.0
            for column in range(6):
                moved[row] += matrices[step, row, column] * offset[column]
            size += moved[row] ** 2
        for row in range(6):
            offset[row] = moved[row] / math.sqrt(size)
        now = times[step]
        weighted_growth += (before + now) / 4 * math.log(size)
        # The offset swings within each revolution. With the trapezoid rule in both integrals, its errors cancel.
        earlier, factor = factor, 2 * weighted_growth / now
        mean += (earlier + factor) / 2 * (now - before)
        before = now
    return mean / before
