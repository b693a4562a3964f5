"""Mean to osculating elements in Hill's problem, and back, by the generated Lie-Deprit series.

A Lie transform is the flow of its generator, with the small parameter as time. One fifth-order Runge-Kutta step of that
flow has the transform's own Taylor coefficients through the fifth. They are read off a circle of complex parameters.
"""

import functools
import math
from typing import Literal

import numpy as np

from ephval.design import lie
from ephval.design.mean import OrbitElements, from_canonical, to_canonical
from ephval.design.model import Model
from ephval.errors import InputError
from ephval.notices import warn
from ephval.units import Array

Variables = Literal["nonsingular", "delaunay"]

# The range in which tests hold the series against direct integration.
MOST_RATE_RATIO = 0.13
MOST_ECCENTRICITY = 0.45

_POINTS = 12
_CIRCLE = 0.04 * np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
# Dormand and Prince, Journal of Computational and Applied Mathematics 6, 1980.
_STAGES: list[tuple[float, list[float]]] = [
    (0, []),
    (1 / 5, [1 / 5]),
    (3 / 10, [3 / 40, 9 / 40]),
    (4 / 5, [44 / 45, -56 / 15, 32 / 9]),
    (8 / 9, [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729]),
    (1, [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656]),
]
_WEIGHTS = [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]


def to_osculating(
    model: Model, mean: OrbitElements, order: int = 6, variables: Variables = "nonsingular"
) -> OrbitElements:
    """The osculating elements of mean ones. A theory of order n has its transformation to order n - 1.

    `variables` are those whose series is cut off. The moon's field has no part in the transformation.
    """
    osculating = transformed(model, mean, order, variables)
    _warn_outside_range(model, mean)
    return osculating


def to_mean(model: Model, osculating: OrbitElements, order: int = 6) -> OrbitElements:
    """The inverse series. It undoes `to_osculating` up to terms of the order that both leave out."""
    mean = transformed(model, osculating, order, inverse=True)
    _warn_outside_range(model, mean)
    return mean


def transformed(
    model: Model, elements: OrbitElements, order: int, variables: str = "nonsingular", inverse: bool = False
) -> OrbitElements:
    """Without a warning: for a guess, or for an orbit that is then checked unaveraged."""
    if order not in range(2, lie.ORDER + 1) or variables not in ("nonsingular", "delaunay"):
        raise InputError('the order is from 2 to 6, and the variables are "nonsingular" or "delaunay". Correct them.')
    point = to_canonical(model, elements)
    if variables == "delaunay" and elements.eccentricity < 0.05:
        raise InputError('Delaunay\'s variables are singular near a circle. Use "nonsingular".')
    for name in ["anomaly_generators", "node_generators"][:: 1 if inverse else -1]:
        point = _step(_generator(name, order), point, order, variables, inverse)
    return from_canonical(model, point)


def _warn_outside_range(model: Model, mean: OrbitElements) -> None:
    if (ratio := to_canonical(model, mean)[0] ** 3) > MOST_RATE_RATIO or mean.eccentricity > MOST_ECCENTRICITY:
        warn(
            "The Lie-Deprit series is shown to hold for N/n up to %g and e up to %g. Here they are %.3f and %.3f, so "
            "the run may not keep these mean elements. It is flown exactly all the same, so judge by its checks.",
            *(MOST_RATE_RATIO, MOST_ECCENTRICITY, ratio, mean.eccentricity),
        )


class _Generator:
    """The sum of eps^(n-1) / (n-1)! W_n, as a matrix between the two groups of factors of its terms."""

    def __init__(self, generators: Array) -> None:
        n, a, b, k, q, m = np.unravel_index(np.flatnonzero(generators != 0), generators.shape)
        rows, row_of = np.unique([n, a, b], axis=1, return_inverse=True)
        columns, column_of = np.unique([k, 2 * (q - lie.MIDDLE), 2 * (m - lie.MIDDLE)], axis=1, return_inverse=True)
        factorials = np.array([math.factorial(i) for i in range(lie.ORDER)])
        self.matrix = np.zeros((rows.shape[1], columns.shape[1]))
        self.matrix[row_of, column_of] = generators[n, a, b, k, q, m] / factorials[n]
        self.rows, self.columns = rows[:, :, None], columns[:, :, None]

    def flow(self, point: Array, parameter: Array) -> Array:
        """The rates of (L, H, z, conj z, h, lambda), each an array over the parameter."""
        action, polar, z, conjugate, node, latitude = point
        (n, a, b), (k, q, m) = self.rows, self.columns
        turn = np.exp(1j * latitude) * np.sqrt(action)
        u, v, sigma = z / turn, conjugate * turn / action, polar / action
        angles = np.exp(1j * (q * latitude + m * node))
        plain = sigma**k * angles
        columns = np.hstack([plain, q * plain, m * plain, k * sigma ** np.maximum(k - 1, 0) * angles])
        total, by_q, by_m, by_sigma = np.hsplit(1j * (self.matrix @ columns.view(float)).view(complex), 4)
        size = action ** (4 + 3 * n) * parameter**n
        term = size * u**a * v**b
        by_z = (size * a * u ** np.maximum(a - 1, 0) * v**b * total).sum(axis=0) / turn
        by_conjugate = (size * b * u**a * v ** np.maximum(b - 1, 0) * total).sum(axis=0) * turn / action
        by_latitude, by_node = (1j * (term * factor).sum(axis=0) for factor in (by_q + (b - a) * total, by_m))
        by_polar = (term * by_sigma).sum(axis=0) / action
        by_action = (term * (4 + 3 * n - (a + b) / 2) * total).sum(axis=0) / action - sigma * by_polar
        return np.array([-by_latitude, -by_node, -2j * by_conjugate, 2j * by_z, by_polar, by_action])


@functools.cache
def _generator(name: str, order: int) -> _Generator:
    return _Generator(getattr(lie.series(), name)[: order - 1])


def _step(generator: _Generator, point: Array, order: int, variables: str, inverse: bool) -> Array:
    """One of the two transformations, cut off by itself."""
    action, polar, x, y, node, latitude = point
    if not (x * x + y * y < 1 and action > 0):
        return point  # no ellipse: `from_canonical` says so
    z = complex(x, y) * math.sqrt(2 * action / (1 + math.sqrt(1 - x * x - y * y)))
    start = np.array([action, polar, z, z.conjugate(), node, latitude])[:, None] + 0 * _CIRCLE
    first, length = (_CIRCLE, -_CIRCLE) if inverse else (0 * _CIRCLE, _CIRCLE)
    slopes: list[Array] = []
    for fraction, weights in _STAGES:
        ahead = start + length * sum(weight * slope for weight, slope in zip(weights, slopes, strict=True))
        slopes.append(generator.flow(ahead, first + fraction * length))
    end = start + length * np.tensordot(_WEIGHTS, slopes, 1)

    def cut_off(values: Array) -> float:
        taylor = np.fft.fft(values)[:order] / _POINTS / abs(_CIRCLE[0]) ** np.arange(order)
        return float(taylor.sum().real)

    deficit = end[2] * end[3] / 2  # L - G
    if variables == "delaunay":
        eta = 1 - cut_off(deficit) / cut_off(end[0])
        if eta > 1:
            raise InputError('the series in Delaunay\'s variables passes e = 0 here. Use "nonsingular".')
        periapsis = np.angle(z) + cut_off(np.log(end[2] / end[3] * z.conjugate() / z) / 2j)
        x, y = math.sqrt(1 - eta * eta) * np.array([math.cos(periapsis), math.sin(periapsis)])
    else:
        scale = np.sqrt((1 - deficit / (2 * end[0])) / end[0])
        x, y = cut_off(scale * (end[2] + end[3]) / 2), cut_off(scale * (end[2] - end[3]) / 2j)
    return np.array([cut_off(end[0]), cut_off(end[1]), x, y, cut_off(end[4]), cut_off(end[5])])
