"""The view draws what the run did, and a browser shows it."""

import base64
import json
import re
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import ephval
from ephval import plots
from ephval.plots.viewing import globe, trails
from tests.report.test_reports import HOSTILE, Page
from tests.support import DAY, EPOCH, EPOCH_S, SHORT_TOML, STATE, command, ellipse, python, scenario, shipped

TAGGED = "</script><a href='x'>%{x}</a>"
BURN = {"at_days": 0.1, "axes": "vnb", "delta_v_m_s": [20, 0, 0]}
SITE = {"kind": "visibility", "name": "<b>camp", "site": {"latitude_deg": 30, "longitude_deg": 90}, "min_fraction": 0}
ECLIPSE = {"kind": "eclipse", "max_fraction": 1}


def drawn(page):
    """The scene, as the page holds it."""

    def unpacked(item):
        if "dtype" not in item:
            return item
        return np.frombuffer(base64.b64decode(item["bytes"]), item["dtype"]).reshape(item["shape"])

    return json.loads(re.search(r'application/json">(.*?)</script>', page)[1], object_hook=unpacked)


def scene_of(result, run=None):
    return drawn(plots.view(result, run).to_html())


def least_distance(member):
    """Of any chord from the centre, in any axes."""
    found = []
    for path in member["positions"].values():
        starts, steps = (part[member["joined"][1:] == 1].astype(float) for part in (path[:-1], np.diff(path, axis=0)))
        shares = (-(starts * steps).sum(axis=1) / np.square(steps).sum(axis=1).clip(1e-30)).clip(0, 1)
        found.append(np.linalg.norm(starts + shares[:, None] * steps, axis=1).min())
    return min(found)


@pytest.fixture(scope="module")
def mission():
    phases = [{"name": TAGGED, "duration_days": 0.5}, {"name": "raise", "duration_days": 1.5, "manoeuvres": [BURN]}]
    keys = {"design": ellipse(3000, 4000, inclination_deg=20.0), "phases": phases, "checks": [ECLIPSE, SITE]}
    return ephval.run(scenario(2, name=HOSTILE, **keys))


@pytest.mark.parametrize("days", [2, -2])
def test_the_points_are_the_runs_states_in_spices_axes(spice, days):
    result = ephval.run(scenario(days, design=ellipse(3000, 9000), checks=[ECLIPSE]))
    (member,) = (scene := scene_of(result))["members"]
    states = result.states(0, scene["sense"] * member["days"])
    assert states.time_days.iloc[-1] == days
    assert member["altitude_km"] == approx(states.altitude_km, rel=1e-6)
    assert member["speed_km_s"] == approx(states.speed_km_s, rel=1e-6)

    def axes_at(time):
        moon = spice.spkezr("GANYMEDE", time, "J2000", "NONE", "JUPITER")[0]
        rotating = spice.twovec(moon[:3], 1, moon[3:], 2)
        return {"inertial": np.eye(3), "body": spice.pxform("J2000", "IAU_GANYMEDE", time), "rotating": rotating}

    turns = [axes_at(time) for time in EPOCH_S + DAY * states.time_days]
    last, sun = turns[-1], spice.spkpos("SUN", EPOCH_S + DAY * days, "J2000", "NONE", "GANYMEDE")[0]
    for name in last:
        expected = [turn[name] @ place for turn, place in zip(turns, states[STATE[:3]].to_numpy(), strict=True)]
        assert member["positions"][name] == approx(np.array(expected), abs=1e-3)
        assert scene["axes"][name]["turn"][-1] == approx(last[name] @ last["body"].T, abs=1e-6)
        assert scene["axes"][name]["sun"][-1] == approx(last[name] @ sun, abs=100)
    shaded = np.diff(member["days"]) @ member["shaded"][1:]
    assert 0 < shaded == approx((result.events.end_days - result.events.start_days).sum())


def test_phases_burns_and_sites_are_where_the_results_have_them(mission):
    (member,) = (scene := scene_of(mission))["members"]
    assert member["days"][member["burn_points"]] == approx(mission.manoeuvres.time_days.to_numpy())
    assert member["burn_m_s"] == approx([20])
    assert (member["phase"] == (member["days"] > 0.5)).all()
    assert (member["days"][member["trails"][:, 1]] == scene["stops"]).all()
    first, last = member["days"][member["trails"][-1]]
    assert 24 * (last - first) == approx(3 * mission.states(0, [2]).period_h[0], rel=0.01)
    radius = mission.summary()["surface_radius_km"]
    assert scene["sites"][0]["places"][0] == approx([0, radius * 3**0.5 / 2, radius / 2], abs=1e-3)


def test_the_body_has_its_ellipsoid(spice):
    own = shipped("phobos_quasi_satellite").with_values({"propagation.surface": "ellipsoid", "checks": []})
    grid = scene_of(ephval.run(own.with_values({"propagation.duration_days": 0.2}), [EPOCH]))["globe"]
    assert [grid[30, 0], grid[30, 30], grid[-1, 0]] == approx(spice.bodvrd("PHOBOS", "RADII", 3)[1])


def test_a_body_with_no_rotation_model_has_no_axes_of_its_own():
    scene = scene_of(ephval.run(scenario(1, body="Hyperion", design=ellipse(300, 400, axes="j2000"), forces={})))
    assert list(scene["axes"]) == list(scene["members"][0]["positions"]) == ["inertial", "rotating"]


def test_coarse_terrain_is_lowered_only_under_a_path_that_it_would_bury():
    grid = globe._lowered(np.full((7, 12), 10.0), np.array([[[9, -0.1, 0.1], [9, -0.2, 0.1]]]), np.pi / 6)
    assert np.argwhere(grid < 10).tolist() == [[3, 0], [3, 11], [4, 0], [4, 11]]
    assert grid.min() == approx(9, abs=0.01)


def test_a_low_orbit_short_of_room_loses_stops_and_stays_above_the_ground(monkeypatch):
    monkeypatch.setattr(trails, "_MOST_POINTS", 5000)
    result = ephval.run(
        scenario(10, design=ellipse(2632.2, 2633), forces={}, propagation={"surface_radius_km": 2631.2})
    )
    (member,) = scene_of(result)["members"]
    assert (len(member["days"]) <= 5000, member["days"][-1], member["joined"][1:].all()) == (True, 10, False)
    assert least_distance(member) > 2631.2 + 0.7


def test_a_run_that_hits_is_drawn_down_to_the_ground():
    result = ephval.run(scenario(1, design=ellipse(2000, 6000)))
    (member,) = scene_of(result)["members"]
    assert (member["outcome"], member["days"][-1]) == ("impact", approx(result.runs.lifetime_days[0]))
    assert least_distance(member) == approx(result.summary()["surface_radius_km"], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("members", [1, 24])
def test_a_year_of_low_lunar_orbits_fits_in_10_mb(members):
    each = [
        {"name": f"s{k}", "design": ellipse(1757.4, 1767.4, node_deg=15.0 * k, inclination_deg=85.0)}
        for k in range(members)
    ]
    keys = {"constellation": {"members": each}} if members > 1 else {"design": each[0]["design"]}
    year = {"epochs": {"list": [EPOCH]}, "propagation": {"duration_days": 365}, "forces": {}}
    page = plots.view(ephval.run(ephval.Scenario(body="Moon", **year, **keys))).to_html()
    assert len(page.encode()) < 10e6
    assert [one["days"][-1] for one in drawn(page)["members"]] == [365] * members
    assert min(map(least_distance, drawn(page)["members"])) > 1737.4 + 15


def test_the_command_draws_the_run_asked_for_and_refuses_what_it_cannot(tmp_path):
    (path := tmp_path / "short.toml").write_text(SHORT_TOML)
    out = tmp_path / "v.html"
    assert command("view", path, "--run", 1, "--out", out).exit_code == 0
    assert drawn(out.read_text(encoding="utf-8"))["utc"][0].startswith("2028-01-04")
    for words, told in [(["--run", 2, "--out", out], "from 0 to 1"), (["--out", path], "ends in .html")]:
        finished = command("view", path, *words)
        assert (finished.exit_code, told in finished.output) == (2, True)


def test_a_run_in_error_is_passed_over_or_refused_with_its_cause():
    result = ephval.run(scenario(0.2, design=ellipse(3200, 3200), grid={"semi_major_axis_km": [2000, 3200]}))
    assert scene_of(result)["run"] == 1
    with pytest.raises(ephval.InputError, match="below its surface"):
        plots.view(result, 0)


def test_a_view_that_cannot_be_drawn_costs_no_verdict(mission, tmp_path, monkeypatch):
    monkeypatch.setattr(globe, "radii", lambda *_: 1 / 0)
    ephval.write(mission, tmp_path, report=False, view=True)
    assert "There is no view" in json.loads((tmp_path / "summary.json").read_text())["warnings"][0]


@pytest.mark.slow
def test_the_report_links_to_a_view_only_when_asked_and_only_then_is_plotly_imported(tmp_path):
    (path := tmp_path / "short.toml").write_text(SHORT_TOML.replace("count = 2", "count = 1"))
    out = tmp_path / "out"
    assert command("run", path, "--view", "--out", out).exit_code == 0
    assert ("a", {"href": "view.html"}) in Page((out / "report.html").read_text(encoding="utf-8")).tags
    assert drawn((out / "view.html").read_text(encoding="utf-8"))["name"] == "short"
    imports = python("-X", "importtime", "-m", "ephval", "run", path, "--out", out, "--workers", "1").stderr
    assert ("matplotlib" in imports, "plotly" in imports, (out / "view.html").exists()) == (True, False, False)
    assert "view.html" not in (out / "report.html").read_text(encoding="utf-8")


def test_the_report_draws_three_revolutions_at_the_start_the_middle_and_the_end():
    result = ephval.run(scenario(10, design=ellipse(3000, 3000, inclination_deg=0.0), forces={}))
    lines = [line.get_xydata() for line in plots.orbit(result, ax=Figure().subplots(), runs=[0]).lines][-6:-3]
    assert [np.linalg.norm(np.diff(line, axis=0), axis=1).sum() / (6 * np.pi) for line in lines] == approx(
        [3] * 3, 0.02
    )
    ends = result.states(0, [0, 10])[["body_x_km", "body_y_km"]].to_numpy() / 1000
    assert np.array([lines[0][0], lines[-1][-1]]) == approx(ends)


def test_a_notebook_shows_the_view_and_a_missions_budget(mission):
    ((tag, attributes),) = Page((view := plots.view(mission))._repr_html_()).tags
    assert (tag, attributes["srcdoc"] == view.to_html()) == ("iframe", True)
    page = Page(mission._repr_html_())
    assert re.search(r"PASSED.*pass\s+eclipse.max_fraction.*raise\s+1\s+1\s+20\s.*total", page.text, re.DOTALL)
    assert TAGGED in page.text


@pytest.mark.slow
def test_a_real_browser_moves_the_slider_and_changes_the_axes_offline(mission, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)):
        pytest.skip("no Chromium is installed")
    plots.view(mission).write_html(file := tmp_path / "view.html")
    errors, requests, pictures = [], [], []
    with playwright.sync_playwright() as driver:
        # WebGL without a graphics card.
        page = driver.chromium.launch(executable_path=path, args=["--enable-unsafe-swiftshader"]).new_page(offline=True)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(file.as_uri())
        assert page.locator(".legendtext").all_text_contents()[1:] == [TAGGED, "eclipse", "<b>camp"]
        assert (page.inner_text("h1"), page.locator("#picture .legend a").count()) == (
            HOSTILE.replace("\1", r"\x01"),
            0,
        )
        for act in (lambda: None, lambda: page.press("#time", "End"), lambda: page.select_option("#axes", "body")):
            act()
            page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
            pictures.append(page.screenshot(clip={"x": 400, "y": 150, "width": 480, "height": 400}))
        craft = page.evaluate("document.getElementById('picture').data.find(one => one.name == 'spacecraft')")
        assert page.inner_text("#now") == "day 2.0000 · 2028-01-03 11:58:50 UTC · raise"
    end = mission.states(0, [2]).iloc[0]
    assert [craft[axis][0] for axis in "xyz"] == approx([end[f"body_{axis}_km"] for axis in "xyz"], abs=1e-3)
    shown = re.search(r"altitude ([\d,.]+) km.*latitude (.+)°, longitude (.+)°", craft["text"][0]).groups()
    expected = [end.altitude_km, end.latitude_deg, end.longitude_deg]
    assert [float(text.replace(",", "")) for text in shown] == approx(expected, abs=0.006)
    assert (errors, requests, len(set(pictures))) == ([], [file.as_uri()], 3)
