"""Tables as CSV or Parquet, written a part at a time."""

import csv
from collections.abc import Iterable
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ephval import files
from ephval.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def require_format(name: str) -> None:
    if name not in ("csv", "parquet"):
        raise InputError(f'tables are written as "csv" or "parquet", not {name!r}. Choose one.')
    if name == "parquet" and not find_spec("pyarrow"):
        raise InputError('Parquet needs PyArrow. Install ephval with its extra "parquet".')


def write_table(parts: Iterable["pd.DataFrame"], path: Path) -> None:
    """In the format that the name ends in."""
    with files.replacing(path) as draft:
        (_write_parquet if path.suffix == ".parquet" else _write_csv)(parts, draft)


def _write_parquet(parts: Iterable["pd.DataFrame"], path: Path) -> None:
    import pyarrow
    from pyarrow import parquet

    with ExitStack() as stack:
        writer = None
        for part in parts:
            table = pyarrow.Table.from_pandas(part, preserve_index=False)
            plain = [name for name in part if part[name].dtype.kind != "f"]  # no dictionary shortens measurements
            writer = writer or stack.enter_context(parquet.ParquetWriter(path, table.schema, use_dictionary=plain))
            writer.write_table(table)


def _write_csv(parts: Iterable["pd.DataFrame"], path: Path) -> None:
    for number, part in enumerate(parts):
        texts = [name for name in part if part[name].dtype.kind not in "biuf"]
        table = part.assign(**{name: part[name].map(_inert) for name in texts})
        # Before Python 3.13, the csv module leaves a cell with a carriage return unquoted.
        returns = any("\r" in text for name in texts for text in table[name].unique())
        quoting = csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL
        table.to_csv(
            path, mode="a" if number else "w", header=not number, index=False, lineterminator="\n", quoting=quoting
        )


def _inert(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text
