"""Lyapunov, halo and distant retrograde orbits, from no guess: each family is followed from where it is born."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise, takewhile
from typing import Literal

import numpy as np
import scipy

from ephval.arguments import taking_quantities
from ephval.design import continuation, corrector, shooting
from ephval.design.continuation import Measure
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit, closed
from ephval.design.symmetric import ANGLE, ROOT, HalfOrbit, X, Z
from ephval.errors import ConvergenceError, InputError
from ephval.units import DAY_S, Array

Point = Literal["L1", "L2"]

_FIRST_SIZE = 2e-3  # of a family's first member, as a share of its distance
_FARTHEST = 8.0  # in Hill's units of length
_NEAREST = 2e-5
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.01, 1e-6, 0.08
_MOST_MEMBERS = 600

_MEASURES: dict[str, Measure[HalfOrbit]] = {
    "period_days": lambda member: member.period / DAY_S,
    "periapsis_altitude_km": lambda member: member.unknowns[ROOT] ** 2 - member.model.radius_km,
    "amplitude_km": lambda member: abs(member.far[0] - member.near[0]) / 2,
    "radius_km": lambda member: member.far[0],
}
_altitude = _MEASURES["periapsis_altitude_km"]


@taking_quantities
def lyapunov(
    model: Model,
    point: Point,
    *,
    period_days: float | None = None,
    amplitude_km: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """A planar orbit about a libration point. Its amplitude is half the distance between its crossings of the x axis.

    It starts at the crossing farther from the moon.
    """
    target = _one_of(period_days=period_days, amplitude_km=amplitude_km)
    return _chosen(model, _lyapunovs(model, point), f"{point} Lyapunov", *target, member)


@taking_quantities
def halo(
    model: Model,
    point: Point,
    branch: Literal["north", "south"],
    *,
    period_days: float | None = None,
    periapsis_altitude_km: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """A halo orbit, up to the near-rectilinear ones. It starts at its apoapsis, which `branch` puts at +z or -z.

    If several have that period or altitude, `member` counts among them from 1, the nearest to the libration point.
    """
    if branch not in ("north", "south"):
        raise InputError('a halo\'s branch is "north" or "south". Choose one.')
    target = _one_of(period_days=period_days, periapsis_altitude_km=periapsis_altitude_km)
    return _chosen(model, _halos(model, point, 1 if branch == "north" else -1), f"{point} halo", *target, member)


@taking_quantities
def retrograde(model: Model, radius_km: float | None = None, *, period_days: float | None = None) -> PeriodicOrbit:
    """A distant retrograde or quasi-satellite orbit. It starts on the x axis beyond the moon, at `radius_km`."""
    key, value = _one_of(radius_km=radius_km, period_days=period_days)
    symmetric, rate = _symmetric_part(model), model.rate_rad_s
    size = max(0.15 * model.hill_length_km, 1.5 * model.radius_km)
    turning = math.sqrt(model.gm_km3_s2 / size**3 + rate**2)
    # This speed is right both for a small circle and for a wide epicycle.
    far = size * np.array([1, 0, 0, 0, -turning - rate, 0])
    seed = HalfOrbit.through(symmetric, far, -far, math.tau / (turning + rate * (1 - rate / turning) ** 2))
    seed, _ = corrector.solve(seed, corrector.fixed_unknown(seed, X))
    outward = corrector.tangent(seed, corrector.fixed_unknown(seed, X))
    members, measure = list[HalfOrbit](), _MEASURES[key]
    for member in _family(seed, outward, math.inf):
        members.append(member)
        if measure(member) > value > measure(seed):
            break
    else:
        members[:1] = list(_family(seed, -outward, math.inf))[::-1]
    return _chosen(model, members, "retrograde", key, value, None)


def _one_of(**targets: float | None) -> tuple[str, float]:
    given = [(key, value) for key, value in targets.items() if value is not None]
    if len(given) != 1 or not math.isfinite(given[0][1]):
        raise InputError(f"give exactly one of {', '.join(targets)}.")
    return given[0]


def _symmetric_part(model: Model) -> Model:
    """With the part of the field that is symmetric about the xz and xy planes. The last correction adds the rest."""
    if not (field := model.gravity):
        return model
    n, m = np.indices(field.c.shape)
    return model.with_gravity(replace(field, c=np.where((n + m) % 2, 0.0, field.c), s=0 * field.s))


def _family(first: HalfOrbit, direction: Array, farthest: float = _FARTHEST) -> Iterator[HalfOrbit]:
    """Up to its first member past a limit. A field's series fails inside its body; a family is lost on the planet."""
    model = first.model
    nearest = 0.8 * model.radius_km if model.gravity else _NEAREST * model.hill_length_km
    limit = min(farthest * model.hill_length_km, 1.8 * model.distance_km, 100 * model.hill_length_km)
    members = continuation.continued(first, direction, _FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP)
    for member in islice(members, _MOST_MEMBERS):
        yield member
        from_planet = min(math.hypot(state[0] + model.distance_km, state[2]) for state in (member.far, member.near))
        too_far = math.hypot(*member.far[:3]) >= limit or from_planet < 0.2 * model.distance_km
        if too_far or member.unknowns[ROOT] ** 2 <= nearest:
            return


def _from_linear_orbit(model: Model, point: Point) -> Iterator[HalfOrbit]:
    """From the linear oscillation about the point (Szebehely, Theory of Orbits, section 5.3)."""
    if point not in ("L1", "L2"):
        raise InputError('the libration point is "L1" or "L2". Choose one.')
    side, length, rate = 1 if point == "L2" else -1, model.hill_length_km, model.rate_rad_s

    def acceleration(x: float, y: float = 0.0) -> Array:
        return model.derivative(np.array([x, y, 0, 0, 0, 0]))[3:5]

    x = scipy.optimize.brentq(lambda x: acceleration(x)[0], 0.45 * side * length, side * length)
    if abs(x) <= model.radius_km:
        raise InputError(f"{point} lies inside the moon. Choose a retrograde orbit instead.")
    step = 1e-5 * length
    along, across = (acceleration(x + step) - acceleration(x - step))[0] / (2 * step), acceleration(x, step)[1] / step
    half = 2 * rate**2 - (along + across) / 2
    frequency = math.sqrt(half + math.sqrt(half**2 - along * across))
    centre, offset = np.eye(6)[0] * x, np.array([1, 0, 0, 0, -(frequency**2 + along) / (2 * rate), 0]) * x * _FIRST_SIZE
    guess = HalfOrbit.through(model, centre + offset, centre - offset, math.tau / frequency)
    first, _ = corrector.solve(guess, amplitude := corrector.fixed_unknown(guess, X))
    return _family(first, side * corrector.tangent(first, amplitude))


@functools.lru_cache(8)
def _lyapunovs(model: Model, point: Point) -> list[HalfOrbit]:
    return list(_from_linear_orbit(_symmetric_part(model), point))


@functools.lru_cache(8)
def _halos(model: Model, point: Point, north: int) -> list[HalfOrbit]:
    """They branch off the first Lyapunov orbit that a small height at both crossings also closes."""

    def vertical_determinant(member: HalfOrbit) -> float:
        return float(np.linalg.det([matrix[[2, 5], 2] for _, matrix in member.halves]))

    pairs = pairwise(_from_linear_orbit(_symmetric_part(model), point))
    if not (pair := next((pair for pair in pairs if math.prod(map(vertical_determinant, pair)) < 0), None)):
        raise InputError(f"no halo about {point} clears the surface. Choose a retrograde orbit instead.")
    (bifurcation,) = continuation.crossings(list(pair), vertical_determinant)
    (_, forward), (_, backward) = bifurcation.halves
    lift = np.zeros(6)
    lift[Z], lift[ANGLE] = 1.0, forward[2, 2] / backward[2, 2] / bifurcation.near[0]
    lift *= north * _FIRST_SIZE * abs(bifurcation.far[0])
    members = _family(continuation.stepped(bifurcation, lift), lift)
    return list(takewhile(lambda member: north * member.far[2] > 0, members))


def _chosen(
    model: Model, members: list[HalfOrbit], name: str, key: str, value: float, number: int | None
) -> PeriodicOrbit:
    measure = _MEASURES[key]
    members = continuation.with_turning_points(members, measure)
    found = [member for member in continuation.crossings(members, measure, value) if _altitude(member) > 0]
    if not found:
        raise InputError(f"no {name} orbit above the surface has {key} = {value:.9g}. {_ranges(members, measure)}")
    if (number is None and len(found) > 1) or not 1 <= (number or 1) <= len(found):
        choices = "; ".join(f"member = {k}, {_described(member)}" for k, member in enumerate(found, 1))
        raise InputError(f"{len(found)} {name} orbit(s) have {key} = {value:.9g}. Choose one: {choices}.")
    member = found[(number or 1) - 1]
    period = value * DAY_S if key == "period_days" else member.period
    loop = shooting.loop_through(model, member.far, period, shooting.segments_for(1))
    hold = corrector.fixed_unknown(loop, 0 if key in ("radius_km", "amplitude_km") else -1)
    try:
        orbit, _ = closed(loop, hold)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"the {name} orbit does not close in this model. Try it without a field.", error.residuals
        ) from error
    if orbit.altitudes_km[0] <= 0:
        raise InputError(f"that {name} orbit dips {-orbit.altitudes_km[0]:.4g} km below the surface. Choose another.")
    return orbit


def _ranges(members: list[HalfOrbit], measure: Measure[HalfOrbit]) -> str:
    spans = [
        sorted(map(measure, clear + continuation.crossings(list(pair), _altitude)))
        for pair in pairwise(members)
        if (clear := [member for member in pair if _altitude(member) > 0])
    ]
    joined = list[list[float]]()
    for low, high in sorted(spans):
        if joined and low <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], high)
        else:
            joined.append([low, high])
    words = " or ".join(
        f"from {1.00001 * low * (low > 1e-6 * high):.6g} to {0.99999 * high:.6g}" for low, high in joined
    )
    return f"Choose a value {words}." if joined else "None clears the surface; choose another kind."


def _described(member: HalfOrbit) -> str:
    lowest, highest = _altitude(member), math.hypot(*member.far[:3]) - member.model.radius_km
    jacobi = member.model.jacobi(member.far)
    return f"{member.period / DAY_S:.6g} days, {lowest:.6g} to {highest:.6g} km up, Jacobi constant {jacobi:.9g}"
