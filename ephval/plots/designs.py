"""Pictures of designs in their simple models."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from ephval.design import AveragedTheory, Model, OrbitElements
from ephval.plots.style import DESIGN, LIMIT, TYPICAL, WORST, label, legend, prepared, require_column


def phase_portrait(theory: AveragedTheory, elements: OrbitElements, ax: Axes | None = None) -> Axes:
    """The averaged paths of the eccentricity vector at these mean elements' size and polar momentum."""
    ax = prepared(ax, "e cos ω", "e sin ω")
    c1, c2 = theory.integrals(elements)
    impact = 1 - theory.model.radius_km / elements.semi_major_axis_km
    reach = min(math.sqrt(1 - c1), 0.97, 1.15 * max(impact, theory.cycle(elements).eccentricity_range[1]))
    x, y = np.meshgrid(*[np.linspace(-reach, reach, 301)] * 2)
    inside = np.hypot(x, y) < reach
    field = np.ma.masked_where(~inside, theory.second_integral(elements, x * inside, y * inside))
    ax.contour(
        x,
        y,
        field,
        np.unique(np.quantile(field.compressed(), np.linspace(0.02, 0.98, 14))),
        colors=DESIGN,
        linewidths=0.9,
        linestyles="solid",
    )
    ax.contour(x, y, field, [c2], colors=TYPICAL, linewidths=1.8, linestyles="solid")
    angle = math.radians(elements.argument_of_periapsis_deg)
    ax.plot(
        *elements.eccentricity * np.array([[math.cos(angle)], [math.sin(angle)]]), "o-", color=TYPICAL, label="design"
    )
    if 0 < impact < reach:
        ax.add_patch(Circle((0, 0), impact, fill=False, color=WORST, ls="--", label="periapsis at the surface"))
    ax.set_aspect("equal", adjustable="datalim")
    legend(ax)
    return ax


def family_stability(family: pd.DataFrame, ax: Axes | None = None, x: str = "mean_inclination_deg") -> Axes:
    """The two indices of a table from `design.family`. Inside the band an orbit is stable."""
    require_column(x, family)
    ax = prepared(ax, label(x), "stability index, λ + 1/λ")
    indices = np.sort(family[["stability_index_1", "stability_index_2"]], axis=1).T
    for values, colour in zip(indices, (TYPICAL, WORST), strict=True):
        ax.plot(family[x], values, ".-", color=colour)
    for value in family[x][family["stability_change"]]:
        ax.axvline(value, color=LIMIT, lw=1, ls=":")
    if np.abs(indices).max() > 50:
        ax.set_yscale("symlog", linthresh=2)
    low, high = ax.get_ylim()
    ax.axhspan(-2, 2, color="#1e7a3c18", label="stable")
    ax.set_ylim(min(low, 1.9), high)
    legend(ax)
    return ax


def manifold_lifetimes(manifold: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The days in a table from `design.manifold`."""
    ax = prepared(ax, "place along the orbit (fraction of its period)", "time between the orbit and the start (days)")
    for (branch, rows), colour in zip(manifold.groupby("branch", sort=False), (TYPICAL, WORST), strict=False):
        ax.plot(rows["phase"], rows["days"], ".-", color=colour, lw=0.7, ms=3, label=f"{branch} branch")
    legend(ax)
    return ax


def bifurcation_lines(
    model: Model, ax: Axes | None = None, orders: Sequence[int] = (2, 3, 4, 5, 6), mark: OrbitElements | None = None
) -> Axes:
    """Where prograde circular frozen orbits turn unstable and elliptic ones branch off, by order of the theory."""
    ax = prepared(ax, "mean semi-major axis (km)", "mean inclination (deg); circles are unstable above")
    largest = max(0.38 * model.hill_length_km, 1.05 * mark.semi_major_axis_km if mark else 0)
    sizes = np.linspace(min(model.radius_km or math.inf, largest / 2), largest, 40)
    for order in orders:
        theory = AveragedTheory(model, order)
        lines = [min(theory.bifurcation_inclinations_deg(size), default=math.nan) for size in sizes]
        ax.plot(
            sizes,
            lines,
            color=TYPICAL,
            alpha=order / 6,
            lw=order / 3,
            ls="-" if order == max(orders) else (0, (order, 2)),
        )
        ax.annotate(f" order {order}", (sizes[-1], lines[-1]), va="center", fontsize="small", annotation_clip=False)
    if mark:
        ax.plot(mark.semi_major_axis_km, mark.inclination_deg, "o", color=WORST, label="design")
    ax.margins(x=0.02)
    legend(ax)
    return ax


def petal_rotation(family: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The rates in a table from `design.petal_family`."""
    ax = prepared(ax, label("v_infinity_km_s"), "apsidal rotation (deg/day)")
    if "conic_rotation_deg_day" in family:
        ax.plot(
            family["v_infinity_km_s"], family["conic_rotation_deg_day"], color=DESIGN, lw=2.4, label="patched conics"
        )
    ax.plot(family["v_infinity_km_s"], family["rotation_deg_day"], ".-", color=TYPICAL, label="CRTBP")
    legend(ax)
    return ax
