"""The elevation of the highest ground that a place sees in each azimuth."""

import math

import numpy as np

from ephval.terrain import search
from ephval.terrain.ground import Ground
from ephval.units import Array

_LOG_ANGLES = np.linspace(math.log(1e-6), math.log(math.pi / 2), 3)  # from the place, at the centre


def elevations(ground: Ground, positions: Array, headings: Array, mask: float, within: float) -> Array:
    """In radians above the plane across the radius, and no less than `mask`. Each heading is a unit vector in that."""
    distances = np.linalg.norm(positions, axis=1, keepdims=True)
    ups = positions / distances

    def survey(places: Array, rays: np.ndarray) -> search.Survey:
        cos, sin = np.cos(angles := np.exp(places)), np.sin(angles)
        paths, radius = cos[..., None] * ups[rays, None] + sin[..., None] * headings[rays, None], distances[rays]
        radii, bounds = ground.radii(paths), ground.bounds(paths, np.diff(angles))
        rise = bounds.high * cos[:, :-1] - radius
        highest = np.arctan2(rise, bounds.high * np.where(rise > 0, sin[:, :-1], sin[:, 1:]))
        return search.Survey(-np.arctan2(radii * cos - radius, radii * sin), -highest, bounds.resolved)

    rays = np.repeat(np.arange(len(headings)), len(_LOG_ANGLES) - 1)
    starts, ends = (np.tile(side, len(headings)) for side in (_LOG_ANGLES[:-1], _LOG_ANGLES[1:]))
    pieces = search.Pieces(starts, ends, rays, np.full(len(rays), -np.inf))
    return -search.least(survey, pieces, np.full(len(headings), -mask), within)[0]
