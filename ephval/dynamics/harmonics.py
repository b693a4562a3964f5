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
    greatest,
    least,
    load,
    rounded_like,
    rows,
    spread,
    sqrt,
    store,
    vectors,
    where_positive,
)
from ephval.gravity.field import GravityField
from ephval.units import Array

# A packed term: the gradient's cosine and sine coefficients, the potential's, and a factor of the recurrence.
_COSINES, _SINES, _POTENTIAL, _FALL, COLUMNS = 0, 3, 6, 8, 9
# After the last order comes what goes by degree alone: the radii between which it fades, and its unnormalised zonal.
_FULL, _NONE, _ZONAL = range(3)
MOST_SINGLE_DEGREE = 160
_LOG_NEGLIGIBLE = math.log(1e-16)


def pack(field: GravityField, size: int) -> Array:
    """A field's series as [order, degree, column], for degrees below `size`."""
    n, m = np.nonzero((field.c != 0) | (field.s != 0))
    potential = (field.c - 1j * field.s)[n, m]
    k = potential * np.sqrt((2 * n + 1) / (2 * n + 3))
    raised = k * np.sqrt((n + m + 1) * (n + m + 2) / np.where(m == 0, 2, 4))
    lowered = (k * np.sqrt((n - m + 1) * (n - m + 2) / np.where(m == 1, 2, 4)))[m > 0]
    terms = np.zeros((size, size, 4), complex)
    terms[m + 1, n + 1, 0] -= raised
    terms[m + 1, n + 1, 1] += 1j * raised
    terms[m[m > 0] - 1, n[m > 0] + 1, 0] += lowered
    terms[m[m > 0] - 1, n[m > 0] + 1, 1] += 1j * lowered
    terms[m, n + 1, 2] -= k * np.sqrt((n + m + 1) * (n - m + 1))
    terms[m, n, 3] = potential
    scales, falls = _recurrence(size)
    cosines, sines = terms.real * scales[..., None], -terms.imag * scales[..., None]
    by_order = np.dstack([cosines[..., :3], sines[..., :3], cosines[..., 3], sines[..., 3], falls])
    by_degree, degrees = np.zeros((1, size, COLUMNS)), np.arange(field.degree + 1)
    by_degree[0, degrees, :3] = np.column_stack([*field.fading_radii_km, field.c[:, 0] * np.sqrt(2 * degrees + 1)])
    return np.concatenate([by_order, by_degree])


def in_single_precision(packed: Array) -> Array:
    """In single precision, and so only as many degrees as that has the range for."""
    size = min(packed.shape[1], MOST_SINGLE_DEGREE + 2)
    return packed[[*range(size), -1], :size].astype(np.float32)


@functools.lru_cache(maxsize=8)
def _recurrence(size: int) -> tuple[Array, Array]:
    """Each column's recurrence (Holmes and Featherstone, Journal of Geodesy 76, 2002, eq. 11-13), rescaled.

    A Legendre function is its scale times Q(n), where Q(m) = 1 and Q(n + 1) = 2 sin(latitude) Q(n) + fall(n) Q(n - 1).
    """
    rises, falls = np.ones((size, size)), np.zeros((size, size))
    m, n = np.triu_indices(size, 1)
    rises[m, n] = np.sqrt((2 * n - 1) * (2 * n + 1) / ((n - m) * (n + m))) / 2
    falls[m, n] = -4 * (n + m) * (n - m) / ((2 * n + 1) * (2 * n - 1))
    m = np.arange(1, size)
    rises[m, m] = np.cumprod(np.sqrt((2 * m + 1) / np.where(m == 1, m, 2 * m)))
    return rises.cumprod(axis=1), falls


def scratch_rows(size: int) -> int:
    """Each degree's weight in the gradient's series, and in the potential's."""
    return 2 * size


@inlined
def degree_needed(packed: Array, degree: int, radius: float, nearest: float) -> int:
    """Far away the high degrees have faded, or fall below rounding."""
    while degree > 0 and packed[-1, degree, _NONE] <= nearest:
        degree -= 1
    decay = math.log(radius / nearest) if degree > 12 else 0.0
    return min(degree, 3 + int(_LOG_NEGLIGIBLE / decay)) if decay * degree < _LOG_NEGLIGIBLE else degree


@inlined
def _weigh(packed: Array, degree: int, ratio: Lanes, distance: Lanes, weights: Array) -> int:
    """Store the powers of the radius over the distance, faded. Return the lowest degree that acts only in part.

    It is the potential that fades, and smoothly, so the force keeps energy and does not depend on the steps. A weight
    w on the potential U adds w' U to the radial pull.
    """
    size, power, farthest, first = packed.shape[1], ratio, greatest(distance), degree + 2
    store(weights, 0, 1.0)
    for n in range(degree + 1):
        full, none, weight, slope = packed[-1, n, _FULL], packed[-1, n, _NONE], spread(1.0), spread(0.0)
        if full < farthest:
            u = (none - distance) * (1 / (none - full))
            u = where_positive(u - 1.0, spread(1.0), where_positive(u, u, spread(0.0)))
            bump, first = u * (1.0 - u), min(first, n)
            weight = u * u * u * u * (35.0 + u * (u * (70.0 - 20.0 * u) - 84.0))
            slope = bump * bump * bump * distance * (-140 / (none - full))
        store(weights, n + 1, rounded_like(weights, power * weight))
        store(weights, size + n, rounded_like(weights, power * slope))
        power *= ratio
    store(weights, size + degree + 1, 0.0)
    return first


@inlined
def _three(terms: Array, n: int, first: int) -> Vectors:
    return vectors(terms[n, first], terms[n, first + 1], terms[n, first + 2])


@compiled
def acceleration(packed: Array, degree: int, order: int, radius: float, position: Vectors, scratch: Array) -> Vectors:
    """The non-central acceleration per unit GM, in the field's own axes. It is summed in the precision of `packed`."""
    distance, size, weights = sqrt(dot(position, position)), np.uint64(packed.shape[1]), scratch.view(packed.dtype)
    inverse, degree = 1.0 / distance, degree_needed(packed, degree, radius, least(distance))
    fading = _weigh(packed, degree, radius * inverse, distance, weights)
    direction, zero, one = rounded_like(packed, position * inverse), rounded_like(packed, 0), rounded_like(packed, 1)
    x, y, z = components(direction)
    result, outward, real, imaginary, twice_z = vectors(zero, zero, zero), zero, one, zero, 2.0 * z
    for m in range(min(order, degree) + 2):
        terms, previous, current = packed[m], zero, one
        cosines = sines = vectors(zero, zero, zero)
        # An unsigned index spares each lookup Python's rule for negative ones.
        for n in range(np.uint64(m), np.uint64(degree + 2)):
            weighted = current * load(weights, n)
            cosines = fused(_three(terms, n, _COSINES), weighted, cosines)
            sines = fused(_three(terms, n, _SINES), weighted, sines)
            if n >= np.uint64(fading):
                turned = fused(terms[n, _POTENTIAL], real, terms[n, _POTENTIAL + 1] * imaginary)
                outward = fused(turned, current * load(weights, size + n), outward)
            previous, current = current, fused(twice_z, current, terms[n, _FALL] * previous)
        result = fused(real, cosines, fused(imaginary, sines, result))
        real, imaginary = fused(real, x, -(imaginary * y)), fused(real, y, imaginary * x)
    return rounded_like(inverse, fused(outward, direction, result)) * (inverse * (1 / radius))


@inlined
def is_zonal(packed: Array, degree: int, order: int) -> bool:
    return order == 0 and packed[-1, degree, _NONE] == math.inf


@inlined
def zonal_acceleration(packed: Array, degree: int, radius: float, position: Vectors, pole: Vectors) -> Vectors:
    """The same for a field with no other terms, such as a planet's, in any axes.

    The gradient of P(n) / r^(n + 1) is (P'(n) pole - P'(n + 1) r / |r|) / r^(n + 2), as P'(n + 1) = (n + 1) P + x P'.
    """
    inverse = 1.0 / sqrt(dot(position, position))
    sine, ratio = dot(position, pole) * inverse, radius * inverse
    slope, next_slope, power = spread(1.0), 3.0 * sine, ratio
    polar = radial = spread(0.0)
    for n in range(2, degree + 1):
        slope, next_slope = next_slope, fused((2 + 1 / n) * sine, next_slope, (-1 - 1 / n) * slope)
        power *= ratio
        weight = packed[-1, n, _ZONAL] * power
        polar, radial = fused(weight, slope, polar), fused(weight, next_slope, radial)
    return (polar * pole - (radial * inverse) * position) * (inverse * inverse)


def evaluator(field: GravityField) -> Callable[[Array], Array]:
    """The non-central acceleration per unit GM as a function of one position, for use from Python."""
    return functools.partial(_at_one_point, field, pack(field, field.degree + 2))


def _at_one_point(field: GravityField, packed: Array, position: Array) -> Array:
    points = rows(1, 3)
    points[0] = np.asarray(position)[:, None]
    _evaluate(packed, field.degree, field.order, float(field.radius_km), points, rows(scratch_rows(packed.shape[1])))
    return points[0, :, 0].copy()


@entry
def _evaluate(packed: Array, degree: int, order: int, radius: float, points: Array, scratch: Array) -> None:
    store(points, 0, acceleration(packed, degree, order, radius, load(points, 0), scratch))
