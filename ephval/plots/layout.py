"""Margins for a stack of panels, from one measurement of their labels.

Matplotlib's constrained layout solves a general problem, and takes longer over it than all the drawing does.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, FixedLocator
from matplotlib.transforms import Bbox, offset_copy

from ephval.units import Array

# In inches. Margins are in the order left, bottom, right, top.
_PAD = np.array([0.1, 0.12, 0.1, 0.12])
_USUAL = np.array([0.7, 0.4, 0.15, 0.2])
_BAR_GAP, _BAR_WIDTH = 0.15, 0.2
_TICK_SPACING = 0.65


class Stacked(LayoutEngine):
    """Panels of one size, one above the other. A lone one may have a colour bar."""

    _adjust_compatible = False
    _colorbar_gridspec = False  # so a colour bar is no subplot

    def set(self, **options: Any) -> None:
        """There are none."""

    def execute(self, fig: Figure) -> None:
        panels = [ax for ax in fig.axes if ax.get_subplotspec()]
        bars = [ax for ax in fig.axes if ax not in panels]
        # How many ticks there are depends on the size, so they are measured at about the right one.
        usual = np.tile(_USUAL, (len(panels), 1))
        usual[:-1, 1] = usual[1:, 3] = 0
        _place(fig, panels, bars, usual)
        margins = np.array([_margins(fig, ax) for ax in panels])
        for bar in bars:
            room = _reach(bar, [_fixed(bar.yaxis).get_tightbbox(for_layout_only=True)])
            margins = np.maximum(margins, [0, room[1], _BAR_GAP + _BAR_WIDTH + room[2], room[3]])
        _place(fig, panels, bars, margins)


def _place(figure: Figure, panels: list[Axes], bars: list[Axes], margins: Array) -> None:
    lefts, bottoms, rights, tops = (margins + _PAD).T
    left, right, top = lefts.max(), figure.get_figwidth() - rights.max(), figure.get_figheight()
    height, to_figure = (top - bottoms.sum() - tops.sum()) / len(panels), figure.dpi_scale_trans - figure.transFigure
    for ax, above, below in zip(panels, tops, bottoms, strict=True):
        ax.set_position(Bbox.from_bounds(left, top - above - height, right - left, height).transformed(to_figure))
        top -= above + height + below
    for bar in bars:
        bar.set_box_aspect(None)
        bar.set_position(Bbox.from_bounds(right + _BAR_GAP, bottoms[-1], _BAR_WIDTH, height).transformed(to_figure))


def _margins(figure: Figure, ax: Axes) -> Array:
    """The room that a panel needs around it. Its axis labels are pinned there, and need no measuring again."""
    ax.apply_aspect()
    if isinstance(locator := ax.xaxis.get_major_locator(), AutoLocator):  # whose own count lets "-0.75" touch "-0.50"
        locator.set_params(nbins=min(9, int(ax.bbox.width / figure.dpi / _TICK_SPACING)))
    axes = (_fixed(ax.yaxis), ax.xaxis)
    for axis in axes:
        axis.set_label_coords(0.5, 0.5)  # out of the way
    boxes = [axis.get_tightbbox(for_layout_only=True) for axis in axes]
    boxes += [text.get_window_extent() for text in ax.get_children() if isinstance(text, Text) and text.get_text()]
    room = _reach(ax, boxes)
    room[2] = max(room[2], _USUAL[2])  # half the label of a tick that the final width may bring to the edge
    if legend := ax.get_legend():
        room[3] = max(room[3], _reach(ax, [legend.get_window_extent()])[3])
    for side, axis in enumerate(axes):
        if axis.label.get_text():
            room[side] += axis.labelpad / 72
            x, y, shift = (0.5, 0.0, (0, -room[side])) if side else (0.0, 0.5, (-room[side], 0))
            axis.set_label_coords(x, y, offset_copy(ax.transAxes, figure, *shift))
            room[side] += axis.label.get_window_extent().size[side] / figure.dpi
    return room


def _fixed(axis: Axis) -> Axis:
    """With the ticks that it has now, since others could have longer labels."""
    axis.set_major_locator(FixedLocator(axis.get_majorticklocs().tolist()))
    return axis


def _reach(ax: Axes, boxes: list[Bbox | None]) -> Array:
    """How far the boxes stand out from the axes on each side."""
    whole = Bbox.union([ax.bbox, *filter(None, boxes)])
    return np.abs(np.subtract(whole.extents, ax.bbox.extents)) / ax.figure.dpi
