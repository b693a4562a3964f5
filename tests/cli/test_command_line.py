import csv
import json
import re

import pandas as pd
import pytest

import ephval
from ephval.files import sha256
from tests.support import EMBEDDED, SCENARIOS, SHORT_TOML, command, python


@pytest.fixture
def short(tmp_path):
    (tmp_path / "short.toml").write_text(SHORT_TOML)
    return tmp_path / "short.toml"


def test_files_hold_every_digit_of_the_result(short, tmp_path):
    assert command("run", short, "--out", tmp_path / "out", "--no-report").exit_code == 0
    result = ephval.run(ephval.load(short))
    for name in ("runs", "checks", "close_approaches"):
        written = csv.DictReader((tmp_path / f"out/{name}.csv").read_text().splitlines())
        expected = getattr(result, name).to_dict("records")
        assert list(written) == [{key: str(value) for key, value in row.items()} for row in expected]
    assert list(result.checks) == ["check", "run", "value", "limit", "margin", "passed"]
    assert list(result.close_approaches) == [
        "run",
        "body",
        "time_days",
        "altitude_km",
        "latitude_deg",
        "longitude_deg",
    ]


def test_the_summary_is_enough_to_repeat_the_run(short, tmp_path):
    command("run", short, "--out", tmp_path / "out", "--no-report")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["format"], summary["passed"], summary["version"]) == (1, True, ephval.__version__)
    loaded = sorted(EMBEDDED, key=lambda path: "more_" not in path.name)
    assert summary["kernels"] == [{"name": path.name, "sha256": sha256(path)} for path in loaded]
    assert ephval.run(ephval.Scenario(**summary["scenario"])).runs.equals(ephval.run(ephval.load(short)).runs)


def test_a_failure_exits_1_and_names_the_worst_run(short, tmp_path):
    short.write_text(SHORT_TOML.replace("100.0", "9000.0"))
    finished = command("run", short, "--out", tmp_path / "out", "--no-report")
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    worst = runs.min_altitude_km.idxmin()
    assert finished.exit_code == 1
    assert "FAILED" in finished.stdout
    assert f"worst in run {worst}, from {runs.epoch_tdb[worst]} TDB" in finished.stdout


def test_a_folder_of_scenarios_gets_a_folder_each_and_a_broken_one_stops_no_other(short, tmp_path):
    (tmp_path / "broken.toml").write_text("format = ")
    assert command("run", tmp_path, "--out", tmp_path / "out", "--no-report").exit_code == 2
    assert (tmp_path / "out/short/summary.json").exists()


def test_an_old_verdict_does_not_outlive_a_refused_run(short, tmp_path):
    command("run", short, "--out", tmp_path / "out", "--no-report")
    (tmp_path / "out/notes.txt").write_text("mine")
    short.write_text("broken")
    command("run", short, "--out", tmp_path / "out", "--no-report")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["junit.xml", "notes.txt"]


def test_a_folder_that_cannot_be_written_exits_3(short):
    finished = command("run", short, "--out", short / "below")
    assert finished.exit_code == 3
    assert "cannot be written" in finished.stderr


@pytest.mark.slow
def test_only_debug_shows_a_traceback(tmp_path):
    plain, debug = (
        python("-m", "ephval", "run", tmp_path / "absent.toml", *flag, cwd=tmp_path) for flag in ([], ["--debug"])
    )
    assert plain.returncode == 2
    assert "Traceback" not in plain.stderr
    assert "Traceback" in debug.stderr


def test_a_terminal_gets_a_progress_bar(short, tmp_path):
    finished = python("-m", "ephval", "run", short, "--no-report", cwd=tmp_path, FORCE_COLOR=1, TERM="xterm")
    assert re.search(r"━.*\d+/\d+", finished.stderr)
    assert (tmp_path / "results/short/runs.csv").exists()


def test_help_imports_nothing_heavy():
    listing = python("-X", "importtime", "-m", "ephval", "--help").stderr
    assert "typer" in listing
    assert not any(name in listing for name in ("numba", "pandas", "spiceypy", "matplotlib", "scipy", "numpy"))


def test_a_run_and_its_report_import_nothing_slow_that_they_do_not_use(short, tmp_path):
    listing = python("-X", "importtime", "-m", "ephval", "run", short, "--workers", "1", cwd=tmp_path).stderr
    imported = {line.split()[-1] for line in listing.splitlines() if line.startswith("import time:")}
    assert "matplotlib.figure" in imported
    unused = (
        "scipy.stats",
        "scipy.integrate",
        "scipy.optimize",
        "scipy.special",
        "erfa",
        "matplotlib.pyplot",
        "rich.progress",
    )
    assert not [name for name in imported if name.startswith(unused)]


def test_init_lists_and_copies_the_examples_and_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert {line.split()[0] for line in command("init").stdout.splitlines()} == {
        path.stem for path in SCENARIOS.glob("*.toml")
    }
    assert command("init", "ganymede_9_56").exit_code == 0
    copy = tmp_path / "ganymede_9_56.toml"
    assert copy.read_text() == (SCENARIOS / copy.name).read_text()
    copy.write_text("mine")
    assert (command("init", "ganymede_9_56").exit_code, copy.read_text()) == (2, "mine")
    assert "Did you mean 'titan_petal'" in command("init", "titan_petals").stderr


def test_a_family_is_printed_by_its_ends_and_bifurcations(tmp_path):
    finished = command("family", SCENARIOS / "moon_gateway.toml", "--out", tmp_path)
    titles = [line.split("  ")[0] for line in finished.stdout.splitlines()]
    assert finished.exit_code == 0
    assert {"first", "period doubling", "last"} <= set(titles)
    assert f"{len(pd.read_csv(tmp_path / 'family.csv'))} members" in titles
