"""A family of symmetric orbits, and the member of it that is asked for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ephval.design import continuation, corrector, shooting
from ephval.design.continuation import Measure
from ephval.design.mirrored import Mirrored
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit, closed
from ephval.design.symmetric import HalfOrbit
from ephval.errors import ConvergenceError, InputError
from ephval.units import DAY_S, Array

Member = HalfOrbit | Mirrored

_GRAZING = 1e-3  # of the radius

_MEASURES: dict[str, Measure[Any]] = {
    "period_days": lambda member: member.period / DAY_S,
    "periapsis_altitude_km": lambda member: member.least_distance - member.model.radius_km,
    "amplitude_km": lambda member: abs(member.far[0] - member.near[0]) / 2,
    "radius_km": lambda member: member.far[0],
    "jacobi": lambda member: member.model.jacobi(member.far),
}
altitude_of = _MEASURES["periapsis_altitude_km"]


def one_of(**targets: float | None) -> tuple[str, float]:
    given = [(key, value) for key, value in targets.items() if value is not None]
    if len(given) != 1 or not math.isfinite(given[0][1]):
        raise InputError(f"give exactly one of {', '.join(targets)}.")
    return given[0]


def measure_of(key: str) -> Measure[Any]:
    return _MEASURES[key]


def symmetric_part(model: Model) -> Model:
    """With the part of the field that is symmetric about the xz and xy planes. The last correction adds the rest."""
    if not (field := model.gravity):
        return model
    n, m = np.indices(field.c.shape)
    return model.with_gravity(replace(field, c=np.where((n + m) % 2, 0.0, field.c), s=0 * field.s))


@dataclass(frozen=True)
class Family:
    model: Model
    name: str
    chains: list[list[Any]]  # each a continuous run of members, in the symmetric part of the model
    starts_at_either_end: bool = False

    def member(self, key: str, value: float, number: int | None) -> PeriodicOrbit:
        measure, found = _MEASURES[key], list[Member]()
        chains = [continuation.with_turning_points(chain, measure) for chain in self.chains if len(chain) > 1]
        for one in (one for chain in chains for one in continuation.crossings(chain, measure, value)):
            if altitude_of(one) > 0 and not any(_are_one(one, other) for other in found):
                found.append(one)
        if not found:
            raise InputError(
                f"no {self.name} orbit above the surface has {key} = {value:.9g}. {_ranges(chains, measure)}"
            )
        if (number is None and len(found) > 1) or not 1 <= (number or 1) <= len(found):
            choices = "; ".join(f"member = {k}, {_described(one)}" for k, one in enumerate(found, 1))
            raise InputError(f"{len(found)} {self.name} orbit(s) have {key} = {value:.9g}. Choose one: {choices}.")
        orbit = self.closed(found[(number or 1) - 1], key, value)
        if orbit.altitudes_km[0] <= 0:
            depth = -orbit.altitudes_km[0]
            raise InputError(f"that {self.name} orbit dips {depth:.4g} km below the surface. Choose another.")
        return orbit

    def closed(self, member: Member, key: str = "", value: float = math.nan) -> PeriodicOrbit:
        """In the whole model."""
        period = value * DAY_S if key == "period_days" else member.period
        start = max(member.far, member.near, key=self._room) if self.starts_at_either_end else member.far
        loop = shooting.loop_through(self.model, start, period, shooting.segments_for(1))
        hold = corrector.fixed_unknown(loop, 0 if key in ("radius_km", "amplitude_km") else -1)
        try:
            return closed(loop, shooting.fixed_jacobi(value) if key == "jacobi" else hold)[0]
        except ConvergenceError as error:
            reason = f"the {self.name} orbit does not close in this model. Try it without a field."
            raise ConvergenceError(reason, error.residuals) from error

    def _room(self, state: Array) -> float:
        """A start close to either body spoils the monodromy matrix."""
        return min(abs(state[0]), abs(state[0] + self.model.distance_km))

    def above_the_surface(self) -> Iterator[list[Member]]:
        low = _GRAZING * self.model.radius_km
        for chain in self.chains:
            edges = np.flatnonzero(np.diff([altitude_of(one) > low for one in chain], prepend=False, append=False))
            for first, last in edges.reshape(-1, 2):
                ends = (chain[max(first - 1, 0) : first + 1], chain[last - 1 : last + 1])
                before, after = (continuation.crossings(pair, altitude_of, low) for pair in ends)
                yield [*before, *chain[first:last], *after]


def _are_one(one: Member, other: Member) -> bool:
    """Chains may overlap, and may start an orbit from either end."""
    pairs = ((measure(one), measure(other)) for measure in map(_MEASURES.get, ["period_days", "jacobi"]) if measure)
    return all(math.isclose(*pair, rel_tol=1e-7) for pair in pairs) and math.isclose(
        one.least_distance, other.least_distance, rel_tol=1e-5
    )


def _ranges(chains: list[list[Member]], measure: Measure[Any]) -> str:
    spans = [
        sorted(map(measure, clear + continuation.crossings(list(pair), altitude_of)))
        for chain in chains
        for pair in pairwise(chain)
        if (clear := [member for member in pair if altitude_of(member) > 0])
    ]
    joined = list[list[float]]()
    for low, *_, high in sorted(spans):
        if joined and low <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], high)
        else:
            joined.append([low, high])
    if measure is _MEASURES["jacobi"]:
        words = " or ".join(f"from {low:.9g} to {high:.9g}" for low, high in joined)
    else:
        words = " or ".join(f"from {1.00001 * a if a > 1e-6 * b else 0:.6g} to {0.99999 * b:.6g}" for a, b in joined)
    return f"Choose a value {words}." if joined else "None clears the surface; choose another kind."


def _described(member: Member) -> str:
    model = member.model
    lowest, highest = altitude_of(member), model.altitudes_km(model.arc(member.far, member.period / 2))[1]
    jacobi = model.jacobi(member.far)
    return f"{member.period / DAY_S:.6g} days, {lowest:.6g} to {highest:.6g} km up, Jacobi constant {jacobi:.9g}"
