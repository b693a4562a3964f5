"""The folder of result files."""

import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ephval import files
from ephval.notices import collected, log, warn
from ephval.report import junit
from ephval.report.clearing import claimed
from ephval.report.painter import Painter
from ephval.report.tables import require_format, write_table
from ephval.results.result import Result

_PASSES_AT_A_TIME = 1_000_000


def write(
    result: Result,
    folder: str | os.PathLike[str],
    report: bool = True,
    *,
    strict: bool = False,
    tables: str = "csv",
    view: bool = False,
) -> None:
    """Write a result's files into a folder, each one whole or not at all. If `strict`, doubts fail in JUnit.

    `tables` is "csv" or "parquet". With `view`, the worst run is also drawn in view.html, which the report links to.
    """
    fill(Path(folder), result, Painter() if report else None, strict, tables, view)


def fill(folder: Path, result: Result, painter: Painter | None, strict: bool, tables: str, view: bool) -> None:
    """Without a painter there is no report."""
    require_format(tables)
    with claimed(folder):
        for name, parts in _tables(result).items():
            write_table(parts, folder / f"{name}.{tables}")
        with collected() as notices:
            viewed = view and _write_view(result, folder / "view.html")
        _write_verdict(_warned(result, notices), folder, painter, strict, viewed)


def _tables(result: Result) -> dict[str, Iterable[pd.DataFrame]]:
    shares = (
        np.cumsum(
            [sum(len(rows) for one in run.each for rows in one.close_approaches) for run in result._verdict.records]
        )
        // _PASSES_AT_A_TIME
    )
    passes = map(result._passes_of, np.split(np.arange(len(shares)), 1 + np.flatnonzero(np.diff(shares))))
    found: dict[str, Iterable[pd.DataFrame]] = {
        "runs": [result.runs],
        "checks": [result.checks],
        "close_approaches": passes,
    }
    if result.scenario.constellation:
        found["members"] = [result.members]
    if any(check.lists_events for check in result._sweep.example.checks):
        found["events"] = [result.events]
    return found | ({"manoeuvres": [result.manoeuvres], "budget": [result.budget]} if result._sweep.has_burns else {})


def _write_view(result: Result, path: Path) -> bool:
    """A run that cannot be drawn must not cost the verdict."""
    from ephval.plots import view

    try:
        view(result).write_html(path)
    except Exception as error:
        log.debug("The view failed.", exc_info=True)
        warn("There is no view, since it could not be drawn: %s", error)
        return False
    return True


def _warned(result: Result, notices: list[str]) -> Result:
    return replace(result, _notices=(*result._notices, *notices)) if notices else result


def _write_verdict(result: Result, folder: Path, painter: Painter | None, strict: bool, viewed: bool) -> None:
    if painter:
        from ephval.report import pages  # Jinja takes a while to import

        with collected() as notices:
            files.write_text(folder / "report.html", pages.report(result, viewed, painter))
        result = _warned(result, notices)
    files.write_text(folder / "junit.xml", junit.of_result(result, strict))
    files.write_text(folder / "summary.json", json.dumps(result.summary(), indent=2, allow_nan=False) + "\n")
