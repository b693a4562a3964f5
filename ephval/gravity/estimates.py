"""Fields that are worked out, not measured: a uniform ellipsoid's, a permanent tide's, and Kaula's rule."""

import math

import numpy as np

from ephval.gravity.field import GravityField, normalization
from ephval.units import Array

_EARTH_GRAVITY_KM_S2 = 9.8e-3
_MOON_GRAVITY_KM_S2 = 1.6e-3


def uniform_ellipsoid(radii: tuple[float, float, float]) -> GravityField:
    """To degree 4 (Balmino, Celestial Mechanics and Dynamical Astronomy 60, 1994)."""
    a, b, c = (radius / max(radii) for radius in radii)
    c20, c22 = (2 * c * c - a * a - b * b) / 10, (a * a - b * b) / 20
    terms = {
        "C20": c20,
        "C22": c22,
        "C40": 15 / 7 * (c20**2 + 2 * c22**2),
        "C42": 5 / 7 * c20 * c22,
        "C44": 5 / 28 * c22**2,
    }
    source = f"a uniform ellipsoid of {' x '.join(f'{radius:g}' for radius in radii)} km, not a measurement"
    return GravityField.from_coefficients(max(radii), terms, normalized=False, source=source)


def permanent_tide(k2: float, radius: float, rate: float, gm: float, planet_gm: float, longitude: float = 0.0) -> Array:
    """Terms [C or S, degree, order] that a planet raises from a fixed longitude on a locked moon's equator.

    IERS Conventions (2010), equation 6.6, at the distance that Kepler's third law gives for the moon's rate.
    """
    size = k2 * rate**2 * radius**3 / gm * planet_gm / (planet_gm + gm)
    terms = np.zeros((2, 3, 3))
    terms[0, 2, 0] = -size / 2 / normalization(2, 0)
    terms[:, 2, 2] = size / 4 / normalization(2, 2) * np.array([math.cos(2 * longitude), math.sin(2 * longitude)])
    return terms


def kaula_constant(gravity_km_s2: float) -> float:
    """K in Kaula's rule, by which a coefficient of degree n is about K / n^2, from the gravity at the surface.

    Earth's 1e-5 scales with the inverse square of gravity up to the Moon's. On weaker bodies that overshoots: degree 3
    gives 3e-5 at Ganymede (Gomez Casajus et al., GRL 49, 2022) and 4e-4 at Enceladus (Iess et al., Science 344, 2014).
    """
    if gravity_km_s2 >= _MOON_GRAVITY_KM_S2:
        return 1e-5 * (_EARTH_GRAVITY_KM_S2 / gravity_km_s2) ** 2
    return min(3e-5 * _MOON_GRAVITY_KM_S2 / gravity_km_s2, 0.05)


def unknown_part(field: GravityField, gm: float, constant: float | None = None) -> tuple[Array, str]:
    """Sigmas [C or S, degree, order] of what a field does not know, and where they come from."""
    degree = field.degree if field.fading else min(max(2 * field.degree, 8), field.degree + 20)
    constant, n, m = constant or kaula_constant(gm / field.radius_km**2), *np.indices((degree + 1, degree + 1))
    absent = (
        (n >= 3) & (m <= n) & np.pad((field.c == 0) & (field.s == 0), (0, degree - field.degree), constant_values=True)
    )
    sigmas = np.array([absent, absent & (m > 0)]) * constant / np.maximum(n, 1) ** 2
    origins = [f"Kaula's rule (an assumption: {constant:.1e}/n^2 to degree {degree})"] * bool(absent.any())
    if field.sigmas is not None:
        sigmas[:, : field.degree + 1, : field.degree + 1] += field.sigmas
        origins.insert(0, "the published sigmas")
    return sigmas, " and ".join(origins)
