"""A command that fails leaves no earlier verdict looking current."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

import ephval
from tests.support import SHORT_TOML, command


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(SHORT_TOML.replace("Ganymede", "Nowhere"))


def earlier(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("earlier")


@pytest.mark.parametrize(
    ("words", "file"),
    [
        (["search", "--out", "best.toml"], "best.toml"),
        (["refine", "--goal", "lifetime", "--out", "new.toml"], "new.toml"),
        (["export", "--out", "a.oem"], "a.oem"),
        (["explain", "--plot", "why.png"], "why.png"),
        (["design", "--plots", "."], "family.png"),
        (["regress", "--baseline", ".", "--update"], "s.json"),
    ],
)
def test_a_users_file_is_kept_and_said_to_be_old(words, file):
    assert "Not from this command" not in command(*words, "s.toml").output
    earlier(file)
    finished = command(*words, "s.toml")
    assert (finished.exit_code, Path(file).read_text()) == (2, "earlier")
    assert f"Not from this command, but left as it was before: {file}" in finished.stderr


def test_ephvals_own_verdicts_go():
    earlier("results/s/explain.png", *(f"b.search/{n}" for n in ("search.json", "candidates.csv", "report.html", "a")))
    assert (command("explain", "s.toml").exit_code, command("search", "s.toml", "--out", "b.toml").exit_code) == (2, 2)
    assert [path.name for path in [*Path("b.search").iterdir(), *Path("results/s").iterdir()]] == ["a"]


@pytest.mark.parametrize("flags", [[], ["--debug"]])
def test_a_crash_exits_3_with_a_short_message(monkeypatch, flags):
    monkeypatch.setattr(ephval, "load", lambda _: {}["x" * 100_000], raising=False)
    finished = command("run", "s.toml", *flags)
    assert (finished.exit_code, "Traceback" in finished.stderr) == (3, bool(flags))
    assert len(ElementTree.parse("results/s/junit.xml").find(".//error").text) < 1000


def test_junit_gives_the_reasons_of_a_failure():
    falling = SHORT_TOML.replace("-0.519574390, 0.316290562, 0.625411458", "-1.5, -0.3, 0")
    Path("s.toml").write_text(falling.replace("min_altitude_km = 100.0", "max_altitude_km = 1e5"))
    assert command("run", "s.toml", "--no-report").exit_code == 1
    failure = ElementTree.parse("results/s/junit.xml").find(".//failure")
    assert failure.text == failure.get("message")
    assert "with no value against 100000. It starts at 2028-01-0" in failure.text
    assert "ends in impact after 0.0" in failure.text
