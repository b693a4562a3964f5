"""Vertical, axial and butterfly orbits, from no guess (Doedel et al., Int. J. Bifurcation and Chaos 17, 2007)."""

import functools
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Literal

import numpy as np

from ephval.arguments import taking_quantities
from ephval.design import continuation, corrector, three_body
from ephval.design.mirrored import AXIS, PLANE, Mirrored, branches, followed
from ephval.design.model import Model
from ephval.design.named_family import Family, one_of, symmetric_part
from ephval.design.periodic import PeriodicOrbit
from ephval.design.three_body import Point
from ephval.errors import ConvergenceError, InputError

_FIRST_HEIGHT = 5e-3  # of the libration point's distance
_NARROWEST = 1e-4
_DOUBLING = 1.4  # about the period, in radians of the moon's orbit, of the halo that butterflies branch from


@taking_quantities
def vertical(
    model: Model,
    point: Point,
    *,
    period_days: float | None = None,
    jacobi: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """A figure of eight across the moon's orbit plane. It starts on the x axis, going north."""
    return verticals(model, point).member(*one_of(period_days=period_days, jacobi=jacobi), member)


@taking_quantities
def axial(
    model: Model,
    point: Point,
    *,
    period_days: float | None = None,
    jacobi: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """One of those that lead from a Lyapunov orbit to a vertical one. It starts on the x axis, going north."""
    return axials(model, point).member(*one_of(period_days=period_days, jacobi=jacobi), member)


@taking_quantities
def butterfly(
    model: Model,
    branch: Literal["north", "south"],
    *,
    period_days: float | None = None,
    periapsis_altitude_km: float | None = None,
    jacobi: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """A near-rectilinear L2 halo of twice the period, whose two lobes lie on either side of the moon."""
    target = one_of(period_days=period_days, periapsis_altitude_km=periapsis_altitude_km, jacobi=jacobi)
    return butterflies(model, branch).member(*target, member)


@functools.lru_cache(8)
def verticals(model: Model, point: Point) -> Family:
    """From the linear oscillation, until they lie down in the plane."""
    symmetric = symmetric_part(model)
    centre = np.eye(6)[0] * three_body.libration_point(symmetric, point)
    height = _FIRST_HEIGHT * abs(centre[0])
    frequency = math.sqrt(-symmetric.derivative(centre + height * np.eye(6)[2])[5] / height)
    ends = centre + height * frequency * np.eye(6)[5], centre + height * np.eye(6)[2]
    guess = Mirrored.through(symmetric, *ends, math.tau / frequency, (AXIS, PLANE))
    first, _ = corrector.solve(guess, rising := corrector.fixed_unknown(guess, 2))
    members = followed(first, corrector.tangent(first, rising))
    return Family(model, f"{point} vertical", [list(takewhile(lambda one: one.far[5] > 0, members))])


@functools.lru_cache(8)
def axials(model: Model, point: Point) -> Family:
    """They end on the vertical orbit whose two crossings are one."""
    parents = [
        Mirrored.through(one.model, one.far, one.near, one.period, (AXIS, AXIS))
        for one in three_body.lyapunovs(model, point).chains[0]
    ]
    for crossing, step in branches(parents):
        if abs(step[2]) > 0.1 * np.abs(step[[1, 4]]).max():
            step *= np.sign(step[2])
            members = followed(continuation.stepped(crossing, step), step)
            return Family(model, f"{point} axial", [_up_to_the_vertical(members)])
    raise InputError(f"no axial orbit about {point} clears the surface. Choose another kind.")


def _up_to_the_vertical(members: Iterator[Mirrored]) -> list[Mirrored]:
    def width(one: Mirrored) -> float:
        return float(1 - one.near[0] / one.far[0])

    found = list[Mirrored]()
    for one in members:
        if width(one) < _NARROWEST:
            return found + continuation.crossings([found[-1], one], width, _NARROWEST)
        found.append(one)
    return found


@functools.lru_cache(8)
def butterflies(model: Model, branch: Literal["north", "south"]) -> Family:
    halos = [
        one
        for one in three_body.halos(model, "L2", branch).chains[0]
        if 0.6 < one.period * model.rate_rad_s / _DOUBLING < 1.3
    ]
    doubled = [Mirrored.through(one.model, one.far, one.far, 2 * one.period, (PLANE, PLANE)) for one in halos]
    for crossing, step in branches(doubled):
        step *= np.sign(step[0] - step[3])
        with suppress(ConvergenceError):  # the branch passes so near the centre that it cannot be followed
            return Family(model, "butterfly", [list(followed(continuation.stepped(crossing, step), step))])
    raise InputError("no butterfly orbit can be found: the halo that they branch from lies deep below the surface.")
