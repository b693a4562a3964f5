"""Pictures of studies."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ephval.plots.style import LIMIT, TYPICAL, WORST, label, legend, prepared


def explanation(table: pd.DataFrame, column: str = "min_altitude_km", ax: Axes | None = None) -> Axes:
    """A column of the table from `explain`: a line from the run as flown to its value under each change."""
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
