"""Text kernels and meta-kernels (NAIF, Kernel Required Reading).

SPICE's own reader drops a last line that has no newline and whatever lies beyond column 132, and cuts paths at
80 characters, all in silence. So the data is picked out here, and handed to SPICE's parser line by line.
"""

import re
from collections.abc import Mapping
from pathlib import Path

from ephval import files
from ephval.errors import InputError

MOST_MEGABYTES = 50
_LONGEST_LINE = 130
_STRING = r"'(?:[^'\n]|'')*+'"
_WORD = re.compile(rf"{_STRING}|[^\s,']+|'")
_META_VARIABLE = re.compile(
    rf"(?<!\S)(KERNELS_TO_LOAD|PATH_SYMBOLS|PATH_VALUES)\s*(\+?)=\s*(\((?:{_STRING}|[\s,])*+\)|{_STRING})"
)
_PROMISES = {"KPL/MK": "KERNELS_TO_LOAD", "KPL/LSK": "DELTET/DELTA_AT"}
_MARKER_RULE = "The data must follow \\begindata, which stands alone on its line."


def data_lines(path: Path) -> list[str]:
    """The assignments for SPICE's pool, in lines that are not too long for it."""
    data = _META_VARIABLE.sub("", _data(path))
    if "KERNELS_TO_LOAD" in data:
        raise InputError("KERNELS_TO_LOAD is malformed. List paths in single quotes, between parentheses.")
    return [part for line in data.split("\n") if line for part in _folded(line)]


def listed_files(path: Path, path_symbols: Mapping[str, Path]) -> list[Path]:
    """The files that a meta-kernel lists, with `path_symbols` in place of its own. Empty for other kernels."""
    strings: dict[str, list[str]] = {"KERNELS_TO_LOAD": [], "PATH_SYMBOLS": [], "PATH_VALUES": []}
    for name, appending, values in _META_VARIABLE.findall(_data(path)):
        found = [text[1:-1].replace("''", "'").strip() for text in re.findall(_STRING, values)]
        strings[name] = strings[name] * bool(appending) + found
    # A string that ends in + continues in the next.
    names, symbols, values = ("\n".join(found).replace("+\n", "").splitlines() for found in strings.values())
    if len(symbols) != len(values):
        raise InputError(f"it has {len(symbols)} PATH_SYMBOLS but {len(values)} PATH_VALUES. Give each a value.")
    meanings = dict(zip(symbols, values, strict=True)) | {key: str(value) for key, value in path_symbols.items()}

    def expanded(name: str) -> str:
        for symbol in sorted(meanings, key=len, reverse=True):
            name = name.replace(f"${symbol}", meanings[symbol])
        return name.replace("\\", "/")

    return [path.parent / expanded(name) for name in names]


def _data(path: Path) -> str:
    text = files.read_text(path, MOST_MEGABYTES)
    lines, in_data = [], False
    for line in map(str.strip, text.expandtabs(1).split("\n")):
        if line in ("\\begindata", "\\begintext"):
            in_data = line == "\\begindata"
        elif in_data and line:
            lines.append(line)
    data = "\n".join(lines)
    if not data:
        raise InputError(f"this is no SPICE kernel, or one without data. {_MARKER_RULE}")
    for mark, variable in _PROMISES.items():
        if text.lstrip().startswith(mark) and variable not in data:
            raise InputError(f"it is marked {mark}, but its data lacks {variable}. {_MARKER_RULE}")
    return data


def _folded(line: str) -> list[str]:
    if len(line) <= _LONGEST_LINE:
        return [line]
    lines = [""]
    for word in _WORD.findall(line):
        if lines[-1] and len(lines[-1]) + len(word) >= _LONGEST_LINE:
            lines.append("")
        lines[-1] += word + " "
    return lines
