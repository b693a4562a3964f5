"""From the text of a table to its cells: the separator, the row of names, and the remarks around them."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ephval.errors import InputError, listing
from ephval.notices import warn

_SEPARATORS = "\t;|, "
_MOST_TITLES = 200  # lines before the row of names
_COMMENT = re.compile(r"\"?(?:[#%!]|//)+ *")
_RULE = re.compile(r"[-=_*+:|\s,;\"]*")
_NUMERIC = re.compile(r"[-+(]?[.,]?\d[\d.,' ]*(?:[EeDd][-+]?\d+)?(?:[-)]| ?k?m(?:/s)?)?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_WITH_SPACES = re.compile(
    rf"(?i)(?:A\.D\. )?\b(?:\d\d? +{_MONTH} +\d{{4}}|{_MONTH} +\d\d?,? +\d{{4}}|\d{{4}} {_MONTH} +\d\d?"
    r"|\d+[-/.]\w+[-/.]\d+) +\d\d?:[\d:.,]+(?: [AP]M)?(?: (?:TDB|TT|TAI|UTC|GPS|TCB|TCG)\b)?"
)
_TOTAL = re.compile(r"(?i)\W*(totals?|sum|mean|average|min(imum)?|max(imum)?)\W")


class Table(NamedTuple):
    cells: pd.DataFrame  # as text. A row of units is in the names
    remarks: list[str]


def table_in(text: str, path: Path, fitting: Callable[[list[str]], int]) -> Table:
    """`fitting` counts the names that belong to a state."""
    lines = [line.strip(" ") for line in text.split("\n")]
    lines = [line for line in lines if not _RULE.fullmatch(line)]
    first, separator, names = _heading(lines, fitting)
    remarks = [line for index, line in enumerate(lines) if index < first or _COMMENT.match(line)]
    rows = [line for line in lines[first + 1 :] if not _COMMENT.match(line) and line != lines[first]]
    while rows and (_TOTAL.match(rows[-1]) or not _has_numbers(_cells(rows[-1], separator), 2 - rows[-1][0].isdigit())):
        remarks.append(rows.pop())
    if rows and not _has_numbers(units := _cells(rows[0], separator), 1):
        units = [""] * (len(names) - len(units)) * (separator == " ") + units + [""] * len(names)
        names, rows = (
            [f"{name} [{unit.strip('[]()')}]" if unit else name for name, unit in zip(names, units, strict=False)],
            rows[1:],
        )
    if not rows:
        raise InputError("it holds no state. Check that the file is complete.")
    cells = pd.concat([_without_units(column) for _, column in _frame(rows, separator, names).items()], axis=1)
    _warn_of_a_cut(text, cells, path)
    return Table(cells, [_COMMENT.sub("", line, 1).strip(f'"{_SEPARATORS}') for line in remarks])


def numbered(text: str, path: Path) -> Table:
    """Of a table with no row of names, whose columns go by their numbers from 1."""
    rows = [line.strip(" ") for line in text.split("\n") if not (_RULE.fullmatch(line) or _COMMENT.match(line))]
    if not (separator := next((mark for mark in _SEPARATORS if rows and _has_numbers(_cells(rows[0], mark), 3)), None)):
        raise InputError("`columns` are numbers, but its first row is no row of numbers. Give the columns' names.")
    cells = _frame(rows, separator, [str(k) for k, cell in enumerate(_cells(rows[0], separator), 1) if cell])
    _warn_of_a_cut(text, cells, path)
    return Table(cells, [_COMMENT.sub("", line, 1) for line in text.split("\n") if _COMMENT.match(line)])


def _heading(lines: list[str], fitting: Callable[[list[str]], int]) -> tuple[int, str, list[str]]:
    """The line that names the most of a state, and of those the last. A comment may list the names."""
    data = next((line for line in lines[::-1] if len(re.findall(r"\d+", line)) > 3 and not _COMMENT.match(line)), "")
    separator = next((mark for mark in _SEPARATORS if _has_numbers(_cells(data, mark), 3)), None)
    best, seen = (0, 0, "", list[str]()), ""
    for index, line in enumerate(lines[:_MOST_TITLES]):
        if _COMMENT.match(line):
            line = re.sub(r"(?i).*columns? *: *", "", _COMMENT.sub("", line, 1)).rstrip(".")
        elif separator and _has_numbers(_cells(line, separator), 3):
            if best[0]:
                break
        else:
            seen = line
        for mark in dict.fromkeys([separator or ",", *_SEPARATORS]):
            names = _names(line, mark)
            if (count := fitting(names)) > best[0] or (count == best[0] and index > best[1]):
                best = (count, index, separator or mark, names)
    if best[0] < 3:
        found = listing([name[:30] for name in _names(seen, separator or ",")], 12) if seen else "1, 2, 3, ..."
        raise InputError(
            "this is no SPK, no CCSDS OEM or OPM, no Horizons or STK ephemeris, and no CSV that names the columns x, y "
            f'and z. Its names are: {found}. Say which is which, as in columns = {{ x = "...", vx = "..." }}.'
        )
    return best[1:]


def _has_numbers(cells: list[str], least: int) -> bool:
    return sum(bool(_NUMERIC.fullmatch(cell) or re.match(r"\d+[-/. ]\w+[-/. ]\d", cell)) for cell in cells) >= least


def _tabbed(line: str) -> str:
    """Of columns set apart by spaces, which a date may hold too."""
    joined = _DATE_WITH_SPACES.sub(lambda date: "\0".join(date[0].split()), line)
    return "\t".join(re.findall(r'"[^"]*"|\S+', joined)).replace("\0", " ")


def _cells(line: str, separator: str) -> list[str]:
    line, separator = (_tabbed(line), "\t") if separator == " " else (line, separator)
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])]


def _names(line: str, separator: str) -> list[str]:
    if separator != " ":
        return _cells(line, separator)
    if len(wide := re.split(r"\s{2,}", line.strip())) > 3 and not any(re.search(r"[\])] \w", name) for name in wide):
        return wide
    return [name.strip('"') for name in re.findall(r'"[^"]*"|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?', line)]


def _frame(rows: list[str], separator: str, names: list[str]) -> pd.DataFrame:
    rows, separator = (list(map(_tabbed, rows)), "\t") if separator == " " else (rows, separator)
    width = max(len(names), 1 + max(row.count(separator) for row in rows))
    keys = {"dtype": object, "keep_default_na": False, "skipinitialspace": True, "engine": "python"}
    try:
        cells = pd.read_csv(io.StringIO("\n".join(rows)), sep=separator, names=range(width), **keys)
    except (pd.errors.ParserError, csv.Error) as error:
        raise InputError(f"its rows cannot be told apart ({error}). Check its quotation marks.") from error
    named = max(index for index, name in enumerate(names) if name) + 1
    given = cells.notna().iloc[:, :named].all(axis=1) & (cells.iloc[:, len(names) :].fillna("") == "").all(axis=1)
    if not given.all():
        raise InputError(
            f"row {given.argmin() + 1} does not have the {named} cells that are named. Check that it is complete."
        )
    return cells.iloc[:, :named].map(str.strip).set_axis(names[:named], axis=1)


def _without_units(column: pd.Series) -> pd.Series:
    """A unit in every cell goes into the name."""
    found = re.fullmatch(r"[-+\d.,Ee]+( ?(k?m|au|ft)(/[sd])?)", column.iloc[0])
    if found and column.str.endswith(found[1]).all():
        return column.str.removesuffix(found[1]).rename(f"{column.name} [{found[1].strip()}]")
    return column


def _warn_of_a_cut(text: str, cells: pd.DataFrame, path: Path) -> None:
    if re.search(r"[\d.,eE+-] *\Z", text[-9:]):
        warn("%s ends without a line break, so its last number may be cut short. Add one if it is whole.", path)
    *above, last = cells.iloc[:, -1].str.replace(r"^[^.,]*", "", regex=True).str.len()
    if len(above) > 2 and len(set(above)) == 1 and last < above[0]:
        warn("%s may be cut short: its last number has fewer digits than all those above it.", path)
