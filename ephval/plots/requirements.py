"""Pictures of what the checks measured."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from ephval.checks.base import Check
from ephval.checks.coverage import Coverage
from ephval.checks.visibility import Visibility
from ephval.dynamics import swaths
from ephval.errors import InputError
from ephval.execution.records import flights_of
from ephval.mission.flight import Flight
from ephval.plots.style import LIMIT, TYPICAL, WORST, plain, prepared
from ephval.plots.tracks import run_shown
from ephval.results.result import Result
from ephval.setup.sweep import Case

_MOST_MEMBERS = 24
_MOST_BARS = 60  # on one line; more events are shown as their lengths


def timeline_rows(result: Result, run: int) -> dict[str, pd.DataFrame]:
    """By their titles. Those of a large constellation are the first few."""
    point, events = result._sweep.case(run).point, result.events[result.events["run"] == run]
    lines: dict[str, pd.DataFrame] = {}
    for check in filter(lambda check: check.lists_events, point.checks):
        of_the_check = events[events["check"] == check.name]
        for member in point.each[:_MOST_MEMBERS]:
            own = of_the_check[of_the_check["spacecraft"] == member.name] if member.name else of_the_check
            title = f"{check.name}, {member.name}" if member.name else check.name
            if getattr(check.table, "stations", None) and not point.members:
                lines |= {f"{title}, {name}": own[own["with"] == name] for name in check.parties}
            else:
                lines[title] = own
    return lines


def timeline(result: Result, ax: Axes | None = None, run: int | None = None) -> Axes:
    """A run's eclipses and contacts, by check, member and station. Each bar's height is its share of the longest."""
    run = run_shown(result, run)
    if not (lines := timeline_rows(result, run)):
        raise InputError("a timeline needs an eclipse check, or a visibility check that is of no region. Add one.")
    ax, names, labels = prepared(ax, "time (days)", ""), list(lines), []
    for line, (name, own) in enumerate(lines.items()):
        starts, lengths = own["start_days"].to_numpy(), (own["end_days"] - own["start_days"]).to_numpy()
        heights = 0.8 * lengths / lengths.max(initial=1e-30)
        if len(own) > _MOST_BARS:
            ax.vlines(starts + lengths / 2, -line - 0.4, heights - line - 0.4, color=f"C{line}", lw=0.8)
        else:
            ax.bar(starts, heights, lengths, -line - 0.4, align="edge", color=f"C{line}", edgecolor=f"C{line}", lw=0.8)
        labels.append(plain(name) + (f"\n{len(own)}, up to {1440 * lengths.max():.4g} min" if len(own) else "\nnone"))
    ax.set_yticks(-np.arange(len(names)), labels)
    lasted = result.runs["lifetime_days"].fillna(1.0)[run] if result.scenario.phases else abs(result.scenario.days)
    ax.set(xlim=sorted([0, np.copysign(lasted, result.scenario.days)]), ylim=(0.5 - len(names), 0.5))
    return ax


def coverage_map(result: Result, ax: Axes | None = None, run: int | None = None, check: str | None = None) -> Axes:
    """What a coverage check, by default the first, sees in a run."""
    case = result._sweep.case(run_shown(result, run))
    found = [one for one in case.point.checks if isinstance(one, Coverage) and check in (None, one.name)]
    if not found:
        raise InputError("a coverage map needs a coverage check. Add one, or correct its name.")
    seen = found[0].seen(parts) if (parts := _parts(case, found[0])) else swaths.blank()
    ax = prepared(ax, "east longitude (deg)", "latitude (deg)")
    # Even in the sine of latitude, so that equal areas look equal.
    colours = ListedColormap(["#f3f4f6", TYPICAL])
    ax.imshow(seen, colours, extent=(-180, 180, -1, 1), origin="lower", aspect="auto", vmin=0, vmax=1)
    ax.set_yticks(np.sin(np.radians(latitudes := [-90, -60, -30, 0, 30, 60, 90])), list(map(str, latitudes)))
    ax.set_xticks(range(-180, 181, 60))
    ax.set_title(f"{seen.mean():.1%} seen, in blue", loc="left", fontsize="small")
    return ax


def availability_map(result: Result, ax: Axes | None = None, run: int | None = None, check: str | None = None) -> Axes:
    """The share of a run for which each place of a region is served, by default for the first check of one."""
    case = result._sweep.case(run_shown(result, run))
    found = [c for c in case.point.checks if isinstance(c, Visibility) and c.table.region and check in (None, c.name)]
    if not found:
        raise InputError("an availability map needs a visibility check of a region. Add one, or correct its name.")
    ax, (latitudes, longitudes) = prepared(ax, "east longitude (deg)", "latitude (deg)"), found[0].degrees.T
    if (shares := (result._verdict.records[case.run].maps or {}).get(found[0].name)) is None:
        shares = found[0].pool(parts).shares if (parts := _parts(case, found[0])) else None
    shares = 0 * latitudes if shares is None else shares
    dots = ax.scatter(longitudes, latitudes, min(4e4 / len(shares), 200), 100 * shares, lw=0)
    ax.figure.colorbar(dots, ax=ax, label="served (% of the time)")
    worst = shares.argmin()
    where = f"latitude {latitudes[worst]:.4g}°, longitude {longitudes[worst]:.4g}°"
    ax.set_title(f"least: {shares[worst]:.2%}, at {where}", loc="left", fontsize="small")
    return ax


def _parts(case: Case, check: Check) -> list[Flight]:
    """What a check judges. Nothing, if a member never came to its phase."""
    parts = [flight if check.phase is None else flight.during(check.phase) for flight in flights_of(case)]
    return list(filter(None, parts)) * all(parts)


def margins(result: Result, ax: Axes | None = None) -> Axes:
    """A line for each limit, on a scale of its own, with the margin of each run from the first at the top."""
    ax, count = prepared(ax, "margin, as a share of that limit's largest", ""), len(result.runs)
    values, passed = result._verdict.margins.T, result._verdict.met.T
    shares = values / np.abs(np.nan_to_num(values)).max(axis=1, keepdims=True).clip(1e-300)
    lines = np.arange(len(values))[:, None] + 0.6 * ((np.arange(count) + 0.5) / count - 0.5)
    size = float(np.clip(6000 / count, 3, 22))
    for chosen, colour, marker in [(passed, TYPICAL, "o"), (~passed, WORST, "o"), (np.isnan(values), WORST, "X")]:
        across = np.nan_to_num(shares, nan=-1.05) if marker == "X" else shares
        ax.scatter(across[chosen], lines[chosen], size * (1 + (marker == "X")), colour, marker=marker, lw=0)
    ax.axvline(0, color=LIMIT, lw=1, ls="--", zorder=0.9)
    worst = [f"{np.nanmin(row):.4g}" if np.isfinite(row).any() else "no value" for row in values]
    labels = [f"{plain(check)}: {margin}" for check, margin in zip(result.verdict["check"], worst, strict=True)]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    return ax
