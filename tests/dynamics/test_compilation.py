"""Compiled code is cached, never stale, and not needed on disk."""

import filecmp
import shutil

import pytest

import ephval
from ephval import cores
from ephval.dynamics import code_cache, compiler, integrator
from tests.support import ROOT, SCENARIOS, SHORT_TOML, ellipse, python, scenario

FALL = """
import logging, numpy as np
from ephval.dynamics import forces, propagation, tables
logging.basicConfig(level=logging.INFO)
kepler = forces.assemble(1.0, [], tables.constant((1.0, 0.0, 0.0)))
print(propagation.propagate(kepler, np.array([1.0, 0, 0, 0, 1, 0]), 1.0).end[0])
"""


def test_no_scenario_triggers_a_second_compilation():
    for forces in ({}, {"defaults": True}, {"gravity": {"Ganymede": {"field": "ganymede_russell"}}}):
        for days in (1, -1.5):
            ephval.run(scenario(days, design=ellipse(3000, 4000), forces=forces))
    assert len(integrator.integrate.signatures) == 1


def test_a_command_compiles_ahead_only_into_an_empty_cache(monkeypatch, tmp_path):
    started = []
    monkeypatch.setattr(compiler, "_compile_ahead", lambda: started.append(True))
    monkeypatch.setattr(code_cache, "cache_root", lambda: tmp_path)
    compiler.get_ready()
    (tmp_path / code_cache.source_hash()).mkdir()
    compiler.get_ready()
    assert started == [True]


@pytest.mark.slow
def test_the_cache_serves_until_a_called_function_changes(tmp_path):
    shutil.copytree(ROOT / "ephval", tmp_path / "ephval")

    def fall():
        return python("-c", FALL, cwd=tmp_path, NUMBA_CACHE_DIR=None, EPHVAL_CACHE=tmp_path / "cache")

    cold, warm = fall(), fall()
    assert "Compiling" in cold.stderr
    assert (warm.stdout, warm.stderr) == (cold.stdout, "")
    for index in (tmp_path / "cache").rglob("*.nbc"):
        index.write_bytes(index.read_bytes()[:100])
    assert fall().stdout == cold.stdout
    source = tmp_path / "ephval/dynamics/forces.py"
    source.write_text(source.read_text().replace("_pull(-forces.gm,", "_pull(-2 * forces.gm,"))
    assert float(fall().stdout) < float(cold.stdout) - 0.1


@pytest.mark.slow
def test_fresh_and_cached_code_give_the_same_bytes(tmp_path):
    for name in ("cold", "warm"):
        arguments = ["-m", "ephval", "run", SCENARIOS / "ganymede_9_56.toml", "--no-report", "--out", tmp_path / name]
        assert ("Compiling" in python(*arguments, NUMBA_CACHE_DIR=tmp_path / "code").stderr) == (name == "cold")
    for table in ("runs.csv", "checks.csv", "close_approaches.csv"):
        assert filecmp.cmp(tmp_path / "cold" / table, tmp_path / "warm" / table, shallow=False)


@pytest.mark.slow
def test_what_is_compiled_ahead_is_what_the_main_job_asks_for(tmp_path):
    assert python("-m", "ephval.dynamics.ahead", NUMBA_CACHE_DIR=tmp_path / "code").returncode == 0
    ahead = {path.name.partition("-")[0] for path in (tmp_path / "code").rglob("*.nbc")}
    main_job = ["-m", "ephval", "run", SCENARIOS / "ganymede_9_56.toml", "--no-report", "--out", tmp_path / "out"]
    python(*main_job, NUMBA_CACHE_DIR=tmp_path / "code")
    names = [path.name.partition("-")[0] for path in (tmp_path / "code").rglob("*.nbc")]
    assert len(ahead) >= 4
    assert [names.count(name) for name in ahead] == [1] * len(ahead)


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    """Folders below a plain file cannot be made, even by root."""
    (tmp_path / "short.toml").write_text(SHORT_TOML)
    nowhere = tmp_path / "short.toml/home"
    unset = dict.fromkeys(["NUMBA_CACHE_DIR", "EPHVAL_CACHE", "XDG_CACHE_HOME"])
    finished = python("-m", "ephval", "run", "short.toml", cwd=tmp_path, HOME=nowhere, **unset)
    assert finished.returncode == 0, finished.stderr
    assert "EPHVAL_CACHE" in finished.stderr
    assert not list((ROOT / "ephval").rglob("*.nbi"))


@pytest.mark.slow
@pytest.mark.skipif(cores.allowed() < 2, reason="with one core nothing is compiled ahead")
def test_a_relative_cache_folder_gets_what_is_compiled_ahead(tmp_path):
    (tmp_path / "short.toml").write_text(SHORT_TOML)
    python("-m", "ephval", "run", "short.toml", cwd=tmp_path, NUMBA_CACHE_DIR=None, EPHVAL_CACHE="relative")
    assert not (ROOT / "relative").exists()
    assert list((tmp_path / "relative").rglob("variational.*"))  # which so plain a run does not ask for
