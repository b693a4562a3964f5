"""Sunlight on a sphere, with conical shadows (Montenbruck and Gill, Satellite Orbits, section 3.4)."""

import math
from typing import NamedTuple

from ephval.dynamics.collocation import TO_CHEBYSHEV
from ephval.dynamics.compiler import compiled, inlined
from ephval.dynamics.lanes import WIDTH, Lanes, Vectors, dot, lane, load, spread, sqrt, store, where_positive
from ephval.units import AU_KM, Array

_PRESSURE_AT_1_AU = 1361.0 / 299_792_458.0  # N/m2, from the nominal irradiance of IAU 2015 resolution B3
_SCAN_POINTS = 24


class Sunlight(NamedTuple):
    strength: float = 0.0  # acceleration times the squared distance from the Sun; 0 turns it off
    sun: int = 0  # its index among the third bodies
    sun_radius: float = 0.0
    central_radius: float = 0.0
    planet_radius: float = 0.0  # of the first third body; 0 if that casts no shadow


def strength(area_to_mass_m2_kg: float, coefficient: float) -> float:
    return _PRESSURE_AT_1_AU * coefficient * area_to_mass_m2_kg / 1000 * AU_KM**2


@compiled
def _discs(light: Sunlight, slots: Array, position: Vectors, occulter: int) -> tuple[Lanes, Lanes, Lanes]:
    """The sines of the apparent radii of the Sun and an occulter, and the cosine of the angle between them."""
    to_sun, to_body = load(slots, light.sun) - position, float(occulter) * load(slots, 0) - position
    sun_distance, body_distance = sqrt(dot(to_sun, to_sun)), sqrt(dot(to_body, to_body))
    body = (light.planet_radius if occulter else light.central_radius) / body_distance
    body = where_positive(body - 1.0, spread(1.0), body)  # the last step of an impact is partly underground
    return light.sun_radius / sun_distance, body, dot(to_sun, to_body) / (sun_distance * body_distance)


@inlined
def _contacts(sun: Lanes, body: Lanes, apart: Lanes) -> tuple[Lanes, Lanes]:
    """Positive where the discs overlap at all, and where one lies wholly within the other."""
    cosines = sqrt((1.0 - sun * sun) * (1.0 - body * body))
    return apart - (cosines - sun * body), apart - (cosines + sun * body)


@compiled
def _visible(a: float, b: float, c: float) -> float:
    """The share of a disc of radius a that one of radius b, centred c away, leaves uncovered."""
    if c <= abs(a - b):
        return max(0.0, 1 - (b / a) ** 2)
    x = (c * c + (a - b) * (a + b)) / (2 * c)
    y = math.sqrt(max(0.0, a * a - x * x))
    return 1 - (a * a * math.atan2(y, x) + b * b * math.atan2(y, c - x) - c * y) / (math.pi * a * a)


@compiled
def pressure(light: Sunlight, slots: Array, position: Vectors, scratch: Array) -> Vectors:
    store(scratch, 0, spread(1.0))
    for occulter in range(2 if light.planet_radius > 0 else 1):
        sun, body, apart = _discs(light, slots, position, occulter)
        overlap = _contacts(sun, body, apart)[0]
        for node in range(WIDTH):
            if lane(overlap, node) > 0:
                a, b = math.asin(lane(sun, node)), math.asin(lane(body, node))
                scratch[0, node] *= _visible(a, b, math.acos(min(lane(apart, node), 1.0)))
    away = position - load(slots, light.sun)
    squared = dot(away, away)
    return away * (light.strength * load(scratch, 0) / (squared * sqrt(squared)))


@compiled
def first_contact(light: Sunlight, slots: Array, position: Vectors, margin: float, scratch: Array) -> float:
    """The fraction of a step at which it first crosses a shadow's edge, or 1 if none is `margin` from its ends."""
    first = 1.0
    for occulter in range(2 if light.planet_radius > 0 else 1):
        sun, body, apart = _discs(light, slots, position, occulter)
        for values in _contacts(sun, body, apart):
            series = spread(0.0)
            for node in range(WIDTH):
                series += lane(values, node) * load(TO_CHEBYSHEV, node)
            store(scratch, 0, series)
            first = min(first, _first_root(scratch[0], margin))
    return first


@compiled
def _first_root(series: Array, margin: float) -> float:
    low, positive = margin, _value(series, margin) > 0
    for point in range(1, _SCAN_POINTS + 1 if margin < 0.5 else 0):
        high = margin + (1 - 2 * margin) * point / _SCAN_POINTS
        if (_value(series, high) > 0) != positive:
            for _ in range(32):
                middle = (low + high) / 2
                low, high = (middle, high) if (_value(series, middle) > 0) == positive else (low, middle)
            return high
        low = high
    return 1.0


@inlined
def _value(series: Array, fraction: float) -> float:
    """Clenshaw's recurrence."""
    x, this, later = 2 * fraction - 1, 0.0, 0.0
    for k in range(WIDTH - 1, 0, -1):
        this, later = series[k] + 2 * x * this - later, this
    return series[0] + x * this - later
