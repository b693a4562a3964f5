"""report.html, and the index of several: single files that need no network."""

import functools
import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

import jinja2

from ephval import files
from ephval.notices import collected
from ephval.report.painter import Painter
from ephval.results.result import Result

if TYPE_CHECKING:
    from ephval.studies.searching.findings import Search

_WORST_RUNS_SHOWN, _BUDGET_ROWS_SHOWN = 10, 120


class Entry(NamedTuple):
    """A line of the index."""

    folder: str
    name: str
    status: str
    detail: str


def report(result: Result, viewed: bool, painter: Painter) -> str:
    """If `viewed`, it links to the view.html beside it."""
    template, summary = _template("report.html"), result.summary()
    shown = result.runs.loc[result.worst_first()[:_WORST_RUNS_SHOWN]]
    with collected() as undrawn:
        pictures = painter.pictures(result)
    return template.render(
        result=result,
        viewed=viewed,
        caveats=[*result._notices, *result.caveats(), *undrawn],
        summary=summary,
        checks=list(result.verdict.itertuples()),
        runs=list(shown.itertuples()),
        budget=result.budget.head(_BUDGET_ROWS_SHOWN).to_dict("records") if result._sweep.has_burns else [],
        pictures=pictures,
        scenario=json.dumps(summary["scenario"], indent=1, ensure_ascii=False)[:100_000],
    )


def of_search(found: "Search") -> str:
    from ephval.report import pictures  # matplotlib takes a while to import

    return _template("search.html").render(found=found, pictures=pictures.of_search(found))


def write_index(lines: Sequence[tuple[str, str, str, str]], folder: Path) -> None:
    files.write_text(folder / "index.html", _template("index.html").render(entries=[Entry(*line) for line in lines]))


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
