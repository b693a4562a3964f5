import csv
import os
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rcParams
from matplotlib.figure import Figure
from pytest import approx

import ephval
from ephval import plots
from ephval.plots.orbits import _cut_at_map_edge
from ephval.report import rendering
from tests.support import (
    DAY,
    EPOCH,
    EPOCH_S,
    GANYMEDE_GM,
    SCENARIOS,
    SHORT_TOML,
    STATE,
    apart,
    command,
    ellipse,
    scenario,
)

HOSTILE = "<script>document.title='run'</script>&\"\x01$x^$"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def failing():
    checks = [
        {"kind": "lifetime", "name": "=cmd()", "min_days": 5.0},
        {"kind": "close_approach", "name": "<b>", "min_altitude_km": 9000.0},
    ]
    return ephval.run(scenario(name=HOSTILE, checks=checks, epochs={"start": EPOCH, "count": 3, "step_days": 2}))


@pytest.fixture(scope="module")
def folder(failing, tmp_path_factory):
    ephval.write(failing, folder := tmp_path_factory.mktemp("report"))
    return folder


def test_the_report_stands_alone_and_leads_with_the_verdict(failing, folder):
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    sources = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    assert len(sources) >= 7
    assert all(source.startswith("data:") for source in sources)
    marks = [
        "FAILED",
        f"{failing.verdict.margin[1]:.6g}",
        "Eccentricity vector",
        "Ground track",
        "Forces",
        "ephval_moons.bsp",
    ]
    assert [page.text.index(mark) for mark in marks] == sorted(page.text.index(mark) for mark in marks)
    assert all(kernel["sha256"] in page.text for kernel in failing.summary()["kernels"])


def test_names_stay_text_in_html_xml_and_csv(folder):
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert HOSTILE in page.text
    assert "script" not in [tag for tag, _ in page.tags]
    suite = ElementTree.parse(folder / "junit.xml").find("testsuite")
    assert suite.get("name") == HOSTILE.replace("\x01", "\ufffd")
    cases = {case.get("name"): case.find("failure") is not None for case in suite}
    assert cases == {"=cmd().min_days": False, "<b>.min_altitude_km": True}
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert next(csv.DictReader((folder / "checks.csv").read_text().splitlines()))["check"] == "'=cmd().min_days"


def test_a_real_browser_shows_the_report(folder, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        pytest.skip("no Chromium is installed")
    quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-sync"]
    quiet += ["--disable-component-update", f"--user-data-dir={tmp_path}"]
    quiet += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def load(*flags):
        words = [browser, "--headless", *quiet, *flags, (folder / "report.html").as_uri()]
        return subprocess.run(words, capture_output=True, text=True, timeout=100, check=True).stdout

    assert re.search(r"<title>&lt;script&gt;.*: FAILED</title>", load("--dump-dom"))
    load("--window-size=1250,1200", f"--screenshot={tmp_path / 'page.png'}")
    from matplotlib.image import imread

    pixels = imread(tmp_path / "page.png")[500:, :, :3]
    assert (pixels[..., 0] - pixels[..., 2] > 0.3).sum() > 200  # the worst run's orange, so the pictures decoded


def test_several_scenarios_get_an_index_that_shows_the_broken_one(tmp_path):
    (tmp_path / "a #1.toml").write_text(SHORT_TOML.replace("count = 2", "count = 1"))
    (tmp_path / "broken.toml").write_text("<i>")
    command("run", tmp_path, "--out", tmp_path / "out")
    page = Page((tmp_path / "out/index.html").read_text())
    assert [attributes["href"] for tag, attributes in page.tags if tag == "a"] == ["a%20%231/report.html"]
    assert all(word in page.text for word in ("PASSED", "ERROR", "<i>"))
    command("run", tmp_path, "--out", tmp_path / "out", "--no-report")
    assert not list((tmp_path / "out").rglob("*.html"))


@pytest.mark.slow
def test_ten_thousand_runs_make_a_report_under_5_mb(tmp_path):
    epochs = {"start": EPOCH, "end": "2030-01-01 TDB", "count": 10_000, "seed": 1}
    ephval.write(
        ephval.run(scenario(30, epochs=epochs, checks=[{"kind": "close_approach", "min_altitude_km": 999.0}])), tmp_path
    )
    assert (tmp_path / "report.html").stat().st_size < 5e6


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
@pytest.mark.parametrize("moment", ["ephval.execution.records:measured", "pathlib:Path.replace"])
@pytest.mark.slow
def test_a_killed_run_leaves_no_old_verdict_and_no_half_file(folder, tmp_path, moment):
    out = shutil.copytree(folder, tmp_path / "out")
    (tmp_path / "short.toml").write_text(SHORT_TOML)
    module, name = moment.split(":")
    script = f"import os, {module}, ephval.cli; {module}.{name} = lambda *_: os.kill(os.getpid(), 9); ephval.cli.main()"
    killed = subprocess.run([sys.executable, "-c", script, "run", tmp_path / "short.toml", "--out", out], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert [path.name for path in out.iterdir() if not path.name.startswith((".", "sweep.journal"))] == []


def test_drawing_on_several_threads_leaves_the_callers_settings_alone():
    before, figures = dict(rcParams), [Figure((2, 2)) for _ in range(8)]
    for figure in figures:
        figure.subplots()
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(rendering.png, figures))) == 1
    assert dict(rcParams) == before


def test_states_at_any_times_are_keplers(spice):
    elements = ellipse(3000, 9000, axes="j2000", node_deg=30.0)
    result = ephval.run(scenario(-2, design=elements, forces={}))
    table = result.states(0, [-0.3, -2.0, 0.0])
    for row in table.itertuples():
        expected = spice.conics([3000, 0.5, *np.radians([50, 30, 0, 180]), 0, GANYMEDE_GM], row.time_days * DAY)
        turn = spice.pxform("J2000", "IAU_GANYMEDE", EPOCH_S + row.time_days * DAY)
        conic = spice.oscelt((expected.reshape(2, 3) @ turn.T).ravel(), 0, GANYMEDE_GM)
        assert apart([getattr(row, name) for name in STATE], expected) < 1e-6
        assert [row.body_x_km, row.body_y_km, row.body_z_km] == approx(turn @ expected[:3], abs=1e-5)
        assert [row.eccentricity, *np.radians([row.inclination_deg, row.argument_of_periapsis_deg % 360])] == approx(
            conic[[1, 2, 4]]
        )
    with pytest.raises(ephval.InputError, match="from -2 to 0 days"):
        result.states(0, [1.0])
    with pytest.raises(ephval.InputError, match="no run 1"):
        result.states(1)


def test_a_result_displays_in_a_notebook(failing):
    page = Page(failing._repr_html_())
    assert all(word in page.text for word in ("FAILED", HOSTILE, "<b>.min_altitude_km"))


def test_no_line_of_a_ground_track_wraps_across_the_map():
    x, y = _cut_at_map_edge(np.array([170.0, 178, -176, -170, 10, 12]), np.array([0.0, 1, 2, 89, 89, 80]))
    assert np.nanmax(np.abs(np.diff(x))) < 10
    assert (x[2], y[2], x[4], y[4]) == (184, 2, -182, 1)


def test_the_library_draws_on_given_axes_with_units_and_limits(failing):
    ax = Figure().subplots()
    assert plots.against_time(failing, "altitude_km", ax, runs=[1]) is ax
    beneath, run, limit = ax.lines
    assert (beneath.get_label(), ax.get_ylabel(), ax.get_xlabel()) == ("design", "altitude (km)", "time (days)")
    assert min(run.get_ydata()) == approx(failing.runs.min_altitude_km[1], abs=5)
    assert limit.get_ydata()[0] == 9000
    dots = plots.against_epoch(failing, "min_altitude_km", Figure().subplots()).collections[0].get_offsets()
    assert list(dots[:, 1]) == list(failing.runs.min_altitude_km)


def test_the_bifurcation_picture_has_the_classical_line():
    ax = plots.bifurcation_lines(ephval.simple_model("Enceladus", gravity="none"), Figure().subplots(), orders=[2])
    assert ax.lines[0].get_ydata() == approx(39.2315, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "pictures"),
    [
        ("titan_petal", {"petal_rotation", "family_stability"}),
        ("europa_low_polar", {"phase_portrait", "bifurcation_lines", "family_stability"}),
        pytest.param(
            "europa_manifold_tour", {"phase_portrait", "family_stability", "manifold_lifetimes"}, marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.slow
def test_the_design_command_writes_the_pictures_that_fit(tmp_path, name, pictures):
    assert command("design", SCENARIOS / f"{name}.toml", "--plots", tmp_path).exit_code == 0
    assert {path.stem for path in tmp_path.iterdir()} == pictures
