"""What goes wrong with the machine never reads as a verdict."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import ephval
from ephval.execution import records
from ephval.report import pages
from tests.support import SHORT_TOML, command, python


@pytest.fixture
def short(tmp_path):
    (tmp_path / "short.toml").write_text(SHORT_TOML)
    return tmp_path / "short.toml"


def errors_in(folder):
    suites = ElementTree.parse(folder / "junit.xml").getroot()
    messages = [error.get("message") for error in suites.iter("error")]
    assert suites.get("errors") == str(len(messages))
    return messages


@pytest.mark.parametrize("trouble", [MemoryError(), OSError(24, "Too many open files"), ImportError("failed to map")])
def test_trouble_in_a_run_exits_3_and_leaves_no_row(short, tmp_path, monkeypatch, trouble):
    flown, arguments = records.measured, ["run", short, "--no-report", "--out", tmp_path / "out"]

    def failing(case, *rest):
        if case.run == 1:
            raise trouble
        return flown(case, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(records, "measured", failing)
        assert command(*arguments).exit_code == 3
    assert len(errors_in(tmp_path / "out")) == 1
    assert command(*arguments, "--resume").exit_code == 0
    assert errors_in(tmp_path / "out") == []


def test_a_broken_scenario_is_an_error_in_junit(short, tmp_path):
    (tmp_path / "broken.toml").write_text(SHORT_TOML.replace('"Ganymede"', '"Europaa"'))
    assert command("run", tmp_path, "--no-report", "--out", tmp_path / "out").exit_code == 2
    assert errors_in(tmp_path / "out/short") == []
    assert "Europaa" in errors_in(tmp_path / "out/broken")[0]
    (tmp_path / "empty").mkdir()
    assert command("run", tmp_path / "empty", "--out", tmp_path / "out/short").exit_code == 2
    assert "no .toml" in errors_in(tmp_path / "out/short")[0]


@pytest.mark.parametrize("first", ["command", "library"])
def test_a_second_run_into_one_folder_exits_3_and_touches_nothing(short, tmp_path, monkeypatch, first):
    out, seen = tmp_path / "out", []

    def meanwhile(*_):
        before = {path: path.read_bytes() for path in out.glob("*.csv")}
        second = python("-m", "ephval", "run", short, "--out", out)
        seen.append((second.returncode, len(before), before == {path: path.read_bytes() for path in out.glob("*.csv")}))
        return ""

    monkeypatch.setattr(pages, "report", meanwhile)
    if first == "command":
        assert command("run", short, "--out", out).exit_code == 0
    else:
        ephval.write(ephval.run(ephval.load(short)), out)
    assert (seen, errors_in(out), list(out.glob(".*"))) == ([(3, 3, True)], [], [])


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it closes a POSIX pipe")
def test_a_closed_pipe_changes_neither_the_status_nor_the_files(short, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    words = [sys.executable, "-m", "ephval", "run", short, "--no-report", "--out", tmp_path / "out"]
    finished = subprocess.run(words, stdout=writing, stderr=subprocess.PIPE, timeout=200, check=False)
    os.close(writing)
    assert (finished.returncode, b"Error" in finished.stderr) == (0, False)
    assert [path.name for path in (tmp_path / "out").glob("s*")] == ["summary.json"]


def test_no_verdict_of_an_earlier_run_stays_in_a_subfolder(short, tmp_path):
    (tmp_path / "other.toml").write_text(SHORT_TOML)
    for _ in range(2):
        assert command("run", tmp_path, "--no-report", "--out", tmp_path / "out").exit_code == 0
        (tmp_path / "other.toml").unlink(missing_ok=True)
    assert list((tmp_path / "out").rglob("summary.json")) == [tmp_path / "out/summary.json"]
