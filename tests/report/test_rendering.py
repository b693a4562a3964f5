import os
import sys

import pytest
from matplotlib.figure import Figure

from ephval import cores
from ephval.report import rendering

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only there are figures shared out"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


@pytest.fixture
def figures(monkeypatch):
    monkeypatch.setattr(cores, "may_start_processes", True)
    with cores.limited(3):
        yield made()


def made():
    figures = [Figure((2, 2)) for _ in range(6)]
    for k, figure in enumerate(figures):
        figure.subplots(1 + k % 2, squeeze=False)[0, 0].plot([0, 1, k])
    return figures


def test_figures_that_are_shared_out_come_back_the_same_and_in_order(figures, monkeypatch):
    alone, png = [rendering.png(figure) for figure in made()], rendering.png
    monkeypatch.setattr(rendering, "png", lambda figure: (png(figure), os.getpid()))
    pictures, processes = zip(*rendering.pngs(figures), strict=True)
    assert list(pictures) == alone and len(set(alone)) == 6
    assert len(set(processes)) > 1
    for copy in set(processes) - {os.getpid()}:
        with pytest.raises(ProcessLookupError):
            os.kill(copy, 0)


@pytest.mark.parametrize("trouble", ["dies", "cannot start"])
def test_a_copy_that_fails_costs_no_picture(figures, monkeypatch, trouble):
    alone, png, command = [rendering.png(figure) for figure in made()], rendering.png, os.getpid()
    monkeypatch.setattr(rendering, "png", lambda figure: png(figure) if os.getpid() == command else os._exit(1))
    if trouble == "cannot start":
        monkeypatch.setattr(os, "fork", lambda: os.close(-1))
    assert list(rendering.pngs(figures)) == alone


def test_a_figure_that_cannot_be_drawn_raises_in_its_turn(figures):
    figures[2].suptitle(r"$\nonsense$")
    pictures = rendering.pngs(figures)
    assert [next(pictures), next(pictures)] == [rendering.png(figure) for figure in made()[:2]]
    with pytest.raises(ValueError, match="nonsense"):
        next(pictures)
