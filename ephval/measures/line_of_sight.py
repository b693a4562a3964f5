"""When one body hides another from a run."""

from functools import partial
from typing import Literal

import numpy as np

from ephval.dynamics.occultation import LineOfSight
from ephval.environment.scope import Scope
from ephval.ephemeris import advice, bodies, frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.sampling import tabulate
from ephval.errors import InputError
from ephval.measures import intervals
from ephval.mission.flight import Flight
from ephval.units import LIGHT_KM_S, Array

Light = Literal["geometric", "received", "sent"]  # whether it takes no time, or else which way it goes


def nearest_bodies(central: Body, ephemeris: Ephemeris) -> list[Body]:
    """The body orbited, and its planet."""
    return [central, frames.parent(ephemeris, central)] if bodies.is_moon(central.id) else [central]


def past(
    target: Body, target_radius: float, occulter: Body, scope: Scope, surface: float, ephemeris: Ephemeris, light: Light
) -> LineOfSight:
    """The occulter is its kernels' ellipsoid; without a rotation model, the sphere around that."""
    central, spans = scope.central, scope.spans
    if not (radii := ephemeris.radii(occulter) or ((surface,) * 3 if occulter == central else None)):
        raise InputError(
            f"the kernels hold no radii for {occulter.name}. {advice.for_radii(occulter, ephemeris.kernels)}"
        )
    if not (frame := ephemeris.default_frame(occulter) if len(set(radii)) > 1 else None):
        radii = (max(radii),) * 3
    seams = [time for body in (target, occulter) if body != central for time in ephemeris.require(body, central, spans)]

    def place(body: Body, times: Array) -> Array:
        """Where the light passes it, for an observer who moves with the central body."""
        if light == "geometric":
            return ephemeris.positions(body, central, times)
        position, velocity = np.hsplit(ephemeris.states(body, central, times), 2)
        delay = np.linalg.norm(position, axis=1, keepdims=True) / LIGHT_KM_S
        return position + velocity * (delay if light == "sent" else -delay)

    def slots(times: Array) -> Array:
        places = [place(body, times)[:, None] for body in (target, occulter)]
        return np.hstack(
            [*places, frames.axes_source(ephemeris, frame, radii[0] != radii[1])(times)] if frame else places
        )

    key = (target, occulter, light, central, spans.tobytes())
    table = ephemeris.recall(
        "line of sight", key, lambda: tabulate(slots, spans, seams + ephemeris.orientation_seams())
    )
    return LineOfSight(table, (float(radii[0]), float(radii[1]), float(radii[2])), float(target_radius))


def hidden(flight: Flight, lines: list[LineOfSight]) -> Array:
    return intervals.union(
        intervals.below_zero(partial(one.clearances, flight.arc.table, flight.epoch), flight.edges(one.table))
        for one in lines
    )
