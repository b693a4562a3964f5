"""Copies of a command draw for it. They must change no picture, and cost none when they fail."""

import os
import sys
from functools import partial

import pytest

import ephval
from ephval import cores
from ephval.notices import collected, warn
from ephval.plots.sheets import Sheet
from ephval.report import painter, pictures, rendering
from tests.support import SHORT_TOML, ellipse, python, scenario

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only there does a command make copies"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
SHEETS = [
    Sheet("", "", partial(lambda top, ax: ax.plot([0, 1, top]), k), columns=1 + k % 2, height=2) for k in range(6)
]


@pytest.fixture(autouse=True)
def as_a_command(monkeypatch):
    monkeypatch.setattr(cores, "may_start_processes", True)
    with cores.limited(3):
        yield


def in_copies(monkeypatch, module, name, trouble):
    work, command = getattr(module, name), os.getpid()

    def troubled(*arguments):
        if os.getpid() != command:
            trouble()
        return work(*arguments)

    monkeypatch.setattr(module, name, troubled)


def alone(draw, what):
    with cores.limited(1):
        return draw(what)


def test_sheets_that_are_shared_out_come_back_the_same_and_in_order(monkeypatch):
    expected, png = [rendering.png(sheet.figure) for sheet in SHEETS], rendering.png
    monkeypatch.setattr(rendering, "png", lambda figure: (png(figure), os.getpid()))
    drawn, processes = zip(*rendering.pngs(SHEETS), strict=True)
    assert list(drawn) == expected and len(set(expected)) == 6
    assert len(set(processes)) > 1
    for copy in set(processes) - {os.getpid()}:
        with pytest.raises(ProcessLookupError):
            os.kill(copy, 0)


@pytest.mark.parametrize("trouble", ["dies", "cannot start"])
def test_a_copy_that_fails_costs_no_picture(monkeypatch, trouble):
    expected = alone(pictures._drawn, SHEETS[:3])
    in_copies(monkeypatch, rendering, "png", lambda: os._exit(1))
    if trouble == "cannot start":
        monkeypatch.setattr(os, "fork", lambda: os.close(-1))
    assert pictures._drawn(SHEETS[:3]) == expected


def test_a_sheet_that_cannot_be_drawn_is_warned_of_and_costs_no_other():
    with collected() as warnings:
        drawn = pictures._drawn([SHEETS[0], Sheet("", "", lambda ax: ax.set_title(r"$\nonsense$")), SHEETS[1]])
    assert drawn == alone(pictures._drawn, SHEETS[:2])
    assert len(warnings) == 1 and "nonsense" in warnings[0]


@pytest.fixture(scope="module")
def results():
    found = [ephval.run(scenario(0.1, design=ellipse(4000, far))) for far in (5000, 6000)]
    return [(result, alone(pictures.of_result, result)) for result in found]


def test_the_painter_draws_the_result_that_is_asked_for(results, monkeypatch):
    (first, _), (second, expected) = results
    with (one := painter.Painter()).at_work():
        monkeypatch.setattr(pictures, "of_result", lambda _: "drawn by the command")
        one.begin(first)  # and abandoned, as when its doubts end in error
        one.begin(second)
        assert one.pictures(second) == expected != results[0][1]
        one.begin(first)
        assert one.pictures(second) == "drawn by the command"


@pytest.mark.parametrize("trouble", ["dies", "warns", "cannot start", "too large"])
def test_what_the_painter_cannot_do_in_silence_the_command_does(results, monkeypatch, trouble):
    if trouble == "dies":
        in_copies(monkeypatch, pictures, "of_result", lambda: os._exit(1))
    elif trouble == "warns":
        in_copies(monkeypatch, pictures, "of_result", lambda: warn("Of something."))
    elif trouble == "cannot start":
        monkeypatch.setattr(os, "fork", lambda: os.close(-1))
    else:
        monkeypatch.setattr(painter, "_MOST_BYTES", 1000)
    with (one := painter.Painter()).at_work():
        monkeypatch.setattr(pictures, "of_result", lambda _: "drawn by the command")
        one.begin(results[0][0])
        assert one.pictures(results[0][0]) == "drawn by the command"


@pytest.mark.slow
def test_a_command_leaves_matplotlib_to_its_painter_and_gets_the_librarys_report(tmp_path):
    (path := tmp_path / "short.toml").write_text(SHORT_TOML)
    alone(partial(ephval.write, ephval.run(ephval.load(path))), tmp_path / "library")
    ran = python("-X", "importtime", "-m", "ephval", "run", path, "--workers", "2", "--out", tmp_path / "command")
    assert "pandas" in ran.stderr and "matplotlib" not in ran.stderr
    assert (tmp_path / "command/report.html").read_text() == (tmp_path / "library/report.html").read_text()
