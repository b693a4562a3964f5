"""A cache of compiled code that is damaged, read-only or full costs only time."""

import errno
import functools
from pathlib import Path

import pytest

from ephval.dynamics import code_cache, compiler
from tests.support import SCENARIOS, python


def doubled(number):
    return 2 * number


def served_from_the_cache():
    function = compiler.entry(doubled)
    assert function(1.5) == 3
    return bool(function.stats.cache_hits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache, "_folder", lambda: tmp_path / "code")
    monkeypatch.setattr(code_cache, "_warn_once", functools.cache(code_cache._warn_once.__wrapped__))
    return tmp_path / "code"


def forbid_writing(monkeypatch, number):
    def refuse(*_, **__):
        raise OSError(number, "No")

    monkeypatch.setattr(Path, "write_bytes", refuse)


@pytest.mark.parametrize("damage", [lambda b: b[:500] + bytes(64) + b[564:], lambda b: b[:100], lambda b: b""])
def test_damaged_code_is_compiled_afresh(folder, damage):
    assert [served_from_the_cache(), served_from_the_cache()] == [False, True]
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [served_from_the_cache(), served_from_the_cache()] == [False, True]


def test_code_is_read_where_nothing_can_be_written(folder, monkeypatch, caplog):
    served_from_the_cache()
    forbid_writing(monkeypatch, errno.EROFS)
    assert (served_from_the_cache(), caplog.messages) == (True, [])


def test_a_full_disk_costs_one_warning_that_names_the_folder(folder, monkeypatch, caplog):
    forbid_writing(monkeypatch, errno.ENOSPC)
    assert [served_from_the_cache(), served_from_the_cache()] == [False, False]
    assert [str(folder.parent) in message for message in caplog.messages] == [True]


def test_numbas_switch_for_debugging_is_refused_by_name(tmp_path):
    finished = python("-m", "ephval", "run", SCENARIOS / "ganymede_9_56.toml", cwd=tmp_path, NUMBA_DISABLE_JIT=1)
    assert (finished.returncode, "NUMBA_DISABLE_JIT is set" in finished.stderr) == (2, True)
