"""The layouts of gravity files: what each header says, and where the rows are. They are told from the content."""

import re
from dataclasses import dataclass

from ephval import files
from ephval.errors import InputError, blaming, listing

Line = tuple[int, str]
Row = tuple[int, list[str]]  # a line's number, and its degree, order, C and S, and perhaps their sigmas
Scale = tuple[float, float]  # GM in km3/s2 and the radius in km

_TIDE_FREE = {"tide_free": True, "zero_tide": False, "mean_tide": False}
_ICGEM_KEY = re.compile(r"\W*(?:\w+_)?(gravity_constant|radius|max_degree|product_type|tide_system|norm|format)")
_ICGEM_VARIABLE = {"gfct", "trnd", "dot", "acos", "asin"}
_VALUE = r"\+?[\d.]++(?:[ed][+-]?\d+)?"
_LOOSE_VALUE = r"\+?[\d.,]++(?:[ed][+-]?\d+)?"  # so that a decimal comma is named as the fault
_TABLE_HEADER = re.compile(rf"(?i){_VALUE}\s*(,)\s*{_VALUE}\s*(,|$)|{_LOOSE_VALUE}\s+{_LOOSE_VALUE}(\s|$)")
_OTHER_NORMALIZATION = re.compile(r"\b(un|non|not|de)[- _]?norm|schmidt|\bortho(norm|\b)", re.I)


@dataclass(frozen=True)
class Content:
    scales: list[Scale]  # each way to read the header, the format's own first
    rows: list[Row]
    degree: int | None = None
    order: int | None = None
    normalized: bool = True
    tide_free: bool | None = None
    added: tuple[Row, ...] = ()  # to the rows of the same degree and order
    notices: tuple[str, ...] = ()


def parse(text: str) -> Content:
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip().strip(",")]
    if not lines:
        raise InputError("the file is empty. Check that it was saved or downloaded whole.")
    if lines[0][1].startswith("PDS_VERSION_ID"):
        raise InputError("this is the PDS label of a gravity model. Name the table that it describes, the .tab file.")
    if mark := re.search(r"(?im)^[ \t]*end_of_head", text) or re.search("(?i)end_of_head", text):
        return _icgem(lines, text.count("\n", 0, mark.start()) + 1)
    if re.search(r"(?im)^[ \t]*POTFIELD", text):
        return _cof(lines)
    if re.search(r"(?im)^[ \t]*(begin_of_head|product_type|gfc\s)", text):
        raise InputError("its ICGEM header has no end_of_head. Check that the file is complete.")
    for index, (_, line) in enumerate(lines):
        if header := _TABLE_HEADER.match(line):
            return _table(lines[:index], line, lines[index + 1 :], header[1])
    raise InputError(
        "this is no ICGEM, PDS SHADR, GSFC SHA, GMAT COF or SHTOOLS file, or only the start of one. Name a whole "
        "file in one of those formats."
    )


def _icgem(lines: list[Line], end: int) -> Content:
    """Barthelmes and Foerste, The ICGEM-format. SI units."""
    head = [line for number, line in lines if number <= end]
    header = _icgem_header(head[:-1])
    if (product := header.get("product_type", "gravity_field")) != "gravity_field":
        raise InputError(f"its product_type is {product}. Name a gravity_field.")
    if "norm" not in header and _is_laid_out_by_pyshtools(head):
        raise InputError(
            "its header has no norm, which means fully normalised, but it is laid out as by pyshtools, which leaves "
            "the norm out only if it is not. Add the line 'norm unnormalized' or 'norm fully_normalized'."
        )
    norm = header.get("norm", "fully_normalized")
    if not re.fullmatch(r"(fully[_-]?|un[_-]?)?normali[sz]ed|fully?|4pi|unnorm", norm):
        raise InputError(f"its norm is {norm}. Convert the model to fully_normalized or unnormalized.")
    gm, radius, degree = (files.number(header.get(key, "0")) for key in ("gravity_constant", "radius", "max_degree"))

    rows, added, keys, skipped = [], [], set(), []
    for number, line in lines[len(head) :]:
        key, *words = line.lower().split()
        keys.add(key)
        if key in ("gfct", "acos") and len(words) % 2:
            words.pop()  # the epoch or the period
        if key in ("gfc", "gfct"):
            rows.append((number, words))
        elif key == "acos":  # at the reference epoch the cosines are 1, and the sines and trends are 0
            added.append((number, words))
        elif key not in _ICGEM_VARIABLE:
            skipped.append(number)
    notices = []
    if keys & _ICGEM_VARIABLE:
        if header.get("format", "").startswith("icgem2"):
            raise InputError("its terms hold for spans of time (icgem2.0). Use a static model, or one epoch's terms.")
        notices.append("its terms vary with time. Each is held at its value at its own reference epoch.")
    if skipped:
        notices.append(f"these lines start with no ICGEM keyword, and are skipped: {listing(skipped, 5)}.")
    return Content(
        [(gm / 1e9, radius / 1e3)],
        rows,
        int(degree) or None,
        normalized=not norm.startswith("un"),
        tide_free=_TIDE_FREE.get(header.get("tide_system", "")),
        added=tuple(added),
        notices=tuple(notices),
    )


def _icgem_header(head: list[str]) -> dict[str, str]:
    """Free text may precede the keys, so one that is out of place or oddly spelled counts only in want of another."""
    begin = next((index for index, line in enumerate(head) if line.lower().startswith("begin_of_head")), 0)
    proper, stray = {}, {}
    for index, line in enumerate(head):
        words = re.sub("[:=]", " ", line.lower()).split()
        if len(words) > 1 and (key := _ICGEM_KEY.fullmatch(re.sub("ali[sz]ation$", "", words[0]))):
            if index >= begin and line.lower().split()[0].removeprefix("earth_") == key[1]:
                proper[key[1]] = words[1]
            elif len(words) == 2:
                stray[key[1]] = words[1]
    return stray | proper


def _is_laid_out_by_pyshtools(head: list[str]) -> bool:
    return head[-1] in (f"end_of_head {'=' * 61}", f"end_of_head {'=' * 115}") and head[-2].startswith("key       L  ")


def _cof(lines: list[Line]) -> Content:
    """SI units, in fixed columns: degree and order may touch, and so may C and a negative S."""
    header = next(line[8:] for _, line in lines if line.upper().startswith("POTFIELD"))
    numbers = [files.number(word) for word in header[6:].split()]
    if len(numbers) != 4 or numbers[3] != 1:
        raise InputError("its POTFIELD line must end in a flag, GM, the radius and 1. Correct it.")

    def words(line: str) -> list[str]:
        found = re.sub(r"(?<=\d)-", " -", line[6:]).split()
        found = [found[0][:-3], found[0][-3:], *found[1:]] if found and len(found[0]) > 3 else found
        return [*found, "0"] if found[1:2] == ["0"] else found

    ended = any(line.upper().split()[0] == "END" for _, line in reversed(lines))
    return Content(
        [(numbers[1] / 1e9, numbers[2] / 1e3)],
        [(number, words(line)) for number, line in lines if line.upper().startswith("RECOEF")],
        int(files.number(header[:3])),
        _whole_number(header[3:6].strip()),
        notices=() if ended else ("it has no END line. Check that it is complete.",),
    )


def _table(title: list[Line], header: str, lines: list[Line], comma: str | None) -> Content:
    """GM and the radius, in either order, in SI units or in km. By the formats' own rules, the header holds:

    PDS SHADR, with commas: the radius and GM in km, GM's sigma, degree, order, normalisation, reference point.
    SHTOOLS, with commas: the radius and GM in SI units, the spin rate, degree.
    GSFC SHA, with spaces: GM and the radius in SI units, degree, order.
    """
    first, second, *rest = (word.strip() for word in header.rstrip(",").split(comma))
    a, b = files.number(first), files.number(second)
    counts = [_whole_number(word) for word in [*rest, "", "", "", ""]]
    shadr = len(rest) > 2 if comma else not counts[0] and None not in counts[1:4]
    if shadr:
        if len(rest) < 4:
            raise InputError("its SHADR header ends before the normalisation. Add 1 if it is normalised, or else 0.")
        _, degree, order, normalized, *reference = map(files.number, rest)
        if normalized not in (0, 1) or any(reference):
            raise InputError("its header has an unusual normalisation or reference point. Convert the model.")
        counts = [int(degree), int(order)]
    else:
        normalized, counts = True, counts if counts[0] else counts[1:]
        for number, line in title:
            if _OTHER_NORMALIZATION.search(line):
                raise InputError(
                    f"line {number} speaks of another normalisation than 4 pi. Convert the model, or remove the line."
                )
    radius_first, gm_first = [(b / 1e9, a / 1e3), (b, a)], [(a / 1e9, b / 1e3), (a, b)]
    scales = (radius_first[:: -1 if shadr else 1] + gm_first) if comma else gm_first + radius_first
    rows = [(number, line.split(comma)) for number, line in lines if not line.startswith("#")]
    if any(words[1].strip().startswith("-") for _, words in rows[:9] if len(words) > 1):
        rows = _paired(rows)
    return Content(scales, rows, counts[0], counts[1] if counts[0] else None, bool(normalized))


def _paired(rows: list[Row]) -> list[Row]:
    """SHTOOLS' dov layout has a line for each value and its sigma. S follows C, under the negative order."""
    paired, remaining = [], iter(rows)
    for number, words in remaining:
        with blaming(f"line {number}"):
            index = [word.strip() for word in words[:2]]
            number, sine = (number, words) if index[1:] == ["0"] else next(remaining, (number, []))
            if len(sine) != len(words) or [word.strip(" \t-") for word in sine[:2]] != index:
                raise InputError("this C is not followed by its S. Check that the file is complete.")
        paired.append((number, [*index, *(word for pair in zip(words[2:], sine[2:], strict=True) for word in pair)]))
    return paired


def _whole_number(word: str) -> int | None:
    return int(word) if word.isdecimal() and len(word) < 10 else None
