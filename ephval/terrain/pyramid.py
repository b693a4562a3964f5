"""The greatest values of a grid within any box, from ever coarser tiles (Tevs, Ihrke and Seidel, I3D 2008)."""

import numpy as np

from ephval.units import Array


class Pyramid:
    def __init__(self, tiles: Array) -> None:
        """Of values [line, sample, kind]."""
        levels = [tiles]
        while max(tiles.shape[:2]) > 1:
            tiles = np.pad(tiles, [(0, len(tiles) % 2), (0, tiles.shape[1] % 2), (0, 0)], "edge")
            tiles = np.maximum(tiles[::2], tiles[1::2])
            levels.append(tiles := np.maximum(tiles[:, ::2], tiles[:, 1::2]))
        self._values = np.concatenate([level.reshape(-1, tiles.shape[2]) for level in levels])
        self._widths = np.array([level.shape[1] for level in levels])
        self._starts = np.cumsum([0, *(level.shape[0] * level.shape[1] for level in levels)])

    def greatest(self, top: np.ndarray, bottom: np.ndarray, left: np.ndarray, right: np.ndarray) -> Array:
        """No less than those [kind, ...] in boxes of tiles. A box whose right is before its left crosses the seam."""
        last, crosses = self._widths[0] - 1, right < left
        extent = np.maximum(bottom - top, right - left + crosses * (last + 1))
        level = np.frexp(np.maximum(extent - 1, 0))[1]  # at which a box is within two tiles each way
        starts, widths = self._starts[level], self._widths[level]
        lines = [starts + (line >> level) * widths for line in (top, bottom)]
        # The last tile before the seam may be a narrow one, and so lie wholly within the box.
        samples = [sample >> level for sample in (left, right, *[np.where(crosses, last, left)] * int(crosses.any()))]
        found = self._values.take(lines[0] + samples[0], axis=0)
        for index in [line + sample for line in lines for sample in samples][1:]:
            np.maximum(found, self._values.take(index, axis=0), out=found)
        return np.moveaxis(found, -1, 0)
