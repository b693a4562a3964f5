"""From measured values to margins, and from margins to a verdict."""

from fractions import Fraction

import numpy as np
import pandas as pd

from ephval.checks.base import Check
from ephval.units import Array

CHECK_COLUMNS = {"check": str, "run": int, "value": float, "limit": float, "margin": float, "passed": bool}
VERDICT_COLUMNS = [
    "check",
    "passed",
    "runs_passed",
    "runs",
    "pass_fraction",
    "worst_run",
    "value",
    "limit",
    "margin",
    "share_low",
    "share_high",
]
_CONFIDENCE = 0.95


def judge(checks: list[Check], values: Array, runs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Values [run, limit] as two tables: a row per limit and run, and a row per limit with its worst run."""
    columns, numbers = iter(values.T), runs["run"].to_numpy()
    tables, rows = [pd.DataFrame(columns=list(CHECK_COLUMNS)).astype(CHECK_COLUMNS)], []
    for check in checks:
        own = [_margins(check, key, numbers, next(columns)) for key in check.limits]
        # A run meets a check only by meeting all its limits.
        meeting = np.all([table["passed"] for table in own], axis=0).sum()
        enough = Fraction(int(meeting), len(runs)) >= Fraction(str(check.pass_fraction))
        for table in own:
            worst = table.iloc[np.lexsort([table["margin"].fillna(-np.inf), table["passed"]])[0]]
            passed = int(table["passed"].sum())
            counts = (enough or passed == len(runs), passed, len(runs), check.pass_fraction)
            rows.append(
                (
                    worst["check"],
                    *counts,
                    *worst[["run", "value", "limit", "margin"]],
                    *share_interval(passed, len(runs)),
                )
            )
        tables += own
    return pd.concat(tables, ignore_index=True), pd.DataFrame(rows, columns=VERDICT_COLUMNS)


def share_interval(passed: int, runs: int) -> tuple[float, float]:
    """The exact binomial interval of the share that would pass (Clopper and Pearson, Biometrika 26, 1934)."""
    tail = (1 - _CONFIDENCE) / 2
    if passed in (0, runs):  # the usual cases, which spare importing SciPy
        return (tail ** (1 / runs), 1.0) if passed else (0.0, 1 - tail ** (1 / runs))
    from scipy.special import betaincinv

    return float(betaincinv(passed, runs - passed + 1, tail)), float(betaincinv(passed + 1, runs - passed, 1 - tail))


def _margins(check: Check, key: str, runs: Array, values: Array) -> pd.DataFrame:
    limit, margins, passed = check.limits[key], check.margin(key, values), check.meets(key, values)
    return pd.DataFrame(
        dict(zip(CHECK_COLUMNS, (f"{check.name}.{key}", runs, values, limit, margins, passed), strict=True))
    )
