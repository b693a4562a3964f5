"""Starting a repeat track where the Sun stands at the beta angle asked for."""

import math
from dataclasses import replace

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.ephemeris import bodies, frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError
from ephval.units import Array


def starts(orbit: DesignedOrbit, central: Body, epochs: Array, ephemeris: Ephemeris) -> Array:
    """States [start, epoch] in the design's axes; one for all epochs if it names no beta."""
    if orbit.beta_deg is None:
        return orbit.states[:, None]
    return np.stack([at_epoch(orbit, central, epoch, ephemeris).states for epoch in epochs], axis=1)


def at_epoch(orbit: DesignedOrbit, central: Body, epoch: float, ephemeris: Ephemeris) -> DesignedOrbit:
    """Of the two planes with that beta, the one whose ascending node is nearer the Sun."""
    if (beta := orbit.beta_deg) is None or not (periodic := orbit.periodic):
        return orbit
    sun, time = ephemeris.body(bodies.SUN), np.array([epoch])
    ephemeris.require(sun, central, np.array([[epoch, epoch]]))
    toward = ephemeris.positions(sun, central, time)[0]
    placing = frames.to_j2000(ephemeris, central, orbit.axes, orbit.rotating, time)[0]

    def normals(states: Array) -> Array:
        placed = periodic.model.to_axes(states, orbit.axes, orbit.rotating) @ placing.T
        return (momenta := np.cross(placed[:, :3], placed[:, 3:])) / np.linalg.norm(momenta, axis=1, keepdims=True)

    def betas(states: Array) -> Array:
        return np.degrees(np.arcsin((normals(states) @ toward / math.hypot(*toward)).clip(-1, 1)))

    if not (days := list(periodic.zeros_of(lambda states: betas(states) - beta))):
        reached = betas(periodic.samples[1])
        raise InputError(
            f"beta_deg: on {format_epoch(epoch)} this inclination allows {reached.min():.1f}° to {reached.max():.1f}°. "
            "Choose a value between."
        )
    by_day = np.cross(placing[:3, 2], normals(periodic.states(days))) @ toward
    later = periodic.starting_at(days[int(np.argmax(by_day >= min(by_day.max(), 0)))])
    return replace(
        orbit, states=later.model.to_axes([later.state], orbit.axes, orbit.rotating), periodic=later, beta_deg=None
    )
