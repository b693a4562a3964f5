"""Orbits round the planet in resonance with the moon, in its orbit plane: Poincare's orbits of the second kind."""

import functools
import math
from contextlib import suppress
from itertools import product, takewhile

import numpy as np

from ephval.arguments import taking_quantities
from ephval.design import corrector
from ephval.design.mirrored import Mirrored, followed
from ephval.design.model import Model
from ephval.design.named_family import Family, one_of, symmetric_part
from ephval.design.periodic import PeriodicOrbit
from ephval.errors import ConvergenceError, InputError
from ephval.units import Array

MOST_REVOLUTIONS = 9
_ECCENTRICITIES = (0.75, 0.5, 0.3, 0.12)  # an encounter with the moon can cut a family in several
_OFF_RESONANCE = 0.25  # of the period, beyond which an orbit no longer goes by that name


@taking_quantities
def resonant(
    model: Model,
    revolutions: int,
    moons_revolutions: int,
    *,
    jacobi: float | None = None,
    periapsis_altitude_km: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """So many revolutions about the planet, to so many of the moon's. It starts on the x axis."""
    target = one_of(jacobi=jacobi, periapsis_altitude_km=periapsis_altitude_km)
    return resonants(model, revolutions, moons_revolutions).member(*target, member)


@functools.lru_cache(8)
def resonants(model: Model, revolutions: int, moons: int) -> Family:
    if model.kind != "crtbp":
        raise InputError('Hill\'s problem has no orbits round the planet. Set model.kind = "crtbp".')
    if (
        not (min(revolutions, moons) > 0 and max(revolutions, moons) <= MOST_REVOLUTIONS)
        or math.gcd(revolutions, moons) > 1
    ):
        raise InputError(f"a resonance is two counts from 1 to {MOST_REVOLUTIONS}, in their lowest terms. Correct it.")
    period, chains = moons * math.tau / model.rate_rad_s, list[list[Mirrored]]()
    # Two symmetric orbits have each eccentricity. A negative one starts at its apoapsis.
    for (side, apsis), size in product([(1, 1), (-1, 1) if revolutions % 2 else (1, -1)], _ECCENTRICITIES):
        shapes = [(side, apsis * size), (side * (-1) ** (revolutions - moons), apsis * size * (-1) ** revolutions)]
        ends = [_at_an_apsis(model, (moons / revolutions) ** (2 / 3), *shape) for shape in shapes]
        guess = Mirrored.through(symmetric_part(model), ends[0], ends[1], period)
        with suppress(ConvergenceError):
            seed, _ = corrector.solve(guess, held := corrector.fixed_unknown(guess, 0))
            if np.abs((seed.unknowns - guess.unknowns) / guess.scales).max() < _OFF_RESONANCE and not any(
                _lies_on(seed, chain) for chain in chains
            ):
                way = corrector.tangent(seed, held)
                back, on = (
                    list(
                        takewhile(
                            lambda one: abs(one.period / period - 1) < _OFF_RESONANCE, followed(seed, sense * way)
                        )
                    )
                    for sense in (-1, 1)
                )
                chains.append([*back[:0:-1], *on])
    return Family(model, f"{revolutions}:{moons} resonant", chains, starts_at_either_end=True)


def _at_an_apsis(model: Model, size: float, side: int, eccentricity: float) -> Array:
    """Of a Kepler orbit: about the planet alone if it stays within the moon's, or else about both."""
    inner = size * (1 - eccentricity) < 1
    centre, gm = (0.0, 1 - model.mass_ratio) if inner else (model.mass_ratio, 1.0)
    distance = size * gm ** (1 / 3) * (1 - eccentricity)
    speed = math.sqrt(gm * (1 + eccentricity) / distance) - distance
    return model.distance_km * np.array([centre + side * distance - 1, 0, 0, 0, side * speed * model.rate_rad_s, 0])


def _lies_on(seed: Mirrored, chain: list[Mirrored]) -> bool:
    rows = np.array([member.unknowns for member in chain])
    for points in ((rows - seed.unknowns) / seed.scales, (rows[:, [2, 3, 0, 1, 4]] - seed.unknowns) / seed.scales):
        steps = np.diff(points, axis=0)
        shares = (-np.vecdot(points[:-1], steps) / np.vecdot(steps, steps)).clip(0, 1)
        if np.linalg.norm(points[:-1] + shares[:, None] * steps, axis=1).min(initial=1) < 0.01:
            return True
    return False
