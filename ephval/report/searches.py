"""The files of a search."""

import json
import os
from pathlib import Path

from ephval import files
from ephval.report.clearing import SEARCH_FILES, claimed
from ephval.report.tables import write_table
from ephval.scenario.saving import save
from ephval.studies.searching.findings import Search
from ephval.version import __version__


def write_search(found: Search, path: str | os.PathLike[str], report: bool = True) -> None:
    """Write the best scenario to BEST.toml, and its candidates, summary and report into the folder BEST.search."""
    with claimed(folder := Path(path).with_suffix(".search"), names=SEARCH_FILES):
        save(found.scenario, Path(path), f"{found.status}, by a search of ephval {__version__}. {found.sentences()[0]}")
        _write_folder(found, folder, report)


def _write_folder(found: Search, folder: Path, report: bool) -> None:
    write_table([found.candidates], folder / "candidates.csv")
    if report:
        from ephval.report import pages  # matplotlib takes a while to import

        files.write_text(folder / "report.html", pages.of_search(found))
    files.write_text(folder / "search.json", json.dumps(found.summary(), indent=2, allow_nan=False) + "\n")
