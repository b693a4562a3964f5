"""Lyapunov, halo and distant retrograde orbits, from no guess: each family is followed from where it is born."""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import Literal

import numpy as np
import scipy

from ephval.design import shooting, symmetric
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit, closed
from ephval.design.symmetric import ANGLE, ROOT, Measure, Member, X, Z
from ephval.errors import ConvergenceError, InputError
from ephval.units import DAY_S

Point = Literal["L1", "L2"]

_FIRST_SIZE = 2e-3  # of a family's first member, as a share of its distance
_FARTHEST = 8.0  # in Hill's units of length
_NEAREST = 2e-5

_MEASURES: dict[str, Measure] = {
    "period_days": lambda member: member.period / DAY_S,
    "periapsis_altitude_km": lambda member: member.unknowns[ROOT] ** 2 - member.model.radius_km,
    "amplitude_km": lambda member: abs(member.far[0] - member.near[0]) / 2,
    "radius_km": lambda member: member.far[0],
}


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
    wish = _one_of(period_days=period_days, amplitude_km=amplitude_km)
    return _chosen(model, _lyapunovs(model, point), f"{point} Lyapunov", *wish, member)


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
    wish = _one_of(period_days=period_days, periapsis_altitude_km=periapsis_altitude_km)
    return _chosen(model, _halos(model, point, 1 if branch == "north" else -1), f"{point} halo", *wish, member)


def retrograde(model: Model, radius_km: float | None = None, *, period_days: float | None = None) -> PeriodicOrbit:
    """A distant retrograde or quasi-satellite orbit. It starts on the x axis beyond the moon, at `radius_km`."""
    key, value = _one_of(radius_km=radius_km, period_days=period_days)
    mirror, rate = _mirrored(model), model.rate_rad_s
    size = max(0.15 * model.hill_length_km, 1.5 * model.radius_km)
    turning = math.sqrt(model.gm_km3_s2 / size**3 + rate**2)
    # This speed is right both for a small circle and for a wide epicycle.
    far = size * np.array([1, 0, 0, 0, -turning - rate, 0])
    seed = Member.through(mirror, far, -far, math.tau / (turning + rate * (1 - rate / turning) ** 2))
    seed, _ = symmetric.corrected(seed, np.eye(6)[X])
    outward = symmetric.corrected(seed.moved(1e-3 * size * np.eye(6)[X]), np.eye(6)[X])[0].unknowns - seed.unknowns
    members, measure = list[Member](), _MEASURES[key]
    for member in _within_reach(symmetric.continued(seed, outward), math.inf):
        members.append(member)
        if measure(member) > value > measure(seed):
            break
    else:
        members[:1] = list(_within_reach(symmetric.continued(seed, -outward), math.inf))[::-1]
    return _chosen(model, members, "retrograde", key, value, None)


def _one_of(**wishes: float | None) -> tuple[str, float]:
    given = [(key, value) for key, value in wishes.items() if value is not None]
    if len(given) != 1 or not math.isfinite(given[0][1]):
        raise InputError(f"give exactly one of {', '.join(wishes)}.")
    return given[0]


def _mirrored(model: Model) -> Model:
    """With the part of the field that is symmetric about the xz and xy planes. The last correction adds the rest."""
    if not (field := model.gravity):
        return model
    n, m = np.indices(field.c.shape)
    return model.with_gravity(replace(field, c=np.where((n + m) % 2, 0.0, field.c), s=0 * field.s))


def _within_reach(members: Iterable[Member], farthest: float = _FARTHEST) -> Iterable[Member]:
    """A field's series means nothing deep inside its body, and a family is lost on the planet."""

    def fits(member: Member) -> bool:
        model, reach = member.model, math.hypot(*member.far[:3])
        nearest = 0.8 * model.radius_km if model.gravity else _NEAREST * model.hill_length_km
        from_planet = min(math.hypot(state[0] + model.distance_km, state[2]) for state in (member.far, member.near))
        limit = min(farthest * model.hill_length_km, 1.8 * model.distance_km, 100 * model.hill_length_km)
        return member.unknowns[ROOT] ** 2 > nearest and reach < limit and from_planet >= 0.2 * model.distance_km

    return takewhile(fits, members)


def _from_the_point(model: Model, point: Point) -> Iterable[Member]:
    """From the linear oscillation about the point (Szebehely, Theory of Orbits, section 5.3)."""
    if point not in ("L1", "L2"):
        raise InputError('the libration point is "L1" or "L2". Choose one.')
    side, length, rate = 1 if point == "L2" else -1, model.hill_length_km, model.rate_rad_s

    def pull(x: float, y: float = 0.0) -> np.ndarray:
        return model.derivative(np.array([x, y, 0, 0, 0, 0]))[3:5]

    x = scipy.optimize.brentq(lambda x: pull(x)[0], 0.45 * side * length, side * length)
    if abs(x) <= model.radius_km:
        raise InputError(f"{point} lies inside the moon. Choose a retrograde orbit instead.")
    step = 1e-5 * length
    along, across = (pull(x + step) - pull(x - step))[0] / (2 * step), pull(x, step)[1] / step
    half = 2 * rate**2 - (along + across) / 2
    frequency = math.sqrt(half + math.sqrt(half**2 - along * across))
    centre, offset = np.eye(6)[0] * x, np.array([1, 0, 0, 0, -(frequency**2 + along) / (2 * rate), 0]) * x * _FIRST_SIZE
    guesses = [Member.through(model, centre + k * offset, centre - k * offset, math.tau / frequency) for k in (1, 2)]
    first, second = (symmetric.corrected(guess, np.eye(6)[X])[0] for guess in guesses)
    return _within_reach(symmetric.continued(first, second.unknowns - first.unknowns))


@functools.lru_cache(8)
def _lyapunovs(model: Model, point: Point) -> list[Member]:
    return list(_from_the_point(_mirrored(model), point))


@functools.lru_cache(8)
def _halos(model: Model, point: Point, north: int) -> list[Member]:
    """They branch off the first Lyapunov orbit that a small height at both crossings also closes."""

    def closing(member: Member) -> float:
        return float(np.linalg.det([matrix[[2, 5], 2] for _, matrix in member.halves]))

    pairs = pairwise(_from_the_point(_mirrored(model), point))
    if not (pair := next((pair for pair in pairs if closing(pair[0]) * closing(pair[1]) < 0), None)):
        raise InputError(f"no halo about {point} clears the surface. Choose a retrograde orbit instead.")
    branching = symmetric.crossing(*pair, closing, 0.0)
    (_, forward), (_, backward) = branching.halves
    lift = np.zeros(6)
    lift[Z], lift[ANGLE] = 1.0, forward[2, 2] / backward[2, 2] / branching.near[0]
    lift *= north * _FIRST_SIZE * abs(branching.far[0])
    members = _within_reach(symmetric.continued(symmetric.corrected(branching.moved(lift), lift)[0], lift))
    return list(takewhile(lambda member: north * member.far[2] > 0, members))


def _chosen(
    model: Model, members: list[Member], name: str, key: str, value: float, number: int | None
) -> PeriodicOrbit:
    measure, altitude = _MEASURES[key], _MEASURES["periapsis_altitude_km"]
    members = symmetric.with_turns(members, measure)
    pairs = [(a, b) for a, b in pairwise(members) if (measure(a) <= value) != (measure(b) <= value)]
    found = [member for pair in pairs if altitude(member := symmetric.crossing(*pair, measure, value)) > 0]
    if not found:
        raise InputError(f"no {name} orbit above the surface has {key} = {value:.9g}. {_ranges(members, measure)}")
    if (number is None and len(found) > 1) or not 1 <= (number or 1) <= len(found):
        choices = "; ".join(f"member = {k}, {_described(member)}" for k, member in enumerate(found, 1))
        raise InputError(f"{len(found)} {name} orbit(s) have {key} = {value:.9g}. Choose one: {choices}.")
    member = found[(number or 1) - 1]
    period = value * DAY_S if key == "period_days" else member.period
    loop = shooting.loop_through(model, member.far, period, shooting.segments_for(1))
    hold = shooting.holding_unknown(loop, 0 if key in ("radius_km", "amplitude_km") else -1)
    try:
        orbit, _ = closed(loop, hold)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"the {name} orbit does not close in this model. Try it without a field.", error.residuals
        ) from error
    if orbit.altitudes_km[0] <= 0:
        raise InputError(f"that {name} orbit dips {-orbit.altitudes_km[0]:.4g} km below the surface. Choose another.")
    return orbit


def _ranges(members: list[Member], measure: Measure) -> str:
    altitude, spans = _MEASURES["periapsis_altitude_km"], list[tuple[float, float]]()
    for one, other in pairwise(members):
        if clear := [member for member in (one, other) if altitude(member) > 0]:
            ends = [clear[0], clear[1] if len(clear) > 1 else symmetric.crossing(one, other, altitude, 0.0)]
            spans.append((min(map(measure, ends)), max(map(measure, ends))))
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


def _described(member: Member) -> str:
    lowest, highest = _MEASURES["periapsis_altitude_km"](member), math.hypot(*member.far[:3]) - member.model.radius_km
    jacobi = member.model.jacobi(member.far)
    return f"{member.period / DAY_S:.6g} days, {lowest:.6g} to {highest:.6g} km up, Jacobi constant {jacobi:.9g}"
