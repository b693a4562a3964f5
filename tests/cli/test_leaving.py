"""One Ctrl-C ends a command, and so does its own end, whatever its threads are doing."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support import SHORT_TOML, python

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")]

CHECK = '[[checks]]\nkind = "python"\nfunction = "own.py:value"\nmax_value = 2\n'
HEAD = "import contextlib, threading, time\n"
HANG = "print('hanging', flush=True); time.sleep(3600)"


def prepare(folder, source):
    (folder / "s.toml").write_text(SHORT_TOML + CHECK)
    (folder / "own.py").write_text(HEAD + source)


@pytest.mark.parametrize(
    ("words", "source"),
    [
        (["run"], f"def value(run):\n    {HANG}"),
        (["explain"], f"def value(run):\n    {HANG}"),
        (["run"], f"while True:\n    with contextlib.suppress(BaseException):\n        {HANG}"),
    ],
)
def test_ctrl_c_ends_a_check_that_hangs(tmp_path, words, source):
    prepare(tmp_path, source)
    with subprocess.Popen(
        [sys.executable, "-m", "ephval", *words, "s.toml", "--allow-code"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    ) as child:
        try:
            assert child.stdout.readline() == "hanging\n"
            child.send_signal(signal.SIGINT)
            told = child.communicate(timeout=30)[1]
        finally:
            child.kill()
    assert (child.returncode, told.count("Interrupted."), "Traceback" in told) == (130, 1, False)


def test_a_thread_that_a_check_leaves_behind_does_not_hold_the_command(tmp_path):
    prepare(tmp_path, "threading.Thread(target=time.sleep, args=[3600]).start()\ndef value(run):\n    return 3")
    finished = python("-m", "ephval", "run", "s.toml", "--allow-code", "--no-report", cwd=tmp_path)
    assert (finished.returncode, finished.stdout[:6]) == (1, "FAILED")


def test_a_command_that_ends_at_once_has_written_all_its_output_and_keeps_its_status(tmp_path):
    (tmp_path / "s.toml").write_text(SHORT_TOML + '[[checks]]\nkind = "close_approach"\nmin_altitude_km = 1e6\n')
    finished = python("-m", "ephval", "run", "s.toml", cwd=tmp_path, PYTHONUNBUFFERED=None)
    assert (finished.returncode, finished.stdout.split()[-2:]) == (1, ["Results:", "results/s"])


def test_a_file_that_a_check_leaves_open_is_still_written(tmp_path):
    prepare(tmp_path, f"log = open({str(tmp_path / 'log')!r}, 'a')\ndef value(run):\n    return log.write('x')")
    python("-m", "ephval", "run", "s.toml", "--allow-code", "--no-report", cwd=tmp_path)
    assert (tmp_path / "log").read_text().startswith("x")
