"""Gravity files: ICGEM, PDS SHADR, GSFC SHA and GMAT COF. The format is told from the content."""

import logging
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ephval import files
from ephval.errors import InputError, blaming
from ephval.gravity.field import MOST_DEGREE, GravityField, normalization

MOST_MEGABYTES = 500
_TIDE_FREE = {"tide_free": True, "zero_tide": False, "mean_tide": False}

Line = tuple[int, str]
Row = tuple[int, list[str]]  # a line's number, and its degree, order, C and S, and perhaps their sigmas


@dataclass(frozen=True)
class _Content:
    gm_km3_s2: float
    radius_km: float
    normalized: bool
    degree: int | None
    rows: Iterable[Row]
    tide_free: bool | None = None


def read_field(path: str | os.PathLike[str], degree: int | None = None, order: int | None = None) -> GravityField:
    """The field in a file, with its own GM and radius, cut to a degree and order."""
    path = Path(path)
    with blaming(path):
        text = files.read_text(path, MOST_MEGABYTES)
        lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        content = _parser(text, lines)(lines)
        if not (content.gm_km3_s2 > 0 and content.radius_km > 0):
            raise InputError("its header lacks a positive GM and radius. Correct it.")
        c, s, *sigmas = _coefficients(content, degree)
        source = f"{path.name}, SHA-256 {files.sha256(path)}"
        published = np.array(sigmas) if np.any(sigmas) else None
        field = GravityField(content.radius_km, c, s, content.gm_km3_s2, source, published, content.tide_free)
        return field.truncated(degree, order)


def _parser(text: str, lines: list[Line]) -> Callable[[list[Line]], _Content]:
    first = lines[0][1] if lines else ""
    if first.startswith("PDS_VERSION_ID"):
        raise InputError("this is the PDS label of a gravity model. Name the table that it describes, the .tab file.")
    if re.search(r"(?im)^[ \t]*end_of_head", text):
        return _icgem
    if re.search(r"(?im)^[ \t]*POTFIELD", text):
        return _cof
    if re.match(r"[\d.+]", first) and first.rstrip(",").count(",") >= 5:
        return _shadr
    if re.match(r"[\d.+]", first) and len(first.split()) >= 2:
        return _sha
    raise InputError("this is no ICGEM, PDS SHADR, GSFC SHA or GMAT COF file. Name a file in one of those formats.")


def _icgem(lines: list[Line]) -> _Content:
    """Barthelmes and Foerste, The ICGEM-format. SI units."""
    words = [(number, line.lower().split()) for number, line in lines]
    end = next(index for index, (_, line) in enumerate(words) if line[0].startswith("end_of_head"))
    begin = next((index for index, (_, line) in enumerate(words[:end]) if line[0].startswith("begin_of_head")), 0)
    header = {line[0].removeprefix("earth_"): line[1] for _, line in words[begin:end] if len(line) > 1}
    if (product := header.get("product_type", "gravity_field")) != "gravity_field":
        raise InputError(f"its product_type is {product}. Name a gravity_field.")
    if (norm := header.get("norm", "fully_normalized")) not in ("fully_normalized", "unnormalized"):
        raise InputError(f"its norm is {norm}. Write fully_normalized or unnormalized.")
    for number, line in words[end + 1 :]:
        if line[0] != "gfc":
            raise InputError(f"line {number}: only static terms (gfc) are read, not '{line[0]}'. Use a static model.")
    gm, radius, degree = (files.number(header.get(key, "0")) for key in ("gravity_constant", "radius", "max_degree"))
    rows = [(number, line[1:]) for number, line in words[end + 1 :]]
    return _Content(
        gm / 1e9,
        radius / 1e3,
        norm == "fully_normalized",
        int(degree) or None,
        rows,
        _TIDE_FREE.get(header.get("tide_system", "")),
    )


def _cof(lines: list[Line]) -> _Content:
    """SI units, in fixed columns: degree and order may touch, and so may C and a negative S."""
    header = next(line[8:] for _, line in lines if line.upper().startswith("POTFIELD"))
    numbers = [files.number(word) for word in header[6:].split()]
    if len(numbers) != 4 or numbers[3] != 1:
        raise InputError("its POTFIELD line must end in a flag, GM, the radius and 1. Correct it.")

    def words(line: str) -> list[str]:
        found = re.sub(r"(?<=\d)-", " -", line[6:]).split()
        found = [found[0][:-3], found[0][-3:], *found[1:]] if found and len(found[0]) > 3 else found
        return [*found, "0"] if found[1:2] == ["0"] else found

    rows = [(number, words(line)) for number, line in lines if line.upper().startswith("RECOEF")]
    return _Content(numbers[1] / 1e9, numbers[2] / 1e3, True, int(files.number(header[:3])), rows)


def _shadr(lines: list[Line]) -> _Content:
    """As a PDS label defines it: radius and GM in km, GM's sigma, degree, order, normalisation, reference point."""
    radius, gm, _, degree, _, normalized, *reference = map(files.number, lines[0][1].rstrip(",").split(","))
    if normalized not in (0, 1) or any(reference):
        raise InputError("its header has an unusual normalisation or reference point. Convert the model.")
    return _Content(gm, radius, bool(normalized), int(degree), ((n, line.split(",")) for n, line in lines[1:]))


def _sha(lines: list[Line]) -> _Content:
    """GM and radius in SI units, then rows that are always normalised."""
    gm, radius, *rest = lines[0][1].split()
    degree = int(rest[0]) if rest and rest[0].isdecimal() else None
    rows = ((number, line.split()) for number, line in lines[1:])
    return _Content(files.number(gm) / 1e9, files.number(radius) / 1e3, True, degree, rows)


def _coefficients(content: _Content, cut: int | None) -> np.ndarray:
    terms, highest = {}, 0
    for number, words in content.rows:
        try:
            n, m, _, _ = int(words[0]), int(words[1]), words[2], words[3]
            highest = max(highest, n)
            if n <= (cut or MOST_DEGREE):
                if (n, m) in terms or not 0 <= m <= n:
                    raise InputError(f"degree {n} and order {m} come twice, or do not exist. Correct it.")
                terms[n, m] = _term(n, m, words, content.normalized)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        except (ValueError, IndexError):
            raise InputError(f"line {number}: this is not a degree, an order, C and S. Correct it.") from None
    if highest < max(content.degree or 0, 2):
        raise InputError(f"it ends at degree {highest}, short of {content.degree or 2}. Check that it is complete.")
    if cut is None and highest > MOST_DEGREE:
        raise InputError(f"its degree, {highest}, exceeds the limit of {MOST_DEGREE}. Set `degree`.")
    size = min(highest, cut or highest) + 1
    arrays = np.zeros((4, size, size))
    for (n, m), values in terms.items():
        if n >= 2:
            arrays[:, n, m] = values
    absent = size * (size + 1) // 2 - 3 - sum(n >= 2 for n, _ in terms)
    if absent and any(m > 0 for _, m in terms):
        logging.getLogger("ephval").warning("The gravity file lacks %d terms, which count as zero.", absent)
    return arrays


def _term(n: int, m: int, words: list[str], normalized: bool) -> tuple[float, ...]:
    scale = 1.0 if normalized else normalization(n, m)
    c, s = files.number(words[2]) / scale, files.number(words[3]) / scale * (m > 0)
    if n < 2 and max(abs(c - (n == 0 and c != 0)), abs(s)) > 1e-12:
        raise InputError("a field must have C00 = 1 and be centred on the centre of mass. Convert the model.")
    if n >= 2 and max(abs(c), abs(s)) >= 1:
        raise InputError("no body has so large a coefficient. Check that the line is complete.")
    sigmas = [abs(files.number(word)) / scale for word in words[4:6] if word.strip()]
    return (c, s, sigmas[0], sigmas[1] * (m > 0)) if len(sigmas) == 2 else (c, s, 0.0, 0.0)
