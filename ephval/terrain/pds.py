"""Reading a PDS3 height map: its image, and how its numbers turn into radii."""

import math
from pathlib import Path

import numpy as np

from ephval.errors import InputError
from ephval.terrain.georeference import projection_of
from ephval.terrain.height_map import HeightMap, Scale
from ephval.terrain.labels import KILOMETRES, Block, beside
from ephval.terrain.raster import Raster

# PDS3 Standards Reference, table 3.2. A type that names no byte order is big-endian.
_ORDERS = dict.fromkeys(["", "MSB", "IEEE", "SUN", "MAC"], ">") | dict.fromkeys(["LSB", "PC", "VAX"], "<")
_KINDS = {"UNSIGNED INTEGER": "u", "INTEGER": "i", "REAL": "f", "FLOAT": "f"}
_BITS = {"u": (8, 16, 32), "i": (8, 16, 32), "f": (32, 64)}
_BLANKS = ("MISSING_CONSTANT", "INVALID_CONSTANT", "NULL_CONSTANT", "CORE_NULL", "NULL", "MISSING", "DUMMY")


class Product:
    def __init__(self, path: Path) -> None:
        label = Block.read(path)
        self._image, self._place = label.object("IMAGE"), label.object("IMAGE_MAP_PROJECTION")
        self.target, self.axes = self._image.words("TARGET_NAME", True), self._place.words("COORDINATE_SYSTEM_NAME")
        self.radius, self.raster = self._place.kilometres("A_AXIS_RADIUS"), self._raster(path)

    def height_map(self) -> HeightMap:
        projection = projection_of(self._place, self.raster.lines, self.raster.samples)
        self._require_byte_order()
        return HeightMap(self.raster, self._scale(), projection)

    def _raster(self, label: Path) -> Raster:
        image = self._image
        if image.count("BANDS", 1) != 1:
            raise InputError("the image has several BANDS. Name a map of heights alone.")
        for key, usual in {"LINE_DISPLAY_DIRECTION": "DOWN", "SAMPLE_DISPLAY_DIRECTION": "RIGHT"}.items():
            if image.words(key) not in ("", usual):
                raise InputError(f"{key} is {image.words(key)}. Store the map so that it is {usual}.")
        margins = image.count("LINE_PREFIX_BYTES", 0), image.count("LINE_SUFFIX_BYTES", 0)
        raster = Raster(*self._pointer(label), image.count("LINES"), image.count("LINE_SAMPLES"), self._type(), margins)
        spare = raster.path.stat().st_size - raster.start - raster.size
        if not 0 <= spare < max(image.count("RECORD_BYTES", 0, True), raster.size // raster.lines):
            raise InputError(
                f"{raster.path.name} has {raster.size + spare:,} bytes of image, but LINES, LINE_SAMPLES and "
                f"SAMPLE_BITS make {raster.size:,}. Fetch both files again."
            )
        return raster

    def _pointer(self, label: Path) -> tuple[Path, int]:
        """The image's file, and its first byte there."""
        if (pointer := self._image.value("^IMAGE", True)) is None:
            raise InputError("^IMAGE is missing from the label. Add it, with the name of the image's file.")
        path, start = label, 0
        for part in pointer if isinstance(pointer, list) else [pointer]:
            if isinstance(part, str):
                if not (found := beside(label, part)):
                    raise InputError(f"its image {part} is not beside it. Put the two in one folder.")
                path = found
            elif (first := Block({"^IMAGE": part}).count("^IMAGE")) > 1:
                start = (first - 1) * (1 if hasattr(part, "units") else self._image.count("RECORD_BYTES", None, True))
        return path, start

    def _type(self) -> np.dtype:
        words, bits = self._image.words("SAMPLE_TYPE"), self._image.count("SAMPLE_BITS")
        kind = next((name for name in _KINDS if words.endswith(name)), "")
        order = _ORDERS.get(words.removesuffix(kind).strip())
        if not (kind and order) or words == "VAX REAL" or bits not in _BITS[_KINDS[kind]]:
            raise InputError(
                f"SAMPLE_TYPE '{words}' of {bits} SAMPLE_BITS cannot be read. Take a map of integers or IEEE reals."
            )
        return np.dtype(f"{order}{_KINDS[kind]}{bits // 8}")

    def _middle_lines(self) -> np.ndarray:
        return np.array(self.raster.values[self.raster.lines // 16 :: 1 + self.raster.lines // 8])

    def _require_byte_order(self) -> None:
        """Two-byte heights in the wrong order still look like heights, but are noise."""
        lines = self._middle_lines()
        if lines.dtype.itemsize == 2 and lines.shape[1] > 1:
            stated, other = (np.median(np.abs(np.diff(one.astype(float)))) for one in (lines, lines.byteswap()))
            if stated > max(1000, 4 * other):
                raise InputError("the heights are noise in the byte order of SAMPLE_TYPE. Swap its LSB and MSB.")

    def _scale(self) -> Scale:
        """Its values are radii, or else heights above the label's sphere."""
        image, number = self._image, self.raster.number
        factor, offset = image.number("SCALING_FACTOR", 1.0), image.number("OFFSET", 0.0)
        word = image.words("UNIT").removesuffix("S")
        shown = next((unit for unit in (1.0, 1e-3) if math.isclose(offset * unit, self.radius, rel_tol=0.1)), None)
        if not (unit := KILOMETRES.get(word) if word else shown):
            raise InputError(f"the image's UNIT is '{word or 'not given'}'. A height map's is METER or KILOMETER.")
        if not factor:
            raise InputError("SCALING_FACTOR is 0. Correct it.")
        offset *= KILOMETRES.get(image.unit("OFFSET"), unit)
        factor *= KILOMETRES.get(image.unit("SCALING_FACTOR"), unit)
        stated = [self._blank(key) for key in _BLANKS if image.value(key) is not None]
        scale = Scale(factor, offset, (*stated, *([float(np.iinfo(number).min)] if number.kind == "i" else [])))
        known = (values := scale.radii(self._middle_lines()))[np.isfinite(values)]
        if (np.median(known) if len(known) else offset) > self.radius / 2:
            return scale
        if image.words("NAME") == "TOPOGRAPHY" or "AREOID" in image.words("DESCRIPTION") or not self._is_a_sphere():
            raise InputError("its heights count from a geoid or an ellipsoid. Take the product that gives radii.")
        return scale._replace(offset=offset + self.radius)

    def _blank(self, key: str) -> float:
        """A real's may be written as its bits."""
        value, number = self._image.value(key), self.raster.number
        if number.kind == "f" and isinstance(value, int) and 2**30 < value < 256**number.itemsize:
            return float(np.array(value, f"u{number.itemsize}").view(f"f{number.itemsize}"))
        if not isinstance(value, int | float):
            value = self._image.number(key)
        return float(np.array(np.clip(value, -1e38, 1e38), number)) if number.kind == "f" else value

    def _is_a_sphere(self) -> bool:
        others = (key for key in ("B_AXIS_RADIUS", "C_AXIS_RADIUS") if self._place.value(key) is not None)
        return all(math.isclose(self._place.kilometres(key), self.radius) for key in others)
