"""The search itself: set it up, find a winner or a front, and fly the scenario that is handed over."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ephval.errors import InputError, blaming
from ephval.execution import cluster
from ephval.notices import collected
from ephval.progress import Progress, silent
from ephval.scenario import Scenario
from ephval.scenario.grid import as_values
from ephval.setup import inputs
from ephval.setup.resolver import Resolver
from ephval.studies.running import require_options
from ephval.studies.running import run as validate
from ephval.studies.searching import findings, front, winner
from ephval.studies.searching import journal as journals
from ephval.studies.searching.draws import Draws
from ephval.studies.searching.effort import MOST_STAGES, Effort
from ephval.studies.searching.findings import Search
from ephval.studies.searching.judge import Judge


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

    With several objectives it finds their front, and the best is its knee.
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
            draws = Draws.of(scenario, (MOST_STAGES + 1) * table.fresh_runs, resolver)
        judge = Judge(draws, workers, client)
        given = inputs.of(judge.first) | {"search": table.model_dump(mode="json")}
        judge.keep = stack.enter_context(journals.journal(None if journal is None else Path(journal), given, resume))
        effort = Effort(judge, draws, progress)
        answer = front.find(effort) if len(judge.signs) > 1 else winner.find(effort)
        best = answer.best
        found = scenario.with_values({"search": None} | as_values(best.values))
        with blaming(f"search: at the best of {len(effort.tried)} candidates, {best.values}"):
            result = validate(found, workers=workers, client=client, offline=offline, allow_code=allow_code)
    return Search(
        result,
        best.values,
        judge.objective,
        answer.value,
        answer.passes and result.passed,
        answer.binding,
        findings.at_bounds(best),
        answer.fresh,
        findings.tabulated(effort.tried, judge),
        effort.warnings,
        {name: "minimize" if sign > 0 else "maximize" for name, sign in judge.signs.items()},
        answer.front,
    )
