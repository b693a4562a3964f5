"""The ground as layers, of which each lies over those before it where it has values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ephval.terrain.projections import Projection
from ephval.units import Array

_SMOOTH = 0.05  # radians, over which an ellipsoid is as good as a parabola


class Bounds(NamedTuple):
    """Of the radius along pieces of a path. A layer that a piece does not touch has `low` above `high`."""

    low: Array
    high: Array
    resolved: np.ndarray  # whether the piece is too short to pass over a whole pixel or plate
    covered: np.ndarray  # whether the layer hides what is beneath all of it


class Layer(ABC):
    """Directions are unit vectors [..., 3]. A path is a row of them, with the most radians that it runs between two."""

    lowest: float
    highest: float
    whole: bool  # whether it has a radius in every direction
    summits = 0.0  # how far real ones may stand above it, for want of finer pixels

    def some_directions(self) -> Array:
        """Spread over its part of the body."""
        found = np.random.default_rng(0).normal(size=(2000, 3))
        found /= np.linalg.norm(found, axis=1, keepdims=True)
        return found[np.isfinite(self.radii(found))]

    @abstractmethod
    def radii(self, directions: Array) -> Array:
        """NaN where it has none."""

    @abstractmethod
    def bounds(self, paths: Array, lengths: Array) -> Bounds: ...


@dataclass(frozen=True)
class Bare(Layer):
    """An ellipsoid."""

    axes: tuple[float, float, float]
    lowest = property(lambda self: min(self.axes))
    highest = property(lambda self: max(self.axes))
    whole = True

    def radii(self, directions: Array) -> Array:
        return 1 / np.linalg.norm(directions / self.axes, axis=-1)

    def bounds(self, paths: Array, lengths: Array) -> Bounds:
        same = np.ones_like(lengths)
        return Bounds(self.lowest * same, self.highest * same, lengths < _SMOOTH, same > 0)


class Raised(Layer):
    """To its summits."""

    def __init__(self, layer: Layer) -> None:
        self._layer, self._by, self.whole = layer, layer.summits, layer.whole
        self.lowest, self.highest = layer.lowest, layer.highest + layer.summits

    def radii(self, directions: Array) -> Array:
        return self._layer.radii(directions) + self._by

    def bounds(self, paths: Array, lengths: Array) -> Bounds:
        found = self._layer.bounds(paths, lengths)
        return found._replace(low=found.low + self._by, high=found.high + self._by)


class Boxes(NamedTuple):
    """Around the pieces of paths, in lines and samples."""

    top: Array
    bottom: Array
    left: Array
    right: Array
    moves: Array  # the most pixels from end to end

    @classmethod
    def around(cls, projection: Projection, paths: Array, lengths: Array) -> "Boxes":
        lines, samples = projection.pixels(paths)
        across, lines, samples = np.abs(projection.nearest(np.diff(samples))), lines[..., :-1], samples[..., :-1]
        tall, wide = projection.reach(lines, samples, lengths)
        return cls(lines - tall, lines + tall, samples - wide, samples + wide, np.maximum(tall, across))


@dataclass(frozen=True)
class Ground:
    layers: tuple[Layer, ...]  # the first is whole

    @property
    def lowest(self) -> float:
        return min(layer.lowest for layer in self.layers)

    @property
    def highest(self) -> float:
        return max(layer.highest for layer in self.layers)

    def radii(self, directions: Array) -> Array:
        found = self.layers[-1].radii(directions)
        for layer in self.layers[-2::-1]:
            bare = np.isnan(found)
            found[bare] = layer.radii(directions[bare])
        return found

    def bounds(self, paths: Array, lengths: Array) -> Bounds:
        found = self.layers[0].bounds(paths, lengths)
        for layer in self.layers[1:]:
            over = layer.bounds(paths, lengths)
            found = Bounds(
                np.where(over.covered, over.low, np.minimum(over.low, found.low)),
                np.where(over.covered, over.high, np.maximum(over.high, found.high)),
                np.where(over.low > over.high, found.resolved, over.resolved & (over.covered | found.resolved)),
                found.covered,
            )
        return found
