"""Motion averaged over the orbiter's revolution and the moon's, under the planet's tide and the moon's J2.

Order 2 is the classical theory (Broucke, Journal of Guidance, Control, and Dynamics 26, 2003), as used by Russell and
Brinckerhoff, AAS 08-181, and by Babio, Motion of an orbiter under tidal perturbation. All rates are derivatives of the
Hamiltonian, so the misprints in those papers' rate equations have no way in.
"""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from ephval.arguments import taking_quantities
from ephval.design.circulation import quarter
from ephval.design.hamiltonian import COMPLEX_STEP, disturbing_function
from ephval.design.mean import OrbitElements, from_canonical, to_canonical
from ephval.design.model import Model
from ephval.design.roots import roots, smooth_roots
from ephval.errors import InputError
from ephval.units import DAY_S, Array, in_days

_TINY = 1e-9  # an eccentricity that stands for 0, where a direction is still wanted
_ROUGH = 1e-7
_GRID_POINTS = 400
_LONGEST = 1e4  # in units of n / N^2, over a hundred times any cycle that starts from e = 1e-9


@dataclass(frozen=True)
class Rates:
    """How fast the mean elements change."""

    eccentricity_per_day: float
    inclination_deg_day: float
    node_deg_day: float  # in inertial axes
    argument_of_periapsis_deg_day: float
    mean_anomaly_deg_day: float


@dataclass(frozen=True)
class Cycle:
    """The closed path of the eccentricity vector."""

    kind: Literal["circulating", "librating", "frozen"]
    period_days: float
    eccentricity_range: tuple[float, float]
    inclination_range_deg: tuple[float, float]


@dataclass(frozen=True)
class CircularStability:
    """Near a circle, de/dt = kappa e sin 2w and dw/dt = kappa (cos 2w + alpha) (Babio, equations 35 to 38)."""

    alpha: float
    kappa_per_day: float

    @property
    def stable(self) -> bool:
        return abs(self.alpha) > 1

    @property
    def rate_per_day(self) -> float:
        """The growth rate of e if unstable, the angular frequency of the periapsis if stable."""
        return abs(self.kappa_per_day) * math.sqrt(abs(1 - self.alpha**2))

    @property
    def unstable_direction_deg(self) -> float:
        """The argument of periapsis along which e grows; so does the opposite one."""
        if self.stable:
            raise InputError("this circular orbit is stable, so it has no such direction. Incline it more.")
        return math.degrees(math.copysign(math.acos(-self.alpha), self.kappa_per_day) / 2) % 180

    @property
    def stable_direction_deg(self) -> float:
        return 180 - self.unstable_direction_deg


@taking_quantities
class AveragedTheory:
    """The averaged theory of a model, at an order from 2 to 6. All elements are mean."""

    def __init__(self, model: Model, order: int = 2) -> None:
        if order not in range(2, 7):
            raise InputError(f"there is no theory of order {order}. Choose one from 2 to 6.")
        self.model, self.order = model, order
        self._length_km, self._day = model.hill_length_km, model.rate_rad_s * DAY_S
        self._j2 = model.gravity.j2 * (model.gravity.radius_km / self._length_km) ** 2 if model.gravity else 0.0

    def potential_km2_s2(self, elements: OrbitElements) -> float:
        """The averaged disturbing function, which is constant along the motion."""
        value = disturbing_function(self.order, self._j2, *to_canonical(self.model, elements)[:4])
        return float(value * (self._length_km * self.model.rate_rad_s) ** 2)

    def integrals(self, elements: OrbitElements) -> tuple[float, float]:
        """Broucke's C1 = (1 - e^2) cos^2 i and C2 = e^2 (2/5 - sin^2 i sin^2 w).

        With J2 or at a higher order C2 gains the terms that keep it constant. It is 0 for a circle.
        """
        action, polar, x, y = to_canonical(self.model, elements)[:4]
        return float((polar / action) ** 2), float(self.second_integral(elements, x, y))

    def second_integral(self, elements: OrbitElements, x: Any, y: Any) -> Any:
        """C2 at points (e cos w, e sin w), for these elements' semi-major axis and C1."""
        action, polar = to_canonical(self.model, elements)[:2]
        here, circle = (disturbing_function(self.order, self._j2, action, polar, *e) for e in [(x, y), (0, 0)])
        return (here - circle) * 8 / (15 * action**4)

    def rates(self, elements: OrbitElements) -> Rates:
        """How fast these mean elements change."""
        elements = replace(elements, eccentricity=max(elements.eccentricity, _TINY))
        variables = to_canonical(self.model, elements)
        (x, y), (dx, dy, node, latitude) = variables[2:4], self._flow(variables)[2:] * self._day
        e, inclination = elements.eccentricity, math.radians(elements.inclination_deg)
        growth, turn = (x * dx + y * dy) / e, (x * dy - y * dx) / e**2
        tilt = -growth * e / (1 - e * e) / math.tan(inclination) if math.sin(inclination) > 1e-12 else 0.0
        return Rates(growth, *map(math.degrees, (tilt, node + self._day, turn, latitude - turn)))

    def propagate(self, elements: OrbitElements, times_days: ArrayLike) -> pd.DataFrame:
        """Elements at times that run away from 0. The node is in the turning axes. The surface is ignored."""
        times = in_days(times_days)
        solution = self._solve(to_canonical(self.model, elements), times[-1] * self._day, dense_output=True)
        rows = [asdict(from_canonical(self.model, solution.sol(time * self._day))) for time in times]
        return pd.DataFrame(rows).assign(time_days=times)[["time_days", *rows[0]]]

    def cycle(self, elements: OrbitElements) -> Cycle:
        """The eccentricity vector's closed path. It is symmetric about both axes, on which e has its extremes."""
        start = to_canonical(self.model, elements)
        path = self._across_two_axes(start)
        if path is None:
            return Cycle("frozen", math.inf, (elements.eccentricity,) * 2, (elements.inclination_deg,) * 2)
        duration, (one, other) = float(np.ptp(path.t_events[0])), path.y_events[0]
        circulating = _on_different_axes(one, other)
        ends = [from_canonical(self.model, variables) for variables in (one, other)]
        e, inclination = sorted(end.eccentricity for end in ends), sorted(end.inclination_deg for end in ends)
        period = duration / self._day * (4 if circulating else 2)
        return Cycle(
            "circulating" if circulating else "librating", period, (e[0], e[1]), (inclination[0], inclination[1])
        )

    def time_to_impact_days(self, elements: OrbitElements) -> float | None:
        """Until the mean periapsis reaches the surface. None if it never does."""
        impact = 1 - self.model.radius_km / elements.semi_major_axis_km
        if elements.eccentricity >= impact:
            return 0.0
        cycle = self.cycle(elements)
        if cycle.eccentricity_range[1] < impact:
            return None
        # The peak is sought too, since a path that barely reaches the surface could do so within one step.
        events = [lambda _, v: math.hypot(v[2], v[3]) - impact, lambda _, v: v[2] * v[3]]
        found = self._solve(
            to_canonical(self.model, elements), cycle.period_days * self._day, events=events, dense_output=True
        )
        after = min(t for t in np.concatenate(found.t_events) if events[0](t, found.sol(t)) > -1e-12)
        before = max((t for t in found.t_events[1] if t < after), default=0.0)
        beyond = events[0](after, found.sol(after)) > 1e-12
        return (
            scipy.optimize.brentq(lambda t: events[0](t, found.sol(t)), before, after) if beyond else after
        ) / self._day

    def circular_stability(self, semi_major_axis_km: float, inclination_deg: float) -> CircularStability:
        """Whether a circular orbit stays circular, and along which directions it does not."""
        action, polar = to_canonical(self.model, OrbitElements(semi_major_axis_km, 0.0, inclination_deg))[:2]
        along_node, across = (self._curvature(action, polar, _TINY, axis) / action for axis in (2, 3))
        alpha = (along_node + across) / (along_node - across) if along_node != across else math.inf
        return CircularStability(float(alpha), float((along_node - across) / 2 * self._day))

    def bifurcation_inclinations_deg(self, semi_major_axis_km: float) -> list[float]:
        """Where circular orbits change stability. Between the two usual values they are unstable."""
        action = to_canonical(self.model, OrbitElements(semi_major_axis_km, 0.0, 0.0))[0]
        sigmas = np.linspace(-1, 1, _GRID_POINTS)
        found = roots(lambda sigma: self._curvature(action, action * sigma, _TINY, 2), sigmas)
        found += roots(lambda sigma: self._curvature(action, action * sigma, _TINY, 3), sigmas)
        return sorted(math.degrees(math.acos(sigma)) for sigma in found)

    def frozen_points(self, semi_major_axis_km: float, sigma: float) -> list[OrbitElements]:
        """The equilibria at sigma = sqrt(1 - e^2) cos i: the circle, then any ellipses, each with a twin at +180°."""
        circle = OrbitElements(semi_major_axis_km, 0.0, math.degrees(math.acos(sigma)))
        action, points = to_canonical(self.model, circle)[0], [circle]
        eccentricities = np.linspace(_TINY, math.sqrt(1 - sigma**2) * 0.9999, _GRID_POINTS)
        for axis in (3, 2):
            for e in roots(partial(self._curvature, action, action * sigma, axis=axis), eccentricities):
                inclination = math.degrees(math.acos(sigma / math.sqrt(1 - e * e)))
                points.append(OrbitElements(semi_major_axis_km, e, inclination, 0.0, 90.0 * (axis == 3)))
        return points

    def frozen_ellipse(self, semi_major_axis_km: float, inclination_deg: float) -> OrbitElements:
        """The least eccentric frozen ellipse of this mean inclination, with its periapsis at 90°."""
        action, polar = to_canonical(self.model, OrbitElements(semi_major_axis_km, 0.0, inclination_deg))[:2]
        eccentricities = np.linspace(_TINY, 0.99, _GRID_POINTS)
        found = roots(lambda e: self._curvature(action, polar * np.sqrt(1 - e * e), e, 3), eccentricities)
        if not found:
            limits = " and ".join(f"{value:.2f}" for value in self.bifurcation_inclinations_deg(semi_major_axis_km))
            raise InputError(
                f"no frozen ellipse has an inclination of {inclination_deg:g}° at this size. They branch off the "
                f"circles at {limits or 'no'}°, toward the pole."
            )
        return OrbitElements(semi_major_axis_km, found[0], inclination_deg, 0.0, 90.0)

    def repeat_semi_major_axis_km(self, revolutions: int, cycles: int, inclination_deg: float) -> float:
        """The circle that makes so many nodal revolutions while its node turns `cycles` times in the turning axes."""
        cosine = math.cos(math.radians(inclination_deg))

        def mismatch(action: Any) -> Any:
            node, latitude = self._flow([action, action * cosine, 0.0, 0.0])[4:]
            return revolutions * node + cycles * latitude

        kepler = (cycles / revolutions) ** (1 / 3)
        if not (found := smooth_roots(mismatch, 0.8 * kepler, 1.15 * kepler)):
            raise InputError(
                f"{revolutions}:{cycles} is too high an orbit to repeat. Ask for more revolutions per cycle."
            )
        return min(found, key=lambda action: abs(action - kepler)) ** 2 * self._length_km

    def circulation(self, elements: OrbitElements) -> tuple[float, float, float, float] | None:
        """Roughly, over one turn of the periapsis: days, turns of the node and of the latitude, mean inclination.

        None if the periapsis librates.
        """
        action, polar, x, y = (start := to_canonical(self.model, elements))[:4].tolist()
        potential = partial(disturbing_function, self.order, self._j2, action, polar)
        if not (path := quarter(potential, x, y, 1 - (polar / action) ** 2)):
            return self._integrated_circulation(start)
        _, rising, *angles = self._flow([action + 0 * path.x, polar, path.x, path.y])[2:]
        times = 4 * path.widths / np.abs(rising)
        node, latitude = (angles @ times / math.tau).tolist()
        inclination = np.average(np.arccos(polar / action / np.sqrt(1 - path.x**2 - path.y**2)), weights=times)
        return float(times.sum() / self._day), node, latitude, math.degrees(inclination)

    def _integrated_circulation(self, start: Array) -> tuple[float, float, float, float] | None:
        path = self._across_two_axes(start, _ROUGH, dense_output=True)
        if path is None or not _on_different_axes(*path.y_events[0]):
            return None
        (begin, end), (one, other) = path.t_events[0].tolist(), path.y_events[0]
        node, latitude = 4 * (other - one)[4:] / math.tau
        points = path.sol(np.linspace(begin, end, 41)[1::2]).T
        inclination = float(np.mean([from_canonical(self.model, point).inclination_deg for point in points]))
        return 4 * (end - begin) / self._day, node, latitude, inclination

    def _slope(self, variables: Any, index: int) -> Any:
        arguments = [value + 1j * COMPLEX_STEP * (k == index) for k, value in enumerate(variables[:4])]
        return disturbing_function(self.order, self._j2, *arguments).imag / COMPLEX_STEP

    def _curvature(self, action: Any, polar: Any, e: Any, axis: int) -> Any:
        """The slope along one axis of the eccentricity plane, over the distance along it."""
        return self._slope([action, polar, e * (axis == 2), e * (axis == 3)], axis) / e

    def _flow(self, variables: Any) -> Array:
        """Hamilton's equations in the variables of `to_canonical`."""
        action, _, x, y = variables[:4]
        by_action, by_polar, by_x, by_y = (self._slope(variables, index) for index in range(4))
        eta = np.sqrt(1 - x * x - y * y)
        latitude = action**-3 - by_action + (x * by_x + y * by_y) * eta / (action * (1 + eta))
        return np.array([0 * action, 0 * action, -eta * by_y / action, eta * by_x / action, -1 - by_polar, latitude])

    def _solve(self, start: Array, duration: float, rtol: float = 1e-12, **options: Any) -> Any:
        def flow(_: float, variables: Array) -> Array:
            if variables[2] ** 2 + variables[3] ** 2 >= 1 - 1e-9:
                return variables * math.nan  # a step that merely overshot is then tried again, shorter
            return self._flow(variables.tolist())

        atol = rtol * np.array([1, 1, 1e-6, 1e-6, 1e3, 1e3])
        solution = scipy.integrate.solve_ivp(flow, (0, duration), start, "DOP853", rtol=rtol, atol=atol, **options)
        if not solution.success:
            raise InputError("the eccentricity grows to 1, beyond the averaged theory. Incline the orbit less.")
        return solution

    def _across_two_axes(self, start: Array, rtol: float = 1e-12, **options: Any) -> Any:
        """The solution until it has twice crossed an axis, which are its events. None at an equilibrium."""
        e, scale = math.hypot(start[2], start[3]), start[0] ** 3
        if (speed := math.hypot(*self._flow(start)[2:4])) <= 1e-9 * e * scale:
            return None

        def crossing(_: float, variables: Array) -> float:
            return variables[2] * variables[3]

        crossing.terminal = 2  # type: ignore[attr-defined]
        # From a start on an axis, the solver's own first step is thousands of times too short.
        first_step = 0.2 / max(speed / e, scale)
        solution = self._solve(start, _LONGEST / scale, rtol, events=crossing, first_step=first_step, **options)
        return solution if len(solution.t_events[0]) == 2 else None


def tide_per_revolution_km2_s2(model: Model, elements: OrbitElements) -> float:
    """The tide's potential averaged over the orbiter's revolution alone, at the node that the elements give."""
    e, shape = elements.eccentricity, replace(elements, eccentricity=0.0, mean_anomaly_deg=0.0)
    # The x components of the semi-major axis, and of the same length a quarter turn on.
    major, minor = (replace(shape, mean_anomaly_deg=angle).state(model)[0] for angle in (0.0, 90.0))
    mean_x2 = (major**2 * (1 + 4 * e * e) + minor**2 * (1 - e * e)) / 2
    return model.rate_rad_s**2 * (3 * mean_x2 - elements.semi_major_axis_km**2 * (1 + 1.5 * e * e)) / 2


def _on_different_axes(one: Array, other: Array) -> bool:
    return (abs(one[2]) < abs(one[3])) != (abs(other[2]) < abs(other[3]))
