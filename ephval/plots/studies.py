"""Pictures of studies."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ephval.errors import InputError, suggestion
from ephval.plots.style import DESIGN, LIMIT, TYPICAL, WORST, label, legend, plain, prepared, require_column
from ephval.studies.searching.findings import Search


def explanation(table: pd.DataFrame, column: str = "min_altitude_km", ax: Axes | None = None) -> Axes:
    """A column of the table from `explain`: a line from the run as flown to its value under each change."""
    require_column(column, table, "outcome")
    ax = prepared(ax, label(column), "")
    places, base, passed = np.arange(len(table)), table.attrs["as_flown"][column], table["passed"].to_numpy()
    ax.hlines(places, base, table[column], color=np.where(passed, TYPICAL, WORST), lw=1.5)
    for chosen, colour, marker, name in ((passed, TYPICAL, "o", "passes"), (~passed, WORST, "X", "fails")):
        if chosen.any():
            ax.scatter(
                table[column][chosen], places[chosen], 36, colour, marker=marker, label=name, zorder=3, clip_on=False
            )
    ax.axvline(base, color=LIMIT, lw=1, ls="--", label="as flown")
    ax.set_yticks(places, [textwrap.fill(change, 62) for change in table["change"]], fontsize="small", parse_math=False)
    ax.set_ylim(len(table) - 0.5, -0.5)
    if column == "end_shift_km":
        ax.set_xscale("symlog", linthresh=0.01)
        ax.set_xlim(left=0)
    legend(ax)
    return ax


def front(found: Search, x: str | None = None, y: str | None = None, ax: Axes | None = None) -> Axes:
    """Two columns of `Search.front`, by default the first two objectives, before the other candidates that pass."""
    if found.front is None or found.knee is None:
        raise InputError("this search has no front. That takes two objectives or more, and a candidate that passes.")
    x = x or next(name for name in found.objectives if name != y)
    y = y or next(name for name in found.objectives if name != x)
    for column in (x, y):
        require_column(column, found.front)
    ax = prepared(ax, *(plain(label(column)) for column in (x, y)))
    ax.scatter(found.front[x], found.front[y], 14, TYPICAL, lw=0, label="front", zorder=2)
    ax.scatter(found.front[x][found.knee], found.front[y][found.knee], 110, LIMIT, marker="*", label="knee", zorder=3)
    others = found.candidates[found.candidates["passed"]].drop(found.front["candidate"], errors="ignore")
    if x in others and y in others and len(others):
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # far ones would squeeze the front
        ax.scatter(others[x], others[y], 7, DESIGN, lw=0, label="others that pass")
    legend(ax)
    return ax


def trade(found: Search, column: str, ax: Axes | None = None) -> Axes:
    """Each candidate's objective against another column of `Search.candidates`, such as a limit's margin."""
    table, height = found.candidates, "objective" if found.objective else "candidate"
    if column not in table:
        raise InputError(f"the candidates have no column {column}. {suggestion(column, table.columns)}")
    ax = prepared(ax, plain(column), plain(found.objective or "candidate"))
    for passed, colour, name in [(False, WORST, "fails"), (True, TYPICAL, "passes its draws")]:
        rows = table[table["passed"] == passed]
        ax.scatter(rows[column], rows[height], 7, colour, lw=0, alpha=0.6, label=name)
    best = table[(table[list(found.values)] == pd.Series(found.values)).all(axis=1)].tail(1)
    ax.scatter(best[column], best[height], 110, LIMIT, marker="*", label="best")
    if column.endswith(".margin"):
        ax.axvline(0, color=LIMIT, lw=1, ls="--", zorder=0.9)
    legend(ax)
    return ax
