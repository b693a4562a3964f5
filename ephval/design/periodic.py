"""Periodic orbits: correction from a guess, verification and stability."""

import cmath
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ephval.arguments import taking_quantities
from ephval.design import corrector, shooting
from ephval.design.corrector import Constraint
from ephval.design.model import TOLERANCE, Model
from ephval.design.shooting import Loop
from ephval.errors import ConvergenceError, InputError, JobError
from ephval.notices import warn
from ephval.units import DAY_S, Array, in_days

MOST_REVOLUTIONS = 5000
_FAR = 0.03
_NEUTRAL = 1e-5  # a repeat track's second index is 2 to within rounding, and may fall on either side


@taking_quantities
@dataclass(frozen=True, repr=False)
class PeriodicOrbit:
    """An orbit whose closure has been verified."""

    loop: Loop
    closure_km: float  # after one period, propagated in one piece

    def __repr__(self) -> str:
        return f"<PeriodicOrbit of {self.period_days:.9g} days, Jacobi constant {self.jacobi:.10g}>"

    @property
    def model(self) -> Model:
        return self.loop.model

    @property
    def state(self) -> Array:
        """Where it starts, in its model's axes."""
        return self.loop.patch_points[0].copy()

    @property
    def period_days(self) -> float:
        """Its period."""
        return float(self.loop.period / DAY_S)

    @property
    def jacobi(self) -> float:
        """Its Jacobi constant, which has no dimension."""
        return self.model.jacobi(self.state)

    @cached_property
    def monodromy(self) -> Array:
        return functools.reduce(lambda product, end: end[1] @ product, self.loop.ends, np.eye(6))

    @cached_property
    def stability_indices(self) -> tuple[complex, complex]:
        """lambda + 1/lambda for the two pairs of multipliers, the larger first; floats unless they are complex.

        They come from traces, since eigenvalues near 1 are poorly conditioned (Broucke, AIAA Journal 7, 1969).
        """
        total = float(np.trace(self.monodromy)) - 2
        product = (total**2 - float(np.trace(self.monodromy @ self.monodromy)) - 2) / 2
        root = cmath.sqrt(total**2 / 4 - product)
        if root.imag > _NEUTRAL:
            return total / 2 + root, total / 2 - root
        larger = total / 2 + math.copysign(root.real, total)
        return larger, product / larger if root.real else larger

    @property
    def stability_index(self) -> float:
        """JPL's: the mean of the largest multiplier's size and its inverse. It is 1 for a stable orbit."""
        size = max(
            abs(index / 2 + sign * cmath.sqrt(index**2 / 4 - 1)) for index in self.stability_indices for sign in (1, -1)
        )
        return (size + 1 / size) / 2

    @property
    def unstable_pairs(self) -> int:
        """How many pairs of multipliers lie off the unit circle."""
        return sum(index.imag != 0 or abs(index) > 2 + _NEUTRAL for index in self.stability_indices)

    @property
    def stable(self) -> bool:
        return self.unstable_pairs == 0

    @cached_property
    def altitudes_km(self) -> tuple[float, float]:
        """The least and the greatest."""
        return self.model.altitudes_km(*self.loop.arcs)

    @cached_property
    def mean_elements(self) -> dict[str, float]:
        """Averages over time of the osculating elements."""
        a, e, inclination = self.loop.time_average(lambda states: np.array(self.model.elements(states)[:3])).tolist()
        return {"semi_major_axis_km": a, "eccentricity": e, "inclination_deg": math.degrees(inclination)}

    def states(self, times_days: ArrayLike) -> Array:
        """States at any times. They stay on the orbit however unstable it is."""
        phases = in_days(times_days) / self.period_days % 1
        segments = np.searchsorted(self.loop.fractions[:-1], phases, side="right") - 1
        states = np.empty((len(phases), 6))
        for k in np.unique(segments):
            arc = self.loop.arcs[k]
            times = np.minimum((phases[segments == k] - self.loop.fractions[k]) * self.loop.period, arc.duration)
            states[segments == k] = self.model.rotating(arc.states(times), times)
        return states

    def starting_at(self, days: float) -> "PeriodicOrbit":
        """The same orbit, from where it is after some days."""
        loop = self.loop
        later = shooting.loop_along(
            loop.model, lambda t: self.states(days + t / DAY_S), loop.period, len(loop.patch_points)
        )
        return replace(self, loop=later)

    def zeros_of(self, function: Callable[[Array], Array]) -> Iterator[float]:
        """The days within a period at which a function of states [n, 6] changes sign."""
        days, states = self.samples
        for k in np.flatnonzero(np.diff(function(states) > 0)):
            yield scipy.optimize.brentq(lambda day: function(self.states([day]))[0], days[k], days[k + 1], xtol=1e-13)

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Days from just before the start to the end, several to a step, and the states then."""
        count = 200 + 4 * sum(len(arc.table.spans) for arc in self.loop.arcs)
        days = np.linspace(-1e-9, self.period_days, count)
        return days, self.states(days)

    def facts(self) -> dict[str, Any]:
        indices = self.stability_indices
        return {
            "period_days": self.period_days,
            "jacobi": self.jacobi,
            "stability_indices": [index.real for index in indices],
            "stability_indices_imaginary": [float(index.imag) for index in indices],
            "stability_index": self.stability_index,
            "stable": self.stable,
            "closure_km": self.closure_km,
            "min_altitude_km": self.altitudes_km[0],
            "max_altitude_km": self.altitudes_km[1],
        }


@taking_quantities
def correct(
    model: Model,
    state: ArrayLike,
    period_days: float,
    *,
    hold: Literal["jacobi", "period"] = "jacobi",
    jacobi: float | None = None,
    segments: int | None = None,
    most_iterations: int = shooting.MOST_ITERATIONS,
) -> PeriodicOrbit:
    """The periodic orbit near a guess, or a ConvergenceError.

    It keeps the guess's Jacobi constant (or takes `jacobi`), or else keeps the period. `segments=1` is single shooting.
    """
    guess, period = np.asarray(state, dtype=float), period_days * DAY_S
    if guess.shape != (6,) or not (np.isfinite(guess).all() and guess[:3].any() and 0 < period < math.inf):
        raise InputError("a guess is six finite numbers, away from the centre, and a positive period. Correct it.")
    if hold not in ("jacobi", "period") or (hold == "period" and jacobi is not None):
        raise InputError('hold "jacobi", with or without a value for it, or hold "period" without one.')
    turn = math.tau / math.sqrt(model.gm_km3_s2 / math.hypot(*guess[:3]) ** 3 + model.rate_rad_s**2)
    if period > MOST_REVOLUTIONS * turn:
        raise InputError(f"the period spans over {MOST_REVOLUTIONS} revolutions. Check that it is in days.")
    loop = shooting.loop_through(model, guess, period, segments or shooting.segments_for(period / turn))
    member = shooting.fixed_jacobi(model.jacobi(guess) if jacobi is None else jacobi)
    by_period = corrector.fixed_unknown(loop, -1)
    try:
        orbit, history = closed(loop, by_period if hold == "period" else member, most_iterations)
    except ConvergenceError as error:
        if hold == "period" or jacobi is not None:
            raise
        # Where a family turns back in its Jacobi constant, rounding the guess can put that beyond all members.
        try:
            orbit, history = closed(loop, by_period, most_iterations)
        except ConvergenceError:
            raise error from None
        if _unlike(orbit, guess, period, turn):
            raise
        warn("No orbit near the guess has its Jacobi constant, so its period was kept instead.")
    if difference := _unlike(orbit, guess, period, turn):
        raise ConvergenceError(
            f"the correction closed another orbit than the guess: {difference}. Improve it.", history
        )
    size, time = math.hypot(*orbit.state[:3]) / math.hypot(*guess[:3]) - 1, orbit.period_days / period_days - 1
    if max(abs(size), abs(time)) > _FAR:
        other = 'hold = "jacobi" keeps its energy' if hold == "period" else 'hold = "period" keeps its period'
        notice = "The orbit closed far from the guess: its start by %+.0f %% in distance, its period by %+.0f %%. %s."
        warn(notice, 100 * size, 100 * time, other)
    return orbit


def closed(
    loop: Loop, member: Constraint[Loop], most_iterations: int = shooting.MOST_ITERATIONS
) -> tuple[PeriodicOrbit, list[float]]:
    """Close a loop, and verify it by propagations with other steps: in one piece, and segment by segment."""
    loop, history = shooting.close(loop, member, most_iterations)
    model, scales, points = loop.model, loop.scales[:6], loop.patch_points

    def end_of(start: Array, seconds: float) -> Array:
        return model.rotating(model.arc(start, seconds, TOLERANCE / 30).end, seconds)

    try:
        whole = end_of(points[0], loop.period) - points[0]
    except JobError as error:
        raise ConvergenceError(f"the orbit could not be verified: {error}", history) from error
    orbit = PeriodicOrbit(loop, math.hypot(*whole[:3]))
    ends = [end_of(start, arc.duration) for start, arc in zip(points, loop.arcs, strict=True)]
    gaps = np.vstack([ends - np.roll(points, -1, axis=0), whole]) / scales
    matrices = np.array([*(matrix for _, matrix in loop.ends), orbit.monodromy]) * scales / scales[:, None]
    if not (np.abs(gaps).max(axis=1) < 10 * loop.tolerance * np.abs(matrices).max(axis=(1, 2), initial=1.0)).all():
        raise ConvergenceError(f"a separate propagation leaves the orbit open by {orbit.closure_km:.3g} km.", history)
    if np.ptp(orbit.states(np.linspace(0, orbit.period_days, 12))[:, :3], axis=0).max() < 1e-6 * scales[0]:
        raise ConvergenceError("the orbit shrank to a point. Improve the guess, its period above all.", history)
    return orbit, history


def _unlike(orbit: PeriodicOrbit, guess: Array, period: float, turn: float) -> str | None:
    state, rate = orbit.state, orbit.model.rate_rad_s
    size = math.hypot(*guess[:3])
    if abs(orbit.loop.period - period) > min(0.25 * period, max(0.5 * turn, 0.01 * period)):
        return f"its period is {orbit.period_days:.6g} days"
    moved, sped = (math.hypot(*part) for part in np.split(state - guess, 2))
    if moved > 0.2 * size or sped > 0.4 * max(math.hypot(*guess[3:]), 0.1 * size * rate):
        return f"it starts {moved:.3g} km and {sped:.3g} km/s away"
    lift, guessed_lift = (math.hypot(s[2], s[5] * turn / math.tau) for s in (state, guess))
    if guessed_lift > 1e-3 * size and lift < 0.3 * guessed_lift:
        return "it fell toward the moon's orbit plane"
    return None
