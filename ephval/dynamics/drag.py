"""Drag in air that turns with its body (Montenbruck and Gill, Satellite Orbits, section 3.5)."""

import math
from typing import NamedTuple

import numpy as np

from ephval.dynamics import ellipsoid
from ephval.dynamics.compiler import compiled
from ephval.dynamics.lanes import WIDTH, Lanes, Vectors, cross, dot, lane, load, sqrt
from ephval.units import Array


class Air(NamedTuple):
    strength: float = 0.0  # half the coefficient times the area over the mass, in m3 / (kg km); 0 turns it off
    slot: int = 0  # of the ephemeris: the body's angular velocity, and then for an ellipsoid its x and z axes
    radii: ellipsoid.Radii = (0.0, 0.0, 0.0)  # of the surface that the altitudes count from
    profile: Array = np.zeros((2, 0))  # ascending altitudes, and the logarithm of the density in kg/m3

    @property
    def floor(self) -> float:
        """The distance below which drag stops an orbit within a few radians, and a flight takes very short steps."""
        if not self.strength:
            return 0.0
        altitudes, logs = self.profile
        return min(self.radii) + float(
            np.interp(math.log(self.strength * max(self.radii)), -logs, altitudes, left=-math.inf)
        )


@compiled
def damping(air: Air, slots: Array, position: Vectors, velocity: Vectors, scratch: Array) -> tuple[Lanes, Vectors]:
    """The rate at which drag takes away the velocity through the air, and that velocity."""
    if air.radii[0] == air.radii[1] == air.radii[2]:
        heights = sqrt(dot(position, position)) - air.radii[0]
    else:
        fixed = ellipsoid.in_axes(load(slots, air.slot + 1), load(slots, air.slot + 2), position)
        heights = ellipsoid.altitude(air.radii, fixed)[0]
    levels, logs, layer = air.profile[0], air.profile[1], air.profile.shape[1] - 2
    for node in range(WIDTH):
        height = lane(heights, node)
        while layer > 0 and height < levels[layer]:
            layer -= 1
        while layer < len(levels) - 2 and height > levels[layer + 1]:
            layer += 1
        slope = (logs[layer + 1] - logs[layer]) / (levels[layer + 1] - levels[layer])
        scratch[0, node] = math.exp(logs[layer] + slope * (height - levels[layer]))
    through = velocity - cross(load(slots, air.slot), position)
    return air.strength * load(scratch, 0) * sqrt(dot(through, through)), through
