"""The pictures that suit a result or a design, each on a figure of its own."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ephval import design
from ephval.checks.coverage import Coverage
from ephval.checks.visibility import Visibility
from ephval.design.designed_orbit import DesignedOrbit
from ephval.environment.terrain import Terrain
from ephval.errors import EphvalError
from ephval.plots import designs, families, ground, missions, orbits, requirements, studies, sweeps
from ephval.plots.style import label
from ephval.plots.tracks import leaves_the_moon, tracks
from ephval.results.paths import lighting
from ephval.results.result import Result
from ephval.scenario import Scenario
from ephval.scenario.designs import PetalDesign
from ephval.studies.searching.findings import Search

COLUMN_INCHES = 5.6
_MOST_PANELS = 24
_CROWD = 30  # runs, from which a histogram says more than dots


class Sheet:
    """Its panels stand above each other, and are drawn only when the figure is asked for."""

    def __init__(
        self, title: str, caption: str, *panels: Callable[[Axes], Any], columns: int = 1, height: float = 4.4
    ) -> None:
        self.title, self.caption, self._panels, self.columns, self.height = title, caption, panels, columns, height

    @property
    def figure(self) -> Figure:
        figure = Figure((COLUMN_INCHES * self.columns, self.height), layout="constrained")
        axes = figure.subplots(len(self._panels), sharex=True, squeeze=False)[:, 0]
        for draw, ax in zip(self._panels, axes, strict=True):
            draw(ax)
            ax.label_outer()
        for ax in axes[1:]:
            if (box := ax.get_legend()) and not ax.collections:  # only dots need a legend of their own
                box.remove()
        return figure


def of_mission(result: Result) -> Iterator[Sheet]:
    if result.scenario.phases and tracks(result):
        caption = "The altitude, and each burn with the delta-v spent so far."
        yield Sheet("Timeline", caption, partial(missions.mission, result), columns=2, height=3.8)


def of_result(result: Result) -> Iterator[Sheet]:
    if len(result.scenario.grid) > 1:
        yield from _maps(result)
    if tracks(result):
        yield from _single_runs(result)
        yield from _requirements(result)
    if len(result.runs) > 1 and len(result.scenario.grid) < 2:
        yield from _all_runs(result)
    if len(result.runs) > 1 and len(result.verdict):
        caption, height = (
            "Each limit's worst, and a dot for each run. A cross shows no value.",
            0.9 + 0.34 * len(result.verdict),
        )
        yield Sheet("Margins", caption, partial(requirements.margins, result), columns=2, height=min(height, 20))


def _single_runs(result: Result) -> Iterator[Sheet]:
    flyby, oriented = leaves_the_moon(result), result._sweep.example.environment.central.axes is not None
    if not flyby:
        yield Sheet("Eccentricity vector", "Osculating.", lambda ax: orbits.eccentricity_path(result, ax))
    if oriented:
        caption = "A few revolutions at the start, the middle and the end, or all of a short run."
        plane = "xy" if flyby or tracks(result)[-1].table["latitude_deg"].abs().max() < 20 else "xz"
        yield Sheet("In the body's frame", caption, lambda ax: orbits.orbit(result, plane, ax), columns=1 + flyby)
    columns = ["altitude_km"] if flyby else ["periapsis_altitude_km", "altitude_km", "eccentricity", "inclination_deg"]
    panels = [partial(orbits.against_time, result, column) for column in columns]
    title, caption = (
        ("Altitude", "Each dip is a flyby.") if flyby else ("Altitude and elements", "Elements are osculating.")
    )
    yield Sheet(title, caption, *panels, columns=2, height=max(3.6, 2.1 * len(panels)))
    if oriented and not flyby:
        caption = "Lines are the start, the middle and the end. Dots are all the close approaches of the run."
        yield Sheet("Ground track", caption, lambda ax: orbits.ground_track(result, ax), columns=2, height=5.2)
    if isinstance(result._sweep.example.environment.central.surface, Terrain):
        caption = f"In run {tracks(result)[-1].run}, with the ground under it."
        yield Sheet("Lowest pass", caption, partial(ground.lowest_pass, result), columns=2, height=3.8)


def _requirements(result: Result) -> Iterator[Sheet]:
    checks, worst = result._sweep.example.checks, f"In run {tracks(result)[-1].run}"
    for name in [one.name for one in checks if isinstance(one, Visibility) and one.table.region][:_MOST_PANELS]:
        draw = partial(requirements.availability_map, result, check=name)
        yield Sheet("Availability", f"{name}: {worst.lower()}, a dot for each place.", draw, columns=2)
    for name in [one.name for one in checks if isinstance(one, Visibility) and one.has_a_horizon][:_MOST_PANELS]:
        draw = partial(ground.horizon, result, check=name)
        yield Sheet("Horizon", f"{name}: the sky of its site {worst.lower()}.", draw, columns=2, height=3.8)
    if lines := len(requirements.timeline_rows(result, tracks(result)[-1].run or 0)):
        caption = f"{worst}. The longer one lasts, the taller its bar."
        draw = partial(requirements.timeline, result)
        yield Sheet(
            "Eclipses and contacts", caption, draw, columns=2, height=min(1.0 + 0.9 * lines, 4.0 + 0.4 * lines, 40)
        )
    if columns := lighting(result):
        panels = [partial(orbits.against_time, result, column) for column in columns]
        caption = "Beta is the Sun's angle above the orbit plane."
        yield Sheet("Sun angle", caption, *panels, columns=2, height=1.0 + 2.1 * len(panels))
    for check in [check for check in checks if isinstance(check, Coverage)][:_MOST_PANELS]:
        draw = partial(requirements.coverage_map, result, check=check.name)
        yield Sheet("Coverage", f"{check.name}: {worst.lower()}, on a map of equal areas.", draw, columns=2, height=4.6)


def _measures(result: Result) -> list[str]:
    return [name for name in ("lifetime_days", "min_altitude_km", "megno", "delta_v_m_s") if name in result.runs]


def _all_runs(result: Result) -> Iterator[Sheet]:
    runs = result.runs
    x = next(
        (name for name in ("point", *result.grid_columns, "epoch_tdb") if name in runs and runs[name].nunique() > 1),
        None,
    )
    varying = [name for name in _measures(result) if runs[name].nunique() > 1]
    for name in _measures(result) if x else []:
        if name == "lifetime_days" or name in varying:
            yield Sheet(
                _title(name), "A dot for each run.", partial(sweeps.against_epoch, result, name, x=str(x)), height=3.6
            )
    for name in varying if len(runs) >= _CROWD or not x else []:
        yield Sheet(_title(name), "Over all runs.", partial(sweeps.histogram, result, name), height=3.6)


def _maps(result: Result) -> Iterator[Sheet]:
    for name in _measures(result):
        caption = "The worst run at each point of the grid. Blank where one ended in error."
        yield Sheet(f"{_title(name)} map", caption, partial(sweeps.grid_map, result, name), columns=2, height=4.6)


def _title(column: str) -> str:
    return {"megno": "Chaos indicator", "delta_v_m_s": "Cost of the burns"}.get(
        column, label(column).split(" (")[0].capitalize()
    )


def of_search(found: Search) -> Iterator[Sheet]:
    if found.knee is not None:
        for x, y in list(combinations(found.objectives, 2))[:_MOST_PANELS]:
            caption = f"The aim is to {found.objectives[x]} {x} and to {found.objectives[y]} {y}."
            yield Sheet("The front", caption, partial(studies.front, found, x, y))
        for key in [key for key in found.values if key not in found.objectives][:_MOST_PANELS]:
            yield Sheet(f"Along the front: {key}", "", partial(studies.front, found, found.objective, key))
        return
    for limit in found.binding[:_MOST_PANELS]:
        caption = "What giving up some of this limit would gain. A candidate that fails shows its first failed run."
        yield Sheet(f"The trade with {limit}", caption, partial(studies.trade, found, f"{limit}.margin"))
    for key in ["candidate", *(key for key in found.values if key != found.objective)][:_MOST_PANELS]:
        title = "In the order tried" if key == "candidate" else f"By {key}"
        yield Sheet(title, "", partial(studies.trade, found, key))


def of_explanation(table: pd.DataFrame) -> Figure:
    columns = [*["lifetime_days"] * (table["lifetime_days"].nunique() > 1), "min_altitude_km", "end_shift_km"]
    figure = Figure((2.4 * COLUMN_INCHES, 1.2 + 0.36 * len(table)), layout=ConstrainedLayoutEngine(w_pad=0.15))
    for ax, column in zip(figure.subplots(1, len(columns), sharey=True), columns, strict=True):
        studies.explanation(table, column, ax)
    return figure


def of_design(scenario: Scenario, orbit: DesignedOrbit) -> Iterator[tuple[str, Figure]]:
    """Each with a name that is fit for a file."""
    model, table = orbit.model, scenario.design
    if model is None:
        return
    if isinstance(table, PetalDesign):
        speeds = table.v_infinity_km_s * np.linspace(1, 0.3, 15)
        family = design.petal_family(model, table.sequence, speeds.tolist())
        yield "petal_rotation", _figure(lambda ax: designs.petal_rotation(family, ax))
        yield "family_stability", _figure(lambda ax: designs.family_stability(family, ax, "v_infinity_km_s"))
        return
    theory = design.AveragedTheory(model, getattr(table, "order", None) or 6)
    with suppress(EphvalError):  # a halo, say, has no averaged theory
        state = orbit.periodic.state if orbit.periodic else orbit.model_states()[0]
        stated = orbit.facts.get("mean_elements")
        mean = (
            design.OrbitElements(**stated)
            if stated
            else design.to_mean(model, design.OrbitElements.of_state(model, state))
        )
        yield "phase_portrait", _figure(lambda ax: designs.phase_portrait(theory, mean, ax))
        if table.kind in ("frozen", "repeat_track"):
            yield "bifurcation_lines", _figure(lambda ax: designs.bifurcation_lines(model, ax, mark=mean))
    if orbit.periodic:
        both = pd.concat([design.family(orbit.periodic, 12, step) for step in (-0.004, 0.004)], ignore_index=True)
        x = "mean_inclination_deg" if np.ptp(both["mean_inclination_deg"]) > 0.1 else "jacobi"
        yield "family_stability", _figure(lambda ax: designs.family_stability(both.sort_values("jacobi"), ax, x))
    if "point" in orbit.labels:
        points = orbit.labels["point"]
        starts = pd.DataFrame(
            {
                "phase": points / (points.max() + 1),
                "branch": orbit.labels["branch"],
                "days": orbit.labels["approach_days"],
            }
        )
        yield "manifold_lifetimes", _figure(lambda ax: designs.manifold_lifetimes(starts, ax))


def _figure(draw: Callable[[Axes], Any]) -> Figure:
    return Sheet("", "", draw).figure


def of_family(table: pd.DataFrame) -> Figure:
    figure = Figure((2.2 * COLUMN_INCHES, 9), layout="constrained")
    (stability, period), planes = figure.subplots(2, 2)
    families.family_curve(table, "stability_index", stability)
    families.family_curve(table, "period_days", period)
    is_flat = not table[["z_km", "vz_km_s"]].abs().gt(1e-6).any(axis=None)
    families.family_orbits(table, "xy", planes[0])
    if is_flat:
        families.family_curve(table, "periapsis_altitude_km", planes[1])
    else:
        families.family_orbits(table, "xz", planes[1])
    return figure
