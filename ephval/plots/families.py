"""Pictures of a family's table."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ephval.errors import InputError
from ephval.plots.style import LIMIT, TYPICAL, WORST, label, legend, prepared

_MARKERS = {"tangent": "o", "period doubling": "s", "secondary Hopf": "D"}
_ORBITS_DRAWN = 24


def family_curve(table: pd.DataFrame, y: str = "stability_index", ax: Axes | None = None, x: str = "jacobi") -> Axes:
    """Two columns of `ephval.family`'s table, with the bifurcations and the design."""
    if unknown := [name for name in (x, y) if name not in table]:
        raise InputError(f"the table has no column '{unknown[0]}'. Give one of `ephval.family`'s.")
    ax = prepared(ax, "Jacobi constant" if x == "jacobi" else label(x), label(y))
    for _, part in table.groupby("part"):
        ax.plot(part[x], part[y], color=TYPICAL)
    for name, rows in table[table["bifurcation"] != ""].groupby("bifurcation"):
        ax.scatter(rows[x], rows[y], 28, "white", marker=_MARKERS[str(name)], edgecolors=LIMIT, zorder=3, label=name)
    own = table.attrs.get("design", {})
    if {x, y} <= (own := own | {"periapsis_altitude_km": own.get("min_altitude_km")}).keys():
        ax.scatter([own[x]], [own[y]], 90, WORST, marker="*", zorder=4, label="design")
    if y == "stability_index":
        ax.set_yscale("log")
    legend(ax)
    return ax


def family_orbits(table: pd.DataFrame, plane: str = "xz", ax: Axes | None = None) -> Axes:
    """Some of its members, in the axes that turn with the moon."""
    if len(set(plane) & set("xyz")) != 2 or len(plane) != 2:
        raise InputError(f"'{plane}' is no plane. Give two axes, as \"xy\".")
    ax = prepared(ax, *(f"{axis} (1000 km)" for axis in plane))
    colours = ScalarMappable(Normalize(table["jacobi"].min(), table["jacobi"].max()), "viridis")
    for orbit in table["orbit"].iloc[np.unique(np.linspace(0, len(table) - 1, _ORBITS_DRAWN).astype(int))]:
        states = orbit.states(np.linspace(0, orbit.period_days, 2000))[:, ["xyz".index(axis) for axis in plane]]
        ax.plot(*states.T / 1000, color=colours.to_rgba(orbit.jacobi), lw=0.8)
    turn = np.linspace(0, 2 * np.pi, 60)
    ax.fill(*(orbit.model.radius_km / 1000 * np.array([np.cos(turn), np.sin(turn)])), color=LIMIT, zorder=3)
    ax.set_aspect("equal", adjustable="datalim")
    ax.figure.colorbar(colours, ax=ax, label="Jacobi constant")
    return ax
