"""A map of heights, interpolated bilinearly. A pole has the mean of its nearest line."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ephval.errors import InputError
from ephval.terrain.ground import Bounds, Boxes, Layer
from ephval.terrain.projections import Cylindrical, Projection
from ephval.terrain.pyramid import Pyramid
from ephval.terrain.raster import Raster
from ephval.units import Array

_MOST_TILES = 300_000
_PIXELS_AT_A_TIME = 2_000_000
# Of the mean second difference between pixels. For LDEM_4 it gives 1 km: a map of twice that pixel misses its summits
# by 0.5 km in the median and 2.2 km at worst, and each halving of the pixel halves that.
_SUMMITS_PER_BEND = 2.25
_EDGE = 0.5 + 1e-6  # a map ends half a pixel beyond its outer centres


class Scale(NamedTuple):
    """From a stored number to a radius in km."""

    factor: float
    offset: float
    missing: tuple[float, ...] = ()

    def radii(self, numbers: np.ndarray) -> Array:
        with np.errstate(invalid="ignore"):
            known = np.abs(values := numbers.astype(float)) < 1e30
        for blank in self.missing:
            known &= values != blank
        return np.where(known, values, np.nan) * self.factor + self.offset


class HeightMap(Layer):
    def __init__(self, raster: Raster, scale: Scale, projection: Projection) -> None:
        self._raster, self._scale, self._projection = raster, scale, projection
        self._turn, self._poles = 0, list[tuple[int, float, float]]()
        if isinstance(projection, Cylindrical) and raster.samples > projection.turn - 1e-3:
            self._turn = round(projection.turn)
            self._poles = self._poles_of(projection)
        self._tile = max(0, math.ceil(math.log(raster.lines * raster.samples / _MOST_TILES, 4)))
        low, high, holes = self._surveyed(2**self._tile)
        if np.isnan(low).all():
            raise InputError("every height is marked as missing. Check the image, and MISSING_CONSTANT.")
        self.lowest, self.highest = float(np.nanmin(low)), float(np.nanmax(high))
        self.whole = len(self._poles) == 2 and not holes.any()
        self._pyramid = Pyramid(np.nan_to_num(np.stack([high, -low, *[holes] * int(holes.any())], -1), nan=-np.inf))

    def _some_pixels(self) -> tuple[np.ndarray, np.ndarray]:
        draws = np.random.default_rng(0)
        lines = draws.integers(self._raster.lines, size=(40, 1))  # few, since each is a read from a large file
        return np.repeat(lines, 100), draws.integers(self._raster.samples, size=4000)

    def some_directions(self) -> Array:
        found = self._projection.directions(*self._some_pixels())
        return found[np.isfinite(self.radii(found))]

    @cached_property
    def summits(self) -> float:  # type: ignore[override]
        lines, samples = self._some_pixels()
        bends = [self._at((lines + k).clip(0, self._raster.lines - 1), samples) for k in (-1, 0, 1)]
        known = (found := np.abs(np.diff(bends, 2, axis=0)[0]))[np.isfinite(found)]
        return _SUMMITS_PER_BEND * float(known.mean()) if len(known) else 0.0

    def _poles_of(self, projection: Cylindrical) -> list[tuple[int, float, float]]:
        """The line nearest to each that it reaches, how many lines further the pole is, and the radius there."""
        poles = []
        for line, latitude in ((0, math.pi / 2), (self._raster.lines - 1, -math.pi / 2)):
            if abs(beyond := (projection.north - latitude) / projection.height - line) < _EDGE:
                radii = self._scale.radii(self._raster.values[line, : self._turn])
                poles.append((line, beyond, float(np.nanmean(radii)) if np.isfinite(radii).any() else math.nan))
        return poles

    def _surveyed(self, tile: int) -> tuple[Array, Array, np.ndarray]:
        """The least and the greatest radius in each tile, and whether any is missing."""
        samples, found = self._turn or self._raster.samples, []

        def tiled(how: np.ufunc, values: np.ndarray) -> np.ndarray:
            lines = [how.reduce(values[first : first + tile]) for first in range(0, len(values), tile)]
            return how.reduceat(np.array(lines), range(0, samples, tile), axis=1)

        for strip in self._raster.strips(tile * max(1, _PIXELS_AT_A_TIME // samples // tile)):
            ends = np.array([tiled(how, strip[:, :samples]) for how in (np.minimum, np.maximum)])
            radii, holes = self._scale.radii(ends), np.zeros(ends.shape[1:], bool)
            if np.isnan(radii).any() or any(ends.min() <= blank <= ends.max() for blank in self._scale.missing):
                every = self._scale.radii(strip[:, :samples])
                radii, holes = np.array([tiled(np.fmin, every), tiled(np.fmax, every)]), tiled(np.add, np.isnan(every))
            found.append((radii.min(axis=0), radii.max(axis=0), holes > 0))
        low, high, holes = map(np.concatenate, zip(*found, strict=True))
        return low, high, holes

    def radii(self, directions: Array) -> Array:
        lines, samples = self._projection.pixels(directions)
        (top, bottom, down), (left, right, across) = (
            _between(lines, self._raster.lines, 0),
            _between(samples, self._raster.samples, self._turn),
        )
        upper, lower = ((1 - across) * self._at(line, left) + across * self._at(line, right) for line in (top, bottom))
        found = upper + down * (lower - upper)
        for line, beyond, radius in self._poles:
            if abs(beyond) > 1e-6:
                found = np.where((share := (lines - line) / beyond) > 0, found + share * (radius - found), found)
        return found if self.whole else np.where(self._holds(lines, lines, samples, samples), found, np.nan)

    def _at(self, lines: np.ndarray, samples: np.ndarray) -> Array:
        numbers, scale = self._raster.values[lines, samples], self._scale
        return numbers * np.float64(scale.factor) + scale.offset if self.whole else scale.radii(numbers)

    def _holds(self, top: Array, bottom: Array, left: Array, right: Array) -> np.ndarray:
        """With the sides swapped, it tells whether a box touches the map."""
        ends = {line for line, _, _ in self._poles}
        down = ((top > -_EDGE) | (0 in ends)) & ((bottom < self._raster.lines - 1 + _EDGE) | bool(ends - {0}))
        return down if self._turn else down & (left > -_EDGE) & (right < self._raster.samples - 1 + _EDGE)

    def bounds(self, paths: Array, lengths: Array) -> Bounds:
        box, last = Boxes.around(self._projection, paths, lengths), self._raster.samples - 1
        left, right = np.floor(box.left), np.ceil(box.right)
        if self._turn:
            around = right - left > self._turn - 2 ** (self._tile + 1)
            left, right = np.where(around, 0, left % self._turn), np.where(around, -1, right) % self._turn
        elif isinstance(self._projection, Cylindrical):  # a box may come onto the map from its other side too
            around = (right - self._projection.turn > -1) | (left + self._projection.turn < last + 1)
            left, right = np.where(around, -1, left), np.where(around, last + 1, right)
        lines = (line.clip(0, self._raster.lines - 1) for line in (np.floor(box.top), np.ceil(box.bottom)))
        sides = (side.astype(int) >> self._tile for side in (*lines, left.clip(0, last), right.clip(0, last)))
        high, minus_low, *holes = self._pyramid.greatest(*sides)
        low = -minus_low
        for line, beyond, radius in self._poles:
            near = box.top < line if beyond < 0 else box.bottom > line
            low, high = np.where(near, np.fmin(low, radius), low), np.where(near, np.fmax(high, radius), high)
        if self.whole:
            return Bounds(low, high, box.moves <= 0.5, np.ones(low.shape, bool))
        touches, covered = self._holds(box.bottom, box.top, right, left), self._holds(*box[:4])
        covered &= holes[0] <= 0 if holes else True
        return Bounds(np.where(touches, low, np.inf), np.where(touches, high, -np.inf), box.moves <= 0.5, covered)


def _between(places: Array, count: int, turn: int) -> tuple[np.ndarray, np.ndarray, Array]:
    """The pixels on either side, and the share of the way to the second."""
    if turn:
        first = (floor := np.floor(places)).astype(int) % turn
        return first, np.where(first == turn - 1, 0, first + 1), places - floor
    first = (places := places.clip(0, count - 1)).astype(int)
    return first, np.minimum(first + 1, count - 1), places - first
