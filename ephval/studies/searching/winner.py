"""One objective, or none: optimise, try the winner on fresh draws, add those that it fails, and go on."""

import math

import numpy as np

from ephval.studies import optimiser
from ephval.studies.searching.effort import LEAST_STAGE, MOST_STAGES, ONLY_ITS_OWN, Effort
from ephval.studies.searching.findings import Answer, binding_limits
from ephval.studies.searching.judge import Candidate
from ephval.units import Array

_SETTLED = 0.75  # a stage that used more of its share of the budget may have been cut short


def find(effort: Effort) -> Answer:
    best = _best(effort)
    fresh = effort.shares([best])[0] if best.passes and effort.draws.are_random else None
    (own,) = effort.as_handed_over([best])
    if best.passes and effort.judge.objective and not math.isfinite(own.objective):
        effort.warnings.append(f"Its {effort.judge.objective} has no finite value. Choose another objective.")
    rivals = [one for one in effort.tried if one.stage == best.stage]
    return Answer(best, own.objective, binding_limits(best, rivals, effort.judge.limits), fresh)


def _best(effort: Effort) -> Candidate:
    numbers, known, confirmed = list(range(effort.draws.own)), effort.judge.place_as_written(), None
    if not effort.draws.are_random:
        return _optimised(effort, 0, numbers, known, effort.budget)
    for stage in range(MOST_STAGES):
        left = effort.budget - (first := len(effort.tried))
        allowed = min(left, max(round(left * (1 / min(MOST_STAGES - stage, 2.5))), LEAST_STAGE))
        if not (best := _optimised(effort, stage, numbers, known, allowed)).passes:
            break
        (again,) = effort.again([best], fresh := effort.fresh())
        confirmed, numbers = best if again.passes else confirmed, effort.to_add(fresh, [again]) + numbers
        settled = len(effort.tried) - first < _SETTLED * allowed
        if (again.passes and settled) or effort.budget - len(effort.tried) < LEAST_STAGE / 2:
            break
        known = _leading(effort.tried[first:])
    if stage and not (confirmed or best.passes):
        effort.warnings.append(ONLY_ITS_OWN)
    elif best.passes and not confirmed:
        effort.warnings.append("It still failed fresh draws when the search ended. Raise the budget.")
    return confirmed or best


def _optimised(effort: Effort, stage: int, numbers: list[int], known: Array, budget: int) -> Candidate:
    first, judge = len(effort.tried), effort.judge

    def merits(places: Array) -> Array:
        effort.tell("searching")
        effort.tried += (judged := judge.judged(places[: first + budget - len(effort.tried)], numbers, stage))
        if len(effort.tried) >= first + budget or any(_is_unbeatable(effort, one) for one in judged):
            raise optimiser.Enough
        return np.array([_merit(one) for one in judged])

    optimiser.minimise(merits, known.shape[1], judge.table.seed + stage, budget, known, not effort.draws.are_random)
    return min(effort.tried[first:], key=_merit)


def _merit(one: Candidate) -> float:
    merit = optimiser.FAILING * (1 + one.trial.shortfall) if one.trial.shortfall else next(iter(one.costs), 0.0)
    return optimiser.FAILING if math.isnan(merit) else merit


def _is_unbeatable(effort: Effort, one: Candidate) -> bool:
    """With no objective, any that passes; and nothing lasts longer than the run, or has less than no eclipse."""
    name, sign = next(iter(effort.judge.signs.items()), ("", 1))
    days = abs(effort.draws.scenario.days) if "propagation.duration_days" not in one.values else np.inf
    lasting = sign < 0 and name == "lifetime_days" and one.objective >= days
    none = sign > 0 and one.objective == 0 and name.endswith((".max_count", ".max_duration_min", ".max_fraction"))
    return one.passes and (not name or lasting or none)


def _leading(candidates: list[Candidate]) -> Array:
    """The best, and others that pass at ever greater distances behind it, to start the next stage from."""
    passing = sorted((one for one in candidates if one.passes), key=_merit)
    ranks = np.geomspace(1, len(passing), optimiser.population_for(len(passing[0].place)) - 4)
    return np.array([passing[rank - 1].place for rank in np.unique(ranks.astype(int))])
