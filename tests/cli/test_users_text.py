"""Users' text stays text, in the terminal and in every file."""

import json
import os
import sys
from pathlib import Path

import pandas as pd
import pytest

from ephval.report import csv_text
from tests.support import SHORT_TOML, command

CODES = r"\u001b[2K\u009b1G\r\nPASSED"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_no_control_character_reaches_the_terminal():
    text = SHORT_TOML.replace('"short"', f'"{CODES}"').replace("100.0", "1e5")
    Path("s.toml").write_text(f'{text}name = "{CODES}"\n')
    Path("bad.toml").write_text("format = \x1b[8m")
    for name, status in (("s.toml", 1), ("bad.toml", 2)):
        finished = command("run", name, "--no-report")
        assert (finished.exit_code, "\\x1b[" in finished.output) == (status, True)
        assert all(line.isprintable() and not line.startswith("PASSED") for line in finished.output.split("\n"))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
@pytest.mark.parametrize("flags", [pytest.param([], marks=pytest.mark.slow), ["--no-report", "--tables", "parquet"]])
def test_a_file_name_need_not_be_utf8(flags):
    for name in ("s", odd := os.fsdecode(b"caf\xe9")):
        Path(f"{name}.toml").write_text(SHORT_TOML.replace('name = "short"', ""))
    assert command("run", ".", *flags).exit_code == 0
    assert json.loads(Path("results", odd, "summary.json").read_text())["name"] == "caf\ufffd"


def test_a_header_is_no_formula():
    assert csv_text.header(pd.DataFrame(columns=["=1+1.margin", "@a,b", "x"])) == "'=1+1.margin,\"'@a,b\",x\n"


def test_one_run_has_no_median():
    burn = '[[manoeuvres]]\nat_days = 1\naxes = "vnb"\ndelta_v_m_s = [0.5, 0, 0]\n'
    Path("s.toml").write_text(SHORT_TOML.replace("count = 2\nstep_days = 3", "") + burn)
    assert "Delta-v of the run that survives: 0.5 m/s.\n" in command("run", "s.toml", "--no-report").output
