"""A table as CSV: what pandas writes, several times as fast."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from ephval.units import Array
from ephval.wording import encodable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile('[,"\r\n]')
_ROWS_AT_A_TIME = 5_000
_FLOATS = TypeAdapter(list[float])


def header(table: pd.DataFrame) -> str:
    return ",".join(map(_text, table.columns)) + "\n"


def rows(table: pd.DataFrame) -> Iterator[str]:
    """Many whole lines at a time."""
    for start in range(0, len(table), _ROWS_AT_A_TIME):
        columns = [_cells(column) for _, column in table.iloc[start : start + _ROWS_AT_A_TIME].items()]
        yield "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        return _numbers(column.to_numpy(float))
    codes, values = column.factorize()
    cells = [_text(value) if isinstance(value, str) else str(value) for value in values]
    return np.array([*cells, ""], object)[codes].tolist()  # a missing value has the code -1


def _numbers(values: Array) -> list[str]:
    """As `repr` gives them. Pydantic finds the same digits ten times as fast, but has its own ways with exponents."""
    cells, sizes = _FLOATS.dump_json(values.tolist()).decode()[1:-1].split(","), np.abs(values)
    for k in np.flatnonzero(~((sizes >= 1e-4) & (sizes < 1e15))).tolist():
        cells[k] = repr(values.item(k)).replace("nan", "")
    return cells


def _text(text: str) -> str:
    return _quoted(_inert(encodable(text)))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _inert(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.lstrip(" \n").startswith(_FORMULA_STARTS) else text
