"""Picking one run out of a scenario."""

from typing import Any

from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError, blaming
from ephval.notices import warn
from ephval.scenario import Scenario
from ephval.scenario.grid import size_of
from ephval.setup.planner import Planner


def one_run(scenario: Scenario, run: int, epoch: Any, planner: Planner) -> tuple[Scenario, int, dict[str, Any]]:
    """The scenario cut down to one run's epoch and grid point, which of its design's starts that is, and its labels.

    Runs are numbered as in the scenario's results. Only then does `epoch` replace the run's own.
    """
    if scenario.monte_carlo or scenario.station_keeping:
        warn("The nominal run is refined, without draws or station-keeping.")
    idle = "delta_v" if scenario.station_keeping else None
    checks = [check for check in scenario.to_dict()["checks"] if check["kind"] != idle]
    if any(key.startswith("station_keeping") for key in scenario.grid):
        raise InputError("grid: refining sets station-keeping aside, so its keys cannot vary. Remove them.")
    nominal = scenario.with_values({"monte_carlo": None, "station_keeping": None, "expect": "pass", "checks": checks})
    repeats = scenario.samples
    if epoch is not None:
        nominal, repeats = nominal.with_values({"epochs": {"list": epoch}}), repeats * scenario.epoch_count
        if nominal.epoch_count > 1:
            raise InputError("a refinement holds for one epoch. Give one.")
    plan = planner.plan(nominal)
    if run not in range(repeats * len(plan)):
        raise InputError(f"there is no run {run}. They are numbered from 0 to {repeats * len(plan) - 1}.")
    with blaming(f"run {run}"):
        case = plan.case(run // repeats)
    labels = {key: column[case.run].item() for key, column in plan.starts.labels.items() if key in scenario.grid}
    when = format_epoch(case.epoch)
    if scenario.epoch_count * size_of(scenario.grid) > 1:
        warn("Only one epoch and grid point are refined. The verdicts hold for those.")
    first = list(plan.starts.grid_points).index(case.grid_point)
    single = nominal.at(labels).with_values({"epochs": {"start": f"{when} TDB"}})
    return single, (case.run - first) // nominal.epoch_count, {"run": run, "epoch_tdb": when} | labels
