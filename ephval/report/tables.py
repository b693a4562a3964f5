"""Tables as CSV or Parquet, written a part at a time."""

from collections.abc import Iterable
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ephval import files
from ephval.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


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
        file, writer = stack.enter_context(path.open("wb")), None  # PyArrow takes only names in UTF-8
        for part in parts:
            table = pyarrow.Table.from_pandas(part, preserve_index=False)
            plain = [name for name in part if part[name].dtype.kind != "f"]  # no dictionary shortens measurements
            writer = writer or stack.enter_context(parquet.ParquetWriter(file, table.schema, use_dictionary=plain))
            writer.write_table(table)


def _write_csv(parts: Iterable["pd.DataFrame"], path: Path) -> None:
    from ephval.report import csv_text

    with path.open("w", encoding="utf-8", newline="") as file:
        for number, part in enumerate(parts):
            if number == 0:
                file.write(csv_text.header(part))
            file.writelines(csv_text.rows(part))
