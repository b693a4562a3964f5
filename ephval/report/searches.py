"""The files of a search."""

import json
import os
from pathlib import Path

import pandas as pd

from ephval import files
from ephval.errors import InputError, blaming
from ephval.report import pages
from ephval.report.clearing import SEARCH_FILES, claimed
from ephval.report.tables import write_table
from ephval.scenario import load
from ephval.scenario.saving import save
from ephval.studies.searching.findings import Search, values_at
from ephval.version import __version__


def write_search(found: Search, path: str | os.PathLike[str], report: bool = True) -> None:
    """Write the best scenario to BEST.toml, and its candidates, summary and report into the folder BEST.search."""
    with claimed(folder := Path(path).with_suffix(".search"), names=SEARCH_FILES):
        save(found.scenario, Path(path), f"{found.status}, by a search of ephval {__version__}. {found.sentences()[0]}")
        _write_folder(found, folder, report)


def write_point(best: Path, point: int, path: Path) -> None:
    """Write the scenario of a point of the front that lies beside BEST.toml."""
    scenario, folder = load(best), best.with_suffix(".search")
    with blaming(folder):
        try:
            summary = json.loads((folder / "search.json").read_bytes())
            exact = dict.fromkeys(summary["values"], float)  # pandas's own parser may lose the last bit
            front = pd.read_csv(folder / "front.csv", converters=exact) if "knee" in summary else None
            values = values_at(front, point, list(exact))
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"no finished search can be read here ({error}). Name a search's --out file.") from None
    save(scenario.with_values(values), path, f"{best.name}, with the values of point {point} of its front.")


def _write_folder(found: Search, folder: Path, report: bool) -> None:
    write_table([found.candidates], folder / "candidates.csv")
    if found.front is not None:
        write_table([found.front], folder / "front.csv")
    if report:
        files.write_text(folder / "report.html", pages.of_search(found))
    files.write_text(folder / "search.json", json.dumps(found.summary(), indent=2, allow_nan=False) + "\n")
