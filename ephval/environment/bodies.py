"""A body as runs are measured against it: its path, its axes and its surface."""

import math
from dataclasses import dataclass

import numpy as np

from ephval.dynamics import propagation
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table, in_axes
from ephval.environment.surfaces import Surface
from ephval.units import Array


@dataclass(frozen=True)
class TabulatedBody:
    name: str
    surface: Surface
    path: Table  # position and velocity relative to the central body
    axes: Table | None = None  # its x and z axes; some bodies have no rotation model

    def altitudes(self, offsets: Array, times: Array, epoch: float) -> Array:
        """Of positions relative to the body."""
        return self.surface.altitudes(offsets, times, self.axes, epoch)

    def profile(self, arc: Arc, epoch: float, ranges: Ranges | None = None) -> Ranges:
        """An arc about this body, as distances from the surface's datum."""
        return self.surface.profile(arc, ranges or propagation.ranges(arc), self.axes, epoch)

    @property
    def spin_sense(self) -> float:
        """1 if it turns eastward, as most do, and -1 if not."""
        if self.axes is None:
            return math.nan
        start, end = self.axes.spans[0]
        (x, z), (later, _) = self.axes.at(start + (end - start) * np.array([0.5, 0.501]))
        return math.copysign(1.0, np.cross(x, later) @ z)

    def fixed(self, vectors: Array, times: Array, epoch: float) -> Array:
        return in_axes(self.axes, vectors, times, epoch)

    def coordinates(self, offsets: Array, times: Array, epoch: float) -> tuple[Array, Array]:
        """Planetocentric latitude, and east longitude from -pi to pi, of positions relative to the body."""
        x, y, z = self.fixed(offsets, times, epoch).T
        return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
