"""Validating a scenario from end to end."""

from typing import Any

from ephval.errors import InputError
from ephval.progress import Progress, silent
from ephval.scenario import Scenario
from ephval.validation import sweep
from ephval.validation.plan import prepare
from ephval.validation.result import Result, collect


def run(
    scenario: Scenario,
    epochs: Any = None,
    workers: int | None = None,
    *,
    offline: bool = False,
    progress: Progress = silent,
) -> Result:
    """Fly a scenario's design at each epoch, and judge the runs.

    `epochs` replaces the scenario's own: strings with a time scale, or an astropy Time.
    `workers` is the number of threads, by default one per core. It changes no bit of the result.
    `offline` forbids fetching kernels.
    `progress` is called with what is being done, how much of it is done, and how much there is.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a Scenario. Read the file first, with ephval.load.")
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers is {workers!r}. Give a whole number from 1 up.")
    if epochs is not None:
        scenario = scenario.with_values({"epochs": {"list": epochs}})
    plan = prepare(scenario, offline, progress)
    records = []
    for record in sweep.records(plan, workers):
        records.append(record)
        progress(scenario.name, len(records), len(plan))
    return collect(plan, records)
