"""What is kept of a run."""

import math
from typing import NamedTuple

import numpy as np

from ephval.checks.lifetime import lifetime_days
from ephval.errors import EphvalError, JobError
from ephval.notices import log
from ephval.setup.plan import Plan
from ephval.units import STATE_COLUMNS, Array

_NO_EVENTS = np.empty((0, 3))


class Record(NamedTuple):
    run: int
    outcome: str
    note: str
    numbers: Array  # named by `number_columns`
    values: Array  # one for each limit of each check
    manoeuvres: Array  # as a flight has them
    close_approaches: list[Array]  # for the central body, then for each watched one
    events: Array  # rows of a check's index, a start and an end
    troubles: list[str]  # of its guidance and its checks

    @property
    def least_altitude(self) -> float:
        return float(self.numbers[1])

    @property
    def greatest_altitude(self) -> float:
        return float(self.numbers[2])

    @property
    def fate(self) -> str:
        ending = {"survived": "survives", "impact": "hits after", "escape": "escapes after"}.get(self.outcome)
        return f"{ending} {self.numbers[0]:.4g} days" if ending else "ends in error"


def number_columns(plan: Plan) -> list[str]:
    scenario = plan.scenario
    extras = ["megno"] * scenario.measures_chaos + ["delta_v_m_s"] * plan.has_burns
    return ["lifetime_days", "min_altitude_km", "max_altitude_km", *STATE_COLUMNS, *extras]


def record(plan: Plan, run: int) -> Record:
    """A run whose own numbers go wrong is a row of the results. Any other trouble says nothing about the design."""
    try:
        return _failed(plan, run, reason) if (reason := plan.refusal(run)) else _flown(plan.at(run), run)
    except MemoryError:
        raise JobError(f"memory ran out in run {run}. Use fewer workers, or a shorter duration.") from None
    except (EphvalError, ArithmeticError, np.linalg.LinAlgError) as error:
        log.debug("Run %d ended in error.", run, exc_info=True)
        return _failed(plan, run, str(error) if isinstance(error, EphvalError) else repr(error))


def _flown(plan: Plan, run: int) -> Record:
    flight, scenario = plan.fly(run), plan.scenario
    altitudes = flight.altitudes.distances
    numbers = [lifetime_days(flight, scenario.propagation.days), altitudes.min(), altitudes.max(), *flight.arc.end]
    if scenario.measures_chaos:
        numbers.append(flight.megno)
    if plan.has_burns:
        numbers.append(1000 * np.linalg.norm(flight.manoeuvres[:, 4:], axis=1).sum())
    findings = [check.find(flight) for check in plan.checks]
    values = np.array([value for found in findings for value in found.values.values()], dtype=float)
    listed = [np.insert(found.events, 0, k, axis=1) for k, found in enumerate(findings) if len(found.events)]
    troubles = [text for text in (flight.trouble, *(found.note for found in findings)) if text]
    rows = (flight.manoeuvres, list(flight.close_approaches.values()), np.concatenate([_NO_EVENTS, *listed]))
    return Record(run, flight.arc.outcome, flight.note, np.array(numbers), values, *rows, troubles)


def _failed(plan: Plan, run: int, reason: str) -> Record:
    numbers = np.full(len(number_columns(plan)), math.nan)
    values = np.full(sum(len(check.limits) for check in plan.checks), math.nan)
    return Record(run, "error", reason, numbers, values, np.empty((0, 7)), [np.empty((0, 4))], _NO_EVENTS, [])
