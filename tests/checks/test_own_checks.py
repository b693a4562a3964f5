import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from tests.support import SHORT_TOML, command, scenario

CHECK = '[[checks]]\nkind = "python"\nfunction = "mine.py:highest"\nmax_value = 1e5\n'
CODE = """\
from pathlib import Path
Path(__file__).with_name("imported").touch()

def highest(run):
    return run.states().altitude_km.max()
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    (folder := tmp_path / "own").mkdir()
    (folder / "mine.py").write_text(CODE)
    (folder / "s.toml").write_text(SHORT_TOML + CHECK)
    monkeypatch.chdir(tmp_path)
    return folder / "s.toml"


def with_function(function, **keys):
    return scenario(1, checks=[{"kind": "python", "function": function, "min_value": -1e9, "max_value": 1e9}], **keys)


@pytest.mark.parametrize(
    "words",
    [
        ["run", "--no-report"],
        ["regress", "--baseline", "b", "--update"],
        ["explain", "--json"],
        ["export", "--out", "a.bsp"],
        ["refine", "--goal", "lifetime", "--out", "new.toml"],
    ],
)
def test_no_command_imports_a_file_unless_it_is_allowed(path, words):
    refused = command(words[0], path, *words[1:])
    assert (refused.exit_code, path.with_name("imported").exists()) == (2, False)
    assert "--allow-code" in refused.output
    assert command(words[0], path, *words[1:], "--allow-code").exit_code == 0
    assert path.with_name("imported").exists()


def test_the_function_sees_its_own_run():
    def reading(run):
        assert (run.body, run.duration_days, run.epoch_tdb[:7]) == ("Ganymede", 1, "2028-01")
        assert run.manoeuvres.delta_v_m_s.tolist() == approx([5])
        return run.number + run.states([0.5]).x_km[0] + run.close_approaches.altitude_km.sum()

    burn = {"at_days": 0.1, "axes": "rtn", "delta_v_m_s": [3, 4, 0]}
    case = with_function(reading, manoeuvres=[burn])
    result = ephval.run(case, ["2028-01-01 TDB", "2028-01-03 TDB"])
    passes = result.close_approaches.query("run == 1").altitude_km.sum()
    assert result.checks.value[1] == approx(1 + result.states(1, [0.5]).x_km[0] + passes)
    assert "reading" in json.dumps(result.summary())


@pytest.mark.parametrize("value", [None, "3", np.nan, np.inf, [1.0], np.ones(2), 1j, np.ma.masked])
def test_what_is_no_number_never_passes(value):
    result = ephval.run(with_function(lambda run: value))
    assert not result.checks.passed.any()
    assert "not a number" in result.runs.note[0]


@pytest.mark.parametrize("statement", ["1 / 0", "raise SystemExit(0)", "run.states([99])"])
def test_an_exception_is_shown_with_its_place_and_fails(path, statement):
    path.with_name("mine.py").write_text(f"def highest(run):\n    {statement}\n")
    finished = command("run", path, "--allow-code", "--no-report")
    assert finished.exit_code == 1
    assert "mine.py, line 2" in " ".join(finished.output.split())


@pytest.mark.parametrize(
    ("code", "told"), [("def highest(:", "line 1"), ("\nimport absent", "line 2"), ("", "no function")]
)
def test_a_file_that_cannot_be_loaded_is_refused(path, code, told):
    path.with_name("mine.py").write_text(code)
    with pytest.raises(ephval.InputError, match=told):
        ephval.run(ephval.load(path), allow_code=True)


def test_a_changed_file_is_a_changed_input(path):
    regress = ["regress", path, "--baseline", "b", "--allow-code"]
    assert (command(*regress, "--update").exit_code, command(*regress).exit_code) == (0, 0)
    ephval.run(ephval.load(path), allow_code=True, journal="journal")
    path.with_name("mine.py").write_text(CODE + "LIMIT = 2\n")
    assert "code.python.sha256" in command(*regress).output
    with pytest.raises(ephval.InputError, match="begun with other inputs"):
        ephval.run(ephval.load(path), allow_code=True, journal="journal", resume=True)


def test_all_requirements_resume_and_go_to_a_cluster_unchanged(path):
    distributed = pytest.importorskip("distributed")
    case = ephval.load(path)
    more = [
        {"kind": "python", "function": lambda run: 1 / run.number, "max_value": 3},
        {"kind": "eclipse", "max_count": 3},
        {"kind": "visibility", "target": "Earth", "min_fraction": 0.5},
        {"kind": "coverage", "swath_km": 100, "min_fraction": 0.5},
        {"kind": "range", "quantity": "beta_deg", "min_value": 0},
    ]
    burns = [{"at": "apoapsis", "axes": "vnb", "delta_v_m_s": [5, 0, 0]}]
    draws = {"samples": 2, "seed": 1, "execution_sigma_fraction": 0.01}
    case = case.with_values({"checks": case.to_dict()["checks"] + more, "manoeuvres": burns, "monte_carlo": draws})
    first = ephval.run(case, allow_code=True, journal="journal")
    resumed = ephval.run(case, allow_code=True, journal="journal", resume=True)
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": None, "n_workers": 1}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        remote = ephval.run(case, allow_code=True, client=client)
    assert len(first.events) and len(first.troubles) == 1
    for other in (resumed, remote):
        for name in ("runs", "checks", "events", "manoeuvres"):
            pd.testing.assert_frame_equal(getattr(first, name), getattr(other, name), check_exact=True)
