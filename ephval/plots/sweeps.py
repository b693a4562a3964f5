"""Pictures of all runs at once. `column` is any numeric column of `Result.runs`."""

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes

from ephval.errors import InputError
from ephval.plots.style import LIMIT, TYPICAL, WORST, label, legend, prepared, require_column
from ephval.results.result import Result

_MOST_TICKS = 10  # on a map, at the values flown
_LIMIT_KEYS = {"lifetime_days": "min_days", "delta_v_m_s": "max_total_m_s"}


def against_epoch(result: Result, column: str = "lifetime_days", ax: Axes | None = None, x: str = "epoch_tdb") -> Axes:
    """A dot per run. `x` may be another column, such as "point" or a key of the grid."""
    require_column(column, runs := result.runs, "outcome")
    require_column(x, runs, "epoch_tdb")
    ax = prepared(ax, "epoch (TDB)" if x == "epoch_tdb" else label(x), label(column))
    across = runs[x].to_numpy().astype("datetime64[us]" if x == "epoch_tdb" else float)
    failed = ~result._verdict.met.all(axis=1)
    size = float(np.clip(6000 / len(runs), 3, 28))
    for chosen, colour, name, marker in [
        (~failed, TYPICAL, "meets all limits", "o"),
        (failed, WORST, "breaks a limit", "X"),
    ]:
        if chosen.any():
            ax.scatter(
                across[chosen],
                runs[column][chosen],
                size * (1 + (colour == WORST)),
                colour,
                marker=marker,
                lw=0,
                label=name if len(result.checks) else None,
            )
    for index, limit in enumerate(_limits(result, column)):
        ax.axhline(limit, color=LIMIT, lw=1, ls="--", label=None if index else "limit", zorder=0.9)
    if x == "epoch_tdb":
        ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    if column == "lifetime_days":
        ax.set_ylim(0, 1.08 * max(ax.dataLim.ymax, 1e-9))
    legend(ax)
    return ax


def histogram(result: Result, column: str = "min_altitude_km", ax: Axes | None = None) -> Axes:
    """How a column of `Result.runs` is spread over the runs."""
    require_column(column, result.runs, "outcome")
    ax = prepared(ax, label(column), "runs")
    # The edges keep the bars in sight where a far limit leaves them no width.
    ax.hist(
        result.runs[column].dropna(),
        bins=int(np.clip(np.sqrt(len(result.runs)), 5, 60)),
        color=TYPICAL,
        edgecolor=TYPICAL,
    )
    for index, limit in enumerate(_limits(result, column)):
        ax.axvline(limit, color=LIMIT, lw=1, ls="--", label=None if index else "limit")
    legend(ax)
    return ax


def grid_map(result: Result, column: str = "lifetime_days", ax: Axes | None = None) -> Axes:
    """`Result.map` as a picture. Points with an error are blank."""
    if len(result.scenario.grid) < 2:
        raise InputError("a map needs a [grid] of two keys. For one, use against_epoch with x set to it.")
    require_column(column, result.runs)
    table = result.map(column)
    ax = prepared(ax, label(table.columns.name), label(table.index.name))
    mesh = ax.pcolormesh(table.columns, table.index, table.to_numpy(), shading="nearest", cmap="viridis")
    for axis, flown in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
        if len(flown) <= _MOST_TICKS and np.all(np.diff(np.sort(flown)) > np.ptp(flown) / _MOST_TICKS):
            axis.set_ticks(flown, [f"{value:.6g}" for value in flown])
    ax.figure.colorbar(mesh, ax=ax, label=label(column), pad=0.015)
    return ax


def _limits(result: Result, column: str) -> list[float]:
    key = _LIMIT_KEYS.get(column, column if column.startswith(("min_", "max_")) else f"max_{column}")
    return [bound for limit in result._verdict.limits if limit.key == key for bound in np.unique(limit.bound)]
