"""A shape of triangular plates. Under an overhang, the ground is the outermost plate."""

import math

import numpy as np

from ephval.terrain.ground import Bounds, Boxes, Layer
from ephval.terrain.projections import Cylindrical
from ephval.terrain.pyramid import Pyramid
from ephval.units import Array

_ON_AN_EDGE = 1e-9  # so that a ray through a vertex finds a plate
_NARROWEST = 1e-5  # radians. A narrower plate is a step in the ground
_RAYS_AT_A_TIME = 10_000


def solid_angles(corners: Array) -> Array:
    """Of plates [n, corner, 3] from the centre, negative if they face it (Van Oosterom and Strackee, 1983)."""
    a, b, c = (corners / np.linalg.norm(corners, axis=-1, keepdims=True).clip(1e-300)).transpose(1, 0, 2)
    return 2 * np.arctan2(np.vecdot(a, np.cross(b, c)), 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a))


def is_closed(corners: Array) -> bool:
    """Around the centre, whichever way its plates are wound."""
    angles = solid_angles(corners)
    return any(abs(abs(total) - 2 * math.tau) < 1e-6 for total in (angles.sum(), np.abs(angles).sum()))


class Plates(Layer):
    """Each cell of a grid of latitude and longitude lists the plates that may reach into it."""

    def __init__(self, corners: Array) -> None:
        self.whole, angles = is_closed(corners), np.abs(solid_angles(corners))
        corners, angles = corners[angles > 1e-14], angles[angles > 1e-14]
        self._inverses = np.linalg.inv(corners.mT)  # from a direction to the corners' shares in it, over the radius
        lines = int(np.clip(math.sqrt(len(corners)), 64, 1024))
        self._grid, self._shape = Cylindrical.whole(lines), (lines, 2 * lines)
        distances = np.linalg.norm(corners, axis=-1)
        directions = corners / distances[..., None]
        middles = directions.sum(axis=1) / np.linalg.norm(directions.sum(axis=1), axis=1, keepdims=True)
        spreads = 2 * np.arcsin(np.linalg.norm(directions - middles[:, None], axis=-1).max(axis=1) / 2)
        spreads = np.where(spreads < math.pi / 2, spreads, math.pi)
        plates, cells = self._cells(Boxes.around(self._grid, np.stack([middles] * 2, 1), spreads[:, None]))
        order = np.argsort(cells, kind="stable")
        self._listed, self._firsts = plates[order], np.searchsorted(cells[order], range(2 * lines**2 + 1))
        # A plate comes no nearer than its plane, nor than its corners do along its middle.
        planes = 1 / np.linalg.norm(self._inverses.sum(axis=1), axis=1)
        low, high = np.maximum(planes, np.vecdot(corners, middles[:, None]).min(axis=1)), distances.max(axis=1)
        tiles = np.full((3, 2 * lines**2), -np.inf)
        for kind, values in zip(tiles, [high, -low, -np.maximum(angles / spreads, _NARROWEST)], strict=True):
            np.maximum.at(kind, cells, values[plates])
        self._pyramid = Pyramid(tiles.T.reshape(*self._shape, 3))
        self.lowest, self.highest = float(low.min()), float(high.max())

    def _sides(self, box: Boxes) -> tuple[np.ndarray, ...]:
        """In cells: the top, the bottom, the left, and how many further the right is."""
        (lines, samples), (top, bottom, left, right) = self._shape, (np.rint(side).astype(int) for side in box[:4])
        around = right - left >= samples - 1
        across = np.where(around, 0, left % samples), np.where(around, samples - 1, right - left)
        return top.clip(0, lines - 1), bottom.clip(0, lines - 1), *across

    def _cells(self, box: Boxes) -> tuple[np.ndarray, np.ndarray]:
        top, bottom, left, further = (side[:, 0] for side in self._sides(box))
        boxes, places = _counted((bottom - top + 1) * (further + 1))
        down, across = np.divmod(places, further[boxes] + 1)
        return boxes, (top[boxes] + down) * self._shape[1] + (left[boxes] + across) % self._shape[1]

    def radii(self, directions: Array) -> Array:
        rays = directions.reshape(-1, 3)
        parts = np.array_split(rays, 1 + len(rays) // _RAYS_AT_A_TIME)
        return np.concatenate(list(map(self._outermost, parts))).reshape(directions.shape[:-1])

    def _outermost(self, directions: Array) -> Array:
        line, sample = (np.rint(place).astype(int) for place in self._grid.pixels(directions))
        cells = line.clip(0, self._shape[0] - 1) * self._shape[1] + sample % self._shape[1]
        rays, places = _counted(self._firsts[cells + 1] - self._firsts[cells])
        plates = self._listed[self._firsts[cells][rays] + places]
        a, b, c = np.einsum("nij,nj->in", self._inverses.take(plates, axis=0), directions.take(rays, axis=0))
        hits = np.flatnonzero(np.minimum(np.minimum(a, b), c) >= -_ON_AN_EDGE * np.abs(nearness := a + b + c))
        found = np.full(len(directions), np.nan)
        np.fmax.at(found, rays[hits], 1 / nearness[hits])
        return found

    def bounds(self, paths: Array, lengths: Array) -> Bounds:
        top, bottom, left, further = self._sides(Boxes.around(self._grid, paths, lengths))
        high, minus_low, minus_width = self._pyramid.greatest(top, bottom, left, (left + further) % self._shape[1])
        return Bounds(-minus_low, high, lengths < -minus_width / 2, np.full(high.shape, self.whole))


def _counted(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each index so many times, and which of those times each is."""
    indices = np.repeat(np.arange(len(counts)), counts)
    return indices, np.arange(len(indices)) - (np.cumsum(counts) - counts)[indices]
