"""Consoles, folders and spreadsheets as people have them."""

import csv

import pandas as pd
import pytest

import ephval
from tests.support import SHORT_TOML, command, python, scenario


@pytest.mark.slow
def test_a_console_that_cannot_show_a_name_still_shows_the_verdict(tmp_path):
    (tmp_path / "s.toml").write_text(SHORT_TOML.replace('"short"', '"\u0394v \u6728\u661f"'), encoding="utf-8")
    finished = python(
        "-m", "ephval", "run", "s.toml", "--no-report", "--out", "out", cwd=tmp_path, PYTHONIOENCODING="cp1252"
    )
    assert (finished.returncode, "PASSED  ?v ??" in finished.stdout) == (0, True)
    assert not (tmp_path / "out/sweep.journal").exists()


def test_hidden_files_and_folders_among_scenarios_are_passed_over(tmp_path):
    (tmp_path / "p.toml").write_text(SHORT_TOML)
    (tmp_path / "._p.toml").write_bytes(b"\0\5\26\7\0\2\0\0Mac OS X")
    (tmp_path / "old.toml").mkdir()
    assert command("run", tmp_path, "--no-report", "--out", tmp_path / "out").exit_code == 0


def test_a_carriage_return_stays_inside_its_cell(tmp_path):
    checks = [{"kind": "lifetime", "name": "a\r=1+1", "min_days": 0.1}]
    ephval.write(ephval.run(scenario(0.1, checks=checks)), tmp_path, report=False)
    with (tmp_path / "checks.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["check", "a\r=1+1.min_days"]
    assert pd.read_csv(tmp_path / "checks.csv").iloc[0, 1:].tolist() == [0, 0.1, 0.1, 0.0, True]
