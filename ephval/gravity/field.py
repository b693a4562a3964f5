"""A gravity field, held fully normalised."""

import hashlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ephval.arguments import taking_quantities
from ephval.errors import InputError
from ephval.units import Array

MOST_DEGREE = 1200  # the derived Legendre functions overflow a double at the poles beyond about 1400

# A degree fades while its rms potential falls between these shares of GM / R. What is dropped at the Moon is about
# the size of the sunlight's push on a spacecraft.
_FADING_POTENTIALS = np.array([1.5e-8, 5e-9])
_ZERO = f"{0.0:.14e}"  # as half of a field's entries are
_ALWAYS_DEGREE = 4

_NAME = re.compile(r"J(?P<zonal>\d{1,4})|(?P<letter>[CS])(?:(\d)(\d)|(\d{1,4})_(\d{1,4}))")


@taking_quantities
@dataclass(frozen=True, eq=False)
class GravityField:
    """Coefficients [degree, order] from degree 2 up: geodesy's normalisation, no Condon-Shortley phase."""

    radius_km: float
    c: Array
    s: Array
    gm_km3_s2: float | None = None  # the GM that the field was estimated with, if it has its own
    source: str = ""
    sigmas: Array | None = None  # [C or S, degree, order], where they are published
    tide_free: bool | None = None  # whether the planet's permanent tide is left out; None if that is not stated
    fading: bool = False  # each degree acts only as high up as it matters

    @classmethod
    def from_coefficients(
        cls, radius_km: float, coefficients: Mapping[str, float], *, normalized: bool, source: str = ""
    ) -> "GravityField":
        """A field from named values: J2, C22, S22, and with an underscore from degree 10, C10_2."""
        terms: dict[tuple[str, int, int], float] = {}
        for name, value in coefficients.items():
            letter, n, m, sign = parse_coefficient(name)
            if (letter, n, m) in terms:
                raise InputError(f"{name} is given twice (J{n} is minus C{n}0). Keep one.")
            terms[letter, n, m] = sign * value / (1.0 if normalized else normalization(n, m))
        size = 1 + max((n for _, n, _ in terms), default=2)
        arrays = {"C": np.zeros((size, size)), "S": np.zeros((size, size))}
        for (letter, n, m), value in terms.items():
            if not abs(value) < 1:
                raise InputError(
                    f"the coefficient of degree {n} and order {m} is {value:g} once normalised, which no body "
                    "has. Check its power of ten, and `normalized`."
                )
            arrays[letter][n, m] = value
        return cls(radius_km, arrays["C"], arrays["S"], source=source)

    @property
    def degree(self) -> int:
        return len(self.c) - 1

    @cached_property
    def order(self) -> int:
        return int(np.flatnonzero(np.any(self.c, axis=0) | np.any(self.s, axis=0)).max(initial=0))

    @property
    def j2(self) -> float:
        """Unnormalised."""
        return float(-self.c[2, 0] * normalization(2, 0))

    def named(self) -> dict[str, float]:
        """The normalised coefficients that are not zero, by the names that a scenario uses."""
        return {
            f"{letter}{n}{'_' * (n > 9)}{m}": float(values[n, m])
            for n, m in np.argwhere((self.c != 0) | (self.s != 0)).tolist()
            for letter, values in (("C", self.c), ("S", self.s))
            if values[n, m]
        }

    def fingerprint(self) -> str:
        """A hash of the values, to the digits that all processors agree on."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        values = [self.radius_km, self.gm_km3_s2 or 0.0, *self.c.ravel().tolist(), *self.s.ravel().tolist()]
        text = " ".join([f"{value:.14e}" if value else _ZERO for value in values]) + " tide-free" * bool(self.tide_free)
        return hashlib.sha256(text.encode()).hexdigest()

    @cached_property
    def fading_radii_km(self) -> Array:
        """For each degree, the distance out to which it acts in full, and the one from which it does not act."""
        degrees = np.arange(self.degree + 1)
        amplitudes = np.sqrt((self.c**2 + self.s**2).sum(axis=1))
        radii = self.radius_km * (amplitudes / _FADING_POTENTIALS[:, None]) ** (1 / (degrees + 1))
        radii[:, : _ALWAYS_DEGREE + 1 if self.fading else None] = math.inf
        return np.maximum.accumulate(radii[:, ::-1], axis=1)[:, ::-1]

    def degree_at(self, distance_km: float) -> int:
        """The highest degree that acts there."""
        return int(np.count_nonzero(self.fading_radii_km[1] > distance_km)) - 1

    def plus(self, terms: Array) -> "GravityField":
        """With terms [C or S, degree, order] added, which may reach a higher degree."""
        total = np.zeros((2, *[max(len(self.c), terms.shape[1])] * 2))
        for part in (np.array([self.c, self.s]), terms):
            total[:, : part.shape[1], : part.shape[1]] += part
        return replace(self, c=total[0], s=total[1], sigmas=self.sigmas if total[0].shape == self.c.shape else None)

    def truncated(self, degree: int | None = None, order: int | None = None) -> "GravityField":
        """The field without the terms above a degree and an order."""
        if degree is None and order is None:
            return self
        degree = self.degree if degree is None else degree
        if degree > self.degree:
            raise InputError(f"degree {degree} is asked for, but the field ends at {self.degree}. Lower it.")
        if order is not None and order > degree:
            raise InputError(f"order {order} exceeds the degree, {degree}. Lower it.")
        kept = np.arange(degree + 1) <= (degree if order is None else order)
        c, s = (values[: degree + 1, : degree + 1] * kept for values in (self.c, self.s))
        sigmas = None if self.sigmas is None else self.sigmas[:, : degree + 1, : degree + 1] * kept
        return replace(self, c=c, s=s, sigmas=sigmas, fading=False)


def parse_coefficient(name: str) -> tuple[str, int, int, float]:
    """A name's letter (C or S), degree and order, and the sign that turns its value into that coefficient."""
    match = _NAME.fullmatch(name.strip().upper())
    if not match:
        raise InputError(f"'{name}' is no coefficient. Write J2, C22, S22, and C10_2 from degree 10.")
    if match["zonal"]:
        letter, n, m, sign = "C", int(match["zonal"]), 0, -1.0
    else:
        letter, n, m, sign = match["letter"], int(match[3] or match[5]), int(match[4] or match[6]), 1.0
    if not 2 <= n <= MOST_DEGREE or m > n or (letter, m) == ("S", 0):
        raise InputError(
            f"there is no coefficient {name}. Degrees run from 2 to {MOST_DEGREE}, and orders from 0 (1 for S) "
            "to the degree."
        )
    return letter, n, m, sign


def normalization(n: int, m: int) -> float:
    """An unnormalised coefficient over its normalised one (Kaula, Theory of Satellite Geodesy, eq. 1.34)."""
    squared = (2 - (m == 0)) * (2 * n + 1) / math.perm(n + m, 2 * m)
    if squared < 1e-300:
        raise InputError(f"degree {n} and order {m} cannot be held unnormalised. Give normalised values.")
    return math.sqrt(squared)
