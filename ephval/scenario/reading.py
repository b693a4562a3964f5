"""TOML as people write it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ephval import files
from ephval.errors import InputError

MOST_MEGABYTES = 20

_DEEP = "the file nests hundreds of levels deep. Check that it is a scenario."
_LONG_KEY = re.compile(r"(?:\.[^.\n=,]++){300}")  # tomllib's memory grows with the square of a dotted key's length
# Strings and comments are matched only so that they are passed over.
_FORTRAN_NUMBER = re.compile(
    r'"""[\s\S]*?"""|"(?:\\.|[^"\\\n])*+"|'
    r"'''[\s\S]*?'''|'[^'\n]*+'|#.*"
    r"|(?<![\w.])(?P<number>\d++\.?\d*+[Dd][+-]?\d++)(?![\w.]|\s*+=)"
)


def read_toml(path: Path) -> dict[str, Any]:
    text = files.read_text(path, MOST_MEGABYTES)
    if _LONG_KEY.search(text):
        raise InputError(_DEEP)
    try:
        return _parsed(text)
    except InputError:
        return _parsed(_FORTRAN_NUMBER.sub(lambda hit: repr(files.number(hit[0])) if hit["number"] else hit[0], text))


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(_DEEP) from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:100] if number else ""
        raise InputError(f"this is not valid TOML: {error}. {_remedy(line)}{': ' + line if line else '.'}") from None


def _remedy(line: str) -> str:
    if re.search(r"=\s*-?\d+,\d", line):
        return "It has a decimal comma; use a point"
    return "Correct it" if line.isascii() else "Use plain quotes, spaces and minus signs, and save it as UTF-8"
