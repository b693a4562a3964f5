"""A grid of numbers in a file, which is mapped into memory if it is large."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ephval.errors import JobError
from ephval.files import MEGABYTE

_SMALL = 64 * MEGABYTE  # such a grid travels to a cluster with the runs


@dataclass(frozen=True)
class Raster:
    path: Path
    start: int  # in bytes
    lines: int
    samples: int
    number: np.dtype
    margins: tuple[int, int] = (0, 0)  # bytes before and after each line

    @classmethod
    def holding(cls, values: np.ndarray) -> "Raster":
        raster = cls(Path(), 0, len(values), values.shape[1], values.dtype)
        vars(raster)["values"] = values
        return raster

    @property
    def line(self) -> np.dtype:
        size = sum(self.margins) + self.samples * self.number.itemsize
        layout = {"names": ["values"], "formats": [(self.number, (self.samples,))], "offsets": [self.margins[0]]}
        return np.dtype(layout | {"itemsize": size})  # type: ignore[call-overload]

    @property
    def size(self) -> int:
        return self.lines * (sum(self.margins) + self.samples * self.number.itemsize)

    @cached_property
    def values(self) -> np.ndarray:
        try:
            if self.size < _SMALL:
                return self._read(0, self.lines)
            return np.asarray(np.memmap(self.path, self.line, "r", self.start, self.lines)["values"])
        except (OSError, ValueError) as error:
            raise JobError(f"{self.path} cannot be read ({error}). Each worker needs it at that path.") from error

    def strips(self, lines: int) -> Iterator[np.ndarray]:
        """Read, not mapped, so that a pass over all of it leaves none of it in memory."""
        for first in range(0, self.lines, lines):
            yield self.values[first : first + lines] if self.size < _SMALL else self._read(first, lines)

    def _read(self, first: int, lines: int) -> np.ndarray:
        count, start = min(lines, self.lines - first), self.start + first * self.line.itemsize
        return np.fromfile(self.path, self.line, count, offset=start)["values"]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "values" or self.size < _SMALL}
