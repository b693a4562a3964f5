"""The search itself: optimise, try the winner on fresh draws, add those that it fails, and go on."""

import os
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ephval.errors import InputError, blaming
from ephval.execution import cluster
from ephval.notices import collected
from ephval.progress import Progress, silent
from ephval.results.shares import share_interval
from ephval.scenario import Scenario
from ephval.scenario.grid import as_values
from ephval.setup import inputs
from ephval.setup.resolver import Resolver
from ephval.studies import optimiser
from ephval.studies.running import require_options
from ephval.studies.running import run as validate
from ephval.studies.searching import findings
from ephval.studies.searching import journal as journals
from ephval.studies.searching.draws import Draws
from ephval.studies.searching.findings import Search, Share
from ephval.studies.searching.judge import Candidate, Judge
from ephval.units import Array

_BUDGET_PER_KEY = 600
_MOST_STAGES = 6
_LEAST_STAGE = 40  # candidates
_SETTLED = 0.75  # a stage that used more of its share of the budget may have been cut short
_ADDED = 6  # failing draws in a stage


def search(
    scenario: Scenario,
    *,
    budget: int | None = None,
    workers: int | None = None,
    client: Any = None,
    journal: str | os.PathLike[str] | None = None,
    resume: bool = False,
    offline: bool = False,
    allow_code: bool = False,
    progress: Progress = silent,
) -> Search:
    """The best values of the keys in a scenario's [search] table that meet its checks, or else the nearest miss.

    `budget` is the most candidates to try, instead of the table's. The other arguments are those of `run`.
    """
    if not (isinstance(scenario, Scenario) and scenario.search):
        raise InputError("search: give a Scenario with this table, which says what to `vary`.")
    require_options(workers, client, journal, resume)
    scenario = scenario if budget is None else scenario.with_values({"search.budget": budget})
    table, resolver = scenario.search, Resolver(offline, allow_code=allow_code, workers=workers)
    assert table is not None
    with ExitStack() as stack:
        stack.enter_context(collected())
        client = stack.enter_context(cluster.connected(client)) if isinstance(client, str) else client
        with blaming(scenario.source or scenario.name):
            draws = Draws.of(scenario, (_MOST_STAGES + 1) * table.fresh_runs, resolver)
        judge = Judge(draws, workers, client)
        given = inputs.of(judge.first) | {"search": table.model_dump(mode="json")}
        judge.keep = stack.enter_context(journals.journal(None if journal is None else Path(journal), given, resume))
        stages = _Stages(judge, draws, progress)
        best = stages.best()
        fresh = stages.share(best) if best.passes and draws.are_random else None
        # Its objective is told as the scenario that is handed over shows it, on that one's own runs.
        (own,) = judge.judged(best.place[None], list(range(draws.own)), best.stage, whole=True)
        found = scenario.with_values({"search": None} | as_values(best.values))
        with blaming(f"search: at the best of {len(stages.tried)} candidates, {best.values}"):
            result = validate(found, workers=workers, client=client, offline=offline, allow_code=allow_code)
    return Search(
        result,
        best.values,
        judge.objective,
        own.objective,
        best.passes and result.passed,
        findings.binding_limits(best, [one for one in stages.tried if one.stage == best.stage], judge.limits),
        findings.at_bounds(best),
        fresh,
        findings.tabulated(stages.tried, judge),
        stages.warnings,
    )


class _Stages:
    def __init__(self, judge: Judge, draws: Draws, progress: Progress) -> None:
        self._judge, self._draws, self._progress = judge, draws, progress
        self._budget = judge.table.budget or _BUDGET_PER_KEY * len(judge.table.vary)
        self._unused = count(draws.own)
        self.tried: list[Candidate] = []
        self.warnings: list[str] = []

    def best(self) -> Candidate:
        numbers, known = list(range(self._draws.own)), self._judge.place_as_written()
        if not self._draws.are_random:
            return self._optimised(0, numbers, known, self._budget)
        lenient, confirmed = any(check.pass_fraction < 1 for check in self._draws.scenario.all_checks), None
        for stage in range(_MOST_STAGES):
            left = self._budget - (first := len(self.tried))
            allowed = min(left, max(round(left * (1 / min(_MOST_STAGES - stage, 2.5))), _LEAST_STAGE))
            if not (best := self._optimised(stage, numbers, known, allowed)).passes:
                break
            (again,) = self._judge.judged(best.place[None], fresh := self._fresh(), stage, whole=True)
            if again.passes:
                confirmed = best
            else:  # where a share may fail, adding only failures would ask for more than that share
                failed = sorted({fresh[k % len(fresh)] for k in again.trial.failed})
                numbers = [*(fresh if lenient else failed[:_ADDED]), *numbers]
            settled = len(self.tried) - first < _SETTLED * allowed
            if (again.passes and settled) or self._budget - len(self.tried) < _LEAST_STAGE / 2:
                break
            known = _leading(self.tried[first:])
        if stage and not (confirmed or best.passes):
            self.warnings.append("Some passed the scenario's own draws, but none passed the fresh ones too.")
        elif best.passes and not confirmed:
            self.warnings.append("It still failed fresh draws when the search ended. Raise the budget.")
        return confirmed or best

    def share(self, best: Candidate) -> Share:
        fresh = self._fresh()
        found = self._judge.judged(best.place[None], fresh, best.stage, whole=True)[0].trial
        runs = max(found.flown, len(fresh))
        return Share(runs - len(found.failed), runs, *share_interval(runs - len(found.failed), runs, len(fresh)))

    def _fresh(self) -> list[int]:
        self._progress("trying fresh draws", len(self.tried), self._budget)
        return [next(self._unused) for _ in range(self._judge.table.fresh_runs)]

    def _optimised(self, stage: int, numbers: list[int], known: Array, budget: int) -> Candidate:
        first = len(self.tried)

        def merits(places: Array) -> Array:
            self._progress("searching", len(self.tried), self._budget)
            self.tried += (judged := self._judge.judged(places[: first + budget - len(self.tried)], numbers, stage))
            if len(self.tried) >= first + budget or any(map(self._is_unbeatable, judged)):
                raise optimiser.Enough
            return np.array([one.merit for one in judged])

        optimiser.minimise(
            merits, known.shape[1], self._judge.table.seed + stage, budget, known, not self._draws.are_random
        )
        return min(self.tried[first:], key=lambda one: one.merit)

    def _is_unbeatable(self, one: Candidate) -> bool:
        """With no objective, any that passes; and nothing lasts longer than the run, or has less than no eclipse."""
        name, sign = self._judge.objective or "", self._judge.sign
        days = abs(self._draws.scenario.days) if "propagation.duration_days" not in one.values else np.inf
        lasting = sign < 0 and name == "lifetime_days" and one.objective >= days
        none = sign > 0 and one.objective == 0 and name.endswith((".max_count", ".max_duration_min", ".max_fraction"))
        return one.passes and (not name or lasting or none)


def _leading(candidates: list[Candidate]) -> Array:
    """The best, and others that pass at ever greater distances behind it, to start the next stage from."""
    passing = sorted((one for one in candidates if one.passes), key=lambda one: one.merit)
    ranks = np.geomspace(1, len(passing), optimiser.population_for(len(passing[0].place)) - 4)
    return np.array([passing[rank - 1].place for rank in np.unique(ranks.astype(int))])
