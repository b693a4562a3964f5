"""Validating a scenario from end to end."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from ephval import cores
from ephval.errors import InputError, blaming
from ephval.execution import cluster, threads
from ephval.execution import journal as journals
from ephval.execution.demand import Demand
from ephval.execution.records import Record
from ephval.execution.spool import Spool
from ephval.notices import collected
from ephval.progress import Progress, silent
from ephval.results.result import Result
from ephval.scenario import Scenario
from ephval.setup.resolver import Resolver
from ephval.studies.sensitivity.doubts import weighed


def run(
    scenario: Scenario,
    epochs: Any = None,
    workers: int | None = None,
    *,
    client: Any = None,
    journal: str | os.PathLike[str] | None = None,
    resume: bool = False,
    offline: bool = False,
    allow_code: bool = False,
    progress: Progress = silent,
) -> Result:
    """Fly a scenario's design at each epoch, and judge the runs.

    `epochs` replaces the scenario's own: strings with a time scale, or an astropy Time.
    `workers` is the number of threads, by default one per core. It changes no bit of the result.
    `client` is a dask.distributed Client, or a scheduler's address, to use instead of threads.
    `journal` is a file to which runs are written as they finish. With `resume`, those in it are not flown again.
    `offline` forbids fetching kernels.
    `allow_code` lets a `python` check run the file that it names.
    `progress` is called with what is being done, how much of it is done, and how much there is.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a Scenario. Read the file first, with ephval.load.")
    if epochs is not None:
        with blaming("epochs" if scenario.source is None else scenario.source):
            scenario = scenario.with_values({"epochs": {"list": epochs}})
    return judged(scenario, Resolver(offline, progress, allow_code, workers), workers, client, journal, resume)


def judged(
    scenario: Scenario,
    resolver: Resolver,
    workers: int | None,
    client: Any,
    journal: str | os.PathLike[str] | None,
    resume: bool,
    when_flown: Callable[[Result], None] = lambda _: None,
) -> Result:
    """`when_flown` is given the result before its doubts are weighed."""
    require_options(workers, client, journal, resume)
    with collected() as notices, ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(cluster.connected(client))
        sweep, progress = resolver.sweep(scenario), resolver.progress
        records: list[Record] = []
        spool = Spool(None if journal is None else Path(journal).parent)
        if journal is not None:
            records, keep = stack.enter_context(journals.journal(Path(journal), sweep, resume, spool))
        left = sorted(set(range(len(sweep))) - {record.run for record in records})
        if client is None:
            workers = (demand := Demand.of(sweep)).workers(workers)
            demand.announce(len(left), workers)
            stack.enter_context(cores.limited(workers))  # for the doubts
        progress(scenario.name, len(records), len(sweep))
        flown = threads.on_threads(sweep, left, workers) if client is None else cluster.on_cluster(sweep, left, client)
        for record in stack.enter_context(closing(flown)):
            records.append(spool.kept(record))
            if journal is not None:
                keep(record)
            progress(scenario.name, len(records), len(sweep))
        when_flown(result := Result.of(sweep, records))
        return replace(weighed(result, resolver), _notices=tuple(notices))


def require_options(workers: int | None, client: Any, journal: object, resume: bool) -> None:
    if workers is not None and (client is not None or not (isinstance(workers, int) and workers >= 1)):
        raise InputError(f"workers is {workers!r}. Give a whole number from 1 up, and none for a cluster.")
    if resume and journal is None:
        raise InputError("there is nothing to resume from. Give the sweep's journal.")
