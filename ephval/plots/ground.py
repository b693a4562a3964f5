"""Pictures of the ground: under a run, and around a site."""

import numpy as np
from matplotlib.axes import Axes

from ephval.checks.visibility import Visibility
from ephval.dynamics import sky
from ephval.errors import InputError
from ephval.execution import latest
from ephval.execution.records import flights_of
from ephval.plots.style import DESIGN, LIMIT, TYPICAL, WORST, legend, prepared
from ephval.plots.tracks import run_shown
from ephval.results.result import Result
from ephval.units import DAY_S, Array

_AROUND = 0.3  # radians of the orbit, to either side
_POINTS = 20_000


def lowest_pass(result: Result, ax: Axes | None = None, run: int | None = None) -> Axes:
    """A run at its least altitude and the ground under it, as heights above the sphere."""
    case = result._sweep.case(run_shown(result, run))
    flight = min(latest.recalled(result._sweep) or flights_of(case), key=lambda one: one.lowest.altitude)
    body, (time, altitude) = flight.environment.central, flight.lowest
    position, velocity = flight.arc.states(np.array([time])).reshape(2, 3)
    minutes = _AROUND * np.linalg.norm(position) / max(float(np.linalg.norm(velocity)), 1e-9) / 60
    times = np.unique((time + 60 * minutes * np.linspace(-1, 1, 2001)).clip(*flight.span))
    positions = flight.arc.states(times)[:, :3]
    heights = np.linalg.norm(positions, axis=1) - body.surface.radius
    floor = heights - body.altitudes(positions, times, flight.epoch)
    ax = prepared(ax, f"minutes from day {time / DAY_S:.6g}", f"height above {body.surface.radius:g} km (km)")
    ax.fill_between((times - time) / 60, floor, floor.min() - 0.1 * np.ptp(floor), color=DESIGN, lw=0, label="ground")
    ax.plot((times - time) / 60, heights, color=TYPICAL, label="spacecraft")
    height = np.linalg.norm(position) - body.surface.radius
    ax.plot([0, 0], [height - altitude, height], color=WORST, marker="_")
    latitude, longitude = np.degrees(body.coordinates(position[None], np.array([time]), flight.epoch)).ravel()
    where = f"latitude {latitude:.4g}°, longitude {longitude:.4g}°"
    ax.set_title(f"least: {altitude:.5g} km, at {where}", loc="left", fontsize="small")
    legend(ax)
    return ax


def horizon(result: Result, ax: Axes | None = None, run: int | None = None, check: str | None = None) -> Axes:
    """What the terrain and the mask hide from a site, by default the first, with the spacecraft that pass near it."""
    case = result._sweep.case(run_shown(result, run))
    found = [c for c in case.point.checks if isinstance(c, Visibility) and c.has_a_horizon and check in (None, c.name)]
    if not found:
        raise InputError('a horizon needs a visibility check of a site, and surface = "terrain". Add both.')
    site, longitude = found[0].places, np.radians(found[0].degrees[0, 1])
    up, east, sines = site.verticals[:, 0], np.array([-np.sin(longitude), np.cos(longitude), 0]), site.horizons[0, :-2]

    def azimuths(lines: Array) -> Array:
        return np.degrees(np.arctan2(lines @ east, lines @ np.cross(up, east))) % 360

    ax, around = prepared(ax, "azimuth (deg east of north)", "elevation (deg)"), azimuths(sky.headings(up, len(sines)))
    order, skyline = np.argsort(around), np.degrees(np.arcsin(sines))
    ax.set(xlim=(0, 360), xticks=range(0, 361, 45), ylim=(skyline.min() - 2, skyline.max() + 20))
    ax.fill_between(around[order], skyline[order], -90, color=DESIGN, ec=LIMIT, lw=0.6, label="hidden")
    flights = flights_of(case)
    for index, flight in enumerate(flights):
        times = flight.arc.sample_times(32, _POINTS // len(flights))
        lines = (
            flight.environment.central.fixed(flight.arc.states(times)[:, :3], times, flight.epoch) - site.positions.T
        )
        elevations = np.degrees(np.arcsin((lines @ up / np.linalg.norm(lines, axis=1)).clip(-1, 1)))
        ax.scatter(azimuths(lines), elevations, 1.5, TYPICAL, lw=0, zorder=0.9, label=None if index else "spacecraft")
    legend(ax)
    return ax
