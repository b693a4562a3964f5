"""Generating the Lie-Deprit series that averages Hill's problem twice (Deprit, Celestial Mechanics 1, 1969).

The mean anomaly is removed first, then the node, with floating-point coefficients and up to a fixed degree in the
eccentricity. `ephval.dynamics.brackets` describes a series. Generators are i times the real arrays held here.
"""

import functools
import hashlib
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ephval import files
from ephval.dynamics import brackets
from ephval.errors import JobError
from ephval.notices import log
from ephval.units import Array

DEGREE = 14
ORDER = 6
MIDDLE = ORDER - 1  # no term has more than five factors of the tide, each with harmonics 0 and +-2
SHAPE = (DEGREE + 1, DEGREE + 1, 2 * MIDDLE + 2, 2 * MIDDLE + 1, 2 * MIDDLE + 1)

_A, _B, _K, _Q, _M = np.indices(SHAPE, sparse=True)
_ANOMALY_HARMONIC, _NODE_HARMONIC = 2 * (_Q - MIDDLE) - _A + _B, 2 * (_M - MIDDLE)
_ROUNDING = 1e-12


class Series(NamedTuple):
    """Each is indexed by order, from 1."""

    anomaly_generators: Array
    node_generators: Array
    hamiltonian: Array


@functools.cache
def series() -> Series:
    """Generated once, then read from the cache under the hash of the code that made it."""
    code = b"".join(Path(str(path)).read_bytes() for path in (__file__, brackets.__file__))
    path = files.cache_folder() / "compiled" / f"lie_series_{hashlib.sha256(code).hexdigest()[:16]}.npz"
    # Damage raises errors of many kinds: zipfile's, zlib's and those of NumPy's parser.
    with suppress(Exception), np.load(path) as stored:
        return Series(*(_dense(*part) for part in stored.values()))
    log.info("Generating the Lie-Deprit series. This happens once.")
    generated = generate()
    with suppress(JobError), files.replacing(path) as draft, draft.open("wb") as file:
        # Only one term in fifty is there, and to unpack the zeros would take longer than most designs do.
        np.savez(file, *(np.array([np.flatnonzero(part), part[part != 0]]) for part in generated))
    return generated


def _dense(places: Array, values: Array) -> Array:
    terms = np.zeros((1 + int(places[-1]) // math.prod(SHAPE), *SHAPE))
    terms.flat[places.astype(int)] = values
    return terms


def generate() -> Series:
    tide, closeness = _tide_and_closeness()
    coriolis, nothing = np.zeros(SHAPE), np.zeros(SHAPE)
    coriolis[0, 0, 1, MIDDLE, MIDDLE] = -1

    def without_anomaly(known: Array) -> tuple[Array, Array]:
        periodic = known * (_ANOMALY_HARMONIC != 0)
        generator = -periodic / np.where(_ANOMALY_HARMONIC, _ANOMALY_HARMONIC, 1)
        # The paper's generators average to zero over the eccentric anomaly, though it does not say so.
        return periodic, generator - _times(closeness, generator) * (_ANOMALY_HARMONIC == 0)

    def without_node(known: Array) -> tuple[Array, Array]:
        periodic = known * (_NODE_HARMONIC != 0)
        return periodic, periodic / np.where(_NODE_HARMONIC, _NODE_HARMONIC, 1)

    kepler = np.zeros(SHAPE)
    kepler[0, 0, 0, MIDDLE, MIDDLE] = -0.5
    once, anomaly_generators = _triangle([kepler, coriolis, tide, *[nothing] * (ORDER - 2)], -2, without_anomaly)
    # Kepler's term now commutes with everything. Without it, and over epsilon, the Coriolis term leads.
    twice, node_generators = _triangle([once[n] / n for n in range(1, ORDER + 1)], 1, without_node)
    hamiltonian = [term * n for n, term in enumerate(twice, 1)]
    return Series(np.array(anomaly_generators[: ORDER - 1]), np.array(node_generators), np.array(hamiltonian))


def _triangle(
    terms: list[Array], power: int, homological: Callable[[Array], tuple[Array, Array]]
) -> tuple[list[Array], list[Array]]:
    """Deprit's triangle: the new Hamiltonian and the generators. Term n has L to the `power` + 3n."""
    table = {(0, n): term for n, term in enumerate(terms)}
    generators: list[Array] = []
    for order in range(1, len(terms)):
        for column in range(1, order + 1):
            n = order - column
            table[column, n] = table[column - 1, n + 1] + sum(
                math.comb(n, k)
                * brackets.bracket(table[column - 1, n - k], power + 3 * (order - k - 1), generator, 4 + 3 * k)
                for k, generator in enumerate(generators[: n + 1])
            )
        periodic, generator = homological(_cleaned(table[order, 0]))
        for column in range(1, order + 1):
            table[column, order - column] = _cleaned(table[column, order - column] - periodic)
        generators.append(_cleaned(generator))
    return [table[order, 0] for order in range(len(terms))], generators


def _cleaned(series: Array) -> Array:
    """Without the terms that should have cancelled, which would only multiply."""
    return series * (np.abs(series) > _ROUNDING * np.abs(series).max(axis=(2, 3, 4), keepdims=True))


def _times(factor: Array, series: Array) -> Array:
    """A power series in the two eccentricity variables, times any series."""
    product = np.zeros_like(series)
    for a, b in np.argwhere(factor):
        product[a:, b:] += factor[a, b] * series[: DEGREE + 1 - a, : DEGREE + 1 - b]
    product[np.add.outer(np.arange(DEGREE + 1), np.arange(DEGREE + 1)) > DEGREE] = 0
    return product


def _composed(coefficients: list[float], argument: Array) -> Array:
    result = np.zeros_like(argument)
    for coefficient in reversed(coefficients):
        result = _times(argument, result)
        result[0, 0] += coefficient
    return result


def _tide_and_closeness() -> tuple[Array, Array]:
    """r^2 - 3x^2 over a^2, and a / r. The variables are u = z exp(-i lambda) / sqrt L and its conjugate."""
    one, u = np.zeros((2, DEGREE + 1, DEGREE + 1))
    one[0, 0] = u[1, 0] = 1
    powers, squared = range(DEGREE + 1), _times(u, u.T)
    exponential, geometric = [1 / math.factorial(n) for n in powers], [1.0] * len(powers)
    root = [math.comb(2 * n, n) / (1 - 2 * n) / 4**n for n in powers]  # of 1 - x
    e = _times(u, _composed(root, squared / 4))  # e exp(-i l)
    lead = one  # exp(i (E - l)), by iterating Kepler's equation. Transposing conjugates.
    for _ in powers:
        part = _times(e.T, lead) / 2
        lead = _composed(exponential, part - part.T)
    nearness = (_times(e.T, lead) + _times(e, lead.T)) / 2  # 1 - r / a
    place = _times(one - squared / 4, lead) + _times(_times(u, u) / 4, lead.T) - e  # r exp(i (f - l)) / a
    radius2, place2 = _times(one - nearness, one - nearness), _times(place, place)

    # x = Re(r exp(i (f + g)) A), with A = (1 + cos i) / 2 exp(ih) + (1 - cos i) / 2 exp(-ih).
    over_eta = _composed(geometric, squared / 2)
    tide = np.zeros(SHAPE)
    for q, m, factor, in_cosine in [
        (0, 0, radius2, [1 / 4, 0, -3 / 4]),
        *((0, m, radius2, [-3 / 8, 0, 3 / 8]) for m in (1, -1)),
        *((q, 0, f, [-3 / 8, 0, 3 / 8]) for q, f in ((1, place2), (-1, place2.T))),
        *((q, m * q, f, [-3 / 16, -3 / 8 * m, -3 / 16]) for q, f in ((1, place2), (-1, place2.T)) for m in (1, -1)),
    ]:
        for k, coefficient in enumerate(in_cosine):
            tide[:, :, k, MIDDLE + q, MIDDLE + m] += coefficient * factor
            factor = _times(over_eta, factor)
    return tide, _composed(geometric, nearness)
