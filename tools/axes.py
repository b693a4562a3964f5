"""Draw the manual's diagram of the axes: python -m tools.axes"""

# ruff: noqa: RUF001

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse

PICTURE = Path(__file__).parents[1] / "docs/pictures/axes.png"
INK, FAINT, BLUE, ORANGE, GREEN = "#1f2937", "#9ca3af", "#1d4ed8", "#c2410c", "#047857"
X, Y = 1, 1j  # points of the page are complex numbers


def arrow(ax: Axes, start: complex, step: complex, label: str, colour: str) -> None:
    end, beyond = start + step, start + step + 0.22 * step / abs(step)
    style = {"arrowstyle": "-|>", "color": colour, "lw": 1.8, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=style)
    note(ax, beyond, label, colour)


def note(ax: Axes, at: complex, text: str, colour: str = INK) -> None:
    ax.text(at.real, at.imag, text, color=colour, ha="center", va="center")


def globe(ax: Axes, at: complex, radius: float, name: str) -> None:
    ax.add_patch(Circle((at.real, at.imag), radius, facecolor="#e5e7eb", edgecolor=FAINT))
    note(ax, at - (radius + 0.16) * Y, name)


def pair(ax: Axes, at: complex, x: complex, colour: str, labels: str = "xy") -> None:
    arrow(ax, at, x, labels[0], colour)
    arrow(ax, at, x * 1j, labels[1], colour)


def planet_and_orbit(ax: Axes, planet: complex, radius: float, degrees: tuple[float, float]) -> None:
    globe(ax, planet, 0.38, "planet")
    path = planet + radius * np.exp(1j * np.radians(np.linspace(*degrees)))
    ax.plot(path.real, path.imag, ":", color=FAINT)


def about_the_moon(ax: Axes) -> None:
    moon = 0.6 * X
    planet_and_orbit(ax, -2 * X, 2.6, (-32, 32))
    globe(ax, moon, 0.16, "")
    note(ax, moon + 0.42 * X - 0.25 * Y, "moon")
    pair(ax, moon, X, BLUE)
    pair(ax, moon, -X, ORANGE)
    pair(ax, moon, 0.9 * np.exp(0.7j), GREEN)
    note(ax, -1.9 * Y, '"orbit": x away from the planet, z along the orbital momentum', BLUE)
    note(ax, -2.2 * Y, '"body": x through the prime meridian, z to the north pole', ORANGE)
    note(ax, -2.5 * Y, '"j2000": fixed among the stars, and tilted out of this page', GREEN)
    ax.set_title("Axes of a design, centred on the moon")


def as_time_passes(ax: Axes) -> None:
    planet, radius, turn = -2 * X - 1.1 * Y, 2.6, np.exp(0.7j)
    first, later = planet + radius, planet + radius * turn
    planet_and_orbit(ax, planet, radius, (-8, 55))
    globe(ax, first, 0.16, "at the epoch")
    globe(ax, later, 0.16, "later")
    pair(ax, first, 0.7 * X, BLUE)
    pair(ax, later, 0.9 * turn, BLUE)
    pair(ax, later, 0.9 * X, INK)
    note(ax, -2.0 * Y, "rotating = true: velocity is measured in axes that turn", BLUE)
    note(ax, -2.3 * Y, "rotating = false: in axes frozen at the epoch", INK)
    ax.set_title("Rotating or frozen")


def about_the_spacecraft(ax: Axes, name: str) -> None:
    a, e, anomaly, moon = 1.9, 0.65, np.radians(125), 1.1 * X - 0.45 * Y
    ax.add_patch(Ellipse((moon.real - a * e, moon.imag), 2 * a, 2 * a * np.sqrt(1 - e**2), fill=False, ec=FAINT))
    globe(ax, moon, 0.2, "moon")
    radial = np.exp(1j * anomaly)
    craft = moon + a * (1 - e**2) / (1 + e * np.cos(anomaly)) * radial
    velocity = 1j * (radial + e) / abs(radial + e)
    ax.plot([moon.real, craft.real], [moon.imag, craft.imag], ":", color=FAINT)
    ax.plot(craft.real, craft.imag, "o", color=INK, zorder=5)
    note(ax, craft + 0.75 * X + 0.1 * Y, "spacecraft")
    if name == "rtn":
        pair(ax, craft, 0.8 * radial, BLUE, "RT")
        note(
            ax, -2.2 * Y, "R: outward.  T: across R, on the side of the motion.\nN: along r × v, out of the page.", BLUE
        )
    else:
        pair(ax, craft, -0.8j * velocity, ORANGE, "BV")
        note(ax, -2.2 * Y, "V: along the velocity.  N: along r × v, out of the page.\nB: along V × N.", ORANGE)
    ax.set_title(f'"{name}": axes of burns' + (" and of errors" if name == "rtn" else ""))


def main() -> None:
    figure = Figure(figsize=(10, 9.6))
    panels = figure.subplots(2, 2).ravel()
    figure.subplots_adjust(left=0.01, right=0.99, bottom=0, top=0.96, wspace=0.02, hspace=0.12)
    about_the_moon(panels[0])
    as_time_passes(panels[1])
    about_the_spacecraft(panels[2], "rtn")
    about_the_spacecraft(panels[3], "vnb")
    for ax in panels:
        ax.set(xlim=(-2.7, 2.7), ylim=(-2.7, 2.15), aspect="equal")
        ax.axis("off")
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
