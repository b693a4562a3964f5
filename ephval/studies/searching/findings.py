"""What a search found, and what holds it back."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ephval.errors import listing
from ephval.results.result import Result
from ephval.scenario import Scenario
from ephval.studies.searching.judge import Candidate, Judge
from ephval.version import __version__

FORMAT = 1

_NEAR = 0.02  # of the bounds
_NEIGHBOURS = 20
_AT_A_BOUND = 1e-3


class Share(NamedTuple):
    """Of runs that meet every limit, among draws that the search never used, with its 95 % interval."""

    passed: int
    runs: int
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Search:
    result: Result  # of the best scenario, flown like any other
    values: dict[str, float]
    objective: str | None
    best: float  # the objective's value, NaN without one
    passed: bool
    binding: list[str]  # the limits that hold it back, or that conflict
    at_bounds: list[str]
    fresh: Share | None
    candidates: pd.DataFrame
    warnings: list[str]

    @property
    def scenario(self) -> Scenario:
        return self.result.scenario

    @property
    def status(self) -> str:
        return "FOUND" if self.passed else "NOTHING PASSES"

    def sentences(self) -> list[str]:
        values = ", ".join(f"{key} = {value:.8g}" for key, value in self.values.items())
        best = f" That gives {self.objective} = {self.best:.8g}." * (self.objective not in (None, *self.values))
        lines = [
            f"The {'best' if self.passed else 'nearest miss'} of {len(self.candidates)} candidates: {values}.{best}"
        ]
        if self.binding:
            opening = (
                "It is held back by" if self.passed else "No candidate meets" + " all of" * (len(self.binding) > 1)
            )
            lines.append(f"{opening} {listing(self.binding)}.")
        if self.at_bounds:
            lines.append(f"It lies at the bounds of {listing(self.at_bounds)}.")
        if share := self.fresh:
            lines.append(
                f"Of {share.runs} fresh draws that the search never used, {share.passed} meet every limit. With 95 % "
                f"confidence the true share is {share.low:.1%} to {share.high:.1%}."
            )
        return lines + self.warnings

    def summary(self) -> dict[str, Any]:
        keys = ["passed", "values", "objective", "binding", "at_bounds", "warnings"]
        found = {"best": None if math.isnan(self.best) else self.best, "fresh": self.fresh and self.fresh._asdict()}
        return {"format": FORMAT, "version": __version__} | {key: getattr(self, key) for key in keys} | found

    def __repr__(self) -> str:
        return f"<Search: {self.status}. {self.sentences()[0]}>"


def binding_limits(best: Candidate, others: list[Candidate], limits: list[str]) -> list[str]:
    """Those that its failing neighbours break. For a miss: its own, and those broken by candidates that meet one."""
    failing = sorted((c for c in others if c.trial.broken), key=lambda c: np.abs(c.place - best.place).max())
    if best.passes:
        near = [c for c in failing[:_NEIGHBOURS] if np.abs(c.place - best.place).max() < _NEAR]
    else:
        rivals = ([c for c in failing if k not in c.trial.broken][:1] for k in best.trial.broken)
        near = [best, *(rival for found in rivals for rival in found)]
    return [limits[k] for k, _ in Counter(k for c in near for k in c.trial.broken).most_common()]


def at_bounds(best: Candidate) -> list[str]:
    return [key for key, share in zip(best.values, best.place, strict=True) if min(share, 1 - share) < _AT_A_BOUND]


def tabulated(candidates: list[Candidate], judge: Judge) -> pd.DataFrame:
    return pd.DataFrame(
        {"candidate": number, "stage": one.stage}
        | one.values
        | {"objective": one.objective, "passed": one.passes, "runs_flown": one.trial.flown}
        | {f"{name}.margin": margin for name, margin in zip(judge.limits, one.trial.margins, strict=True)}
        | {"note": one.trial.note}
        for number, one in enumerate(candidates)
    )
