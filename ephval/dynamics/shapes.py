"""The shape and tilt of an arc's osculating orbit at many times: those of the elements that repeatability follows."""

from typing import NamedTuple

import numpy as np

from ephval.dynamics.compiler import entry
from ephval.dynamics.ellipsoid import in_axes
from ephval.dynamics.lanes import WIDTH, components, cross, dot, padded, sqrt, store, vectors, where_positive
from ephval.dynamics.tables import Table, next_batch, slot_value, value_at
from ephval.units import Array


class Shapes(NamedTuple):
    eccentricity: Array
    inclination: Array
    from_node: Array  # the eccentricity vector [2, n] in the orbit's plane, whose x axis is the node
    node: Array  # its cosine and sine


def at(arc: Table, times: Array, gm: float, axes: Table, epoch: float) -> Shapes:
    """In axes that are tabulated as x and z, and frozen at each time. An equatorial orbit has its node on +x."""
    found = np.empty((7, len(times) + WIDTH))
    _evaluate(arc, padded(times), float(gm), axes, float(epoch), found)
    found = found[:, : len(times)]
    return Shapes(found[0], np.arctan2(found[1], found[2]), found[3:5], found[5:])


@entry
def _evaluate(arc: Table, times: Array, gm: float, axes: Table, epoch: float, found: Array) -> None:
    first = 0
    while first + WIDTH < len(times):
        record, count, now = next_batch(arc, 0.0, times, first)
        r, v = slot_value(arc, record, 0, 0.0, now), slot_value(arc, record, 1, 0.0, now)
        x_axis, z_axis = value_at(axes, 0, epoch, now), value_at(axes, 1, epoch, now)
        momentum = cross(r, v)
        apse = in_axes(x_axis, z_axis, cross(v, momentum) * (1 / gm) - r * (1.0 / sqrt(dot(r, r))))
        hx, hy, hz = components(in_axes(x_axis, z_axis, momentum))
        tilted, size = sqrt(hx * hx + hy * hy), sqrt(dot(momentum, momentum))
        node = where_positive(tilted - 1e-14 * size, vectors(-hy, hx, 0.0) * (1.0 / tilted), vectors(1.0, 0.0, 0.0))
        ahead = dot(cross(vectors(hx, hy, hz), node), apse) / size
        values = (sqrt(dot(apse, apse)), tilted, hz, dot(node, apse), ahead, *components(node)[:2])
        for row in range(len(values)):
            store(found[row, first:], 0, values[row])  # the next batch overwrites the lanes beyond the count
        first += count
