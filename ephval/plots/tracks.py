"""Which runs a picture shows, and the design beneath them."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from ephval import cores
from ephval.errors import InputError
from ephval.plots.style import DESIGN, TYPICAL, WORST
from ephval.results.result import Result


class Track(NamedTuple):
    label: str
    colour: str
    width: float
    table: pd.DataFrame
    run: int | None  # None for the design


_featured: weakref.WeakKeyDictionary[Result, list[Track]] = weakref.WeakKeyDictionary()


def tracks(result: Result, runs: Sequence[int] | None = None) -> list[Track]:
    """From the bottom up: the design, then the runs asked for, by default a typical one and the worst."""
    if runs is not None:
        if isinstance(runs, str) or not isinstance(runs, Iterable):
            raise InputError(f"runs is {runs!r}. Give a list of their numbers, such as [0].")
        return _with_design(result, [(f"run {run}", f"C{k}", run) for k, run in enumerate(runs)])
    if result not in _featured:
        flown = [run for run in result.worst_first() if result.runs["outcome"][run] != "error"]
        chosen = [(f"run {run}", TYPICAL, run) for run in flown]
        if len(flown) > 1:
            typical, worst = flown[len(flown) // 2], flown[0]
            chosen = [(f"typical: run {typical}", TYPICAL, typical), (f"worst: run {worst}", WORST, worst)]
        _featured[result] = _with_design(result, chosen)
    return _featured[result]


def _with_design(result: Result, chosen: list[tuple[str, str, int]]) -> list[Track]:
    def design() -> pd.DataFrame | None:
        return result.design_states(chosen[-1][2]) if chosen and not result.scenario.phases else None

    jobs: list[Callable[[], pd.DataFrame]] = [*(partial(result.states, run) for _, _, run in chosen), design]
    *tables, beneath = cores.side_by_side(lambda job: job(), jobs)
    found = [Track(label, colour, 0.6, table, run) for (label, colour, run), table in zip(chosen, tables, strict=True)]
    return found if beneath is None else [Track("design", DESIGN, 2.4, beneath, None), *found]


def shown(result: Result, table: pd.DataFrame, run: int | None) -> pd.DataFrame:
    """The rows of a run, and of a constellation those of the member that its track is of."""
    rows = table[table["run"] == run]
    return rows[rows["spacecraft"] == result._sweep.example.name] if "spacecraft" in rows else rows


def leaves_the_moon(result: Result) -> bool:
    """Whether the runs are flybys, for which elements about the moon mean nothing."""
    return any((track.table["eccentricity"] > 1).mean() > 0.3 for track in tracks(result))


def run_shown(result: Result, run: int | None) -> int:
    """By default, the worst that could be flown."""
    flown = (run for run in result.worst_first() if result.runs["outcome"][run] != "error")
    return next(flown, 0) if run is None else run
