"""The axes that tie a design to the ephemeris, and the tabulated axes of bodies."""

import numpy as np

from ephval.ephemeris.bodies import Body, parent_of
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.coverage import merged
from ephval.ephemeris.sampling import Source
from ephval.errors import InputError
from ephval.units import Array

_DIFFERENCE_S = 1.0


def to_j2000(ephemeris: Ephemeris, body: Body, axes: str, rotating: bool, times: Array) -> Array:
    """Matrices [time, 6, 6] that take a state in "body", "orbit" or "j2000" axes to J2000 axes."""
    if axes == "j2000":
        return np.tile(np.eye(6), (len(times), 1, 1))
    transforms = (
        ephemeris.state_transforms(ephemeris.frame(body), times)
        if axes == "body"
        else _orbit_axes(ephemeris, body, times)
    )
    if not rotating:
        transforms[:, 3:, :3] = 0.0
    return transforms


def parent(ephemeris: Ephemeris, body: Body) -> Body:
    if (number := parent_of(body.id)) is None:
        raise InputError(f'{body.name} orbits nothing. Use axes = "body" or "j2000".')
    return ephemeris.body(number)


def distances_from_parent(ephemeris: Ephemeris, body: Body, times: Array) -> Array:
    ephemeris.require(planet := parent(ephemeris, body), body, np.column_stack([times, times]))
    key = (body, times.tobytes())
    return ephemeris.recall("distances", key, lambda: np.linalg.norm(ephemeris.positions(planet, body, times), axis=1))


def orbit_plane_source(ephemeris: Ephemeris, body: Body) -> Source:
    """The x and z of the "orbit" axes."""
    planet = parent(ephemeris, body)

    def axes(times: Array) -> Array:
        position, velocity = np.hsplit(ephemeris.states(body, planet, times), 2)
        x_and_z = np.stack([position, np.cross(position, velocity)], axis=1)
        return x_and_z / np.linalg.norm(x_and_z, axis=-1, keepdims=True)

    return axes


def _orbit_axes(ephemeris: Ephemeris, body: Body, times: Array) -> Array:
    """+x from the planet through the moon, and +z along the moon's orbital momentum."""
    planet = parent(ephemeris, body)
    ephemeris.require(body, planet, np.column_stack([times, times]))
    position, velocity = np.hsplit(ephemeris.states(body, planet, times), 2)
    momentum = np.cross(position, velocity)
    distance, size = (np.linalg.norm(vector, axis=1, keepdims=True) for vector in (position, momentum))
    x, z = position / distance, momentum / size
    # The axes turn about z with the moon, and about x as forces out of the plane tilt its orbit.
    tilting = np.sum(_acceleration(ephemeris, body, planet, times) * z, axis=1, keepdims=True)
    spin = z * size / distance**2 + x * tilting * distance / size
    rotation = np.stack([x, np.cross(z, x), z], axis=-1)
    transforms = np.zeros((len(times), 6, 6))
    transforms[:, :3, :3] = transforms[:, 3:, 3:] = rotation
    transforms[:, 3:, :3] = np.cross(spin[:, :, None], rotation, axis=1)
    return transforms


def _acceleration(ephemeris: Ephemeris, body: Body, planet: Body, times: Array) -> Array:
    """By differences of velocity, one-sided where the kernels end."""
    covered = np.array(merged(ephemeris.coverage.pieces(body.id, planet.id)))
    first, last = covered[np.searchsorted(covered[:, 0], times, side="right") - 1].T
    before, after = np.maximum(times - _DIFFERENCE_S, first), np.minimum(times + _DIFFERENCE_S, last)
    change = ephemeris.states(body, planet, after) - ephemeris.states(body, planet, before)
    return change[:, 3:] / (after - before)[:, None]


def spin_source(ephemeris: Ephemeris, frame: str) -> Source:
    """A frame's angular velocity."""

    def spin(times: Array) -> Array:
        transforms = ephemeris.state_transforms(frame, times)
        return (transforms[:, 3:, :3] @ transforms[:, :3, :3].mT)[:, None, [2, 0, 1], [1, 2, 0]]

    return spin


def turned(x: float, y: float, z: float) -> Array:
    """The axes, as rows, after turns about x, then y, then z."""
    cos, sin = np.cos([x, y, z]), np.sin([x, y, z])
    about_x = [[1, 0, 0], [0, cos[0], sin[0]], [0, -sin[0], cos[0]]]
    about_y = [[cos[1], 0, -sin[1]], [0, 1, 0], [sin[1], 0, cos[1]]]
    return np.array([[cos[2], sin[2], 0], [-sin[2], cos[2], 0], [0, 0, 1]]) @ about_y @ about_x


def axes_source(
    ephemeris: Ephemeris, frame: str, spinning: bool = True, turn: tuple[float, float, float] | None = None
) -> Source:
    """The x and z axes of a frame, after a fixed `turn`. Without `spinning`, x is any slow direction in the equator."""

    def axes(times: Array) -> Array:
        x_and_z = (
            ephemeris.rotations(frame, times)[:, ::2]
            if turn is None
            else turned(*turn)[::2] @ ephemeris.rotations(frame, times)
        )
        if not spinning:
            # J2000's x axis, carried along the shortest turn from the nearer celestial pole to this pole.
            px, py, pz = x_and_z[:, 1].T.copy()
            side = np.where(pz > -0.9, 1.0, -1.0)
            x_and_z[:, 0] = np.column_stack([1 - px * px / (1 + side * pz), -px * py / (1 + side * pz), -side * px])
        return x_and_z

    return axes
