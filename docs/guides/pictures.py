"""Draws the guides' pictures from the scenarios in their pages: python docs/guides/pictures.py [GUIDE...]

A page gives a file as a block whose first line is `# NAME`. A `diff` block with such a line changes that file.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import ephval
from ephval import plots

GUIDES = Path(__file__).resolve().parent
BLOCK = re.compile(r"^```(toml|text|diff|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def save(language, block):
    """Do in the working folder what a reader does with the block. Returns the file."""
    title, *lines = block.splitlines(keepends=True)
    path, text = Path(title.removeprefix("# ").strip()), block
    if language == "diff":
        whole = path.read_text(encoding="utf-8")
        old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
        if old and whole.count(old) != 1:
            raise ValueError(f"{path} must have these lines just once:\n{old}")
        text = whole.replace(old, new) if old else whole + new
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def scenarios(guide):
    """The page's scenario as first given, and after each change."""
    blocks = BLOCK.findall((GUIDES / f"{guide}.md").read_text(encoding="utf-8"))
    files = (save(language, block) for language, block in blocks if language != "console")
    return [ephval.load(path) for path in files if path.suffix == ".toml"]


def low_orbit(figure, _sphere, terrain, _raised):
    plots.lowest_pass(ephval.run(terrain), figure.subplots())


def halo(figure, free, _kept):
    table, (left, right) = ephval.family(free), figure.subplots(1, 2, width_ratios=(2, 3))
    plots.family_orbits(table, "xz", left)
    plots.family_curve(table, "stability_index", right, x="period_days")


def mission(figure, _first, trimmed):
    plots.mission(ephval.run(trimmed), figure.subplots())


def constellation(figure, first, _rephased):
    plots.availability_map(ephval.run(first), figure.subplots())


def their_trajectory(figure, ours, theirs):
    left, right = figure.subplots(1, 2, sharey=True)
    for ax, scenario, title in (left, theirs, "their forces"), (right, ours, "the default forces"):
        plots.against_time(ephval.run(scenario), "semi_major_axis_km", ax).set_title(title, loc="left")


def trade(figure, scenario):
    plots.front(ephval.search(scenario), "delta_v_m_s", "coverage.min_fraction", figure.subplots())


def regression(figure, _first, with_tides):
    plots.against_epoch(ephval.run(with_tides), "min_altitude_km", figure.subplots())


PICTURES = {
    picture.__name__.replace("_", "-"): picture
    for picture in (low_orbit, halo, mission, constellation, their_trajectory, trade, regression)
}


def draw(guide):
    figure, png = Figure((9, 3.8), layout="constrained"), io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        PICTURES[guide](figure, *scenarios(guide))
    figure.savefig(png, dpi=100)
    # A palette makes the file about a third of the size.
    Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        GUIDES / f"{guide}.png", optimize=True
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        draw(name)
