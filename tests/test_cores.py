"""A job uses the threads that it is allowed, in its planning too."""

import threading

import pytest

import ephval
from ephval import cores
from ephval.dynamics import legs
from tests.support import TRACK, scenario


def test_an_inner_job_keeps_the_limit_unless_it_has_its_own():
    free = cores.allowed()
    with cores.limited(free + 3):
        with cores.limited(None):
            assert cores.allowed() == free + 3
        with cores.limited(1):
            assert cores.allowed() == 1
    assert cores.allowed() == free


def test_patching_obeys_workers_and_keeps_its_bits(monkeypatch):
    case, fly, found = scenario(8, body="Europa", design=TRACK, station_keeping={"interval_days": 2}), legs._fly, {}
    monkeypatch.setattr(legs, "_WORTH_A_THREAD", 1)
    for workers in (1, 3):
        threads = set()
        monkeypatch.setattr(legs, "_fly", lambda *a, seen=threads: seen.add(threading.get_ident()) or fly(*a))
        found[workers] = ephval.run(case, workers=workers).runs
        assert (threading.get_ident() in threads) == (workers == 1)
    assert found[1].equals(found[3])


def test_an_error_on_a_thread_reaches_the_caller():
    with cores.limited(2), pytest.raises(ZeroDivisionError):
        cores.side_by_side(lambda number: 1 / number, [1, 0])
