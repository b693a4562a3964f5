"""report.html, and the index of several: single files that need no network."""

import base64
import functools
import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import jinja2
import pandas as pd

from ephval import files
from ephval.design.designed_orbit import DesignedOrbit
from ephval.notices import collected, log, warn
from ephval.plots import sheets
from ephval.report.rendering import png, pngs
from ephval.results.result import Result
from ephval.scenario import Scenario
from ephval.studies.searching.findings import Search

_WORST_RUNS_SHOWN, _BUDGET_ROWS_SHOWN = 10, 120


class Entry(NamedTuple):
    """A line of the index."""

    folder: str
    name: str
    status: str
    detail: str


def report(result: Result, viewed: bool = False) -> str:
    """If `viewed`, it links to the view.html beside it."""
    summary = result.summary()
    shown = result.runs.loc[result.worst_first()[:_WORST_RUNS_SHOWN]]
    with collected() as undrawn:
        of_the_mission, pictures = (_pictures(draw(result)) for draw in (sheets.of_mission, sheets.of_result))
    return _template("report.html").render(
        result=result,
        viewed=viewed,
        caveats=[*result._notices, *result.caveats(), *undrawn],
        summary=summary,
        checks=list(result.verdict.itertuples()),
        runs=list(shown.itertuples()),
        budget=result.budget.head(_BUDGET_ROWS_SHOWN).to_dict("records") if result._sweep.has_burns else [],
        pictures=pictures,
        of_the_mission=of_the_mission,
        scenario=json.dumps(summary["scenario"], indent=1, ensure_ascii=False)[:100_000],
    )


def of_search(found: Search) -> str:
    return _template("search.html").render(found=found, pictures=_pictures(sheets.of_search(found)))


def write_index(lines: Sequence[tuple[str, str, str, str]], folder: Path) -> None:
    files.write_text(folder / "index.html", _template("index.html").render(entries=[Entry(*line) for line in lines]))


def write_design_plots(scenario: Scenario, orbit: DesignedOrbit, folder: Path) -> list[Path]:
    paths = []
    for name, _, figure in sheets.of_design(scenario, orbit):
        paths.append(folder / f"{name}.png")
        with files.replacing(paths[-1]) as draft:
            draft.write_bytes(png(figure))
    return paths


def write_explanation(table: pd.DataFrame, path: Path) -> None:
    with files.replacing(path) as draft:
        draft.write_bytes(png(sheets.of_explanation(table)))


def _pictures(made: Iterator[sheets.Sheet]) -> list[dict[str, Any]]:
    found, pictures = list[sheets.Sheet](), []
    with _sparing_the_verdict():
        found.extend(made)
    with _sparing_the_verdict():
        for (title, caption, figure), drawn in zip(found, pngs([sheet.figure for sheet in found]), strict=True):
            wide = figure.get_figwidth() > 1.5 * sheets.COLUMN_INCHES
            pictures.append({"title": title, "caption": caption, "png": base64.b64encode(drawn).decode(), "wide": wide})
    return pictures


@contextmanager
def _sparing_the_verdict() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.debug("A picture failed.", exc_info=True)
        warn("Some pictures are missing from the report, since one could not be drawn: %r.", error)


@functools.cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("ephval.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = lambda value: "none" if math.isnan(value) else f"{value:.6g}"
    environment.filters["tenths"] = lambda value: (
        f"{value:,.{1 + 2 * (value < 10)}f}" if math.isfinite(value) else "none"
    )
    environment.filters["segment"] = lambda text: quote(os.fsencode(text), safe="")
    return environment.get_template(name)
