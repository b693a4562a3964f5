"""What is kept of a run."""

import math
from typing import NamedTuple

import numpy as np

from ephval.checks.judging import Judging
from ephval.checks.lifetime import lifetime_days
from ephval.errors import EphvalError, JobError
from ephval.mission.flight import Flight
from ephval.notices import log
from ephval.setup.sweep import Case, Sweep
from ephval.units import STATE_COLUMNS, Array

NUMBERS = [
    "lifetime_days",
    "min_altitude_km",
    "max_altitude_km",
    *STATE_COLUMNS,
    "megno",
    "delta_v_m_s",
    "propellant_kg",
]

_NO_EVENTS = np.empty((0, 3))


class Record(NamedTuple):
    run: int
    outcome: str
    note: str
    warnings: list[str]  # of its guidance and its checks
    complete: bool  # whether it did all that its mission asked
    numbers: Array  # named by `NUMBERS`
    values: Array  # one for each limit of each check
    burns: Array  # as a flight has them, beside their costs
    phases: Array  # rows of a start, an end, and whether the run completed it with all that it asked
    events: Array  # rows of a check's index, a start and an end
    close_approaches: list[Array]  # for the central body, then for each watched one

    @property
    def least_altitude(self) -> float:
        return float(self.numbers[1])

    @property
    def greatest_altitude(self) -> float:
        return float(self.numbers[2])

    @property
    def ended_early(self) -> bool:
        """A planned impact is no early end."""
        return self.outcome != "survived" and not self.phases[-1, 2]

    @property
    def fate(self) -> str:
        ending = {"survived": "survives", "impact": "hits after", "escape": "escapes after"}.get(self.outcome)
        return f"{ending} {self.numbers[0]:.4g} days" if ending else "ends in error"


def number_columns(sweep: Sweep) -> list[str]:
    """Those that mean something for a scenario."""
    asked = [sweep.scenario.measures_chaos, sweep.has_burns, sweep.scenario.spacecraft]
    return NUMBERS[:-3] + [name for name, wanted in zip(NUMBERS[-3:], asked, strict=True) if wanted]


def record_run(sweep: Sweep, run: int) -> Record:
    return record(sweep.case(run))


def record(case: Case) -> Record:
    """A run whose own numbers go wrong is a row of the results. Any other failure says nothing about the design."""
    try:
        return _failed(case, case.refusal) if case.refusal else measured(case, case.fly())
    except MemoryError:
        raise JobError(f"memory ran out in run {case.run}. Use fewer workers, or a shorter duration.") from None
    except (EphvalError, ArithmeticError, np.linalg.LinAlgError) as error:
        log.debug("Run %d ended in error.", case.run, exc_info=True)
        return _failed(case, str(error) if isinstance(error, EphvalError) else repr(error))


def measured(case: Case, flight: Flight) -> Record:
    scenario, checks, altitudes = case.point.setting.scenario, case.point.checks, flight.altitudes.distances
    burns, parts = np.hstack([flight.burns, flight.costs]), Judging(flight, checks)
    numbers = [lifetime_days(flight, scenario.days), altitudes.min(), altitudes.max(), *flight.arc.end]
    numbers += [flight.megno if scenario.measures_chaos else math.nan]
    numbers += [1000 * np.linalg.norm(burns[:, 1:4], axis=1).sum(), burns[:, 6].sum()]
    findings = [parts.found_by(check) for check in checks]
    values = np.array([value for found in findings for value in found.values.values()], dtype=float)
    listed = [np.insert(found.events, 0, k, axis=1) for k, found in enumerate(findings) if len(found.events)]
    warnings = [*flight.warnings(), *(found.note for found in findings if found.note)]
    rows = (np.array(numbers), values, burns, parts.phases(), np.concatenate([_NO_EVENTS, *listed]))
    passes = [*flight.close_approaches.values()]
    return Record(case.run, flight.arc.outcome, flight.note, warnings, not flight.left_undone(), *rows, passes)


def _failed(case: Case, reason: str) -> Record:
    numbers, values = (np.full(len(names), math.nan) for names in (NUMBERS, case.point.limits))
    rows = (np.empty((0, 7)), np.tile([math.nan, math.nan, 0.0], (len(case.mission.phases), 1)), _NO_EVENTS)
    return Record(case.run, "error", reason, [], False, numbers, values, *rows, [np.empty((0, 4))])
