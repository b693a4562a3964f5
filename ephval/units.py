"""Inside, everything is in km, s and radians, and time is TDB seconds past J2000."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DAY_S = 86400.0
BLOCK_S = 2 * DAY_S  # tables of the ephemeris are cut at multiples of this
AU_KM = 149597870.7  # IAU 2012, resolution B2
J2000_JD = 2451545.0
LIGHT_KM_S = 299_792.458

STATE_COLUMNS = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
_UNITS = {
    "_km3_s2": "km3/s2", "_km_s": "km/s", "_rad_s": "rad/s", "_m_s": "m/s", "_m": "m", "_m2_kg": "m2/kg",
    "_kg_m3": "kg/m3", "_km": "km", "_deg_day": "deg/day", "_deg": "deg", "_days": "day", "_h": "h", "_min": "min",
    "_kg": "kg", "_n": "N", "_s": "s",
}  # fmt: skip


def split_unit(name: str) -> tuple[str, str]:
    """A key or a column without its ending, and the unit that this stands for."""
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    return name.removesuffix(ending), _UNITS.get(ending, "")


def in_days(times: Any) -> Array:
    """Numbers of days, or an astropy quantity of time, as a row."""
    return np.atleast_1d(np.asarray(times.to_value("d") if hasattr(times, "to_value") else times, dtype=float))


def lengths(states: Array) -> Array:
    """Of the position and of the velocity: [..., 6] gives [..., 2]."""
    return np.linalg.norm(states.reshape(*states.shape[:-1], 2, 3), axis=-1)


def sizes_of(states: Array) -> Array:
    """For each component, the length of its vector: the scale that takes its unit away."""
    return np.repeat(lengths(states), 3, axis=-1)
