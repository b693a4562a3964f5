"""Pictures of single runs, with the design drawn under them. `runs` defaults to the worst and a typical one."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from ephval.errors import InputError, listing
from ephval.plots.style import DESIGN, LIMIT, label, legend, prepared, require_column
from ephval.plots.tracks import Track, shown, tracks
from ephval.quantities import QUANTITIES
from ephval.results.result import Result
from ephval.units import Array

_REVOLUTIONS_DRAWN = 3  # at a time; more would fill the picture
_STYLES = {"start": "-", "middle": "--", "end": ":"}
_PLANES = ["xy", "xz", "yz", "yx", "zx", "zy"]
_DRIFT_LIMITS = {"eccentricity": "max_eccentricity_drift", "inclination_deg": "max_inclination_drift_deg"}


def eccentricity_path(result: Result, ax: Axes | None = None, runs: Sequence[int] | None = None) -> Axes:
    """The path of the eccentricity vector in some runs, over that of the design."""
    ax = prepared(ax, "e cos ω", "e sin ω")
    for track in (found := tracks(result, runs)):
        table = _one_period(result, found) if track.run is None else track.table
        e, angle = table["eccentricity"], np.radians(table["argument_of_periapsis_deg"])
        _draw(ax, track, e * np.cos(angle), e * np.sin(angle))
    ax.set_aspect("equal", adjustable="datalim")
    ax.locator_params(nbins=6)  # a small eccentricity has long labels
    legend(ax)
    return ax


def _one_period(result: Result, found: list[Track]) -> pd.DataFrame:
    """Of the design, where more would only go over the same line."""
    table, orbit = found[0].table, result._sweep.case(found[-1].run or 0).of(None).point.orbit
    period = orbit.periodic.period_days if orbit and orbit.periodic else np.inf
    return table.iloc[: 1 + np.searchsorted(table["time_days"].abs(), period)]


def against_time(
    result: Result, column: str = "altitude_km", ax: Axes | None = None, runs: Sequence[int] | None = None
) -> Axes:
    """A column of `Result.states`, or "periapsis_altitude_km", with the limits that the checks set on it."""
    require_column(column, pd.DataFrame(), *QUANTITIES)
    found = tracks(result, runs, "altitude_km" if column == "periapsis_altitude_km" else column)
    ax = prepared(ax, "time (days)", label(column))
    for track in found:
        if column == "periapsis_altitude_km":
            table = _periapses(result, track)
            ax.plot(
                table["time_days"], table["altitude_km"], color=track.colour, lw=max(track.width, 1), label=track.label
            )
        elif track.run is not None or column in track.table:  # a simple model has no Sun
            _draw(ax, track, track.table["time_days"], track.table[column])
    if column == "altitude_km" and found and result._sweep.has_burns:
        _mark_burns(ax, result, found[-1])
    for index, limit in enumerate(_limits(result, column, found)):
        ax.axhline(limit, color=LIMIT, lw=1, ls="--", label=None if index else "limit")
    if column.endswith("altitude_km") and np.divide(*ax.dataLim.intervaly[::-1].clip(1)) > 20:
        ax.set_yscale("symlog", linthresh=100)
        ax.yaxis.set_major_formatter("{x:,.0f}")  # powers of ten would need the formula parser, which is slow to start
        ax.set_ylim(bottom=max(0.0, 0.7 * ax.dataLim.ymin))
    legend(ax)
    return ax


def ground_track(result: Result, ax: Axes | None = None, runs: Sequence[int] | None = None) -> Axes:
    """The start, middle and end of the design and of the last run given, and all that run's close approaches."""
    ax = prepared(ax, "east longitude (deg)", "latitude (deg)")
    found = tracks(result, runs)
    drawn = [track._replace(width=1.5) for track in found if track.run is None] + found[-1:]
    _draw_excerpts(ax, drawn, lambda table: _cut_at_map_edge(*table[["longitude_deg", "latitude_deg"]].to_numpy().T))
    if found and len(passes := _periapses(result, found[-1]).sort_values("altitude_km", ascending=False)):
        dots = ax.scatter(
            passes["longitude_deg"], passes["latitude_deg"], 16, passes["altitude_km"], cmap="viridis", zorder=3
        )
        ax.figure.colorbar(dots, ax=ax, label="altitude of close approach (km)", pad=0.015)
    ax.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    legend(ax)
    return ax


def orbit(result: Result, plane: str = "xy", ax: Axes | None = None, runs: Sequence[int] | None = None) -> Axes:
    """A few revolutions at the start, the middle and the end, in the body's own axes, on a plane such as "xz"."""
    if plane not in _PLANES:
        raise InputError(f"there is no plane {plane!r}. Name two axes: {listing(_PLANES)}.")
    ax = prepared(ax, *(f"body-fixed {axis} (1000 km)" for axis in plane))
    _draw_excerpts(ax, tracks(result, runs), lambda table: (table[f"body_{axis}_km"] / 1000 for axis in plane))
    radius = result._sweep.example.environment.central.surface.radius / 1000
    ax.add_patch(Circle((0, 0), radius, facecolor="#55555533", edgecolor=LIMIT, zorder=4))
    ax.set_aspect("equal", adjustable="datalim")
    legend(ax)
    return ax


def _draw(ax: Axes, track: Track, x: Array, y: Array, style: str = "-") -> None:
    alpha = 1 if track.colour == DESIGN else 0.8
    ax.plot(x, y, color=track.colour, lw=track.width, ls=style, alpha=alpha, label=track.label)


def _mark_burns(ax: Axes, result: Result, track: Track) -> None:
    if len(burns := shown(result, result.manoeuvres, track.run)):
        altitudes = np.interp(burns["time_days"], track.table["time_days"], track.table["altitude_km"])
        largest = burns["delta_v_m_s"].max()
        sizes = 6 + 50 * burns["delta_v_m_s"] / (largest or 1)
        ax.scatter(
            burns["time_days"], altitudes, sizes, LIMIT, marker="^", zorder=3, label=f"burn, up to {largest:.3g} m/s"
        )


def _periapses(result: Result, track: Track) -> pd.DataFrame:
    if track.run is not None:
        passes = shown(result, result._passes_of([track.run]), track.run)
        return passes[passes["body"] == result._sweep.example.environment.central.name]
    falling = np.diff(track.table["altitude_km"]) < 0
    return track.table.iloc[1:-1][falling[:-1] & ~falling[1:]]


def _limits(result: Result, column: str, found: list[Track]) -> list[float]:
    limits = [(limit.meaning, bound) for limit in result._verdict.limits for bound in np.unique(limit.bound)]
    if column.endswith("altitude_km"):
        keys = ["min_altitude_km"] + ["max_altitude_km"] * (column == "altitude_km")
        return [value for key, value in limits if key in keys]
    by_design = any(getattr(check, "by_own_design", False) for check in result._sweep.example.checks)
    reference = (
        found[0].table[column] if by_design and found and found[0].run is None and column in _DRIFT_LIMITS else None
    )
    ranges = [value for key, value in limits if key in (f"min_{column}", f"max_{column}")]
    if reference is None:
        return ranges
    drifts = [value for key, value in limits if key == _DRIFT_LIMITS[column]]
    return ranges + [bound for drift in drifts for bound in (max(reference.min() - drift, 0), reference.max() + drift)]


def _excerpts(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A few revolutions in the body's axes at the start, the middle and the end, or all of a short run."""
    places = table[["body_x_km", "body_y_km", "body_z_km"]].to_numpy()
    before, after = places[:-1], places[1:]
    angles = np.arctan2(np.linalg.norm(np.cross(before, after), axis=1), (before * after).sum(axis=1))
    made = np.append(0, angles.cumsum()) / (2 * np.pi)
    if not made[-1] > 4 * _REVOLUTIONS_DRAWN:
        return {"start": table}
    firsts = np.linspace(0, made[-1] - _REVOLUTIONS_DRAWN, len(_STYLES))
    rows = np.searchsorted(made, np.column_stack([firsts, firsts + _REVOLUTIONS_DRAWN]))
    return {name: table.iloc[first : last + 1] for name, (first, last) in zip(_STYLES, rows, strict=True)}


def _draw_excerpts(ax: Axes, found: list[Track], line: Callable[[pd.DataFrame], Iterable[Array]]) -> None:
    """A track is told by its colour, and the part of it by its dashes. All are drawn at the last one's times."""
    parts = _excerpts(found[-1].table) if found else {}
    for track in found:
        days = track.table["time_days"].abs()
        own = {name: track.table[days.between(*part["time_days"].abs().iloc[[0, -1]])] for name, part in parts.items()}
        # A run that ends at once would leave nothing of the others.
        for name, table in own.items() if len(own) > 1 else [("start", _excerpts(track.table)["start"])]:
            piece = track._replace(width=max(track.width, 1), label=track.label if name == "start" else "")
            x, y = line(table)
            _draw(ax, piece, x, y, "-" if track.run is None else _STYLES[name])
    for name, table in parts.items() if len(parts) > 1 else ():
        ax.plot([], [], color=LIMIT, lw=1, ls=_STYLES[name], label=f"from day {table['time_days'].iloc[0] + 0:.4g}")


def _cut_at_map_edge(longitudes: Array, latitudes: Array) -> tuple[Array, Array]:
    """A line that leaves the map runs off one edge and comes in at the other. One over a pole is broken there."""
    steps = np.diff(longitudes)
    jumps = np.flatnonzero(np.abs(steps) > 30)
    shifts = 360 * np.round(steps[jumps] / 360)
    shifts[np.abs(steps[jumps] - shifts) > 30] = np.nan
    gaps, places = np.full(len(jumps), np.nan), np.repeat(jumps + 1, 3)
    across = np.column_stack([longitudes[jumps + 1] - shifts, gaps, longitudes[jumps] + shifts])
    up = np.column_stack([latitudes[jumps + 1], gaps, latitudes[jumps]])
    return np.insert(longitudes, places, across.ravel()), np.insert(latitudes, places, up.ravel())
