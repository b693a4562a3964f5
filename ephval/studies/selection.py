"""Picking one run out of a scenario."""

from typing import Any

import numpy as np

from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError
from ephval.notices import warn
from ephval.scenario import Scenario, grid
from ephval.setup.resolver import Batch, Resolver

_SET_ASIDE = ("monte_carlo", "station_keeping")


def one_run(scenario: Scenario, run: int, epoch: Any, resolver: Resolver) -> tuple[Scenario, int, dict[str, Any]]:
    """The scenario cut down to one run's epoch and grid point, which of its design's starts that is, and its labels.

    Runs are numbered as in the scenario's results. Only then does `epoch` replace the run's own.
    """
    if scenario.monte_carlo or scenario.station_keeping:
        warn("The nominal run is refined, without draws or station-keeping.")
    bare: dict[str, Any] = dict.fromkeys(_SET_ASIDE) | {"grid": {}, "search": None, "checks": []}
    bare |= {} if epoch is None else {"epochs": {"list": epoch}}
    if (nominal := scenario.with_values(bare)).epoch_count > 1 and epoch is not None:
        raise InputError("a refinement holds for one epoch. Give one.")
    points = list(grid.points_of(scenario.grid))
    own = [{k: v for k, v in p.items() if not k.startswith(tuple(bare)) or k.endswith("shift_days")} for p in points]
    sweep = resolver.sweep(nominal, Batch(own))
    repeats = np.array([point.get("monte_carlo.samples", scenario.samples) for point in points], int)
    if epoch is not None:
        repeats *= np.array([point.get("epochs.count", scenario.epoch_count) for point in points], int)
    if run not in range((ends := np.cumsum(repeats * np.diff(sweep.firsts)))[-1]):
        raise InputError(f"there is no run {run}. They are numbered from 0 to {ends[-1] - 1}.")
    index = int(np.searchsorted(ends, run, "right"))
    case = sweep.case(sweep.firsts[index + 1] + (run - ends[index]) // repeats[index])
    if case.refusal:
        raise InputError(f"run {run} could not start: {case.refusal}")
    if scenario.epoch_count * len(points) > 1:
        warn("Only one epoch and grid point are refined. The verdicts hold for those.")
    chosen, when = scenario.at(points[index]), format_epoch(case.mission.epoch)
    checks = [check for check in chosen.to_dict()["checks"] if check["kind"] != "delta_v" or sweep.has_burns]
    single = chosen.with_values(bare | {"checks": checks, "expect": "pass", "epochs": {"start": f"{when} TDB"}})
    return single, case.row // len(case.point.setting.epochs), {"run": run, "epoch_tdb": when} | points[index]
