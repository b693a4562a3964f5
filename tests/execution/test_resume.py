import os
import signal
import subprocess
import sys
import time

import pytest

import ephval
from ephval.execution import records
from tests.support import SHORT_TOML, command, scenario

SWEEP = (
    SHORT_TOML.replace("duration_days = 5", "duration_days = 100")
    + "[monte_carlo]\nsamples = {}\nseed = 1\nposition_sigma_km = 1.0\n"
)
TABLES = ["runs.csv", "checks.csv", "close_approaches.csv", "summary.json"]


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize("blow", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_an_interrupted_command_resumes_to_the_same_bytes(tmp_path, monkeypatch, blow):
    (tmp_path / "sweep.toml").write_text(SWEEP.format(100))
    arguments = ["run", tmp_path / "sweep.toml", "--no-report", "--out"]
    command(*arguments, tmp_path / "whole")
    words = [sys.executable, "-m", "ephval", *arguments, tmp_path / "broken", "--workers", "1"]
    # A shell's background job ignores SIGINT, and would hand that down.
    restoring = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, **restoring) as process:
        journal = tmp_path / "broken/sweep.journal"
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 30_000):
            time.sleep(0.002)
        process.send_signal(getattr(signal, blow))
        message = process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert blow == "SIGKILL" or ("--resume" in message and "Traceback" not in message)
    assert not (tmp_path / "broken/summary.json").exists()

    flown, counted = records.measured, []
    monkeypatch.setattr(records, "measured", lambda case, *rest: counted.append(case.run) or flown(case, *rest))
    assert command(*arguments, tmp_path / "broken", "--resume").exit_code == 0
    assert 0 < len(counted) < 200
    assert all((tmp_path / "broken" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes() for name in TABLES)
    assert not list((tmp_path / "broken").glob("sweep.journal*"))


@pytest.fixture
def sweep(tmp_path):
    (tmp_path / "sweep.toml").write_text(SWEEP.format(3))
    case = ephval.load(tmp_path / "sweep.toml")
    return case, tmp_path / "journal", ephval.run(case, journal=tmp_path / "journal")


@pytest.mark.parametrize("share", [0, 0.01, 0.3, 0.5, 0.999, 1])
def test_a_journal_cut_anywhere_resumes(sweep, share):
    case, path, whole = sweep
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))] + bytes(40) * (0.1 < share < 1))
    resumed = ephval.run(case, journal=path, resume=True)
    assert all(getattr(resumed, name).equals(getattr(whole, name)) for name in ("runs", "checks", "close_approaches"))
    assert path.read_bytes() == content


def test_resuming_with_other_inputs_is_refused_and_loses_nothing(sweep):
    case, path, _ = sweep
    content = path.read_bytes()
    with pytest.raises(ephval.InputError, match=r"monte_carlo\.seed: 1 -> 2"):
        ephval.run(case.with_values({"monte_carlo.seed": 2}), journal=path, resume=True)
    assert path.read_bytes() == content
    ephval.run(case.with_values({"monte_carlo.seed": 2}), journal=path)
    assert path.with_suffix(".old").read_bytes() == content


def test_resuming_on_another_kind_of_processor_warns(tmp_path, monkeypatch):
    def resumed():
        return ephval.run(scenario(1), journal=tmp_path / "journal", resume=True).warnings

    assert resumed() == resumed() == []
    monkeypatch.setattr("numba.config.CPU_NAME", "another")
    assert ["another kind of processor" in warning for warning in resumed()] == [True]
