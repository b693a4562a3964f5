"""Eccentric repeat tracks whose periapsis turns once a period: Russell and Brinckerhoff's 9:56 and 12:81.

The averaged theory fixes the size and shape of such an orbit, and leaves two phases free: the node and the anomaly. In
the unaveraged model a handful of separate orbits remain, at particular phases, with different stability and altitudes.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, Self

import numpy as np

from ephval.arguments import taking_quantities
from ephval.design import corrector, shooting, valley
from ephval.design.averaged import AveragedTheory
from ephval.design.mean import OrbitElements
from ephval.design.model import TOLERANCE, Model
from ephval.design.osculating import transformed
from ephval.design.periodic import PeriodicOrbit
from ephval.design.repeat import closed_as_asked, repeating_circle
from ephval.design.shooting import Loop
from ephval.dynamics import events
from ephval.elements import state_from_elements
from ephval.errors import ConvergenceError, InputError, JobError
from ephval.units import DAY_S, Array

_PHASES_DEG = list(product([0, 90, 180, 270], [0, 90, 180]))
_MORE_PHASES_DEG = list(product([45, 225, 135, 315, 20, 200, 65, 245], [90, 0, 180, 45]))
_CLEARLY_UNSTABLE = 2.1
_LEAST_SWING = 1e-3  # of the eccentricity
_AVERAGING_ERROR = 0.02  # of the period. The circle with the same counts is farther off


@taking_quantities
def circulating_track(
    model: Model, revolutions: int, cycles: int, inclination_deg: float, prefer: Literal["stable", "high"] = "stable"
) -> PeriodicOrbit:
    """Of `circulating_tracks`, the one with the least stability index, or the one that stays highest."""
    if prefer not in ("stable", "high"):
        raise InputError(f'there is no preference "{prefer}". Use "stable" or "high".')
    orbits = list(circulating_tracks(model, revolutions, cycles, inclination_deg))
    # The high orbit is a saddle, and whether a start converges on it can turn on rounding.
    if prefer == "high" and not any(map(_is_a_saddle, orbits)):
        with suppress(JobError):
            for orbit in _from_phases(model, revolutions, cycles, inclination_deg, _MORE_PHASES_DEG):
                orbits.append(orbit)
                if _is_a_saddle(orbit):
                    break
    highest = max(orbits, key=lambda orbit: orbit.altitudes_km[0])
    if highest.altitudes_km[0] <= 0:
        raise InputError(
            f"the orbit dips {-highest.altitudes_km[0]:.4g} km below the surface. Ask for an inclination nearer the "
            "equator, or for fewer revolutions."
        )
    above = [orbit for orbit in orbits if orbit.altitudes_km[0] > 0]
    return highest if prefer == "high" else min(above, key=lambda orbit: abs(orbit.stability_indices[0]))


@taking_quantities
def circulating_tracks(model: Model, revolutions: int, cycles: int, inclination_deg: float) -> Iterator[PeriodicOrbit]:
    """The different orbits found with these counts and this mean inclination, whether above the surface or not."""
    return _from_phases(model, revolutions, cycles, inclination_deg, _PHASES_DEG)


def _is_a_saddle(orbit: PeriodicOrbit) -> bool:
    return abs(orbit.stability_indices[0]) > _CLEARLY_UNSTABLE


def _swings_once(orbit: PeriodicOrbit, revolutions: int) -> bool:
    """Whether its eccentricity vector has a swing as slow as the period, unlike a round track's."""
    phases = np.linspace(0, 1, 16 * revolutions, endpoint=False)
    elements = orbit.model.elements(orbit.states(phases * orbit.period_days))
    swings = np.fft.fft(elements.eccentricity * np.exp(1j * elements.argument_of_periapsis))[[1, -1]] / len(phases)
    return bool(np.abs(swings).max() > _LEAST_SWING)


def _is_alike_after_half_a_turn(model: Model) -> bool:
    field = model.gravity
    return model.kind == "hill" and not (field and (field.c[:, 1::2].any() or field.s[:, 1::2].any()))


def _from_phases(
    model: Model, revolutions: int, cycles: int, inclination_deg: float, phases_deg: list[tuple[int, int]]
) -> Iterator[PeriodicOrbit]:
    theory = AveragedTheory(model, order=6)
    circle = repeating_circle(theory, revolutions, cycles, inclination_deg)
    mean, days = _averaged(theory, circle, revolutions, cycles)
    periods: list[float] = []
    failure = None
    for node, anomaly in phases_deg:
        if node >= 180 and _is_alike_after_half_a_turn(model):
            continue
        try:
            start = transformed(model, replace(mean, node_deg=node, mean_anomaly_deg=anomaly), order=4).state(model)
            loop = _unaveraged(model, start, days * DAY_S, inclination_deg, revolutions, cycles)
            orbit, history = closed_as_asked(loop, circle, revolutions, cycles)
            if not math.isclose(orbit.period_days, days, rel_tol=_AVERAGING_ERROR) or not _swings_once(
                orbit, revolutions
            ):
                raise ConvergenceError("the orbit closed, but is of another family. Try another inclination.", history)
        except JobError as error:
            failure = error
            continue
        if not any(math.isclose(orbit.period_days, period, rel_tol=1e-9) for period in periods):
            periods.append(orbit.period_days)
            yield orbit
    if failure and not periods:
        raise failure


@dataclass(frozen=True, eq=False)
class _Counts(corrector.Problem):
    """The unknowns are the size as a share of the circle's, the log of the least eccentricity, and the inclination."""

    mismatch: Callable[[Array], Array]

    tolerance = 1e-3
    advice = ""

    @property
    def scales(self) -> Array:
        return np.array([0.5, 5.0, 25.0])

    def defects(self, scales: Array) -> tuple[Array, Array, Array]:
        return *valley.linearised(self.mismatch, self.unknowns, 1e-4 * scales), np.ones(3)

    def moved(self, change: Array) -> Self:
        return replace(self, unknowns=(self.unknowns + change).clip([0.7, -12, 0], [1.3, -0.3, 180]))


def _averaged(
    theory: AveragedTheory, circle: OrbitElements, revolutions: int, cycles: int
) -> tuple[OrbitElements, float]:
    """Mean elements at the least eccentricity, and the period in days."""

    def elements(unknowns: Array) -> OrbitElements:
        size, log_eccentricity, inclination = unknowns.tolist()
        return OrbitElements(circle.semi_major_axis_km * size, math.exp(log_eccentricity), inclination)

    def circulation(unknowns: Array) -> tuple[float, float, float, float] | None:
        with suppress(InputError):
            return theory.circulation(elements(unknowns))
        return None

    def mismatch(unknowns: Array) -> Array:
        if not (found := circulation(unknowns)) or found[1] >= 0:
            raise ConvergenceError("the periapsis does not turn.")
        _, node, latitude, inclination = found
        ratio = -latitude / node * cycles / revolutions
        return np.array([10 * (ratio - 1), math.log(-node / cycles), (inclination - circle.inclination_deg) / 10])

    # The inclination is nearest the pole where the eccentricity is least.
    poleward = circle.inclination_deg + np.clip((90 - circle.inclination_deg) / 2, -4, 4)
    with suppress(ConvergenceError):
        fit, _ = corrector.solve(_Counts(theory.model, np.array([1.0, -2.3, poleward]), mismatch), most_iterations=15)
        if found := circulation(fit.unknowns):
            return elements(fit.unknowns), found[0]
    turns = [round(-c[1]) for log_e in (-0.7, -9) if (c := circulation(np.array([1.0, log_e, poleward])))]
    raise InputError(
        f"no orbit of this size and inclination was found to turn its periapsis once in {cycles} cycles. "
        + _remedy(sorted(set(turns)), cycles)
    )


def _remedy(turns: list[int], cycles: int) -> str:
    """`turns` are the cycles that an eccentric orbit and a nearly round one take, as far as they turn at all."""
    if not turns:
        return "Ask for an inclination nearer the equator."
    if turns[0] <= cycles <= turns[-1]:
        return "Ask for more revolutions per cycle, or for another inclination."
    return f"That takes about {' to '.join(map(str, turns))} cycles; scale both counts to that."


def _unaveraged(
    model: Model, state: Array, period: float, inclination_deg: float, revolutions: int, cycles: int
) -> Loop:
    """A loop that all but closes, found in the elements at an ascending node.

    In these the two phases move along nearly straight lines, and an unwrapped node cannot slip a whole turn.
    """
    revolution = period / revolutions
    axes = model.axes_table("orbit", 1.1 * (period + revolution))

    def nodes_of(start: Array, count: int) -> tuple[Array, Array]:
        """The time of a later ascending node, and even samples of the way there."""
        arc = model.arc(start, 1.1 * (count + 1) * revolution, TOLERANCE * 10)
        crossings = events.plane_crossings(arc.table, axes)
        later = crossings.times[crossings.rising & (crossings.times > revolution / 50)]
        if len(later) < count:
            raise ConvergenceError("the averaged theory's guess leaves the moon. Ask for more revolutions per cycle.")
        times = np.linspace(0, later[count - 1], 12 * count + 1)
        return times[-1], model.rotating(arc.states(times), times)

    size = float(model.elements(state).semi_major_axis)

    def unknowns_of(states: Array) -> Array:
        a, e, inclination, node, periapsis, _ = model.elements(states)
        return np.column_stack([a / size, e * np.cos(periapsis), e * np.sin(periapsis), inclination, np.unwrap(node)])

    def state_of(unknowns: Array) -> Array:
        a, x, y, inclination, node = unknowns.tolist()
        periapsis = math.atan2(y, x)
        start = state_from_elements(
            model.gm_km3_s2, a * size, math.hypot(x, y), inclination, node, periapsis, -periapsis
        )
        return model.from_axes(start, "orbit", rotating=False)

    def mismatch(unknowns: Array) -> Array:
        if not (np.abs(unknowns - guess) < reach).all():
            raise ConvergenceError("no orbit closes near the averaged theory's guess. Try another inclination.")
        path = unknowns_of(nodes_of(state_of(unknowns), revolutions)[1])
        gap = path[-1] - path[0] + [0, 0, 0, 0, math.tau * cycles]
        # The Jacobi constant closes the semi-major axis once the rest is closed.
        return np.append(gap[1:], path[1:, 3].mean() - math.radians(inclination_deg))

    guess = unknowns_of(nodes_of(state, 1)[1][-1:])[0]
    reach = np.array([0.2, 0.3, 0.3, min(0.3, guess[3], math.pi - guess[3]), math.inf])
    start = state_of(valley.root_along(mismatch, guess, soft=2))
    return shooting.loop_through(
        model, start, float(nodes_of(start, revolutions)[0]), shooting.segments_for(revolutions)
    )
