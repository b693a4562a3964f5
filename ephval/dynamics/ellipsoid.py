"""Altitude above a triaxial ellipsoid, along its normal (Eberly, Distance from a point to an ellipsoid, 2013)."""

import numpy as np

from ephval.dynamics.compiler import compiled, entry, inlined
from ephval.dynamics.lanes import (
    WIDTH,
    Lanes,
    Vectors,
    components,
    cross,
    dot,
    fused,
    load,
    rows,
    sqrt,
    store,
    vectors,
    where_positive,
)
from ephval.units import Array

Radii = tuple[float, float, float]

_MOST_ITERATIONS = 8


@inlined
def in_axes(x_axis: Vectors, z_axis: Vectors, vector: Vectors) -> Vectors:
    return vectors(dot(x_axis, vector), dot(cross(z_axis, x_axis), vector), dot(z_axis, vector))


@inlined
def from_axes(x_axis: Vectors, z_axis: Vectors, vector: Vectors) -> Vectors:
    x, y, z = components(vector)
    return fused(x, x_axis, fused(y, cross(z_axis, x_axis), z * z_axis))


@compiled
def altitude(radii: Radii, position: Vectors) -> tuple[Lanes, Vectors]:
    """Of a position in the ellipsoid's axes, and the upward normal there.

    The foot is a^2 x / (a^2 + t). Newton's method finds t from below, on an equation that is almost linear in it.
    """
    axes, smallest = vectors(*radii), min(radii[0], radii[1], radii[2])
    stretched = axes * position
    t = sqrt(dot(stretched, stretched)) - max(radii[0], radii[1], radii[2]) ** 2
    for _ in range(_MOST_ITERATIONS):
        t = where_positive(t + 0.9 * smallest**2, t, 0.0 * t - 0.9 * smallest**2)  # only deep underground
        spans = axes * axes + t
        foot = stretched / spans
        size = dot(foot, foot)
        t += (sqrt(size) - 1.0) * size / dot(foot, foot / spans)
    normal = position / (axes * axes + t)
    length = sqrt(dot(normal, normal))
    return t * length, normal / length


def altitudes(radii: Radii, positions: Array) -> Array:
    """Of positions [n, 3] in the ellipsoid's axes."""
    batches = -(-len(positions) // WIDTH)
    points, found = rows(batches, 3), rows(batches)
    points[:] = np.resize(positions, (batches, WIDTH, 3)).transpose(0, 2, 1)
    _evaluate(radii, points, found)
    return found.ravel()[: len(positions)]


@entry
def _evaluate(radii: Radii, points: Array, found: Array) -> None:
    for batch in range(len(points)):
        store(found, batch, altitude(radii, load(points, batch))[0])
