"""The body's shape, as distances from its centre on a grid of latitudes and longitudes."""

import numpy as np

from ephval.environment.surfaces import Surface
from ephval.environment.terrain import Terrain
from ephval.units import Array

_STEP_DEG, _TERRAIN_STEP_DEG = 3.0, 1.5  # each divides the 30 degrees between the lines drawn on it
_PLACES_ON_A_CHORD = 8


def radii(surface: Surface, chords: Array) -> Array:
    """[from south to north, eastward from longitude 0]. It stays under some chords [n, 2, 3] in the body's axes."""
    step = np.radians(_TERRAIN_STEP_DEG if isinstance(surface, Terrain) else _STEP_DEG)
    rows = round(np.pi / step)
    north, east = np.meshgrid(step * np.arange(rows + 1) - np.pi / 2, step * np.arange(2 * rows), indexing="ij")
    directions = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
    if not isinstance(surface, Terrain):
        return np.asarray(1 / np.linalg.norm(directions / surface.radii, axis=-1))
    return _lowered(surface.ground.radii(directions.reshape(-1, 3)).reshape(north.shape), chords, step)


def _lowered(grid: Array, chords: Array, step: float) -> Array:
    """So coarse a grid fills in valleys, and would bury a path that runs along one."""
    places = np.linspace(chords[:, 0], chords[:, 1], _PLACES_ON_A_CHORD).reshape(-1, 3)
    distances, (x, y, z) = np.linalg.norm(places, axis=1), places.T
    row, column = (np.arctan2(z, np.hypot(x, y)) + np.pi / 2) / step, np.arctan2(y, x) / step
    for across, along in np.ndindex(2, 2):
        rows, columns = np.floor(row + across).astype(int), np.floor(column + along).astype(int)
        np.minimum.at(grid, (rows.clip(0, len(grid) - 1), columns % grid.shape[1]), distances)
    return grid
