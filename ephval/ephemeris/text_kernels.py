"""The data in a text kernel (NAIF, Kernel Required Reading, "Text Kernel Specifications").

SPICE's own reader drops a last line that has no newline, and whatever lies beyond column 132, in silence.
So the lines are picked out here and handed to SPICE's parser one by one.
"""

import re
from pathlib import Path

from ephval import files
from ephval.errors import InputError

MOST_MEGABYTES = 50
_LONGEST_LINE = 130
_WORD = re.compile(r"'(?:[^']|'')*'|[^\s,']+|'")


def data_lines(path: Path) -> list[str]:
    """The lines between \\begindata and \\begintext, none too long for SPICE."""
    lines, in_data = [], False
    for line in files.read_text(path, MOST_MEGABYTES).split("\n"):
        line = line.replace("\t", " ").strip()
        if line in ("\\begindata", "\\begintext"):
            in_data = line == "\\begindata"
        elif in_data and line:
            lines += [line] if len(line) <= _LONGEST_LINE else _folded(line)
    if not lines:
        raise InputError(
            "this is no SPICE kernel, or it holds no data. In a text kernel the data must follow "
            "\\begindata, which stands alone on its line."
        )
    return lines


def _folded(line: str) -> list[str]:
    lines = [""]
    for word in _WORD.findall(line):
        if len(lines[-1]) + len(word) >= _LONGEST_LINE:
            lines.append("")
        lines[-1] += word + " "
    return lines
