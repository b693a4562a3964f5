"""A whole mission: its phases and burns over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import SymmetricalLogLocator

from ephval.errors import InputError
from ephval.plots.style import TYPICAL, WORST, plain, prepared
from ephval.plots.tracks import shown, tracks
from ephval.results.result import Result
from ephval.units import DAY_S

_LEAST_WIDTH = 0.12  # of the longest phase, so that a capture of an hour shows beside months of science


def mission(result: Result, ax: Axes | None = None, run: int | None = None) -> Axes:
    """A run's altitude and the delta-v spent, phase by phase. Short phases are drawn wider than they are."""
    if not result.scenario.phases:
        raise InputError("a picture of the mission needs [[phases]]. Add them.")
    track = next(one for one in tracks(result, None if run is None else [run]) if one.run is not None)
    assert track.run is not None
    spans = result._verdict.records[track.run].phases[:, :2] / DAY_S
    edges = np.abs(np.append(spans[0, 0], spans[np.isfinite(spans[:, 1]), 1]))
    lengths = np.diff(edges)
    places = np.append(0, np.cumsum(np.maximum(lengths / lengths.max(), _LEAST_WIDTH) ** 0.5))
    ax = prepared(ax, "days from the epoch; each phase has its own scale", "altitude (km)")
    for k, phase in enumerate(result.scenario.phases[: len(lengths)]):
        ax.axvspan(places[k], places[k + 1], color="#f3f4f6" if k % 2 else "white", zorder=0)
        ax.text(
            places[k : k + 2].mean(),
            1.01,
            plain(phase.name),
            transform=ax.get_xaxis_transform(),
            ha="center",
            va="bottom",
        )
    ax.plot(np.interp(track.table["time_days"].abs(), edges, places), track.table["altitude_km"], color=TYPICAL, lw=0.6)
    ax.set_yscale("symlog", linthresh=100)
    ax.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=100, subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlim=places[[0, -1]], ylim=(max(0.0, 0.7 * track.table["altitude_km"].min()), None))
    ax.set_xticks(places, [f"{day:.4g}" for day in edges])
    burns = shown(result, result.manoeuvres, track.run)
    moments, total = np.interp(burns["time_days"].abs(), edges, places), np.append(0, burns["delta_v_m_s"].cumsum())
    costs = ax.twinx()
    costs.stairs(total, [0, *moments, places[-1]], baseline=None, color=WORST, lw=1.5)
    costs.plot(moments, total[1:], "o", color=WORST, ms=4)
    costs.set_ylabel(f"Δv spent in run {track.run} (m/s)", color=WORST)
    costs.spines[["top", "left"]].set_visible(False)
    return ax
