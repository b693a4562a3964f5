"""The one place that decides what passes, and by how much."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ephval.checks.base import Limit
from ephval.execution.records import Record
from ephval.results.shares import share_interval
from ephval.units import Array

_CHECK_COLUMNS = {"check": str, "run": int, "value": float, "limit": float, "margin": float, "passed": bool}
_LIMIT_COLUMNS = [
    "check", "passed", "runs_passed", "runs", "pass_fraction", "worst_run", "value", "limit", "margin",
    "share_low", "share_high", "joint_check", "joint_runs_passed", "joint_share_low", "joint_share_high",
]  # fmt: skip


class Doubt(NamedTuple):
    topic: str
    message: str
    accepted: bool = False


@dataclass(frozen=True, eq=False)
class Verdict:
    """Arrays are [run, limit]. A NaN stands for a value that the run cannot show, and never passes."""

    limits: Sequence[Limit]
    records: Sequence[Record]
    planned: int = 0  # how many runs there are, if these are only the first
    doubts: Sequence[Doubt] = ()
    assumptions: Sequence[str] = ()  # those that mattered

    @cached_property
    def values(self) -> Array:
        return np.array([record.values for record in self.records])

    @cached_property
    def margins(self) -> Array:
        return np.reshape([limit.margin(values) for limit, values in self._columns()], self.values.T.shape).T

    @cached_property
    def met(self) -> np.ndarray:
        return (
            np.array([limit.is_met_by(values) for limit, values in self._columns()], bool)
            .reshape(self.values.T.shape)
            .T
        )

    def met_with(self, again: Iterable[Record]) -> np.ndarray:
        """Had some runs gone otherwise."""
        met = self.met.copy()
        for one in again:
            bounds = (np.broadcast_to(limit.bound, len(met))[one.run] for limit in self.limits)
            own = [replace(limit, bound=bound) for limit, bound in zip(self.limits, bounds, strict=True)]
            met[one.run] = Verdict(own, [one]).met[0]
        return met

    @cached_property
    def runs_passed(self) -> Any:
        """Whether each run meets every limit. With no checks, to pass is to survive."""
        return self.met.all(axis=1) if self.limits else np.array([one.outcome == "survived" for one in self.records])

    @cached_property
    def passed(self) -> bool:
        """Whether every check passed. With no checks: whether no run ended in error."""
        return not self.broken(self.met) if self.limits else all(record.outcome != "error" for record in self.records)

    @property
    def open_doubts(self) -> int:
        return sum(not doubt.accepted for doubt in self.doubts)

    def holds(self, strict: bool) -> bool:
        return self.passed and not (strict and self.open_doubts)

    def spare(self, limit: Limit) -> int:
        """How many runs may fail its check. The share counts as the decimal written, not as its nearest double."""
        return math.floor((1 - Fraction(str(limit.pass_fraction))) * (self.planned or len(self.records)))

    def broken(self, met: np.ndarray) -> list[int]:
        """If runs met these limits: those that some run breaks, in checks that too many runs fail."""
        missed = [k for k in range(len(self.limits)) if not met[:, k].all()]
        return [k for k in missed if (~self._jointly(met, k)).sum() > self.spare(self.limits[k])]

    def worst_first(self) -> list[int]:
        """The runs by their margin on the first broken limit, or else by lifetime; then by least altitude."""
        lifetimes, altitudes = np.array([record.numbers[:2] for record in self.records]).T
        keys = [altitudes, lifetimes, *self.margins.T[self.broken(self.met)[:1]]]
        return np.lexsort(np.nan_to_num(keys, nan=-np.inf)).tolist()

    def by_run(self) -> pd.DataFrame:
        """A row per limit and run."""
        runs, names = len(self.records), [limit.name for limit in self.limits]
        bounds = np.ravel([np.broadcast_to(limit.bound, runs) for limit in self.limits])
        columns = [
            np.repeat(np.array(names, object), runs),
            np.tile(np.arange(runs), len(names)),
            self.values.T.ravel(),
        ]
        columns += [bounds, self.margins.T.ravel(), self.met.T.ravel()]
        return pd.DataFrame(dict(zip(_CHECK_COLUMNS, columns, strict=True))).astype(_CHECK_COLUMNS)

    def by_limit(self, draws: int | None) -> pd.DataFrame:
        """A row per limit, with its worst run. The runs amount to so many independent `draws`."""
        rows, runs, broken = [], len(self.records), self.broken(self.met)
        for k, limit in enumerate(self.limits):
            worst = np.lexsort([np.nan_to_num(self.margins[:, k], nan=-np.inf), self.met[:, k]])[0]
            alone, jointly = int(self.met[:, k].sum()), int(self._jointly(self.met, k).sum())
            numbers = (self.values[worst, k], np.broadcast_to(limit.bound, runs)[worst], self.margins[worst, k])
            shares = (*share_interval(alone, runs, draws), limit.check, jointly, *share_interval(jointly, runs, draws))
            rows.append((limit.name, k not in broken, alone, runs, limit.pass_fraction, worst, *numbers, *shares))
        return pd.DataFrame(rows, columns=_LIMIT_COLUMNS)

    def _columns(self) -> Iterator[tuple[Limit, Array]]:
        return zip(self.limits, self.values.T, strict=True)

    def _jointly(self, met: np.ndarray, k: int) -> Any:
        """Whether each run meets all limits of the check that has this one."""
        return met[:, [other.check == self.limits[k].check for other in self.limits]].all(axis=1)
