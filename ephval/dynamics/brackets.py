"""The Poisson bracket of two series: the one loop of the Lie-Deprit method that needs compiling.

A series is an array of real coefficients [a, b, k, q, m] of the terms

    L^d (z / sqrt L)^a (conj z / sqrt L)^b (H / L)^k exp(i (j lambda + m h)),   j = q - a + b,

with one d for the whole series. (lambda, L) and (h, H) are canonical pairs, and {z, conj z} = -2i.
q and m are even, and their indices count in twos from the middle of their axes.
"""

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics.compiler import entry
from ephval.units import Array


def bracket(one: Array, one_power: int, other: Array, other_power: int) -> Array:
    """{one, i other}, which is real, without the terms whose degree a + b the arrays cannot hold."""
    result = np.zeros(one.shape)
    _accumulate(*_terms(one, one_power), *_terms(other, other_power), result)
    return result


def _terms(series: Array, power: int) -> tuple[NDArray[np.int64], Array]:
    """Rows of indices in ascending degree, and rows of the coefficient, j, m and the power of L at fixed z and H."""
    indices = np.argwhere(series).astype(np.int64)
    indices = np.ascontiguousarray(indices[np.argsort(indices[:, 0] + indices[:, 1], kind="stable")])
    a, b, k, q, m = indices.T
    middle = series.shape[3] // 2
    facts = [series[a, b, k, q, m], 2 * (q - middle) - a + b, 2 * (m - middle), power - (a + b) / 2 - k]
    return indices, np.column_stack(facts)


@entry
def _accumulate(
    one: NDArray[np.int64], one_facts: Array, other: NDArray[np.int64], other_facts: Array, result: Array
) -> None:
    degree, middle = result.shape[0] - 1, result.shape[3] // 2
    for s in range(len(one)):
        a1, b1, k1 = one[s, 0], one[s, 1], one[s, 2]
        c1, j1, m1, p1 = one_facts[s, 0], one_facts[s, 1], one_facts[s, 2], one_facts[s, 3]
        for t in range(len(other)):
            a2, b2, k2 = other[t, 0], other[t, 1], other[t, 2]
            a, b, k = a1 + a2, b1 + b2, k1 + k2
            if a + b > degree + 2:
                break
            q, m = one[s, 3] + other[t, 3] - middle, one[s, 4] + other[t, 4] - middle
            if not (k < result.shape[2] and 0 <= q < result.shape[3] and 0 <= m < result.shape[4]):
                continue
            c = c1 * other_facts[t, 0]
            if a1 * b2 != b1 * a2:
                result[a - 1, b - 1, k, q, m] += 2 * c * (a1 * b2 - b1 * a2)
            if a + b <= degree:
                result[a, b, k, q, m] -= c * (j1 * other_facts[t, 3] - p1 * other_facts[t, 1])
                if k > 0:
                    result[a, b, k - 1, q, m] -= c * (m1 * k2 - k1 * other_facts[t, 2])
