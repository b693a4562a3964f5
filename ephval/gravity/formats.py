"""From a gravity file to a field: unpacked, normalised, and checked for being whole."""

import gzip
import math
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ephval import files
from ephval.errors import InputError, blaming, listing
from ephval.gravity import layouts, scales
from ephval.gravity.field import MOST_DEGREE, GravityField, normalization
from ephval.gravity.layouts import Content, Row
from ephval.notices import warn
from ephval.units import Array

MOST_MEGABYTES = 500
_ROUNDING = 1e-12
_MOST_DEGREE_1 = 1e-5  # moving the origin by that would change each other degree by about this share of the one below

Terms = dict[tuple[int, int], tuple[float, ...]]  # C, S and their sigmas, by degree and order
Warn = Callable[[str], None]


def read_field(path: str | os.PathLike[str], degree: int | None = None, order: int | None = None) -> GravityField:
    """The field in a file, with its own GM and radius, cut to a degree and order."""
    found = readings(Path(path), degree, order)
    with blaming(path):
        return scales.without_a_body(found, Path(path).name)


def readings(path: Path, degree: int | None, order: int | None) -> list[GravityField]:
    """The field with each GM and radius that its header could mean, those of the format's own rule first."""
    notices: list[str] = []
    with blaming(path):
        text = _text(path)
        content = layouts.parse(text)
        if not min(map(min, content.scales)) > 0:
            raise InputError("its header lacks a positive GM and radius. Correct it.")
        _check_last_row(content.rows, text.count("\n"), notices.append)
        terms = _terms(content.rows, content.normalized, degree)
        top = _extent(content, degree, order, notices.append)
        arrays = np.zeros((4, top + 1, top + 1))
        for (n, m), values in terms.items():
            arrays[:, n, m] = values
        for row in content.added:
            for (n, m), values in _terms([row], content.normalized, top).items():
                arrays[:, n, m] += values
        mass = _remove_degrees_0_and_1(arrays, notices.append)
        c, s, *sigmas = arrays
        source = f"{path.name}, SHA-256 {files.sha256(path)}"
        published = np.array(sigmas) if np.any(sigmas) else None
        field = GravityField(math.nan, c, s, None, source, published, content.tide_free).truncated(degree, order)
    for notice in (*content.notices, *notices):
        warn("%s: %s", path.name, notice)
    return [replace(field, gm_km3_s2=gm * mass, radius_km=radius) for gm, radius in dict.fromkeys(content.scales)]


def _text(path: Path) -> str:
    mark = files.read_bytes(path, 16)
    if not mark.startswith((b"\x1f\x8b", b"PK\3\4")):
        return _plain_text(path)
    try:
        unpacked = _unpacked(path, mark, MOST_MEGABYTES * files.MEGABYTE + 1)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be unpacked ({error}). Check that it is complete, or unpack it.") from error
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder) / "field").write_bytes(unpacked)
        return _plain_text(plain)


def _plain_text(path: Path) -> str:
    mark = files.read_bytes(path, 16)
    if mark.startswith(b"\x93NUMPY") or (mark.startswith(bytes(8)) and any(mark)):
        raise InputError("this is a binary array (bshc or npy), which has no GM or radius. Save the model as ICGEM.")
    return files.read_text(path, MOST_MEGABYTES)


def _unpacked(path: Path, mark: bytes, count: int) -> bytes:
    if not mark.startswith(b"PK"):
        with gzip.open(path) as file:
            return file.read(count)
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.[^/]*$", name)]
        if len(names) != 1:
            raise InputError(f"the archive holds {listing(names) or 'no file'}. Unpack it, and name the model's file.")
        with archive.open(names[0]) as member:
            return member.read(count)


def _check_last_row(rows: list[Row], ended_lines: int, warn: Warn) -> None:
    """A number cut short is still a number. Only its line's end, or the width of its column, shows it to be whole."""
    if not rows:
        return
    number, last = rows[-1]

    def shape(words: list[str]) -> str:
        return re.sub(r"\d", "0", re.sub(r"[+-]", "", " ".join(" ".join(words[2:]).lower().split())))

    def zonal(words: list[str]) -> bool:
        return [word.strip() for word in words[1:2]] == ["0"]

    # Zonal rows may have no S. A column that a person typed, with few or varying digits, shows nothing.
    above = {shape(words) for _, words in rows[-20:-1] if zonal(words) == zonal(last)}
    printed = above.pop() if len(above) == 1 else ""
    printed = printed if re.search(r"\.0{5}\S*$", printed) else ""
    typed_zero = bool(last) and last[-1].strip() in ("0", "0.0")
    short = len(printed) > len(shape(last)) and printed.startswith(shape(last)) and not typed_zero
    if number <= ended_lines:
        if short:
            warn(f"line {number}, its last row, has fewer digits than those above. Check that the file is complete.")
    elif short or len(last) < 4:
        raise InputError(f"line {number}: the file ends in the middle of this row. Check that it is complete.")
    elif shape(last) != printed or not re.search("[ed]00$", printed):
        warn(f"line {number} has no line end, so its last number may be cut short. If it is whole, end the line.")


def _index(row: Row) -> tuple[int, int]:
    number, words = row
    try:
        n, m, _, _ = int(words[0]), int(words[1]), words[2], words[3]
    except (ValueError, IndexError):
        raise InputError(f"line {number}: this is not a degree, an order, C and S. Correct it.") from None
    return n, m


def _terms(rows: Iterable[Row], normalized: bool, cut: int | None) -> Terms:
    terms: Terms = {}
    for row in rows:
        n, m = _index(row)
        if n <= min(cut or MOST_DEGREE, MOST_DEGREE):
            try:
                if (n, m) in terms or not 0 <= m <= n:
                    raise InputError(f"degree {n} and order {m} come twice, or do not exist. Correct it.")
                terms[n, m] = _term(n, m, row[1], normalized)
            except InputError as error:
                raise InputError(f"line {row[0]}: {error}") from None
    return terms


def _term(n: int, m: int, words: list[str], normalized: bool) -> tuple[float, ...]:
    scale = 1.0 if normalized else normalization(n, m)
    c, s = files.number(words[2]) / scale, files.number(words[3]) / scale * (m > 0)
    if n >= 2 and max(abs(c), abs(s)) >= 1:
        raise InputError("no body has so large a coefficient. Check that the line is complete.")
    sigmas = [abs(files.number(word)) / scale for word in words[4:6] if word.strip()]
    return (c, s, sigmas[0], sigmas[1] * (m > 0)) if len(sigmas) == 2 else (c, s, 0.0, 0.0)


def _extent(content: Content, cut: int | None, cut_order: int | None, warn: Warn) -> int:
    """The degree to keep. The whole file is weighed against its header, however little of it is used."""
    highest = widest = count = 0
    for n, m in map(_index, content.rows):
        if n >= 2:
            widest, count = max(widest, m), count + 1
        highest = max(highest, n)
    if highest < (content.degree or 0):
        raise InputError(f"it ends at degree {highest}, short of {content.degree}. Check that it is complete.")
    if highest < 2:
        raise InputError("it has no terms of degree 2 or more. Check that it is complete; a point mass needs no file.")
    if min(highest, cut or highest) > MOST_DEGREE:
        raise InputError(f"its degree, {highest}, exceeds the limit of {MOST_DEGREE}. Set `degree`.")
    order = highest if content.order is None else min(highest, max(content.order, widest))
    if not widest and cut_order == 0:
        order = 0
    absent = (order + 1) * (2 * highest - order + 2) // 2 - 2 - min(order, 1) - count
    if absent > 0:
        zonal = "" if widest or not order else " If it is meant to be zonal, set `order` to 0."
        warn(f"it lacks {absent} terms up to degree {highest}, which count as zero. Check that it is complete.{zonal}")
    return min(highest, cut or highest)


def _remove_degrees_0_and_1(arrays: Array, warn: Warn) -> float:
    """Leave the field about its centre of mass, with a C00 of 1. Return what GM is to be multiplied by."""
    mass, offset = float(arrays[0, 0, 0]), float(np.abs(arrays[:2, 1]).max())
    arrays[:, :2] = 0
    if abs(mass) <= _ROUNDING or abs(mass - 1) <= _ROUNDING:  # a zero stands for the point mass, which is left out
        mass = 1.0
    elif math.isclose(mass, math.sqrt(4 * math.pi), rel_tol=1e-6):
        warn("its C00 is the root of 4 pi, so its terms are taken as orthonormal, and converted.")
        arrays /= math.sqrt(4 * math.pi)
        mass = 1.0
    elif 0.9 < mass < 1.1:
        warn(f"its C00 is {mass!r}. GM is multiplied by that and the other terms divided, which is the same field.")
        arrays /= mass
    else:
        raise InputError(f"its C00 is {mass:g}, far from 1. Convert the model to a gravity field normalised to 4 pi.")
    if offset > _MOST_DEGREE_1:
        raise InputError(f"its terms of degree 1 reach {offset:.2g}. Convert the model to its centre of mass.")
    if offset > _ROUNDING:
        warn(f"its terms of degree 1, up to {offset:.2g}, are left out: the field is centred on the centre of mass.")
    return mass
