"""From unit vectors [..., 3] to a map's line and sample, which count from 0 at the centre of the first pixel."""

import math
from typing import NamedTuple

import numpy as np

from ephval.units import Array

_FAR = math.cos(math.radians(150))


class Cylindrical(NamedTuple):
    """In radians. Lines run south, and samples east."""

    north: float  # the latitude of line 0
    west: float  # the longitude of sample 0
    height: float  # of a pixel
    width: float
    samples: int

    @classmethod
    def whole(cls, lines: int) -> "Cylindrical":
        size = math.pi / lines
        return cls((math.pi - size) / 2, size / 2, size, size, 2 * lines)

    @property
    def turn(self) -> float:
        """The samples in which it comes round."""
        return math.tau / self.width

    def pixels(self, directions: Array) -> tuple[Array, Array]:
        x, y, z = directions[..., 0], directions[..., 1], directions[..., 2]
        middle = (self.samples - 1) / 2
        samples = self.nearest((np.arctan2(y, x) - self.west) / self.width - middle) + middle
        return (self.north - np.arctan2(z, np.sqrt(x * x + y * y))) / self.height, samples

    def directions(self, lines: Array, samples: Array) -> Array:
        latitudes, longitudes = self.north - lines * self.height, self.west + samples * self.width
        across = np.cos(latitudes)
        return np.stack([across * np.cos(longitudes), across * np.sin(longitudes), np.sin(latitudes)], axis=-1)

    def nearest(self, samples: Array) -> Array:
        """A difference, the short way round."""
        return samples - self.turn * np.rint(samples / self.turn)

    def reach(self, lines: Array, samples: Array, angles: Array) -> tuple[Array, Array]:
        """The most lines and samples by which a path so long can stray from these."""
        farthest = np.minimum(np.abs(self.north - lines * self.height) + angles, math.pi / 2)
        return angles / self.height, np.minimum(angles / (self.width * np.cos(farthest)), self.turn)


class PolarStereographic(NamedTuple):
    """Snyder, Map Projections: A Working Manual, chapter 21."""

    pole: int  # 1 for the north, -1 for the south
    line: float  # of the pole
    sample: float
    meridian: float  # which runs down from the north pole, and up from the south pole
    height: float  # of a pixel at the pole, in radians

    def pixels(self, directions: Array) -> tuple[Array, Array]:
        """The far pole has no place, so all that is near it is put at one spot, off any map."""
        near = np.where(self.pole * directions[..., 2:] > _FAR, directions, (0.5, 0.0, self.pole * _FAR))
        x, y, z = np.moveaxis(near, -1, 0)
        scale, cos, sin = 2 / self.height / (1 + self.pole * z), math.cos(self.meridian), math.sin(self.meridian)
        return self.line + self.pole * scale * (x * cos + y * sin), self.sample + scale * (y * cos - x * sin)

    def directions(self, lines: Array, samples: Array) -> Array:
        plane = (self.pole * (lines - self.line) + 1j * (samples - self.sample)) * np.exp(1j * self.meridian)
        square = np.abs(plane := plane * self.height / 2) ** 2
        return np.stack([2 * plane.real, 2 * plane.imag, self.pole * (1 - square)], axis=-1) / (1 + square)[..., None]

    def nearest(self, samples: Array) -> Array:
        return samples

    def reach(self, lines: Array, samples: Array, angles: Array) -> tuple[Array, Array]:
        from_pole = 2 * np.arctan(np.hypot(lines - self.line, samples - self.sample) * self.height / 2)
        pixels = angles / self.height / np.cos(np.minimum(from_pole + angles, math.pi) / 2) ** 2
        return pixels, pixels


Projection = Cylindrical | PolarStereographic
