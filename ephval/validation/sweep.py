"""Flying every run of a plan."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ephval.units import STATE_COLUMNS, Array
from ephval.validation.gauges.approach import lifetime_days
from ephval.validation.plan import Plan

RUN_NUMBERS = ["lifetime_days", "min_altitude_km", "max_altitude_km", *STATE_COLUMNS]


class Record(NamedTuple):
    """What is kept of a run."""

    run: int
    outcome: str
    note: str
    numbers: Array  # RUN_NUMBERS
    values: Array  # one for each limit of each check
    close_approaches: dict[str, Array]


def record(plan: Plan, run: int) -> Record:
    if reason := plan.refusal(run):
        limits = sum(len(criterion.limits) for criterion in plan.criteria)
        return Record(run, "error", reason, np.full(len(RUN_NUMBERS), np.nan), np.full(limits, np.nan), {})
    flight = plan.fly(run)
    altitudes = flight.ranges.distances - plan.world.central.radius
    days = lifetime_days(flight, plan.scenario.propagation.days)
    numbers = np.array([days, altitudes.min(), altitudes.max(), *flight.arc.end])
    values = np.array([value for criterion in plan.criteria for value in criterion.measure(flight)])
    return Record(run, flight.arc.outcome, flight.note, numbers, values, flight.close_approaches)


def records(plan: Plan, workers: int | None) -> Iterator[Record]:
    pool = ThreadPoolExecutor(workers or available_cores())
    try:
        yield from pool.map(lambda run: record(plan, run), range(len(plan)))
    finally:
        pool.shutdown(cancel_futures=True)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
