"""Petals as periodic orbits of the CRTBP.

A petal is symmetric about the x axis, which it crosses at right angles in the middle of each leg. So two arcs are shot
from a flyby's periapsis, one each way, until both do. General multiple shooting then closes and verifies the whole.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ephval.arguments import taking_quantities
from ephval.design import conics, corrector, families, shooting
from ephval.design.conics import ConicPetal, moon_speed
from ephval.design.corrector import Problem
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit, closed
from ephval.errors import ConvergenceError, InputError, JobError
from ephval.units import DAY_S, Array

_MIRROR = np.array([1, -1, 1, -1, 1, -1])
_TRUSTED_SPEED = 4.0  # in Hill's units: patched conics are a good guess above it
_LEAD = 2.0  # the orbit starts this many flyby radii before periapsis, so that a run lists that flyby


@dataclass(frozen=True)
class Petal:
    """A periodic orbit of the CRTBP with the Jacobi constant 3 - (V-infinity / the moon's speed)^2."""

    sequence: str
    v_infinity_km_s: float
    orbit: PeriodicOrbit
    flyby_state: Array  # at the periapsis that ends the first leg
    half_legs_days: tuple[float, float]

    @property
    def flyby_altitude_km(self) -> float:
        return math.hypot(*self.flyby_state[:3]) - self.orbit.model.radius_km

    @property
    def eigenvalues(self) -> np.ndarray:
        """Of the monodromy matrix, largest first. Those near 1 are only as good as 1e-16 times the largest allows."""
        values = np.linalg.eigvals(self.orbit.monodromy)
        return values[np.argsort(-np.abs(values))]

    def facts(self) -> dict[str, Any]:
        """Its figures, beside those of patched conics where these have the sequence."""
        model = self.orbit.model
        facts = {"v_infinity_km_s": self.v_infinity_km_s, "flyby_altitude_km": self.flyby_altitude_km}
        facts |= {"largest_eigenvalue": float(abs(self.eigenvalues[0]))}
        facts |= conics.apsidal_rotation(model, self.sequence, self.orbit.period_days)
        with suppress(InputError):
            conic = conics.conic_petal(model, self.sequence, self.v_infinity_km_s)
            facts |= {f"conic_{key}": value for key, value in conic.rotation().items()}
            facts |= {"conic_flyby_altitude_km": conic.flyby_altitude_km}
        return facts


@taking_quantities
def petal(model: Model, sequence: str, v_infinity_km_s: float) -> Petal:
    """The periodic orbit of a sequence such as "1:1+/2:2-". Its flybys may be below the surface."""
    return next(_petals(model, sequence, [v_infinity_km_s]))


@taking_quantities
def petal_family(model: Model, sequence: str, v_infinities_km_s: Sequence[float]) -> pd.DataFrame:
    """The family at each V-infinity, continued from the highest down."""
    petals = list(_petals(model, sequence, sorted(v_infinities_km_s, reverse=True)))
    return pd.DataFrame(petal.facts() for petal in petals).join(families.tabulated(petal.orbit for petal in petals))


def _petals(model: Model, sequence: str, speeds: list[float]) -> Iterator[Petal]:
    if model.kind != "crtbp" or not speeds or not all(0 < speed < moon_speed(model) for speed in speeds):
        raise InputError('a petal needs a "crtbp" model, and a V-infinity between 0 and the speed of the moon.')
    conic = conics.conic_petal(
        model, sequence, max(speeds[0], _TRUSTED_SPEED * model.hill_length_km * model.rate_rad_s)
    )
    member = _corrected(_HalfPetal.of(conic), 1.5)
    # Natural-parameter continuation, which lands on each speed and cannot turn back where the family ends.
    slope, stride = np.zeros(4), 0.02 * member.speed
    for wanted in speeds:
        while (speed := member.speed) > wanted * (1 + 1e-14):
            lower = max(wanted, speed - stride)
            change = slope * (lower - speed)
            try:
                # At low speeds the family crosses that of the distant retrograde orbits, thrice round. A correction
                # that is not small beside the step itself may have changed over to it.
                reach = 0.3 * np.abs(change).max() + 1e-6 if slope.any() else 0.15
                found = _corrected(replace(member.moved(change), speed=lower), reach)
            except ConvergenceError as error:
                stride = (speed - lower) / 3
                if stride < 1e-6 * speed:
                    reason = f"the {sequence} family could not be followed below {speed:.5g} km/s. Stay above that."
                    raise ConvergenceError(reason, error.residuals) from error
                continue
            member, slope = found, (found.unknowns - member.unknowns) / (lower - speed)
            stride = min(1.5 * stride, 0.1 * lower)
        yield replace(member, speed=wanted).closed(conic.sequence)


@dataclass(frozen=True, eq=False)
class _HalfPetal(Problem):
    """The unknowns are the logarithm of the flyby radius, its polar angle, and the two half legs in radians."""

    speed: float  # V-infinity
    sense: float  # the sign of the flyby's angular momentum

    tolerance = 1e-9
    advice = "Try another V-infinity."
    scales = np.ones(4)

    @classmethod
    def of(cls, conic: ConicPetal) -> "_HalfPetal":
        x, y, _, vx, vy, _ = conic.flyby_state
        guess = np.array(
            [math.log(math.hypot(x, y)), math.atan2(y, x), *(leg.time_of_flight / 2 for leg in conic.legs)]
        )
        return cls(conic.model, guess, conic.legs[0].v_infinity * moon_speed(conic.model), np.sign(x * vy - y * vx))

    @property
    def jacobi(self) -> float:
        return 3 - (self.speed / moon_speed(self.model)) ** 2

    @property
    def flyby(self) -> Array:
        cos, sin = math.cos(self.unknowns[1]), math.sin(self.unknowns[1])
        state = math.exp(self.unknowns[0]) * np.array([cos, sin, 0, 0, 0, 0])
        if (squared := self.model.jacobi(state) - self.jacobi) <= 0:
            raise JobError("the flyby is out of reach")
        state[3:5] = self.sense * math.sqrt(squared) * moon_speed(self.model) * np.array([-sin, cos])
        return state

    def defects(self, scales: Array) -> tuple[Array, Array, Array]:
        """y and vx in the middle of each leg."""
        model, flyby = self.model, self.flyby
        x, y, _, vx, vy, _ = flyby
        of_flyby, faster = np.array([[x, y, 0, 0, 0, 0], [-y, x, 0, -vy, vx, 0]]), np.array([0, 0, 0, vx, vy, 0])
        gradient = model.jacobi_gradient(flyby)
        of_flyby -= np.outer(of_flyby @ gradient, faster / (faster @ gradient))  # which keeps the Jacobi constant
        seconds = np.array([-1, 1]) / model.rate_rad_s
        ends = model.ends_of([model.arc(flyby, time) for time in seconds * self.unknowns[2:]])
        defects, jacobian = np.empty((2, 2)), np.zeros((2, 2, 4))
        for side, (end, matrix) in enumerate(ends):
            defects[side], jacobian[side, :, :2] = end[[1, 3]], matrix[[1, 3]] @ of_flyby.T
            jacobian[side, :, 2 + side] = seconds[side] * model.derivative(end)[[1, 3]]
        return defects.ravel(), jacobian.reshape(4, 4), np.tile([model.distance_km, moon_speed(model)], 2)

    def closed(self, sequence: str) -> Petal:
        flyby, (first, second) = self.flyby, self.unknowns[2:] / self.model.rate_rad_s
        lead = min(_LEAD * math.hypot(*flyby[:3]) / math.hypot(*flyby[3:]), first / 10)

        def states_at(times: Array) -> Array:
            since = (times - lead + first) % (2 * (first + second)) - first
            mirrored = since > second
            states = self.model.propagate(flyby, np.where(mirrored, 2 * second - since, since) / DAY_S)
            return np.where(mirrored[:, None], states * _MIRROR, states)

        loop = shooting.loop_along(self.model, states_at, 2 * (first + second), shooting.segments_for(0))
        try:
            orbit, _ = closed(loop, shooting.fixed_jacobi(self.jacobi))
        except ConvergenceError as error:
            raise ConvergenceError(f"the whole petal does not close. {self.advice}", error.residuals) from error
        return Petal(sequence, self.speed, orbit, flyby, (first / DAY_S, second / DAY_S))


def _corrected(guess: _HalfPetal, reach: float) -> _HalfPetal:
    def admissible(iterate: _HalfPetal) -> bool:
        # Only a distant retrograde orbit has its flybys on the axis.
        return np.abs(iterate.unknowns - guess.unknowns).max() <= reach and abs(math.sin(iterate.unknowns[1])) >= 1e-6

    return corrector.solve(guess, admissible=admissible)[0]
