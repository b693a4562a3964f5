"""An engine of constant thrust, which keeps its direction in fixed axes or in those of the orbit."""

from typing import NamedTuple

import numpy as np

from ephval.dynamics.compiler import compiled, inlined
from ephval.dynamics.lanes import Lanes, Vectors, cross, dot, sqrt, vectors
from ephval.units import Array

AXES = ("j2000", "rtn", "vnb")
_FIXED, _RTN = 0, 1


class Thrust(NamedTuple):
    acceleration: float = 0.0  # at the time `since`; 0 turns it off
    flow: float = 0.0  # the share of the mass at that time that goes in a second
    since: float = 0.0
    axes: int = _FIXED  # by its place in AXES
    aim: Array = np.zeros(9)  # the unit direction, then the state of the body that the axes are about


@inlined
def lightening(thrust: Thrust, times: Lanes) -> Lanes:
    """By how much every acceleration that is a force over the mass has grown."""
    return 1.0 / (1.0 - thrust.flow * (times - thrust.since))


@inlined
def _unit(vector: Vectors) -> Vectors:
    return vector * (1.0 / sqrt(dot(vector, vector)))


@compiled
def push(thrust: Thrust, position: Vectors, velocity: Vectors) -> Vectors:
    """Before the lightening."""
    aim = thrust.aim
    if thrust.axes == _FIXED:
        return thrust.acceleration * vectors(aim[0], aim[1], aim[2])
    r, v = position - vectors(aim[3], aim[4], aim[5]), velocity - vectors(aim[6], aim[7], aim[8])
    normal = _unit(cross(r, v))
    if thrust.axes == _RTN:
        return thrust.acceleration * (aim[0] * _unit(r) + aim[1] * cross(normal, _unit(r)) + aim[2] * normal)
    return thrust.acceleration * (aim[0] * _unit(v) + aim[1] * normal + aim[2] * cross(_unit(v), normal))
