"""From measured values to margins, and from margins to a verdict."""

import numpy as np
import pandas as pd

from ephval.checks.base import Check
from ephval.results.shares import share_interval
from ephval.units import Array

CHECK_COLUMNS = {"check": str, "run": int, "value": float, "limit": float, "margin": float, "passed": bool}
VERDICT_COLUMNS = [
    "check", "passed", "runs_passed", "runs", "pass_fraction", "worst_run", "value", "limit", "margin",
    "share_low", "share_high", "joint_check", "joint_runs_passed", "joint_share_low", "joint_share_high",
]  # fmt: skip


def judge(checks: list[Check], values: Array, draws: int | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Values [run, limit] as two tables: a row per limit and run, and a row per limit with its worst run."""
    columns, runs = iter(values.T), len(values)
    tables, rows = [pd.DataFrame(columns=list(CHECK_COLUMNS)).astype(CHECK_COLUMNS)], []
    for check in checks:
        own = [_margins(check, key, next(columns)) for key in check.limits]
        met = np.column_stack([table["passed"] for table in own])
        jointly, enough = int(met.all(axis=1).sum()), check.is_met_by(met)
        joint = (check.name, jointly, *share_interval(jointly, runs, draws))
        for table in own:
            worst = table.iloc[np.lexsort([table["margin"].fillna(-np.inf), table["passed"]])[0]]
            passed = int(table["passed"].sum())
            counts = (worst["check"], enough or passed == runs, passed, runs, check.pass_fraction)
            rows.append(
                (*counts, *worst[["run", "value", "limit", "margin"]], *share_interval(passed, runs, draws), *joint)
            )
        tables += own
    return pd.concat(tables, ignore_index=True), pd.DataFrame(rows, columns=VERDICT_COLUMNS)


def _margins(check: Check, key: str, values: Array) -> pd.DataFrame:
    judged = (values, check.limits[key], check.margin(key, values), check.meets(key, values))
    return pd.DataFrame(dict(zip(CHECK_COLUMNS, (f"{check.name}.{key}", np.arange(len(values)), *judged), strict=True)))
