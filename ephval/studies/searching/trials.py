"""One candidate, flown until it is clear whether it passes."""

import math
from itertools import accumulate
from typing import NamedTuple, cast

import numpy as np

from ephval.execution.records import NUMBERS, Record, record
from ephval.results import budget
from ephval.results.verdict import Verdict
from ephval.scenario import Scenario
from ephval.scenario.phases import TOTAL
from ephval.setup.sweep import Point, Sweep

MEMBERS = "members"  # as an objective, their number


class Trial(NamedTuple):
    point: int
    flown: int
    shortfall: float  # 0 if it passes. Less if it lasts through more runs, and then by how little it misses
    objectives: list[float]  # NaN for one that is no result of the runs
    margins: list[float]  # for each limit, that of the run which decides it
    broken: list[int]  # the limits that make it fail
    failed: list[int]  # the runs, counted within the candidate, that break any limit
    note: str


def trial(sweep: Sweep, index: int, *, signs: dict[str, int], whole: bool) -> Trial:
    """Unless `whole`, it stops at the first run too many that fails. `signs` has the objectives, as in `Judge`."""
    point, records, failed, unfit = sweep.points[index], list[Record](), list[int](), False
    for run in range(*sweep.firsts[index : index + 2]):
        records.append(one := record(sweep.case(run)))
        passed = Verdict(point.limits, [one]).runs_passed[0]
        # A burn that is never made costs nothing, but is not what was asked for.
        lacking = not point.limits if one.ended_early else not one.complete
        if lacking or not passed:
            failed, unfit = [*failed, len(records) - 1], unfit or lacking
            if not whole and (unfit or not Verdict(point.limits, records, point.runs).passed):
                break
    verdict = Verdict(point.limits, records, point.runs)
    spare, broken = list(map(verdict.spare, verdict.limits)), verdict.broken(verdict.met)
    shortfall, note = 0.0, next((text for k in failed for text in (records[k].note, *records[k].warnings) if text), "")
    if broken or unfit:
        misses = np.mean([_miss(verdict, k, point.setting.scenario.days) for k in failed])
        shortfall = point.runs - len(records) + (1e-12 + misses) / (1 + misses)
    values = [float(_value(name, sign, point, verdict)) for name, sign in signs.items()]
    margins = list(map(_deciding, verdict.margins.T, spare))
    return Trial(index, len(records), float(shortfall), values, margins, broken, failed, note)


def _value(objective: str, sign: int, point: Point, verdict: Verdict) -> float:
    names, scenario = [*NUMBERS, *(limit.name for limit in verdict.limits)], point.setting.scenario
    if cell := budget_cell(objective, scenario):
        rows = budget.rows(verdict.records, [phase.name for phase in scenario.phases], bool(scenario.spacecraft), True)
        return next(cast(float, row[cell[1]]) for row in rows if row["phase"] == cell[0])
    if objective in names:
        column = np.array([np.append(one.numbers, one.values)[names.index(objective)] for one in verdict.records])
        return -sign * _deciding(-sign * column, min(map(verdict.spare, verdict.limits), default=0))
    return len(point.members) if objective == MEMBERS and point.members else math.nan


def budget_cell(name: str, scenario: Scenario) -> tuple[str, str] | None:
    """The phase and the column of a name such as "budget.total.p99_m_s"."""
    phase, _, column = name.removeprefix("budget.").rpartition(".")
    columns = [one for one in budget.COLUMNS[1:] if scenario.spacecraft or not one.endswith("_kg")]
    is_one = (
        name.startswith("budget.") and phase in (TOTAL, *(one.name for one in scenario.phases)) and column in columns
    )
    return (phase, column) if is_one else None


def at_every_point(trials: list[Trial], signs: list[int]) -> Trial:
    """A candidate's trials over a grid, as one."""
    before = accumulate((one.flown for one in trials), initial=0)
    return Trial(
        trials[0].point,
        sum(one.flown for one in trials),
        sum(one.shortfall for one in trials),
        [sign * float(np.max([sign * one.objectives[k] for one in trials])) for k, sign in enumerate(signs)],
        np.min([one.margins for one in trials], axis=0).tolist(),
        sorted({k for one in trials for k in one.broken}),
        [first + k for one, first in zip(trials, before, strict=False) for k in one.failed],
        next((one.note for one in trials if one.note), ""),
    )


def _deciding(values: np.ndarray, spare: int) -> float:
    """The least, after those that a `pass_fraction` lets go. A NaN is the least of all."""
    return float(values[np.argsort(np.nan_to_num(values, nan=-np.inf))[min(spare, len(values) - 1)]])


def _miss(verdict: Verdict, run: int, days: float) -> float:
    """The margins by which a run fails, as shares of their limits. One that ends early is worse than any that lasts."""
    if (one := verdict.records[run]).ended_early:
        return 100 * (2 - np.nan_to_num(one.numbers[0]) / abs(days) + (one.outcome == "error"))
    shares = -verdict.margins[run] / [abs(limit.bound) or 1.0 for limit in verdict.limits]
    return sum(math.log1p(share) if share > 0 else math.isnan(share) for share in shares)
