"""The forces that runs feel and the bodies that they are measured against, as tables."""

from dataclasses import dataclass, replace

import numpy as np

from ephval.dynamics import events
from ephval.dynamics.drag import Air
from ephval.dynamics.forces import Forces
from ephval.dynamics.propagation import Arc, propagate
from ephval.dynamics.tables import Table
from ephval.environment.bodies import TabulatedBody
from ephval.environment.surfaces import Ellipsoid, Sphere, Surface
from ephval.environment.terrain import Terrain
from ephval.ephemeris import frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.sampling import tabulate
from ephval.units import Array


def path_of(ephemeris: Ephemeris, body: Body, central: Body, spans: Array) -> Table:
    def sampled() -> Table:
        seams = ephemeris.require(body, central, spans)
        return tabulate(lambda times: ephemeris.positions(body, central, times)[:, None], spans, seams).with_rate()

    return ephemeris.recall("path", (body, central, spans.tobytes()), sampled)


def axes_of(ephemeris: Ephemeris, frame: str, spans: Array) -> Table:
    source, key = frames.axes_source(ephemeris, frame), (frame, spans.tobytes())
    return ephemeris.recall("axes", key, lambda: tabulate(source, spans, ephemeris.orientation_seams()))


def orbit_plane_of(ephemeris: Ephemeris, body: Body, spans: Array) -> Table:
    source, seams = (
        frames.orbit_plane_source(ephemeris, body),
        ephemeris.require(body, frames.parent(ephemeris, body), spans),
    )
    return ephemeris.recall("orbit plane", (body, spans.tobytes()), lambda: tabulate(source, spans, seams))


def tabulate_body(ephemeris: Ephemeris, body: Body, central: Body, spans: Array, surface: Surface) -> TabulatedBody:
    path = events.CENTRE if body == central else path_of(ephemeris, body, central, spans)
    frame = surface.frame if isinstance(surface, Terrain) else ephemeris.default_frame(body)
    axes = axes_of(ephemeris, frame, spans) if frame else None
    return TabulatedBody(body.name, surface, path, axes)


def surface_of(ephemeris: Ephemeris, body: Body, shaped: bool) -> Surface:
    """The kernels' ellipsoid if `shaped` and they can turn it, or else the sphere around that."""
    radii = ephemeris.radii(body) or (0.0, 0.0, 0.0)
    return (
        Ellipsoid(radii)
        if shaped and min(radii) < max(radii) and ephemeris.default_frame(body)
        else Sphere.of(max(radii))
    )


@dataclass(frozen=True)
class Obstacle:
    """A third body that a run could hit, if it strays at least `reach` from the central body."""

    name: str
    radius: float
    slot: int
    reach: float


def obstacles(ephemeris: Ephemeris, third_bodies: list[Body], table: Table) -> list[Obstacle]:
    times = np.linspace(table.spans[:, 0], table.spans[:, 1], 9, axis=1)[:, :-1].ravel()
    nearest = np.linalg.norm(table.at(times), axis=-1).min(axis=0)
    # Half the sampled distance leaves room for whatever the samples missed.
    return [
        Obstacle(body.name, radius, slot, nearest[slot] / 2 - radius)
        for slot, body in enumerate(third_bodies)
        if (radius := ephemeris.radius(body))
    ]


@dataclass(frozen=True)
class Environment:
    """All that runs need to know of the ephemeris, as plain tables."""

    forces: Forces
    central: TabulatedBody
    plane: Table  # the x and z axes that elements refer to
    watched: dict[str, TabulatedBody]  # other bodies that checks name
    obstacles: list[Obstacle]
    tolerance: float
    sun: Table | None = None  # its position, where the kernels give it
    planet: Table | None = None  # likewise, of what the central body orbits

    def without_air(self) -> "Environment":
        return replace(self, forces=self.forces._replace(air=Air()))

    def coast(
        self, state: Array, epoch: float, begin: float, end: float, inner: float = 0.0, outer: float = np.inf
    ) -> Arc:
        """From one time past the epoch to another. It stops soon after leaving the two radii."""
        return propagate(self.forces, state, end, epoch, self.tolerance, inner, outer, begin)
