"""The folder of result files."""

import csv
import json
import os
from pathlib import Path

import pandas as pd

from ephval import files
from ephval.report import junit
from ephval.report.clearing import claimed
from ephval.sweep.result import Result

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write(result: Result, folder: str | os.PathLike[str], report: bool = True, *, strict: bool = False) -> None:
    """Write a result's files into a folder, each one whole or not at all. If `strict`, doubts fail in JUnit."""
    with claimed(Path(folder)):
        _write(result, Path(folder), report, strict)


def _write(result: Result, folder: Path, report: bool, strict: bool) -> None:
    write_csv(result.runs, folder / "runs.csv")
    write_csv(result.checks, folder / "checks.csv")
    write_csv(result.close_approaches, folder / "close_approaches.csv")
    if any(check.lists_events for check in result._plan.checks):
        write_csv(result.events, folder / "events.csv")
    if result._plan.has_burns:
        write_csv(result.manoeuvres, folder / "manoeuvres.csv")
    if report:
        from ephval.report import pages  # matplotlib takes a while to import

        files.write_text(folder / "report.html", pages.report(result))
    files.write_text(folder / "junit.xml", junit.of_result(result, strict))
    files.write_text(folder / "summary.json", json.dumps(result.summary(), indent=2, allow_nan=False) + "\n")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table = table.assign(**{name: table[name].map(_inert) for name in texts})
    # Before Python 3.13, the csv module leaves a cell with a carriage return unquoted.
    returns = any("\r" in text for name in texts for text in table[name].unique())
    with files.replacing(path) as draft:
        table.to_csv(
            draft, index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL
        )


def _inert(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text
