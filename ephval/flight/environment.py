"""The forces that runs feel and the bodies that they are measured against, as tables."""

from dataclasses import dataclass

import numpy as np

from ephval.dynamics import events
from ephval.dynamics.forces import Forces
from ephval.dynamics.propagation import Arc, propagate
from ephval.dynamics.tables import Table
from ephval.ephemeris import frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.sampling import tabulate
from ephval.ephemeris.sky import Sky
from ephval.units import Array


@dataclass(frozen=True)
class TabulatedBody:
    name: str
    radius: float
    path: Table  # position and velocity relative to the central body
    axes: Table | None = None  # its x and z axes; some bodies have no rotation model

    def fixed(self, vectors: Array, times: Array, epoch: float) -> Array:
        """Positions [n, 3] or states [n, 6] in the body's axes, frozen at each time."""
        if self.axes is None:
            return np.full_like(vectors, np.nan)
        return in_axes(self.axes, vectors, times, epoch)

    def coordinates(self, offsets: Array, times: Array, epoch: float) -> tuple[Array, Array]:
        """Planetocentric latitude, and east longitude from -pi to pi, of positions relative to the body."""
        x, y, z = self.fixed(offsets, times, epoch).T
        return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)


def in_axes(axes: Table, vectors: Array, times: Array, epoch: float) -> Array:
    (xx, xy, xz), (zx, zy, zz) = axes.at(times, epoch).transpose(1, 2, 0)
    rotation = [(xx, xy, xz), (zy * xz - zz * xy, zz * xx - zx * xz, zx * xy - zy * xx), (zx, zy, zz)]
    triples = vectors.T.reshape(vectors.shape[1] // 3, 3, -1)
    return np.array([a * x + b * y + c * z for x, y, z in triples for a, b, c in rotation]).T


def path_of(sky: Sky, body: Body, central: Body, spans: Array) -> Table:
    def sampled() -> Table:
        seams = sky.require(body, central, spans)
        return tabulate(lambda times: sky.positions(body, central, times)[:, None], spans, seams).with_rate()

    return sky.recall("path", (body, central, spans.tobytes()), sampled)


def axes_of(sky: Sky, frame: str, spans: Array) -> Table:
    source, key = frames.axes_source(sky, frame), (frame, spans.tobytes())
    return sky.recall("axes", key, lambda: tabulate(source, spans, sky.orientation_seams()))


def orbit_plane_of(sky: Sky, body: Body, spans: Array) -> Table:
    source, seams = frames.orbit_plane_source(sky, body), sky.require(body, frames.parent(sky, body), spans)
    return sky.recall("orbit plane", (body, spans.tobytes()), lambda: tabulate(source, spans, seams))


def tabulate_body(sky: Sky, body: Body, central: Body, spans: Array, radius: float | None = None) -> TabulatedBody:
    """Tabulate a body's place and orientation."""
    path = events.CENTRE if body == central else path_of(sky, body, central, spans)
    frame = sky.default_frame(body)
    return TabulatedBody(
        body.name, radius or sky.radius(body) or 0.0, path, axes_of(sky, frame, spans) if frame else None
    )


@dataclass(frozen=True)
class Obstacle:
    """A third body that a run could hit, if it strays at least `reach` from the central body."""

    name: str
    radius: float
    slot: int
    reach: float


def obstacles(sky: Sky, third_bodies: list[Body], table: Table) -> list[Obstacle]:
    times = np.linspace(table.spans[:, 0], table.spans[:, 1], 9, axis=1)[:, :-1].ravel()
    nearest = np.linalg.norm(table.at(times), axis=-1).min(axis=0)
    # Half the sampled distance leaves room for whatever the samples missed.
    return [
        Obstacle(body.name, radius, slot, nearest[slot] / 2 - radius)
        for slot, body in enumerate(third_bodies)
        if (radius := sky.radius(body))
    ]


@dataclass(frozen=True)
class Environment:
    """All that runs need to know of the sky, as plain tables."""

    forces: Forces
    central: TabulatedBody
    plane: Table  # the x and z axes that elements refer to
    watched: dict[str, TabulatedBody]  # other bodies that checks name
    obstacles: list[Obstacle]
    tolerance: float

    def coast(
        self, state: Array, epoch: float, begin: float, end: float, inner: float = 0.0, outer: float = np.inf
    ) -> Arc:
        """From one time past the epoch to another. It stops soon after leaving the two radii."""
        return propagate(self.forces, state, end, epoch, self.tolerance, inner, outer, begin)
