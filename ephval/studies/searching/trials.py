"""One candidate, flown until it is clear whether it passes."""

import math
from typing import NamedTuple

import numpy as np

from ephval.execution.records import Record, number_columns, record
from ephval.setup.plan import Plan
from ephval.units import DAY_S


class Trial(NamedTuple):
    point: int
    flown: int
    shortfall: float  # 0 if it passes. Less if it lasts through more runs, and then by how little it misses
    objective: float  # NaN if it is no result of the runs
    margins: list[float]  # for each limit, that of the run which decides it
    broken: list[int]  # the limits that make it fail
    failed: list[int]  # the runs, counted within the candidate, that break any limit
    note: str


def limits_of(plan: Plan) -> list[str]:
    return [f"{check.name}.{key}" for check in plan.checks for key in check.limits]


def trial(plan: Plan, point: int, *, objective: str | None, sign: int, whole: bool) -> Trial:
    """Unless `whole`, it stops at the first run too many that fails. A less `sign` times the objective is better."""
    runs = np.flatnonzero(plan.starts.grid_points == point).tolist()
    limits = [(check, key) for check in plan.checks for key in check.limits]
    owners = np.repeat(np.eye(len(plan.checks), dtype=bool), [len(check.limits) for check in plan.checks], axis=1)
    spare = np.array([check.spare_runs(len(runs)) for check in plan.checks], int)
    records, met, failures = list[Record](), [], np.zeros(len(plan.checks), int)
    unfit = []
    for run in runs:
        records.append(one := record(plan, run))
        met.append(
            np.array([check.meets(key, value) for (check, key), value in zip(limits, one.values, strict=True)], bool)
        )
        failures += (owners & ~met[-1]).any(axis=1)
        # A burn that is never made costs nothing, but is not what was asked for.
        if (not limits and one.outcome != "survived") or (one.outcome == "survived" and _misses_a_burn(plan, one)):
            unfit.append(len(records) - 1)
        if ((failures > spare).any() or unfit) and not whole:
            break
    failed = [k for k in range(len(records)) if k in unfit or not met[k].all()]
    values = np.array([one.values for one in records])
    margins = [
        _deciding(check.margin(key, values[:, k]), spare[owners[:, k]][0]) for k, (check, key) in enumerate(limits)
    ]
    broken = np.flatnonzero(owners[failures > spare].any(axis=0) & ~np.all(met, axis=0)).tolist()
    shortfall, note = 0.0, next((text for k in failed for text in (records[k].note, *records[k].troubles) if text), "")
    if broken or unfit:
        misses = np.mean([_miss(plan, records[k]) for k in failed])
        shortfall = len(runs) - len(records) + (1e-12 + misses) / (1 + misses)
    names, value = [*number_columns(plan), *limits_of(plan)], math.nan
    if objective in names:
        column = np.array([np.append(one.numbers, one.values)[names.index(objective)] for one in records])
        value = -sign * _deciding(-sign * column, spare.min(initial=len(runs)) if limits else 0)
    return Trial(point, len(records), float(shortfall), float(value), margins, broken, failed, note)


def _misses_a_burn(plan: Plan, one: Record) -> bool:
    guidance = plan.guidance_of(one.run)
    return bool(guidance and len(guidance.times) > len(one.manoeuvres))


def _deciding(values: np.ndarray, spare: int) -> float:
    """The least, after those that a `pass_fraction` lets go. A NaN is the least of all."""
    return float(values[np.argsort(np.nan_to_num(values, nan=-np.inf))[min(spare, len(values) - 1)]])


def _miss(plan: Plan, one: Record) -> float:
    """The margins by which a run fails, as shares of their limits. One that ends early is worse than any that lasts."""
    limits = [(check, key) for check in plan.checks for key in check.limits]
    shares = [
        -check.margin(key, value) / (abs(check.limits[key]) or 1.0)
        for (check, key), value in zip(limits, one.values, strict=True)
    ]
    missed = sum(math.log1p(share) if share > 0 else math.isnan(share) for share in shares)
    if one.outcome == "survived":
        return missed
    lasted = np.nan_to_num(one.numbers[0]) * DAY_S / abs(plan.duration)
    return 100 * (2 - lasted + (one.outcome == "error"))
