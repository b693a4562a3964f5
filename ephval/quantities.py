"""The one registry of what can be measured along a run: for `Result.states`, `range` checks and pictures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from ephval.elements import Elements
from ephval.units import DAY_S, STATE_COLUMNS, Array


class Samples(Protocol):
    """A path at some times. Vectors are rows, in J2000 axes unless they are fixed in the body."""

    times: Array
    states: Array
    gm: float

    @property
    def altitudes(self) -> Array: ...
    @property
    def fixed(self) -> Array: ...
    @property
    def elements(self) -> Elements: ...
    @property
    def sun(self) -> Array: ...
    @property
    def hour_angles(self) -> Array: ...
    @property
    def planet(self) -> Array: ...
    @property
    def masses(self) -> Array: ...
    @property
    def radius(self) -> float: ...


@dataclass(frozen=True)
class Quantity:
    """Its name ends in its unit."""

    of: Callable[[Samples], Array]
    needs: tuple[Literal["equator", "sun", "planet", "orbit plane"], ...] = ()
    wraps: tuple[float, float] | None = None  # the ends of a whole turn
    slow: bool = False  # its extremes are those of the orbit's shape, wherever along it the run is


def _component(name: str, index: int) -> Callable[[Samples], Array]:
    return lambda samples: getattr(samples, name)[:, index]


def _angle(element: str, wraps: tuple[float, float] | None = (-180.0, 180.0)) -> Quantity:
    return Quantity(
        lambda samples: np.degrees(getattr(samples.elements, element)),
        ("orbit plane",),
        wraps,
        element != "true_anomaly",
    )


def _elevation_deg(directions: Array, poles: Array) -> Array:
    across = np.linalg.norm(np.cross(directions, poles), axis=1)
    return np.degrees(np.arctan2(np.einsum("ij,ij->i", directions, poles), across))


def _beta_deg(samples: Samples) -> Array:
    return _elevation_deg(samples.sun, np.cross(samples.states[:, :3], samples.states[:, 3:]))


def _closed(samples: Samples) -> Array:
    """The semi-major axis, or NaN on a hyperbola."""
    return np.where((size := samples.elements.semi_major_axis) > 0, size, np.nan)


def _periapsis(samples: Samples) -> Array:
    e, anomaly = samples.elements.eccentricity, samples.elements.true_anomaly
    return np.linalg.norm(samples.states[:, :3], axis=1) * (1 + e * np.cos(anomaly)) / (1 + e) - samples.radius


def _apoapsis(samples: Samples) -> Array:
    return _closed(samples) * (1 + samples.elements.eccentricity) - samples.radius


QUANTITIES = {
    "time_days": Quantity(lambda s: s.times / DAY_S),
    **{name: Quantity(_component("states", k)) for k, name in enumerate(STATE_COLUMNS)},
    "altitude_km": Quantity(lambda s: s.altitudes, slow=True),
    "latitude_deg": Quantity(lambda s: np.degrees(np.arctan2(s.fixed[:, 2], np.hypot(*s.fixed.T[:2]))), ("equator",)),
    "longitude_deg": Quantity(lambda s: np.degrees(np.arctan2(*s.fixed.T[1::-1])), ("equator",), (-180.0, 180.0)),
    **{f"body_{axis}_km": Quantity(_component("fixed", k), ("equator",)) for k, axis in enumerate("xyz")},
    "semi_major_axis_km": Quantity(lambda s: s.elements.semi_major_axis, ("orbit plane",), slow=True),
    "eccentricity": Quantity(lambda s: s.elements.eccentricity, ("orbit plane",), slow=True),
    "inclination_deg": _angle("inclination", None),
    **{f"{element}_deg": _angle(element) for element in ("node", "argument_of_periapsis", "true_anomaly")},
    "beta_deg": Quantity(_beta_deg, ("sun", "orbit plane"), slow=True),
    "sun_elevation_deg": Quantity(lambda s: _elevation_deg(s.sun, s.states[:, :3]), ("sun",)),
    "local_time_h": Quantity(lambda s: 12 + np.degrees(s.hour_angles) / 15, ("sun", "equator"), (0.0, 24.0)),
    "periapsis_altitude_km": Quantity(_periapsis, slow=True),
    "apoapsis_altitude_km": Quantity(_apoapsis, slow=True),
    "period_h": Quantity(lambda s: 2 * np.pi * np.sqrt(_closed(s) ** 3 / s.gm) / 3600, slow=True),
    "speed_km_s": Quantity(lambda s: np.linalg.norm(s.states[:, 3:], axis=1), slow=True),
    "planet_distance_km": Quantity(lambda s: np.linalg.norm(s.states[:, :3] - s.planet, axis=1), ("planet",)),
    "mass_kg": Quantity(lambda s: s.masses, slow=True),
}
