"""Lyapunov, halo and distant retrograde orbits, from no guess: each family is followed from where it is born."""

import functools
import math
from collections.abc import Iterator
from itertools import islice, pairwise, takewhile
from typing import Literal

import numpy as np
import scipy

from ephval.arguments import taking_quantities
from ephval.design import continuation, corrector
from ephval.design.mirrored import NEAREST_PLANET
from ephval.design.model import Model
from ephval.design.named_family import Family, measure_of, one_of, symmetric_part
from ephval.design.periodic import PeriodicOrbit
from ephval.design.symmetric import ANGLE, ROOT, HalfOrbit, X, Z
from ephval.errors import InputError
from ephval.units import Array

Point = Literal["L1", "L2"]

_FIRST_SIZE = 2e-3  # of a family's first member, as a share of its distance
_TINIEST = 5e-5  # the same, of a whole family
_FARTHEST = 8.0  # in Hill's units of length
_NEAREST = 2e-5
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.01, 1e-6, 0.08
_MOST_MEMBERS = 600


@taking_quantities
def lyapunov(
    model: Model,
    point: Point,
    *,
    period_days: float | None = None,
    amplitude_km: float | None = None,
    jacobi: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """A planar orbit about a libration point. Its amplitude is half the distance between its crossings of the x axis.

    It starts at the crossing farther from the moon.
    """
    target = one_of(period_days=period_days, amplitude_km=amplitude_km, jacobi=jacobi)
    return lyapunovs(model, point, jacobi is not None).member(*target, member)


@taking_quantities
def halo(
    model: Model,
    point: Point,
    branch: Literal["north", "south"],
    *,
    period_days: float | None = None,
    periapsis_altitude_km: float | None = None,
    jacobi: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """A halo orbit, up to the near-rectilinear ones. It starts at its apoapsis, which `branch` puts at +z or -z.

    If several have that period or altitude, `member` counts among them from 1, the nearest to the libration point.
    """
    target = one_of(period_days=period_days, periapsis_altitude_km=periapsis_altitude_km, jacobi=jacobi)
    return halos(model, point, branch, jacobi is not None).member(*target, member)


@taking_quantities
def retrograde(
    model: Model, radius_km: float | None = None, *, period_days: float | None = None, jacobi: float | None = None
) -> PeriodicOrbit:
    """A distant retrograde or quasi-satellite orbit. It starts on the x axis beyond the moon, at `radius_km`."""
    key, value = one_of(radius_km=radius_km, period_days=period_days, jacobi=jacobi)
    return retrogrades(model, key, value).member(key, value, None)


def retrogrades(model: Model, key: str = "radius_km", value: float = math.inf) -> Family:
    """As far as a value."""
    symmetric, rate = symmetric_part(model), model.rate_rad_s
    size = max(0.15 * model.hill_length_km, 1.5 * model.radius_km)
    turning = math.sqrt(model.gm_km3_s2 / size**3 + rate**2)
    # This speed is right both for a small circle and for a wide epicycle.
    far = size * np.array([1, 0, 0, 0, -turning - rate, 0])
    seed = HalfOrbit.through(symmetric, far, -far, math.tau / (turning + rate * (1 - rate / turning) ** 2))
    seed, _ = corrector.solve(seed, corrector.fixed_unknown(seed, X))
    outward = corrector.tangent(seed, corrector.fixed_unknown(seed, X))
    members, measure = list[HalfOrbit](), measure_of(key)
    for member in _family(seed, outward, math.inf, key == "jacobi"):
        members.append(member)
        if (measure(member) - value) * (value - measure(seed)) > 0:
            break
    else:
        members[:1] = list(_family(seed, -outward, math.inf))[::-1]
    return Family(model, "retrograde", [members])


def _family(
    first: HalfOrbit, direction: Array, farthest: float = _FARTHEST, whole: bool = False
) -> Iterator[HalfOrbit]:
    """Up to its first member past a limit. A field's series fails inside its body; a family is lost on the planet.

    Only the `whole` of it leaves the moon's neighbourhood, where its periods and altitudes come round again.
    """
    model = first.model
    nearest = 0.8 * model.radius_km if model.gravity else _NEAREST * model.hill_length_km
    limit = min(farthest * model.hill_length_km, 1.8 * model.distance_km, 100 * model.hill_length_km)
    limit, clearance = (3 * model.distance_km, NEAREST_PLANET) if whole and model.kind == "crtbp" else (limit, 0.2)
    members = continuation.continued(first, direction, _FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP)
    for member in islice(members, _MOST_MEMBERS):
        yield member
        from_planet = min(math.hypot(state[0] + model.distance_km, state[2]) for state in (member.far, member.near))
        too_far = math.hypot(*member.far[:3]) >= limit or from_planet < clearance * model.distance_km
        if too_far or member.unknowns[ROOT] ** 2 <= nearest:
            return


def libration_point(model: Model, point: Point) -> float:
    """Its x."""
    if point not in ("L1", "L2"):
        raise InputError('the libration point is "L1" or "L2". Choose one.')
    length = model.hill_length_km * (1 if point == "L2" else -1)
    x = scipy.optimize.brentq(lambda x: model.derivative(np.array([x, 0.0, 0, 0, 0, 0]))[3], 0.45 * length, length)
    if abs(x) <= model.radius_km:
        raise InputError(f"{point} lies inside the moon. Choose a retrograde orbit instead.")
    return float(x)


def _from_linear_orbit(model: Model, point: Point, whole: bool = False) -> Iterator[HalfOrbit]:
    """From the linear oscillation about the point (Szebehely, Theory of Orbits, section 5.3)."""
    x, rate = libration_point(model, point), model.rate_rad_s

    def acceleration(x: float, y: float = 0.0) -> Array:
        return model.derivative(np.array([x, y, 0, 0, 0, 0]))[3:5]

    step = 1e-5 * model.hill_length_km
    along, across = (acceleration(x + step) - acceleration(x - step))[0] / (2 * step), acceleration(x, step)[1] / step
    half = 2 * rate**2 - (along + across) / 2
    frequency = math.sqrt(half + math.sqrt(half**2 - along * across))
    size = x * (_TINIEST if whole else _FIRST_SIZE)
    centre, offset = np.eye(6)[0] * x, np.array([1, 0, 0, 0, -(frequency**2 + along) / (2 * rate), 0]) * size
    guess = HalfOrbit.through(model, centre + offset, centre - offset, math.tau / frequency)
    first, _ = corrector.solve(guess, amplitude := corrector.fixed_unknown(guess, X))
    return _family(first, np.sign(x) * corrector.tangent(first, amplitude), whole=whole)


@functools.lru_cache(8)
def lyapunovs(model: Model, point: Point, whole: bool = False) -> Family:
    return Family(model, f"{point} Lyapunov", [list(_from_linear_orbit(symmetric_part(model), point, whole))])


@functools.lru_cache(8)
def halos(model: Model, point: Point, branch: str, whole: bool = False) -> Family:
    """They branch off the first Lyapunov orbit that a small height at both crossings also closes."""
    if not (north := {"north": 1, "south": -1}.get(branch)):
        raise InputError('the branch is "north" or "south". Choose one.')

    def vertical_determinant(member: HalfOrbit) -> float:
        return float(np.linalg.det([matrix[[2, 5], 2] for _, matrix in member.halves]))

    pairs = pairwise(_from_linear_orbit(symmetric_part(model), point))
    if not (pair := next((pair for pair in pairs if math.prod(map(vertical_determinant, pair)) < 0), None)):
        raise InputError(f"no halo about {point} clears the surface. Choose a retrograde orbit instead.")
    (bifurcation,) = continuation.crossings(list(pair), vertical_determinant)
    (_, forward), (_, backward) = bifurcation.halves
    lift = np.zeros(6)
    lift[Z], lift[ANGLE] = 1.0, forward[2, 2] / backward[2, 2] / bifurcation.near[0]
    lift *= north * _FIRST_SIZE * abs(bifurcation.far[0])
    members = _family(continuation.stepped(bifurcation, lift), lift, whole=whole)
    return Family(model, f"{point} halo", [list(takewhile(lambda member: north * member.far[2] > 0, members))])
