"""Whatever a user's check does to SPICE, the working folder or NumPy, the runs are the same."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import spiceypy

import ephval
from ephval.checks import own_code
from tests.support import STATE, scenario

HEAD = "import os, numpy, spiceypy\nHERE = os.path.dirname(__file__)\n"
READ = "def value(run):\n    return spiceypy.gdpool('MASS', 0, 1)[0]\n"
GRID = {"epochs.shift_days": [0.0, 1.0, 2.0]}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for mass in (1500, 900):
        Path(f"{mass}.tpc").write_text(f"KPL/PCK\n\\begindata\nMASS = {mass}\nBODY503_GM = 5000\n\\begintext\n")
    yield
    spiceypy.kclear()


def checked_by(*sources, **keys):
    for number, source in enumerate(sources):
        Path(f"own{number}.py").write_text(HEAD + source)
    checks = [{"kind": "python", "function": f"own{k}.py:value", "max_value": 1e9} for k in range(len(sources))]
    return scenario(1, checks=checks, **keys)


def values(result):
    return result.checks.groupby("check", sort=False).value.unique().map(list).tolist()


def test_what_a_check_loads_it_keeps_and_no_flight_feels():
    result = ephval.run(checked_by("spiceypy.furnsh('1500.tpc')\n" + READ, grid=GRID), allow_code=True)
    assert values(result) == [[1500]]
    pd.testing.assert_frame_equal(result.runs[STATE], ephval.run(scenario(1, grid=GRID)).runs[STATE], check_exact=True)


def test_a_check_clears_neither_ephvals_kernels_nor_those_of_another():
    loads = [f"spiceypy.furnsh('{mass}.tpc')\n{READ}" for mass in (1500, 900)]
    clears = "spiceypy.kclear()\ndef value(run):\n    spiceypy.kclear()\n    return 1\n"
    assert values(ephval.run(checked_by(*loads, clears, grid=GRID), allow_code=True)) == [[1500], [900], [1]]


def test_a_check_never_runs_while_another_thread_has_the_kernels():
    source = "def value(run):\n    spiceypy.furnsh('1500.tpc')\n"
    source += "    mass = min(spiceypy.gdpool('MASS', 0, 1)[0] for _ in range(100))\n"
    source += "    spiceypy.unload('1500.tpc')\n    return mass\n"
    case = checked_by(source, epochs={"start": "2030-01-01 TDB", "count": 40, "step_days": 1})
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda _: values(ephval.run(case, allow_code=True)), range(4))) == [[[1500]]] * 4


def test_a_check_has_its_own_working_folder(tmp_path):
    Path("work/deeper").mkdir(parents=True)
    source = "os.chdir('work')\ndef value(run):\n    os.chdir('deeper')\n    return 1\n"
    assert values(ephval.run(checked_by(source, grid=GRID), allow_code=True)) == [[1]]
    assert Path.cwd() == tmp_path


def test_a_check_has_its_own_handling_of_numerical_errors():
    before = np.geterr()
    ephval.run(checked_by("numpy.seterr(all='raise')\ndef value(run):\n    return 1\n"), allow_code=True)
    assert np.geterr() == before


def test_a_check_that_keeps_the_job_waiting_is_named(monkeypatch):
    told, heard = threading.Event(), []
    monkeypatch.setattr(own_code, "_PATIENCE_S", 0.01)
    monkeypatch.setattr(own_code.log, "warning", lambda text, *words: (heard.append(text % words), told.set()))
    check = {"kind": "python", "name": "dose", "function": lambda run: told.wait(60), "min_value": 1}
    assert ephval.run(scenario(1, checks=[check])).passed
    assert "the check dose in run 0" in heard[0]
