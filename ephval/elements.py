"""Classical orbital elements, to and from states (Vallado, Fundamentals of Astrodynamics, section 2.5)."""

import math
from typing import NamedTuple

import numpy as np

from ephval.units import Array


class Elements(NamedTuple):
    """Osculating elements of many states, in km and radians."""

    semi_major_axis: Array
    eccentricity: Array
    inclination: Array
    node: Array
    argument_of_periapsis: Array
    true_anomaly: Array


def state_from_elements(
    gm: float, a: float, e: float, inclination: float, node: float, periapsis: float, anomaly: float
) -> Array:
    """Position and velocity at a true anomaly."""
    semi_latus = a * (1 - e * e)
    toward_node = np.array([math.cos(node), math.sin(node), 0.0])
    ahead = np.array([-math.sin(node), math.cos(node), 0.0]) * math.cos(inclination)
    ahead[2] = math.sin(inclination)
    latitude = periapsis + anomaly
    radial = toward_node * math.cos(latitude) + ahead * math.sin(latitude)
    transverse = ahead * math.cos(latitude) - toward_node * math.sin(latitude)
    closeness = 1 + e * math.cos(anomaly)
    velocity = math.sqrt(gm / semi_latus) * (e * math.sin(anomaly) * radial + closeness * transverse)
    return np.concatenate([semi_latus / closeness * radial, velocity])


def elements_from_states(gm: float, states: Array) -> Elements:
    """Elements of states shaped (..., 6). An equatorial orbit has its node on +x."""
    x, y, z, vx, vy, vz = np.moveaxis(states, -1, 0)
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    radius = np.sqrt(x * x + y * y + z * z)
    tilted = np.sqrt(hx * hx + hy * hy)
    momentum = np.sqrt(tilted * tilted + hz * hz)
    equatorial = tilted <= 1e-14 * momentum
    nx, ny = np.where(equatorial, 1.0, -hy), np.where(equatorial, 0.0, hx)
    latitude = np.arctan2(np.where(equatorial, y * np.sign(hz), z * momentum), np.where(equatorial, x, x * nx + y * ny))
    e_cos = momentum * momentum / (gm * radius) - 1
    e_sin = (x * vx + y * vy + z * vz) * momentum / (gm * radius)
    anomaly = np.arctan2(e_sin, e_cos)
    return Elements(
        semi_major_axis=1 / (2 / radius - (vx * vx + vy * vy + vz * vz) / gm),
        eccentricity=np.sqrt(e_cos * e_cos + e_sin * e_sin),
        inclination=np.arctan2(tilted, hz),
        node=np.arctan2(ny, nx),
        argument_of_periapsis=wrapped(latitude - anomaly),
        true_anomaly=anomaly,
    )


def local_axes(states: Array, name: str) -> Array:
    """The "rtn" or "vnb" axes of states [..., 6], as rows. NaN where the motion is radial."""
    position, velocity = states[..., :3], states[..., 3:]
    lead, normal = position if name == "rtn" else velocity, np.cross(position, velocity)
    radial = np.linalg.norm(normal, axis=-1) <= 1e-12 * np.abs(np.sum(position * velocity, axis=-1))
    rows = [lead, np.cross(normal, lead), normal] if name == "rtn" else [lead, normal, np.cross(lead, normal)]
    axes = np.where(radial[..., None, None], np.nan, np.stack(rows, axis=-2))
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


def true_anomaly(mean_anomaly: float, e: float) -> float:
    """Solve Kepler's equation by Newton's method, which converges for any ellipse from pi."""
    if e > 1:
        return _on_hyperbola(mean_anomaly, e)
    mean_anomaly %= math.tau
    eccentric = math.pi
    for _ in range(100):
        step = (eccentric - e * math.sin(eccentric) - mean_anomaly) / (1 - e * math.cos(eccentric))
        eccentric -= step
        if abs(step) < 1e-15:
            break
    half = eccentric / 2
    return 2 * math.atan2(math.sqrt(1 + e) * math.sin(half), math.sqrt(1 - e) * math.cos(half))


def mean_anomaly(anomaly: float, e: float) -> float:
    """From the true anomaly on an ellipse."""
    eccentric = math.atan2(math.sqrt(max(1 - e * e, 0)) * math.sin(anomaly), e + math.cos(anomaly))
    return eccentric - e * math.sin(eccentric)


def _on_hyperbola(mean_anomaly: float, e: float) -> float:
    """e sinh H - H is convex, so Newton's method falls steadily from this guess, which lies beyond the root."""
    hyperbolic = math.asinh(abs(mean_anomaly) / (e - 1))
    for _ in range(200):
        step = (e * math.sinh(hyperbolic) - hyperbolic - abs(mean_anomaly)) / (e * math.cosh(hyperbolic) - 1)
        hyperbolic -= step
        if step < 1e-15:
            break
    return math.copysign(2 * math.atan(math.sqrt((e + 1) / (e - 1)) * math.tanh(hyperbolic / 2)), mean_anomaly)


def wrapped(angles: Array) -> Array:
    """The same angles, between -pi and pi."""
    return angles - math.tau * np.rint(angles / math.tau)
