"""A body as runs are measured against it: its path, its axes and its surface."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ephval.dynamics import ellipsoid, events, propagation
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table
from ephval.units import Array


@dataclass(frozen=True)
class TabulatedBody:
    name: str
    radius: float
    path: Table  # position and velocity relative to the central body
    axes: Table | None = None  # its x and z axes; some bodies have no rotation model
    radii: ellipsoid.Radii | None = None  # where its surface is an ellipsoid. `radius` is then the largest

    def altitudes(self, offsets: Array, times: Array, epoch: float) -> Array:
        """Of positions relative to the body."""
        if self.radii is None:
            return np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) - self.radius
        return ellipsoid.altitudes(self.radii, self.fixed(offsets, times, epoch))

    def altitude_ranges(self, arc: Arc, ranges: Ranges, epoch: float) -> Ranges:
        """An arc about this body as distances from the surface, given those from the centre."""
        if self.radii is None:
            return replace(ranges, distances=ranges.distances - self.radius)
        turns = arc.within(events.altitude_turns(arc.table, self.radii, self._turning(arc, epoch), epoch))
        times = np.concatenate([[0.0], turns.times, [arc.duration]])
        altitudes = self.altitudes(offsets := arc.states(times)[:, :3], times, epoch)
        return Ranges(times, offsets, altitudes, propagation.dips(altitudes, self.radius))

    def landed(self, arc: Arc, ranges: Ranges, epoch: float) -> tuple[Arc, Ranges, Ranges]:
        """An arc up to its first impact on the ellipsoid, with its ranges from the centre and from the surface."""
        altitudes = self.altitude_ranges(arc, ranges, epoch)
        if self.radii is None or not len(below := np.flatnonzero(altitudes.distances[1:] < 0)):
            return arc, ranges, altitudes
        before, after = altitudes.times[below[0] : below[0] + 2]
        assert self.axes is not None
        arc = arc.ending(events.ellipsoid_crossing(arc.table, self.radii, before, after, self.axes, epoch), "impact")
        altitudes = self.altitude_ranges(arc, ranges := propagation.ranges(arc), epoch)
        altitudes.distances[-1] = 0.0
        return arc, ranges, altitudes

    @property
    def shape(self) -> ellipsoid.Radii:
        return self.radii or (self.radius, self.radius, self.radius)

    @property
    def inner_radius(self) -> float:
        """Whatever comes so near has hit the surface."""
        return self.radius if self.radii is None else (1 - 1e-6) * min(self.radii)

    @property
    def spin_sense(self) -> float:
        """1 if it turns eastward, as most do, and -1 if not."""
        if self.axes is None:
            return math.nan
        start, end = self.axes.spans[0]
        (x, z), (later, _) = self.axes.at(start + (end - start) * np.array([0.5, 0.501]))
        return math.copysign(1.0, np.cross(x, later) @ z)

    def _turning(self, arc: Arc, epoch: float) -> Table:
        assert self.axes is not None
        return self.axes.during(*epoch + arc.table.spans[[0, -1], [0, 1]] + [-1, 1]).with_rates()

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
