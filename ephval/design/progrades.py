"""Prograde orbits in the moon's orbit plane: Henon's families g and g' (A&A 1, 1969).

In Hill's problem two egg-shaped families branch from the round one. Any other model breaks that fork into two curves,
so each prong is carried over from Hill's problem and followed by itself.
"""

import functools
import math
from collections.abc import Iterator
from itertools import takewhile
from typing import Literal

import numpy as np

from ephval.arguments import taking_quantities
from ephval.design import continuation, corrector
from ephval.design.mirrored import Mirrored, branches, followed
from ephval.design.model import Model
from ephval.design.named_family import Family, one_of, symmetric_part
from ephval.design.periodic import PeriodicOrbit
from ephval.errors import InputError
from ephval.units import Array

Branch = Literal["distant", "east", "west"]

_SMALLEST = 0.03  # in Hill's units of length
_CLEAR_OF_THE_FORK = 2.2  # a period, in radians of the moon's orbit. The fork's is 1.23
_PAST_THE_FOLD = 1.25  # of its period. JPL's catalogue takes the eastern family about so far round it
_STAGES = 8


@taking_quantities
def prograde(
    model: Model,
    branch: Branch,
    *,
    period_days: float | None = None,
    jacobi: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """A distant one, or a low one that reaches east, away from the planet, or west. It starts on the x axis, east."""
    return progrades(model, branch).member(*one_of(period_days=period_days, jacobi=jacobi), member)


@functools.lru_cache(8)
def progrades(model: Model, branch: Branch) -> Family:
    if branch not in ("distant", "east", "west"):
        raise InputError('a prograde orbit\'s branch is "distant", "east" or "west". Choose one.')
    symmetric = symmetric_part(model)
    seed = _in_hills_problem(model, branch)
    if model.gravity and seed.least_distance < model.radius_km:  # where a field's series fails
        raise InputError(f"no {branch} prograde orbit clears the surface. Choose a retrograde orbit instead.")
    seed = _carried_over(seed, symmetric)
    longer = corrector.tangent(seed, corrector.fixed_unknown(seed, -1))
    inner = list(_inward(followed(seed, -longer, past_forks=False), branch))
    chains = [[*inner[:0:-1], *followed(seed, longer)]]
    if branch == "distant":
        fork = max(map(_jacobi, inner))
        chains.insert(0, list(takewhile(lambda one: _jacobi(one) > fork, _from_a_circle(symmetric, past_forks=False))))
    return Family(model, f"{branch} prograde", chains)


def _jacobi(member: Mirrored) -> float:
    return member.model.jacobi(member.far)


def _inward(members: Iterator[Mirrored], branch: Branch) -> Iterator[Mirrored]:
    """Up to the first that belongs to another branch."""
    fold, last = None, next(members)
    yield last
    for one in members:
        yield one
        fold = fold or (last if _jacobi(one) < _jacobi(last) else None)
        if (fold and (branch != "east" or one.period > _PAST_THE_FOLD * fold.period)) or (
            one.far[0] < _SMALLEST * one.model.hill_length_km
        ):
            return
        last = one


def _from_a_circle(model: Model, past_forks: bool = True) -> Iterator[Mirrored]:
    size = max(_SMALLEST * model.hill_length_km, 0.9 * model.radius_km * bool(model.gravity))
    turning = math.sqrt(model.gm_km3_s2 / size**3) - model.rate_rad_s
    far: Array = size * np.array([1, 0, 0, 0, turning, 0])
    guess = Mirrored.through(model, far, -far, math.tau / turning)
    first, _ = corrector.solve(guess, growing := corrector.fixed_unknown(guess, 0))
    return followed(first, corrector.tangent(first, growing), past_forks)


def _in_hills_problem(model: Model, branch: Branch) -> Mirrored:
    def up_to_the_seed(members: Iterator[Mirrored]) -> list[Mirrored]:
        return list(takewhile(lambda one: one.period * model.rate_rad_s < _CLEAR_OF_THE_FORK, members))

    round_ones = up_to_the_seed(_from_a_circle(Model("hill", model.gm_km3_s2, rate_rad_s=model.rate_rad_s)))
    if branch == "distant":
        return round_ones[-1]
    crossing, step = next(branches(round_ones))
    step *= np.sign(step[0]) * (1 if branch == "east" else -1)
    return up_to_the_seed(followed(continuation.stepped(crossing, step), step))[-1]


def _carried_over(member: Mirrored, model: Model) -> Mirrored:
    """The planet comes in from infinity, with its tide unchanged."""
    planets = [model.planet_gm_km3_s2 * (_STAGES / k) ** 3 for k in range(1, _STAGES) if model.kind == "crtbp"]
    stages = [Model("crtbp", model.gm_km3_s2, planet_gm_km3_s2=gm, rate_rad_s=model.rate_rad_s) for gm in planets]
    for stage in [*stages, model]:
        guess = Mirrored(stage, member.unknowns, member.mirrors)
        member, _ = corrector.solve(guess, corrector.fixed_unknown(guess, -1))
    return member
