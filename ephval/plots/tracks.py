"""Which runs a picture shows, and the design beneath them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from ephval.errors import InputError
from ephval.plots.style import DESIGN, TYPICAL, WORST
from ephval.results import paths
from ephval.results.result import Result


class Track(NamedTuple):
    label: str
    colour: str
    width: float
    table: pd.DataFrame
    run: int | None  # None for the design


def tracks(result: Result, runs: Sequence[int] | None = None, column: str = "time_days") -> list[Track]:
    """From the bottom up: the design, then the runs asked for, by default a typical one and the worst.

    Their tables have what every report draws, and the `column`.
    """
    if runs is None:
        found, runs = paths.featured(result), paths.typical_and_worst(result)
        looks = [("typical: ", TYPICAL), ("worst: ", WORST)] if len(runs) > 1 else [("", TYPICAL)]
    elif isinstance(runs, str) or not isinstance(runs, Iterable):
        raise InputError(f"runs is {runs!r}. Give a list of their numbers, such as [0].")
    else:
        found, runs = [], list(runs)
        looks = [("", f"C{k}") for k in range(len(runs))]
    if not found or column not in found[-1][1]:
        found = paths.of(result, runs, [column])
    design = [Track("design", DESIGN, 2.4, table, run) for run, table in found if run is None]
    flown = zip(looks, found[len(design) :], strict=False)
    return design + [Track(f"{role}run {run}", colour, 0.6, table, run) for (role, colour), (run, table) in flown]


def shown(result: Result, table: pd.DataFrame, run: int | None) -> pd.DataFrame:
    """The rows of a run, and of a constellation those of the member that its track is of."""
    rows = table[table["run"] == run]
    return rows[rows["spacecraft"] == result._sweep.example.name] if "spacecraft" in rows else rows


def leaves_the_moon(result: Result) -> bool:
    """Whether the runs are flybys, for which elements about the moon mean nothing."""
    return any((track.table["eccentricity"] > 1).mean() > 0.3 for track in tracks(result))


def run_shown(result: Result, run: int | None) -> int:
    """By default, the worst that could be flown."""
    return [0, *paths.typical_and_worst(result)][-1] if run is None else run
