"""A sweep's need of memory and time is known before it is flown."""

import logging
import threading

import pytest
from pytest import approx

import ephval
from ephval.execution import demand, threads
from ephval.execution.demand import Demand
from tests.support import ellipse, prepare, scenario

ORBIT = ellipse(3000, 3400, inclination_deg=5.0)


def test_the_estimate_is_near_the_size_of_the_steps_and_counts_each_member():
    sweep = prepare(scenario(300, design=ORBIT))
    held = sum(column.nbytes for column in sweep.case(0).fly().arc.table)
    assert held < (alone := Demand.of(sweep).bytes) < 1.5 * held
    six = prepare(scenario(300, design=ORBIT, constellation={"planes": 3, "per_plane": 2}))
    assert Demand.of(six).bytes == approx(6 * alone, rel=0.2)


@pytest.mark.slow
def test_workers_are_cut_to_fit_and_a_run_that_cannot_fit_is_refused(monkeypatch):
    case = scenario(3000, design=ORBIT)
    need = Demand.of(sweep := prepare(case)).bytes
    monkeypatch.setattr(demand, "free_memory", lambda: 2.5 * need)
    assert Demand.of(sweep).workers(8) == 2
    monkeypatch.setattr(demand, "free_memory", lambda: 1.5 * need)
    assert len(set(threads.on_threads(sweep, range(500), 8, lambda *_: threading.get_ident()))) == 1
    monkeypatch.setattr(demand, "free_memory", lambda: 0.5 * need)
    with pytest.raises(ephval.JobError, match=r"GB of memory.* Shorten the duration"):
        ephval.run(case)


def test_a_large_or_long_job_says_so(caplog):
    caplog.set_level(logging.INFO, "ephval")
    Demand(1e8, 1.0).announce(runs=100, workers=2)
    assert caplog.messages == []
    Demand(2.5e9, 360.0).announce(runs=100, workers=2)
    assert ("2.5 GB" in caplog.text, "about 5 hours" in caplog.text) == (True, True)
