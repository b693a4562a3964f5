"""The tables that pictures of single runs are drawn from."""

import weakref
from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from ephval import cores
from ephval.checks.bounds import Bounds
from ephval.checks.eclipse import Eclipse
from ephval.measures import history
from ephval.quantities import QUANTITIES
from ephval.results.result import Result

Paths = list[tuple[int | None, pd.DataFrame]]  # by run, after the design's under None if there is one

_ALWAYS_DRAWN = [
    "time_days", "altitude_km", "latitude_deg", "longitude_deg", "body_x_km", "body_y_km", "body_z_km",
    "eccentricity", "inclination_deg", "argument_of_periapsis_deg",
]  # fmt: skip

known: weakref.WeakKeyDictionary[Result, Paths] = weakref.WeakKeyDictionary()


def featured(result: Result) -> Paths:
    """What the report shows."""
    if result not in known:
        known[result] = of(result, typical_and_worst(result), lighting(result))
    return known[result]


def typical_and_worst(result: Result) -> list[int]:
    """Of the runs that could be flown."""
    flown = [run for run in result.worst_first() if result._verdict.records[run].outcome != "error"]
    return [flown[len(flown) // 2], flown[0]] if len(flown) > 1 else flown


def lighting(result: Result) -> list[str]:
    """The angles of the Sun that the checks depend on."""
    checks = result._sweep.example.checks
    lit = [one.quantity for one in checks if isinstance(one, Bounds) and "sun" in QUANTITIES[one.quantity].needs]
    return list(dict.fromkeys(lit + ["beta_deg"] * any(isinstance(one, Eclipse) for one in checks)))


def of(result: Result, runs: Sequence[int], also: Sequence[str]) -> Paths:
    """The design is that of the last run."""
    columns = [*_ALWAYS_DRAWN, *also]

    def flown(run: int) -> pd.DataFrame:
        return history.table(result._flight(run, None), names=columns)

    def design() -> pd.DataFrame | None:
        return result._design_table(runs[-1], None, columns) if runs and not result.scenario.phases else None

    jobs: list[Callable[[], pd.DataFrame | None]] = [*(partial(flown, run) for run in runs), design]
    *tables, beneath = cores.side_by_side(lambda job: job(), jobs)
    return [(run, table) for run, table in zip([None, *runs], [beneath, *tables], strict=True) if table is not None]
