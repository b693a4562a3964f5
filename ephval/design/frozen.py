"""Frozen orbits under the planet's tide and all the moon's zonal harmonics.

The averaged theory has J2. The other zonals are averaged by quadrature in the true anomaly, which is exact for them
(Cook, Planetary and Space Science 14, 1966). All are symmetric about the plane of the poles and the periapsis, so
frozen orbits lie where the slope along e sin w vanishes, at w = 90 or 270 degrees.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ephval.design.hamiltonian import COMPLEX_STEP, disturbing_function
from ephval.design.mean import OrbitElements
from ephval.design.model import Model
from ephval.design.roots import roots

_CIRCLE = 1e-9  # an eccentricity
_LOW_DEGREE = 8  # beyond this, a series is not followed below the surface


class Frozen(NamedTuple):
    mean: OrbitElements
    stable: bool
    periapsis_altitude_km: float


class FrozenOrbits:
    """Those of one mean semi-major axis. The moon's equator is taken to lie in its orbit plane."""

    def __init__(self, model: Model, semi_major_axis_km: float, order: int = 6) -> None:
        self._model, self._size, self._order = model, semi_major_axis_km, order
        self._action, self._j2, self._zonals = math.sqrt(semi_major_axis_km / model.hill_length_km), 0.0, np.zeros(3)
        if field := model.gravity:
            degrees, pole = np.arange(field.degree + 1), -1 if model.pole_reversed else 1
            self._j2 = field.j2 * (field.radius_km / model.hill_length_km) ** 2
            scales = np.sqrt(2 * degrees + 1) * (pole * field.radius_km / semi_major_axis_km) ** degrees
            self._zonals = np.append(np.zeros(3), (field.c[:, 0] * scales)[3:])

    def at_inclination(self, inclination_deg: float) -> list[Frozen]:
        """The least eccentric first; of twins, the one with its periapsis at 90 degrees."""
        cosine = math.cos(math.radians(inclination_deg))
        most = 0.99 if len(self._zonals) <= _LOW_DEGREE + 1 else max(1 - self._model.radius_km / self._size, 1e-3)
        grid = most * np.sin(np.linspace(-math.pi / 2, math.pi / 2, 200)) ** 3
        if abs(cosine) == 1:  # no periapsis lies north or south
            return [self._frozen(0.0, inclination_deg)]
        found = roots(lambda y: self._slope(cosine * np.sqrt(1 - y * y), 0 * y, y, 1), grid)
        return [self._frozen(y, inclination_deg) for y in sorted(found, key=lambda y: (round(abs(y), 9), -y))]

    def at_eccentricity(self, eccentricity: float) -> list[Frozen]:
        """The prograde ones, those with their periapsis at 90 degrees first."""
        eta, found = math.sqrt(1 - eccentricity**2), []
        for y in (eccentricity, -eccentricity):
            tilts = roots(
                lambda i, y=y: self._slope(eta * np.cos(i), 0 * i, y + 0 * i, 1), np.linspace(0.01, math.pi / 2, 200)
            )
            found += [self._frozen(y, math.degrees(tilt)) for tilt in tilts]
        return found

    def _frozen(self, y: float, inclination_deg: float) -> Frozen:
        y = y if abs(y) > _CIRCLE else 0.0
        mean = OrbitElements(self._size, abs(y), inclination_deg, 0.0, 270.0 if y < 0 else 90.0 * (y > 0))
        sigma, step = math.cos(math.radians(np.clip(inclination_deg, 0.1, 179.9))) * math.sqrt(1 - y * y), 1e-6
        steps = np.array([-step, step])
        along_node, across = np.diff(
            [self._slope(sigma, steps, y + 0 * steps, 0), self._slope(sigma, 0 * steps, y + steps, 1)]
        )
        return Frozen(mean, bool(along_node * across > 0), self._size * (1 - abs(y)) - self._model.radius_km)

    def _slope(self, sigma: Any, x: Any, y: Any, axis: int) -> Any:
        """Of the disturbing function along e cos w or e sin w, at a constant sigma = sqrt(1 - e^2) cos i."""
        x, y = x + 1j * COMPLEX_STEP * (axis == 0), y + 1j * COMPLEX_STEP * (axis == 1)
        tide = disturbing_function(self._order, self._j2, self._action, self._action * sigma, x, y)
        return (tide + self._higher_zonals(sigma, x, y)).imag / COMPLEX_STEP

    def _higher_zonals(self, sigma: Any, x: Any, y: Any) -> Any:
        if not self._zonals.any():
            return 0.0
        sigma, x, y = (np.asarray(value)[..., None] for value in (sigma, x, y))
        latitudes, eta2 = np.linspace(0, math.tau, 2 * len(self._zonals) + 2, endpoint=False), 1 - x * x - y * y
        nearness = (1 + x * np.cos(latitudes) + y * np.sin(latitudes)) / eta2  # a / r
        sine = np.sqrt(1 - sigma**2 / eta2) * np.sin(latitudes)
        # Legendre's recurrence, on P_n (a / r)^n.
        total, previous, current = 0.0, 1.0, sine * nearness
        for n in range(2, len(self._zonals)):
            previous, current = current, ((2 * n - 1) * sine * current - (n - 1) * nearness * previous) * nearness / n
            total += self._zonals[n] * current
        return (total / nearness / np.sqrt(eta2)).mean(axis=-1) / self._action**2
