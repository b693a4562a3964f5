"""The real ground as a surface. Altitudes count along the radius."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table, in_axes
from ephval.environment.surfaces import Extreme, Sphere, Surface
from ephval.terrain import search
from ephval.terrain.ground import Bare, Ground, Raised
from ephval.units import Array

_WITHIN_KM, _GRAZE_KM = 1e-4, 1e-6
_INSIDE_S = 1e-6  # a state may jump where two steps meet
_LEEWAY = 1.25  # for a speed that peaks within a step


@dataclass(frozen=True)
class Terrain(Surface):
    """Its radii are those of the sphere that designs and apsides go by."""

    ground: Ground
    frame: str
    hashes: tuple[tuple[str, str], ...]  # of its files, by name

    @property
    def datum(self) -> Surface:
        return Sphere(self.radii)

    @property
    def is_regional(self) -> bool:
        """Whether its maps lie on a bare ellipsoid."""
        return isinstance(self.ground.layers[0], Bare)

    @property
    def summits(self) -> float:
        return max(layer.summits for layer in self.ground.layers)

    def raised(self) -> "Terrain":
        return replace(self, ground=Ground(tuple(map(Raised, self.ground.layers))))

    @property
    def inner_radius(self) -> float:
        return (1 - 1e-9) * self.ground.lowest

    @property
    def outer_radius(self) -> float:
        return self.ground.highest

    def altitudes(self, positions: Array, times: Array, axes: Table | None, epoch: float) -> Array:
        distances = np.linalg.norm(positions, axis=1)
        directions = in_axes(axes, positions, times, epoch) / distances[:, None]
        return distances - self.ground.radii(np.nan_to_num(directions, nan=math.sqrt(1 / 3)))

    def profile(self, arc: Arc, ranges: Ranges, axes: Table | None, epoch: float) -> Ranges:
        return self.datum.profile(arc, ranges, axes, epoch)

    def impact(self, arc: Arc, profile: Ranges, axes: Table | None, epoch: float) -> float | None:
        if profile.distances.min() + self.radius > self.outer_radius:
            return None
        course = _Course(self.ground, arc, axes, epoch, 1)
        pieces = course.pieces(profile.times, profile.distances + self.radius, 0.0)
        return search.first_below_zero(course.survey, pieces, _GRAZE_KM)

    def extreme(self, arc: Arc, profile: Ranges, axes: Table | None, epoch: float, sign: int) -> Extreme:
        values = sign * self.altitudes(profile.offsets, profile.times, axes, epoch)
        course, start = _Course(self.ground, arc, axes, epoch, sign), int(values.argmin())
        pieces = course.pieces(profile.times, profile.distances + self.radius, values[start] - _WITHIN_KM)
        (best,), (time,) = search.least(course.survey, pieces, values[start : start + 1], _WITHIN_KM)
        return Extreme(float(profile.times[start] if math.isnan(time) else time), sign * float(best))

    def site(self, direction: Array) -> tuple[Array, Array]:
        return direction * self.ground.radii(direction[None])[0], direction


@dataclass
class _Course:
    """An arc over the ground, along which a sign times the altitude is to be least."""

    ground: Ground
    arc: Arc
    axes: Table | None
    epoch: float
    sign: int

    def pieces(self, apsides: Array, distances: Array, best: float) -> search.Pieces:
        """Those that could beat a value, in the order flown. Each is within a step, and between two apsides."""
        sense = math.copysign(1.0, self.arc.duration - self.arc.begin)
        steps = np.sort(sense * self.arc.table.spans[:, 0])
        edges = np.union1d(turns := sense * apsides, steps[(turns[0] < steps) & (steps < turns[-1])])
        ends = self.sign * (distances - (self.ground.highest if self.sign > 0 else self.ground.lowest))
        hopeful = (np.minimum(ends[:-1], ends[1:]) < best)[np.searchsorted(turns, edges[:-1], "right") - 1]
        times = sense * np.column_stack([edges[:-1] + _INSIDE_S, edges[1:] - _INSIDE_S])
        times = times[hopeful & (np.diff(edges) > 2 * _INSIDE_S)]
        floors = self.survey(times, times, values=False).floors[:, 0]
        return search.Pieces(times[:, 0], times[:, 1], np.zeros(len(times), int), floors).where(floors < best)

    def survey(self, times: Array, _paths: np.ndarray, values: bool = True) -> search.Survey:
        assert self.axes is not None
        states = self.arc.states(flat := times.ravel()).reshape(*times.shape, 2, 3)
        distances, speeds = np.sqrt(np.einsum("rpki,rpki->krp", states, states))
        fixed = in_axes(self.axes, states[..., 0, :].reshape(-1, 3), flat, self.epoch)
        paths = fixed.reshape(*times.shape, 3) / distances[..., None]
        near, far = (how(distances[:, :-1], distances[:, 1:]) for how in (np.minimum, np.maximum))
        rates = np.maximum(speeds[:, :-1], speeds[:, 1:]) / near + self._spin
        bounds = self.ground.bounds(paths, _LEEWAY * rates * np.abs(np.diff(times)))
        altitudes = distances - self.ground.radii(paths) if values else distances
        floors = near - bounds.high if self.sign > 0 else bounds.low - far
        return search.Survey(self.sign * altitudes, floors, bounds.resolved)

    @cached_property
    def _spin(self) -> float:
        assert self.axes is not None
        start, end = self.axes.spans[0]
        before, after = self.axes.at(start + (end - start) * np.array([0.5, 0.501]))[:, 0]
        return math.dist(before, after) / (0.001 * (end - start))
