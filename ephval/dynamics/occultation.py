"""How far a target's disc stands clear of an ellipsoid's limb, as seen from an arc."""

from typing import NamedTuple

import numpy as np

from ephval.dynamics import ellipsoid
from ephval.dynamics.compiler import entry, inlined
from ephval.dynamics.lanes import Lanes, Vectors, dot, load, spread, sqrt, store, vectors, where_positive
from ephval.dynamics.tables import Table, value_at
from ephval.units import Array


class LineOfSight(NamedTuple):
    table: Table  # the target's position, the occulter's, and the occulter's x and z axes
    radii: ellipsoid.Radii  # the occulter's
    target_radius: float  # to hide any of the target; minus that, to hide all of it

    def clearances(self, arc: Table, epoch: float, times: Array) -> Array:
        """Negative where the target is hidden."""
        found = np.empty_like(times)
        _clearances(self, arc, float(epoch), times, found)
        return found


@inlined
def _unit(vector: Vectors) -> Vectors:
    return vector * (1.0 / sqrt(dot(vector, vector) + 1e-300))


@inlined
def _above_limb(radii: ellipsoid.Radii, centre: Vectors, direction: Vectors) -> Lanes:
    """The sine of a direction's angle above the plane that touches the limb next to it, in the ellipsoid's axes.

    That plane is found where the ellipsoid is scaled to a unit sphere, which keeps planes and tangency.
    """
    shrink = vectors(1 / radii[0], 1 / radii[1], 1 / radii[2])
    inward, ray = _unit(centre * shrink), direction * shrink
    sine = 1.0 / dot(inward, centre * shrink)  # of the sphere's angular radius
    sine = where_positive(sine - 1.0, spread(1.0), sine)
    cosine, outward = sqrt(1.0 - sine * sine), _unit(ray - dot(ray, inward) * inward)
    normal, to_limb = cosine * outward - sine * inward, cosine * inward + sine * outward
    return where_positive(dot(to_limb, ray), dot(_unit(normal * shrink), direction), spread(1.0))


@entry
def _clearances(sight: LineOfSight, arc: Table, epoch: float, times: Array, found: Array) -> None:
    for row in range(len(times)):
        now = load(times, row)
        position = value_at(arc, 0, 0.0, now)
        target, centre = (
            value_at(sight.table, 0, epoch, now) - position,
            value_at(sight.table, 1, epoch, now) - position,
        )
        if sight.radii[0] != sight.radii[1] or sight.radii[1] != sight.radii[2]:
            x, z = value_at(sight.table, 2, epoch, now), value_at(sight.table, 3, epoch, now)
            target, centre = ellipsoid.in_axes(x, z, target), ellipsoid.in_axes(x, z, centre)
        nearness = 1.0 / sqrt(dot(target, target))
        above = _above_limb(sight.radii, centre, target * nearness) - sight.target_radius * nearness
        store(found, row, where_positive(dot(target, target - centre), above, spread(1.0)))
