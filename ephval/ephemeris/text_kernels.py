"""Text kernels, as lists of assignments (NAIF, Kernel Required Reading).

SPICE's own reader drops a last line that has no newline and whatever lies beyond column 132, and takes half an
assignment for a whole one, all in silence. So the assignments are picked out here, and their values left to SPICE.
"""

import functools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ephval import files
from ephval.errors import InputError

MOST_MEGABYTES = 50
MARKER_RULE = "The data must follow \\begindata, which stands alone on its line."
_COLUMNS_READ, _LINE_BYTES, _STRING_BYTES = 132, 130, 80
_OPEN_STRING = r"'(?:[^'\n]|'')*+"
_STRING = rf"{_OPEN_STRING}'?"  # the end of its line closes one too
_VALUE = re.compile(rf"{_STRING}|[^\s,'(=]+|[(=]")
_ASSIGNMENT = re.compile(
    rf"""[\s,]*+ (?P<name>[^\s,'()=]+?) [\s,]* (?P<appends>\+?)= [\s,]*+
    (?: \( (?P<vector>(?:{_STRING}|[^')]++)*+) | (?P<bare>(?:{_STRING}|[^')\n]++)++) )
    (?P<closed>\))? (?P<ignored>.*)""",
    re.VERBOSE,
)


class Assignment(NamedTuple):
    name: str
    values: tuple[str, ...]  # as written: numbers, dates after an @, or strings in quotes
    appends: bool = False


class Text(NamedTuple):
    assignments: tuple[Assignment, ...]
    doubts: tuple[str, ...]  # what SPICE would let pass, though it looks like damage
    is_kernel: bool  # SPICE loads any text, and finds nothing in it


def read(path: Path) -> Text:
    return _parsed(files.read_text(path, MOST_MEGABYTES))


def values_of(assignments: Iterable[Assignment]) -> dict[str, tuple[str, ...]]:
    """What each variable holds in the end."""
    values: dict[str, tuple[str, ...]] = {}
    for name, new, appends in assignments:
        values[name] = values.get(name, ()) * appends + new
    return values


def unquoted(value: str) -> str:
    string = value[1:-1] if _is_closed(value) else value[1:].rstrip(" ,()=")
    return string.replace("''", "'").rstrip()


def pool_lines(assignments: Iterable[Assignment]) -> list[str]:
    """For SPICE's `lmpool`, in lines that are not too long for it."""
    lines = []
    for name, values, appends in assignments:
        lines.append(f"{name} {'+' * appends}= (")
        for value in (*map(_fitted, values), ")"):
            if len(f"{lines[-1]} {value}".encode()) > _LINE_BYTES:
                lines.append("")
            lines[-1] += f" {value}"
    # SpiceyPy sizes its buffer by characters, not bytes, so a blank line is added that is as long as any.
    return [*lines, " " * max(len(line.encode()) for line in lines)] if lines else []


def _fitted(value: str) -> str:
    if value.startswith("'"):
        kept = unquoted(value).encode()[:_STRING_BYTES].decode(errors="ignore")
        return "'{}'".format(kept.replace("'", "''") or " ")
    if len(value) > _LINE_BYTES:
        raise InputError(f"'{value[:40]}...' is too long for a number. Correct it.")
    return value


def _is_closed(string: str) -> bool:
    return string.count("'") % 2 == 0


@functools.lru_cache(maxsize=32)
def _parsed(text: str) -> Text:
    data, ends_in_data = _data(text)
    assignments, doubts, position = [], [], 0
    while position < len(data):
        if not (found := _ASSIGNMENT.match(data, position)):
            line = data[position:].strip().partition("\n")[0]
            raise InputError(
                f"'{line[:60]}' is no assignment of the form NAME = VALUES. If the file is cut short, get it "
                "again; if this is a comment, put \\begintext before it."
            )
        values = tuple(_VALUE.findall(found["bare"] or found["vector"]))
        assignments.append(Assignment(found["name"], values, bool(found["appends"])))
        if "=" in found["ignored"]:
            doubts.append(f"SPICE ignores '{found['ignored'].strip()[:60]}' after a ')'. Give it a line of its own.")
        if (position := found.end()) == len(data) and not found["closed"]:
            in_last_line = ends_in_data and bool(text.rpartition("\n")[2].strip())
            doubts += _weigh_ending(assignments[-1], found["bare"] is None, ends_in_data, in_last_line)
    doubts += _weigh_contents(text, {assignment.name for assignment in assignments})
    is_kernel = text.lstrip().startswith("KPL/") or "\\begindata" in text or "\\begintext" in text
    return Text(tuple(assignments), tuple(doubts), is_kernel)


def _data(text: str) -> tuple[str, bool]:
    """The lines of data, and whether the file ends among them."""
    lines, in_data = [], False
    for line in text.expandtabs(1).split("\n"):
        if (marker := line[:_COLUMNS_READ].strip() or line.strip()) in ("\\begindata", "\\begintext"):
            in_data = marker == "\\begindata"
        elif in_data and line.strip():
            lines.append(line.strip())
    return "\n".join(lines), in_data


def _weigh_ending(last: Assignment, is_vector: bool, ends_in_data: bool, in_last_line: bool) -> list[str]:
    """Refuse or doubt a last assignment that no parenthesis closes."""
    open_string = any(value.startswith("'") and not _is_closed(value) for value in last.values[-1:])
    if (is_vector and ends_in_data) or (open_string and in_last_line):
        raise InputError(
            f"the file is cut short: the {'parenthesis' if is_vector else 'quote'} of {last.name} is never "
            "closed. Get the file again, or complete it."
        )
    if is_vector:
        return [f"the parenthesis of {last.name} is never closed. Check that no values are missing, and close it."]
    if in_last_line:
        return [f"it ends in the value of {last.name} with no newline, so it may be cut short. If not, add one."]
    return []


def _weigh_contents(text: str, names: set[str]) -> list[str]:
    """Refuse or doubt a kernel that lacks what it is there for."""
    mark = text.lstrip().partition("\n")[0].strip()
    lost_list = re.search(r"(?m)^\s*KERNELS_TO_LOAD\s*=", text)
    for kind, variable, needed in [("KPL/MK", "KERNELS_TO_LOAD", lost_list), ("KPL/LSK", "DELTET/DELTA_AT", True)]:
        if mark.startswith(kind) and variable not in names:
            lack = f"it is marked {kind}, but its data lacks {variable}. {MARKER_RULE}"
            if needed:
                raise InputError(lack)
            return [lack]
    return [] if names else [f"it holds no data, so it changes nothing. {MARKER_RULE}"]
