"""Several objectives: evolve a front, add the fresh draws that it fails, go on, and confirm each point at the end."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ephval.errors import listing
from ephval.studies.searching import dominance, evolution
from ephval.studies.searching.effort import LEAST_STAGE, MOST_STAGES, ONLY_ITS_OWN, Effort, failed_draws
from ephval.studies.searching.findings import Answer, Share, binding_limits, margins_of
from ephval.studies.searching.judge import Candidate, Judge
from ephval.units import Array

Pool = dict[int, Candidate]  # by their numbers among all that were tried, and all judged on the same draws

_STAGES = MOST_STAGES - 2  # a front takes more candidates to recover from added draws than a winner does
_PROBES = 5  # points of a stage's front that are tried on fresh draws
_MOST_CONFIRMED = 24  # each costs twice `fresh_runs`


def find(effort: Effort) -> Answer:
    judge, pool = effort.judge, _last_pool(effort)
    rivals, front = list(pool.values()), _unbeaten(pool)
    if front and effort.draws.are_random:
        pool = _confirmed(effort, pool)
        front = _unbeaten(pool)
    if not front:
        return _nearest_miss(effort, list(pool.values()))
    points = list(front.values())
    knee = dominance.knee(_costs(points))
    shares = effort.shares(points) if effort.draws.are_random else []
    binding = (binding_limits(one, rivals, judge.limits) for one in _spread(front, _MOST_CONFIRMED).values())
    return Answer(
        points[knee],
        points[knee].objective,
        list(dict.fromkeys(name for names in binding for name in names)),
        shares[knee] if shares else None,
        _tabulated(front, knee, shares, judge),
    )


def _last_pool(effort: Effort) -> Pool:
    """The candidates that were judged on the hardest draws."""
    numbers, known = list(range(effort.draws.own)), effort.judge.place_as_written()
    stages, left, pool = _STAGES if effort.draws.are_random else 1, effort.budget, Pool()
    for stage in range(stages):
        allowed = max(left // (stages - stage), LEAST_STAGE)
        allowed = allowed if left - allowed >= LEAST_STAGE else left
        _evolve(effort, pool, stage, numbers, known, allowed)
        if not (left := left - allowed):
            break
        known = _leading(pool, evolution.population_for(known.shape[1], allowed))
        if front := _unbeaten(pool):
            probes = effort.again(list(_spread(front, _PROBES).values()), fresh := effort.fresh())
            if added := effort.to_add(fresh, probes):
                numbers, pool = added + numbers, {}
    if len(numbers) > effort.draws.own and not any(one.passes for one in pool.values()):
        effort.warnings.append(ONLY_ITS_OWN)
    return pool


def _evolve(effort: Effort, pool: Pool, stage: int, numbers: list[int], known: Array, budget: int) -> None:
    """Adds to the pool. Values that come up again, as counts and bounds make them, are not flown again."""
    judge = effort.judge
    seen = {tuple(one.values.values()): one for one in pool.values()}

    def costs(places: Array) -> tuple[Array, Array]:
        effort.tell("searching")
        keys = [tuple(judge.values_at(place).values()) for place in places]
        if new := {key: place for key, place in zip(keys, places, strict=True) if key not in seen}:
            for key, one in zip(new, judge.judged(np.array(list(new.values())), numbers, stage), strict=True):
                seen[key] = pool[len(effort.tried)] = one
                effort.tried.append(one)
        judged = [seen[key] for key in keys]
        return np.nan_to_num(_costs(judged), posinf=0, neginf=0), np.array([_shortfall(one) for one in judged])

    evolution.evolve(costs, len(judge.signs), judge.table.seed + stage, budget, known)


def _confirmed(effort: Effort, pool: Pool) -> Pool:
    """Points along the front that pass fresh draws, as their own runs show them; or else those that failed.

    One that fails gives way to the candidates behind it.
    """
    fresh, standing, passing, failing = effort.fresh(), dict(pool), Pool(), Pool()
    while front := _unbeaten(standing):
        picked = {k: one for k, one in _spread(front, _MOST_CONFIRMED, passing).items() if k not in passing}
        if not picked:
            break
        effort.tell("confirming the front")
        flown = effort.again(list(picked.values()), fresh, whole=not failing)
        if not failing:  # with the hard draws first, later failures cost few runs
            fresh = list(dict.fromkeys(failed_draws(fresh, flown) + fresh))
        for number, one in zip(picked, flown, strict=True):
            # With a pass_fraction, to pass among added draws is not yet to pass its own.
            (told,) = effort.as_handed_over([one]) if one.passes else [one]
            if _shortfall(told):
                failing[number] = told
                del standing[number]
            else:
                passing[number] = told
    if not passing:
        effort.warnings.append(ONLY_ITS_OWN)
    elif len(failing) > len(passing):
        effort.warnings.append("Most of the front failed fresh draws, and gave way to worse points. Raise the budget.")
    return passing or failing


def _nearest_miss(effort: Effort, candidates: list[Candidate]) -> Answer:
    judge, best = effort.judge, min(candidates, key=_shortfall)
    if best.passes:
        lacking = [name for name, cost in zip(judge.signs, best.costs, strict=True) if not np.isfinite(cost)]
        effort.warnings.append(f"It meets the checks, but has no finite {listing(lacking)}. Choose another objective.")
    (own,) = effort.as_handed_over([best])
    binding = [] if best.passes else binding_limits(best, candidates, judge.limits)
    return Answer(best, own.objective, binding, None, _tabulated({}, 0, [], judge))


def _shortfall(one: Candidate) -> float:
    """One that passes but lacks an objective cannot be compared, so it fails, by less than any other."""
    return one.trial.shortfall or (0.0 if np.isfinite(one.costs).all() else 1e-15)


def _costs(candidates: Iterable[Candidate]) -> Array:
    return np.array([one.costs for one in candidates])


def _rows(pool: Pool, rows: Sequence[int]) -> Pool:
    entries = list(pool.items())
    return dict(entries[row] for row in rows)


def _unbeaten(pool: Pool) -> Pool:
    passing = {number: one for number, one in pool.items() if not _shortfall(one)}
    return _rows(passing, dominance.unbeaten(_costs(passing.values()))) if passing else {}


def _spread(front: Pool, most: int, taken: Iterable[int] = ()) -> Pool:
    rows = [row for row, number in enumerate(front) if number in taken]
    return _rows(front, dominance.spread(_costs(front.values()), most, rows))


def _leading(pool: Pool, size: int) -> Array:
    """To start the next stage from. They leave room for new points, in case added draws fail them all."""
    front = _unbeaten(pool)
    leaders = _spread(front, size * 3 // 4).values() if front else sorted(pool.values(), key=_shortfall)[: size // 2]
    return np.array([one.place for one in leaders])


def _tabulated(front: Pool, knee: int, shares: list[Share], judge: Judge) -> pd.DataFrame:
    rows = [
        {"point": point, "candidate": number, "knee": point == knee}
        | one.values
        | dict(zip(judge.signs, one.objectives, strict=True))
        | margins_of(one, judge)
        for point, (number, one) in enumerate(front.items())
    ]
    names = ["point", "candidate", "knee", *judge.table.vary, *judge.signs, *(f"{k}.margin" for k in judge.limits)]
    table = pd.DataFrame(rows, columns=list(dict.fromkeys(names)))
    return table.join(pd.DataFrame(shares).add_prefix("fresh_")) if shares else table
