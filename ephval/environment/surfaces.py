"""What a run can hit: one interface for impact, altitude and the place of a site."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ephval.dynamics import ellipsoid, events, propagation
from ephval.dynamics.ellipsoid import Radii
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table, in_axes
from ephval.units import Array


class Extreme(NamedTuple):
    time: float
    altitude: float


@dataclass(frozen=True)
class Surface(ABC):
    """`axes` are the body's x and z axes. Positions are relative to its centre, in J2000 axes."""

    radii: Radii  # of the ellipsoid that it is, or is nearest to

    @property
    def radius(self) -> float:
        """Of the sphere that designs and apsides go by."""
        return max(self.radii)

    @property
    def datum(self) -> "Surface":
        """The same without its relief."""
        return self

    @property
    def outer_radius(self) -> float:
        """No ground lies beyond it."""
        return self.radius

    @property
    @abstractmethod
    def inner_radius(self) -> float:
        """Whatever comes so near has hit the ground."""

    @abstractmethod
    def altitudes(self, positions: Array, times: Array, axes: Table | None, epoch: float) -> Array: ...

    @abstractmethod
    def profile(self, arc: Arc, ranges: Ranges, axes: Table | None, epoch: float) -> Ranges:
        """An arc's altitudes above the datum, between which they are monotonic, given its ranges from the centre."""

    @abstractmethod
    def impact(self, arc: Arc, profile: Ranges, axes: Table | None, epoch: float) -> float | None:
        """When an arc that stays beyond the inner radius first meets the ground."""

    def extreme(self, arc: Arc, profile: Ranges, axes: Table | None, epoch: float, sign: int) -> Extreme:
        """The least altitude of an arc, or for a sign of -1 the greatest."""
        index = (sign * profile.distances).argmin()
        return Extreme(float(profile.times[index]), float(profile.distances[index]))

    def site(self, direction: Array) -> tuple[Array, Array]:
        """The place on the ground in a direction of the body's axes, and the unit vertical there."""
        up = direction / np.square(self.radii)
        return direction / np.linalg.norm(direction / self.radii), up / np.linalg.norm(up)


class Sphere(Surface):
    @classmethod
    def of(cls, radius: float) -> "Sphere":
        return cls((radius, radius, radius))

    @property
    def inner_radius(self) -> float:
        return self.radius

    def altitudes(self, positions: Array, times: Array, axes: Table | None, epoch: float) -> Array:
        return np.sqrt(np.einsum("ij,ij->i", positions, positions)) - self.radius

    def profile(self, arc: Arc, ranges: Ranges, axes: Table | None, epoch: float) -> Ranges:
        return replace(ranges, distances=ranges.distances - self.radius)

    def impact(self, arc: Arc, profile: Ranges, axes: Table | None, epoch: float) -> None:
        return None


class Ellipsoid(Surface):
    @property
    def inner_radius(self) -> float:
        return (1 - 1e-6) * min(self.radii)

    def altitudes(self, positions: Array, times: Array, axes: Table | None, epoch: float) -> Array:
        return ellipsoid.altitudes(self.radii, in_axes(axes, positions, times, epoch))

    def profile(self, arc: Arc, ranges: Ranges, axes: Table | None, epoch: float) -> Ranges:
        assert axes is not None
        turns = arc.within(events.altitude_turns(arc.table, self.radii, arc.clipped(axes, epoch).with_rates(), epoch))
        times = np.concatenate([[arc.begin], turns.times, [arc.duration]])
        altitudes = self.altitudes(positions := arc.states(times)[:, :3], times, axes, epoch)
        return Ranges(times, positions, altitudes, propagation.dips(altitudes, self.radius))

    def impact(self, arc: Arc, profile: Ranges, axes: Table | None, epoch: float) -> float | None:
        assert axes is not None
        if not len(below := np.flatnonzero(profile.distances[1:] < 0)):
            return None
        before, after = profile.times[below[0] : below[0] + 2]
        return events.ellipsoid_crossing(arc.table, self.radii, before, after, axes, epoch)
