"""One look for all pictures. The colours stay distinct for colour-blind readers (Okabe and Ito's palette)."""

import re

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from ephval.errors import InputError, suggestion
from ephval.units import split_unit
from ephval.wording import printable

DESIGN, WORST, TYPICAL, LIMIT = "#b4b9c2", "#d55e00", "#0072b2", "#222222"

_WORDS = {
    "megno": "MEGNO",
    "min ": "least ",
    "max ": "greatest ",
    "semi major": "semi-major",
    "delta v": "Δv",
    "v infinity": "V∞",
}


def label(column: str) -> str:
    """A column's name in words, with its unit."""
    if re.search(r"\[\d+\]$", column):  # one component of a vector
        whole, _, index = column.rpartition("[")
        return f"{label(whole)} [{index}"
    stem, unit = split_unit(column)
    words = stem.replace("_", " ")
    for short, long in _WORDS.items():
        words = words.replace(short, long)
    return f"{words} ({'days' if unit == 'day' else unit})" if unit else words


def plain(text: str) -> str:
    """A user's words, which matplotlib must not read as a formula."""
    text = printable(text)
    return (text if len(text) <= 60 else f"{text[:29]}…{text[-30:]}").replace("$", r"\$")


def prepared(ax: Axes | None, x: str, y: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}. Give matplotlib's Axes, and name the other arguments.")
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(color="#e8eaee", linewidth=0.7)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes) -> None:
    """Above the axes, where it covers nothing, and clear of a power of ten at the left."""
    if ax.get_legend_handles_labels()[0]:
        box = ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=4,
            frameon=False,
            borderaxespad=0.2,
            columnspacing=1.2,
            handlelength=1.8,
            fontsize="small",
        )
        for line in box.get_lines():
            line.set(linewidth=2 if line.get_linestyle() == "-" else 1, alpha=1)
        for handle in box.legend_handles:
            if isinstance(handle, PathCollection):
                handle.set_sizes([28])


def require_column(column: str, table: pd.DataFrame, *others: str) -> None:
    """One of numbers, or one of the others."""
    if column not in (known := [*table.select_dtypes(["number", "bool"]), *others]):
        raise InputError(f"there is no column of numbers called {column!r}. {suggestion(str(column), known)}")
