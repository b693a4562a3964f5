"""One turn of a circulating periapsis in the averaged theory, by quadrature along its contour.

The disturbing function is constant on the path, and nearly linear in the squares of e cos w and e sin w. By symmetry,
the quarter from one axis to the other tells all.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ephval.design.hamiltonian import COMPLEX_STEP
from ephval.units import Array

Potential = Callable[[Any, Any], Any]  # of e cos w and e sin w

_ANGLES = (np.arange(48) + 0.5) * math.pi / 48
_GRID = np.linspace(0.0, 0.9999, 400) ** 2
_LEAST_ECCENTRICITY, _MOST_ECCENTRICITY = 1e-4, 0.7  # below, rounding blurs the contour; above, J2 can fold it
_MOST_ITERATIONS, _SETTLED = 20, 1e-9  # a last step, which leaves its square


class Quarter(NamedTuple):
    """Points of the path, and the share of e sin w that each stands for."""

    x: Array
    y: Array
    widths: Array


def quarter(potential: Potential, x: float, y: float, most: float) -> Quarter | None:
    """Of the contour through a point, where e squared is at `most` so much.

    None unless it goes round the origin, and within the eccentricities for which this method holds.
    """
    level, most = potential(x, y), min(most, _MOST_ECCENTRICITY**2)

    def above(across: Any, up: Any) -> Any:
        return potential(np.sqrt(across + 0j), np.sqrt(up + 0j)) - level

    first = _root(lambda across: above(across, 0.0), x * x, most)
    changes = np.flatnonzero(np.diff(above(0.0, most * _GRID).real > 0))
    if not (first > _LEAST_ECCENTRICITY**2 and len(changes)):
        return None
    last = _root(lambda up: above(0.0, up), most * _GRID[changes[0] + 1], most)
    # A path that starts near the circle lingers there, so the points are spread in a logarithm. With that as a cosine,
    # rates are smooth and periodic, and so suit the midpoint rule (Trefethen and Weideman, SIAM Review 56, 2014).
    half = np.log1p(last / first) / 2
    up = first * np.expm1(half * (1 - np.cos(_ANGLES)))
    across = _root(lambda across: above(across, up), first * (1 - up / last), most - up)
    if not (across > 0).all():
        return None
    widths = (up + first) * half * np.sin(_ANGLES) / (2 * np.sqrt(up)) * math.pi / len(_ANGLES)
    return Quarter(np.sqrt(across), np.sqrt(up), widths)


def _root(function: Callable[[Any], Any], guess: Any, most: Any) -> Any:
    """By Newton's method, with the slope from a complex step. NaN if it does not settle."""
    for _ in range(_MOST_ITERATIONS):
        value = function(guess + 1j * COMPLEX_STEP)
        step = COMPLEX_STEP * value.real / value.imag
        if np.abs(step).max() < _SETTLED:
            return guess - step
        guess = np.minimum(guess - step, most)
    return guess * math.nan
