"""The shape and tilt of an arc's osculating orbit at many times: those of the elements that repeatability follows."""

from typing import NamedTuple

import numpy as np

from ephval.dynamics.compiler import entry, inlined
from ephval.dynamics.ellipsoid import in_axes
from ephval.dynamics.lanes import (
    WIDTH,
    Vectors,
    components,
    cross,
    dot,
    load,
    padded,
    sqrt,
    store,
    vectors,
    where_positive,
)
from ephval.dynamics.tables import Table, next_batch, slot_value
from ephval.units import Array


class Shapes(NamedTuple):
    eccentricity: Array
    inclination: Array
    from_node: Array  # the eccentricity vector [2, n] in the orbit's plane, whose x axis is the node
    node: Array  # its cosine and sine


def at(arc: Table, times: Array, gm: float, axes: Table, epoch: float) -> Shapes:
    """In axes that are tabulated as x and z, and frozen at each time. An equatorial orbit has its node on +x."""
    found = np.empty((7, len(times) + WIDTH))
    _evaluate(arc, padded(times), float(gm), axes, float(epoch), np.empty((6, found.shape[1])), found)
    found = found[:, : len(times)]
    return Shapes(found[0], np.arctan2(found[1], found[2]), found[3:5], found[5:])


@entry
def _evaluate(arc: Table, times: Array, gm: float, axes: Table, epoch: float, states: Array, found: Array) -> None:
    """In two passes, since a step holds few of the times, and a record of the axes enough to fill the lanes."""
    first, record = 0, 0
    while first + WIDTH < len(times):
        record, count, now = next_batch(arc, 0.0, times, first, record)
        for slot in range(2):
            _put(states, 3 * slot, first, slot_value(arc, record, slot, 0.0, now))
        first += count
    first, record = 0, 0
    while first + WIDTH < len(times):
        record, count, _ = next_batch(axes, epoch, times, first, record)
        now, r, v = load(times[first:], 0), _taken(states, 0, first), _taken(states, 3, first)
        x_axis, z_axis = slot_value(axes, record, 0, epoch, now), slot_value(axes, record, 1, epoch, now)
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


@inlined
def _put(rows: Array, row: int, first: int, value: Vectors) -> None:
    for axis in range(3):
        store(rows[row + axis, first:], 0, components(value)[axis])


@inlined
def _taken(rows: Array, row: int, first: int) -> Vectors:
    return vectors(load(rows[row, first:], 0), load(rows[row + 1, first:], 0), load(rows[row + 2, first:], 0))
