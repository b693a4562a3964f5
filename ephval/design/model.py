"""Hill's problem and the circular restricted three-body problem, with any gravity field on a synchronous moon.

Both are ephemerides in which the planet goes round a circle, so they use the one force model and integrator.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ephval.arguments import taking_quantities
from ephval.dynamics import forces, harmonics, propagation, tables, variational
from ephval.dynamics.propagation import Arc
from ephval.elements import Elements, elements_from_states
from ephval.errors import InputError, JobError
from ephval.gravity.field import GravityField
from ephval.units import DAY_S, Array, in_days

TOLERANCE = 1e-8  # at which a step's error is below rounding, as differential correction needs
_MOST_TURNS = 100_000


@taking_quantities
class Model:
    """A simple model of a moon and its planet.

    States are km and km/s from the moon's centre, in axes that turn with it: +x away from the planet, +z along the
    orbit's momentum. Velocities are measured in those turning axes.

    Give two of `planet_gm_km3_s2`, `distance_km` and `rate_rad_s`; Hill's problem needs only the rate. The field is in
    body axes, whose +x points at the planet and whose +z is the orbit's unless `pole_reversed`.
    """

    def __init__(
        self,
        kind: Literal["hill", "crtbp"],
        gm_km3_s2: float,
        *,
        planet_gm_km3_s2: float | None = None,
        distance_km: float | None = None,
        rate_rad_s: float | None = None,
        gravity: GravityField | None = None,
        radius_km: float = 0.0,
        pole_reversed: bool = False,
    ) -> None:
        given = [value for value in (gm_km3_s2, planet_gm_km3_s2, distance_km, rate_rad_s) if value is not None]
        if kind not in ("hill", "crtbp") or not all(0 < value < math.inf for value in given):
            raise InputError('a model is "hill" or "crtbp", and its constants are positive. Correct them.')
        self.kind, self.gm_km3_s2, self.gravity = kind, float(gm_km3_s2), gravity
        self.radius_km, self.pole_reversed = float(radius_km), pole_reversed
        self.planet_gm_km3_s2, self.distance_km, self.rate_rad_s = _by_keplers_law(
            gm_km3_s2, planet_gm_km3_s2, distance_km, rate_rad_s, kind
        )
        self._cached_forces: forces.Forces | None = None

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{key}={value!r}' for key, value in self.constants().items())})"

    def constants(self) -> dict[str, Any]:
        keys = ["kind", "gm_km3_s2", "planet_gm_km3_s2", "distance_km", "rate_rad_s"]
        return {key: getattr(self, key) for key in keys}

    @property
    def period_days(self) -> float:
        return math.tau / self.rate_rad_s / DAY_S

    @property
    def length_unit_km(self) -> float:
        """(GM / rate^2)^(1/3) in Hill's problem, the distance to the planet in the CRTBP. Time's unit is 1 / rate."""
        return self.distance_km if self.kind == "crtbp" else self.hill_length_km

    @property
    def hill_length_km(self) -> float:
        return (self.gm_km3_s2 / self.rate_rad_s**2) ** (1 / 3)

    @property
    def mass_ratio(self) -> float:
        return self.gm_km3_s2 / (self.gm_km3_s2 + self.planet_gm_km3_s2)

    def jacobi(self, state: ArrayLike) -> float:
        """The Jacobi constant, without dimension."""
        position, velocity = np.split(np.asarray(state, dtype=float), 2)
        energy = 2 * self._potential(position)[0] - velocity @ velocity
        return float(energy / (self.length_unit_km * self.rate_rad_s) ** 2)

    def propagate(self, state: ArrayLike, times_days: ArrayLike) -> Array:
        """The states at any times, before or after time 0. The surface is ignored."""
        times = in_days(times_days) * DAY_S
        states = np.tile(np.asarray(state, dtype=float), (len(times), 1))
        for side in (times < 0, ~(times <= 0)):
            if side.any():
                arc = self.arc(state, times[side][np.argmax(np.abs(times[side]))])
                states[side] = self.rotating(arc.states(times[side]), times[side])
        return states

    def transition(self, state: ArrayLike, days: float) -> tuple[Array, Array]:
        """The state after some days, and its derivative with respect to the first."""
        return self.ends(self.arc(state, days * DAY_S))

    def time_to_altitude_days(self, state: ArrayLike, within_days: float, altitude_km: float = 0.0) -> float | None:
        """When the orbit first sinks to an altitude, looking backward if `within_days` is negative."""
        arc = self.descent(state, within_days * DAY_S, altitude_km)
        return abs(arc.duration) / DAY_S if arc.outcome == "impact" else None

    def elements(self, states: ArrayLike) -> Elements:
        """Osculating elements, in km and radians, with the node counted in the turning axes."""
        return elements_from_states(self.gm_km3_s2, self.to_axes(states, "orbit", rotating=False))

    def to_axes(self, states: ArrayLike, axes: str, rotating: bool) -> Array:
        """The model's states in a scenario's "orbit" or "body" axes."""
        states = np.asarray(states, dtype=float)
        return (states if rotating else self._spun(states, 1)) * self._signs(axes)

    def from_axes(self, states: ArrayLike, axes: str, rotating: bool) -> Array:
        """The inverse of `to_axes`."""
        states = np.asarray(states, dtype=float) * self._signs(axes)
        return states if rotating else self._spun(states, -1)

    # What follows serves the rest of ephval, in seconds. An arc is in axes frozen at its start.

    def with_gravity(self, gravity: GravityField) -> "Model":
        constants = {key: value for key, value in self.constants().items() if value != math.inf}
        return Model(**constants, gravity=gravity, radius_km=self.radius_km, pole_reversed=self.pole_reversed)

    def arc(self, state: ArrayLike, seconds: float, tolerance: float = TOLERANCE, inner: float = 0.0) -> Arc:
        start = np.asarray(state, dtype=float)
        if start.shape != (6,) or not np.isfinite([*start, seconds]).all():
            raise InputError("a state is six finite numbers, and a time is finite. Correct them.")
        arc = propagation.propagate(self._forces(seconds), self._spun(start, 1), seconds, 0.0, tolerance, inner)
        if arc.failure:
            raise JobError(f"the orbit cannot be followed past {arc.duration / DAY_S:.6g} days: {arc.failure}.")
        return arc

    def descent(self, state: ArrayLike, seconds: float, altitude_km: float = 0.0) -> Arc:
        """An arc that ends where it first sinks to an altitude."""
        radius = self.radius_km + altitude_km
        return propagation.bounded(self.arc(state, seconds, inner=radius), radius)[0]

    def altitudes_km(self, *arcs: Arc) -> tuple[float, float]:
        """The least and the greatest."""
        distances = np.concatenate([propagation.ranges(arc).distances for arc in arcs])
        return float(distances.min() - self.radius_km), float(distances.max() - self.radius_km)

    def rotating(self, states: Array, times: ArrayLike) -> Array:
        """An arc's states as the model's own."""
        angle = self.rate_rad_s * np.asarray(times)[..., None]
        turned, cosine, sine = np.array(states), np.cos(angle), np.sin(angle)
        turned[..., 0::3] = cosine * states[..., 0::3] + sine * states[..., 1::3]
        turned[..., 1::3] = cosine * states[..., 1::3] - sine * states[..., 0::3]
        return self._spun(turned, -1)

    def ends(self, arc: Arc) -> tuple[Array, Array]:
        """An arc's last state and transition matrix, in the model's axes."""
        return self.ends_of([arc])[0]

    def ends_of(self, arcs: list[Arc]) -> list[tuple[Array, Array]]:
        durations = np.array([arc.duration for arc in arcs])
        frozen = np.array([variational.transition(self._forces(arc.duration), arc) for arc in arcs])
        matrices = self.rotating((frozen @ self._spun(np.eye(6), 1).T).swapaxes(1, 2), durations[:, None])
        ends = self.rotating(np.array([arc.end for arc in arcs]), durations)
        return list(zip(ends, matrices.swapaxes(1, 2), strict=True))

    def derivative(self, state: Array) -> Array:
        coriolis = 2 * self.rate_rad_s * np.array([state[4], -state[3], 0.0])
        return np.concatenate([state[3:], self._potential(state[:3])[1] + coriolis])

    def jacobi_gradient(self, state: Array) -> Array:
        gradient = np.concatenate([self._potential(state[:3])[1], -state[3:]])
        return 2 * gradient / (self.length_unit_km * self.rate_rad_s) ** 2

    def axes_table(self, axes: str, seconds: float) -> tables.Table:
        """The x and z axes, along an arc."""
        sign_x, _, sign_z = self._signs(axes)[:3]
        return self._circling(seconds, [sign_x], sign_z)

    def _signs(self, axes: str) -> Array:
        if axes not in ("orbit", "body"):
            raise InputError(f'a simple model has no "{axes}" axes. Use "orbit" or "body".')
        pole = -1.0 if self.pole_reversed else 1.0
        return np.array(2 * ([1.0, 1.0, 1.0] if axes == "orbit" else [-1.0, -pole, pole]))

    def _spun(self, states: Array, sign: int) -> Array:
        """With the velocity of the turning axes added, or taken away."""
        spun = np.array(states)
        spun[..., 3] -= sign * self.rate_rad_s * states[..., 1]
        spun[..., 4] += sign * self.rate_rad_s * states[..., 0]
        return spun

    def _circling(self, seconds: float, lengths: list[float], pole: float | None) -> tables.Table:
        """Vectors that turn with the moon, and a fixed pole. Every record is one turn, and the same."""
        period = math.tau / self.rate_rad_s

        def slots(times: Array) -> Array:
            outward = np.column_stack([np.cos(math.tau * times), np.sin(math.tau * times), 0 * times])
            poles = [] if pole is None else [0 * outward + [0.0, 0.0, pole]]
            return np.stack([length * outward for length in lengths] + poles, axis=1)

        if abs(seconds) > _MOST_TURNS * period:
            raise InputError(f"{seconds / DAY_S:.3g} days is over {_MOST_TURNS:,} orbits of the moon. Shorten it.")
        turn = tables.fit(np.array([[0.0, 1.0]]), slots)
        edges = period * np.arange(-(count := 2 + int(abs(seconds) / period)), count + 1)
        spans = np.column_stack([edges[:-1], edges[1:]])
        return tables.Table(spans, turn.coefficients.repeat(len(spans), 0), turn.terms.repeat(len(spans), 0))

    def _forces(self, seconds: float) -> forces.Forces:
        cached = self._cached_forces
        if cached is None or cached.ephemeris.spans[-1, 1] < abs(seconds):
            # Hill's tide depends only on the planet's direction and on GM over the distance cubed.
            gm, distance = (
                (self.rate_rad_s**2, 1.0) if self.kind == "hill" else (self.planet_gm_km3_s2, self.distance_km)
            )
            fields = [(forces.CENTRAL, self.gravity)] if self.gravity else []
            ephemeris = self._circling(
                seconds, [-distance] + [-1.0] * len(fields), self._signs("body")[2] if fields else None
            )
            cached = self._cached_forces = forces.assemble(
                self.gm_km3_s2, [gm], ephemeris, fields, tidal=self.kind == "hill"
            )
        return cached

    def _potential(self, position: Array) -> tuple[float, Array]:
        """The effective potential and its gradient (Szebehely, Theory of Orbits, chapters 1 and 10)."""
        radius = math.hypot(*position)
        value, gradient = self.gm_km3_s2 / radius, -self.gm_km3_s2 * position / radius**3
        if self.kind == "hill":
            tide = self.rate_rad_s**2 * position * [3, 0, -1]
            value, gradient = value + float(tide @ position) / 2, gradient + tide
        else:
            from_planet = position + np.array([self.distance_km, 0, 0])
            from_axis = from_planet * [1, 1, 0] - [self.mass_ratio * self.distance_km, 0, 0]
            apart = math.hypot(*from_planet)
            value += self.planet_gm_km3_s2 / apart + self.rate_rad_s**2 * float(from_axis @ from_axis) / 2
            gradient += self.rate_rad_s**2 * from_axis - self.planet_gm_km3_s2 * from_planet / apart**3
        if self.gravity:
            signs = self._signs("body")[:3]
            pull, scaled_pull = (self.gm_km3_s2 * signs * field(signs * position) for field in self._field_evaluators)
            value, gradient = value - scaled_pull @ position, gradient + pull
        return value, gradient

    @cached_property
    def _field_evaluators(self) -> list[Any]:
        """The field, and one whose radial pull is the potential: by Euler's theorem, r . grad U_n = -(n + 1) U_n."""
        assert self.gravity is not None
        field, divisors = self.gravity, 1.0 + np.arange(self.gravity.degree + 1)[:, None]
        return [harmonics.evaluator(f) for f in (field, replace(field, c=field.c / divisors, s=field.s / divisors))]


def _by_keplers_law(
    gm: float, planet_gm: float | None, distance: float | None, rate: float | None, kind: str
) -> tuple[float, float, float]:
    """All three of the planet's GM, the distance and the rate, from any two."""
    if rate and distance:
        implied = rate**2 * distance**3 - gm
        if implied <= 0 or (planet_gm and not math.isclose(implied, planet_gm, rel_tol=1e-9)):
            raise InputError(
                f"distance_km and rate_rad_s imply a planet_gm_km3_s2 of {implied:.10g}, by Kepler's third law. "
                "Give only two of the three."
            )
        return planet_gm or implied, distance, rate
    if planet_gm and distance:
        return planet_gm, distance, math.sqrt((planet_gm + gm) / distance**3)
    if planet_gm and rate:
        return planet_gm, ((planet_gm + gm) / rate**2) ** (1 / 3), rate
    if rate and kind == "hill":
        return math.inf, math.inf, rate
    raise InputError("give two of planet_gm_km3_s2, distance_km and rate_rad_s.")
