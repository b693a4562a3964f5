"""The tables that have rows for each spacecraft."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ephval.execution.records import Record
from ephval.measures import history
from ephval.setup.sweep import Sweep
from ephval.units import DAY_S, Array


def manoeuvres(sweep: Sweep, records: Sequence[Record]) -> pd.DataFrame:
    owners, rows, names = _stacked(sweep, records, "burns")
    phases = [phase.name for phase in sweep.scenario.timeline.values()]
    return pd.DataFrame({"run": owners} | history.burn_columns(rows, phases) | names)


def events(sweep: Sweep, records: Sequence[Record]) -> pd.DataFrame:
    runs, rows, names = _stacked(sweep, records, "events")
    checks, codes, epochs = sweep.example.checks, rows[:, 0].astype(int), sweep.epochs()[runs]
    firsts = np.cumsum([0, *(len(check.parties) for check in checks)])
    parties = np.array([party for check in checks for party in check.parties], object)
    columns = {
        "run": runs,
        "check": pd.Categorical.from_codes(codes, [check.name for check in checks]),
        "start_days": rows[:, 1] / DAY_S,
        "end_days": rows[:, 2] / DAY_S,
        "start_utc": sweep.clock.utc_text(epochs + rows[:, 1]),
        "end_utc": sweep.clock.utc_text(epochs + rows[:, 2]),
        "with": parties[firsts[codes] + rows[:, 3].astype(int)],
        "start_light_time_s": rows[:, 4],
        "end_light_time_s": rows[:, 5],
    }
    return pd.DataFrame(columns | names)


def close_approaches(sweep: Sweep, records: Sequence[Record]) -> pd.DataFrame:
    crafts = [one for record in records for one in record.each]
    blocks = [(one, k, np.asarray(rows)) for one in crafts for k, rows in enumerate(one.close_approaches)]
    owners, bodies, rows = zip(*blocks, strict=True)
    counts, environment = [len(block) for block in rows], sweep.example.environment
    names = [environment.central.name, *environment.watched]
    table = pd.DataFrame(np.concatenate(rows), columns=history.PASS_COLUMNS, copy=False)
    table.insert(0, "body", pd.Categorical.from_codes(np.repeat(np.array(bodies, np.int16), counts), names))
    table.insert(0, "run", np.repeat([one.run for one in owners], counts))
    for name, column in _names(sweep, owners, counts).items():
        table[name] = column
    return table


def _stacked(sweep: Sweep, records: Sequence[Record], name: str) -> tuple[np.ndarray, Array, dict[str, Any]]:
    owners = [one for record in records for one in record.each]
    counts = list(map(len, blocks := [getattr(one, name) for one in owners]))
    return np.repeat([one.run for one in owners], counts), np.concatenate(blocks), _names(sweep, owners, counts)


def _names(sweep: Sweep, owners: Sequence[Record], counts: list[int]) -> dict[str, Any]:
    if not sweep.scenario.constellation:
        return {}
    return {"spacecraft": np.repeat(np.array([one.spacecraft for one in owners], object), counts)}
