"""The acceleration of a spherical harmonic field, without its central term.

Each Cartesian component of the gradient is itself a harmonic series, one degree higher (Cunningham,
Celestial Mechanics 2, 1970). Those three series are summed with fully normalised derived Legendre
functions and powers of x + iy (Pines, AIAA Journal 11, 1973), so nothing is singular at the poles.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from ephval.dynamics.compiler import compiled, entry, inlined
from ephval.dynamics.lanes import (
    Lanes,
    Vectors,
    components,
    dot,
    fused,
    least,
    load,
    rows,
    series,
    spread,
    sqrt,
    store,
    vectors,
    where_positive,
)
from ephval.gravity.field import GravityField
from ephval.units import Array

# The rows of a packed field: three of cosine coefficients, three of sine coefficients, two of the recurrence,
# and one that holds the two radii between which each degree fades, under the first two orders.
_COSINES, _SINES, _RISE, _FALL, _FADING, ROWS = 0, 3, 6, 7, 8, 9
_LOG_NEGLIGIBLE = math.log(1e-16)


def pack(field: GravityField, size: int) -> Array:
    """A field's gradient series as [order, row, degree], for degrees below `size`."""
    n, m = np.nonzero((field.c != 0) | (field.s != 0))
    k = (field.c - 1j * field.s)[n, m] * np.sqrt((2 * n + 1) / (2 * n + 3))
    raised = k * np.sqrt((n + m + 1) * (n + m + 2) / np.where(m == 0, 2, 4))
    lowered = (k * np.sqrt((n - m + 1) * (n - m + 2) / np.where(m == 1, 2, 4)))[m > 0]
    gradient = np.zeros((size, 3, size), complex)
    gradient[m + 1, 0, n + 1] -= raised
    gradient[m + 1, 1, n + 1] += 1j * raised
    gradient[m[m > 0] - 1, 0, n[m > 0] + 1] += lowered
    gradient[m[m > 0] - 1, 1, n[m > 0] + 1] += 1j * lowered
    gradient[m, 2, n + 1] -= k * np.sqrt((n + m + 1) * (n - m + 1))
    packed = np.concatenate([gradient.real, -gradient.imag, _recurrence(size), np.full((size, 1, size), math.inf)], 1)
    packed[:2, _FADING, : field.degree + 1] = field.fading_radii_km
    return packed


@functools.lru_cache(maxsize=8)
def _recurrence(size: int) -> Array:
    """Factors that lead up each column (Holmes and Featherstone, Journal of Geodesy 76, 2002, eq. 11-13)."""
    factors = np.zeros((size, 2, size))
    m, n = np.triu_indices(size, 1)
    factors[m, 0, n] = np.sqrt((2 * n - 1) * (2 * n + 1) / ((n - m) * (n + m)))
    factors[m, 1, n] = np.sqrt((2 * n + 1) * (n + m - 1) * (n - m - 1) / ((n - m) * (n + m) * (2 * n - 3)))
    m = np.arange(1, size)
    factors[m, 0, m] = np.sqrt((2 * m + 1) / np.where(m == 1, m, 2 * m))
    return factors


def scratch_rows(size: int) -> int:
    """A column of Legendre functions, a second one, and the two weights of each fading degree."""
    return 4 * size


@inlined
def _fade(packed: Array, degree: int, distance: Lanes, scratch: Array) -> tuple[int, int]:
    """Store the weights of the degrees that act in part. Return the highest that acts in full, and at all.

    It is the potential that fades, and smoothly, so the force keeps energy and does not depend on the steps. The weight
    w adds w' U to the radial pull, and by Euler's theorem U = -r . grad U / (n + 1).
    """
    nearest, farthest, whole, some = least(distance), -least(0.0 - distance), 0, 0
    while some < degree and packed[1, _FADING, some + 1] > nearest:
        some += 1
        full, none = packed[0, _FADING, some], packed[1, _FADING, some]
        if full >= farthest:
            whole = some
            continue
        u = (none - distance) * (1 / (none - full))
        u = where_positive(u - 1.0, spread(1.0), where_positive(u, u, spread(0.0)))
        bump = u * (1.0 - u)
        store(scratch[2 * len(packed) :], some + 1, u * u * u * u * (35.0 + u * (u * (70.0 - 20.0 * u) - 84.0)))
        store(scratch[3 * len(packed) :], some + 1, bump * bump * bump * distance * (140 / (none - full) / (some + 1)))
    return whole, some


@compiled
def acceleration(packed: Array, degree: int, order: int, radius: float, position: Vectors, column: Array) -> Vectors:
    """The non-central acceleration per unit GM, in the field's own axes. `column` is scratch memory."""
    squared, size, whole = dot(position, position), len(packed), degree
    if packed[1, _FADING, degree] < math.inf:
        whole, degree = _fade(packed, degree, sqrt(squared), column)
    if degree > 12:
        # Far away the high degrees fall below rounding, and would only cost time.
        decay = 0.5 * math.log(radius * radius / least(squared))
        if decay * degree < _LOG_NEGLIGIBLE:
            degree = min(degree, 3 + int(_LOG_NEGLIGIBLE / decay))
    inverse = radius / squared
    x, y, z = components(position * inverse)
    ratio_squared = radius * inverse
    result = slopes = vectors(0.0, 0.0, 0.0)
    real, imaginary, sectoral = spread(1.0), spread(0.0), 1.0
    for m in range(min(order, degree) + 2):
        terms = packed[m]
        if m > 0:
            real, imaginary = real * x - imaginary * y, real * y + imaginary * x
            sectoral *= terms[_RISE, m]
        previous, current = spread(0.0), spread(sectoral)
        store(column, m, current)
        for n in range(np.uint64(m + 1), np.uint64(degree + 2)):
            following = fused(terms[_RISE, n] * z, current, (-terms[_FALL, n] * ratio_squared) * previous)
            previous, current = current, following
            store(column, n, current)
        if whole < degree:
            first = max(m, whole + 2)
            for n in range(np.uint64(first), np.uint64(degree + 2)):
                store(column[size:], n, load(column, n) * load(column[3 * size :], n))
                store(column, n, load(column, n) * load(column[2 * size :], n))
            slopes = fused(real, series(terms[_COSINES:_SINES], column[size:], first, degree + 2), slopes)
            slopes = fused(imaginary, series(terms[_SINES:_RISE], column[size:], first, degree + 2), slopes)
        lowest = max(m, 3)
        result = fused(real, series(terms[_COSINES:_SINES], column, lowest, degree + 2), result)
        if m > 0:
            result = fused(imaginary, series(terms[_SINES:_RISE], column, lowest, degree + 2), result)
    if whole < degree:
        result += position * (dot(position, slopes) / squared)
    return result * (sqrt(ratio_squared) * (1 / (radius * radius)))


def evaluator(field: GravityField) -> Callable[[Array], Array]:
    """The non-central acceleration per unit GM as a function of one position, for use from Python."""
    return functools.partial(_at_one_point, field, pack(field, field.degree + 2))


def _at_one_point(field: GravityField, packed: Array, position: Array) -> Array:
    points = rows(1, 3)
    points[0] = np.asarray(position)[:, None]
    _evaluate(packed, field.degree, field.order, float(field.radius_km), points, rows(scratch_rows(len(packed))))
    return points[0, :, 0].copy()


@entry
def _evaluate(packed: Array, degree: int, order: int, radius: float, points: Array, column: Array) -> None:
    store(points, 0, acceleration(packed, degree, order, radius, load(points, 0), column))
