"""The pictures of reports, and those that are files of their own."""

import base64
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from ephval import files
from ephval.design.designed_orbit import DesignedOrbit
from ephval.notices import log, warn
from ephval.plots import sheets
from ephval.report.rendering import png, pngs
from ephval.results.result import Result
from ephval.scenario import Scenario
from ephval.studies.searching.findings import Search


def of_result(result: Result) -> list[dict[str, Any]]:
    return _drawn(chain(sheets.of_mission(result), sheets.of_result(result)))


def of_search(found: Search) -> list[dict[str, Any]]:
    return _drawn(sheets.of_search(found))


def write_design_plots(scenario: Scenario, orbit: DesignedOrbit, folder: Path) -> list[Path]:
    paths = []
    for name, figure in sheets.of_design(scenario, orbit):
        paths.append(folder / f"{name}.png")
        with files.replacing(paths[-1]) as draft:
            draft.write_bytes(png(figure))
    return paths


def write_explanation(table: pd.DataFrame, path: Path) -> None:
    with files.replacing(path) as draft:
        draft.write_bytes(png(sheets.of_explanation(table)))


def _drawn(made: Iterable[sheets.Sheet]) -> list[dict[str, Any]]:
    found, pictures = list[sheets.Sheet](), []
    with _sparing_the_verdict():
        found.extend(made)
    for sheet, drawn in zip(found, pngs(found), strict=True):
        with _sparing_the_verdict():
            content = base64.b64encode(drawn or png(sheet.figure)).decode()
            pictures.append({"title": sheet.title, "caption": sheet.caption, "png": content, "wide": sheet.columns > 1})
    return pictures


@contextmanager
def _sparing_the_verdict() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.debug("A picture failed.", exc_info=True)
        warn("Some pictures are missing from the report, since one could not be drawn: %r.", error)
