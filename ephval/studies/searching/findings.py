"""What a search found, and what holds it back."""

import html
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ephval.errors import InputError, listing
from ephval.results.result import Result
from ephval.scenario import Scenario
from ephval.scenario.grid import as_values
from ephval.studies.searching import dominance
from ephval.studies.searching.judge import Candidate, Judge
from ephval.version import __version__

FORMAT = 1

_NEAR = 0.02  # of the bounds
_NEIGHBOURS = 20
_AT_A_BOUND = 1e-3
_GLIMPSE = 9  # points of a front


class Share(NamedTuple):
    """Of runs that meet every limit, among draws that the search never used, with its 95 % interval."""

    passed: int
    runs: int
    low: float
    high: float


class Answer(NamedTuple):
    best: Candidate
    value: float  # of its first objective, on its scenario's own runs
    binding: list[str]
    fresh: Share | None
    front: pd.DataFrame | None = None

    @property
    def passes(self) -> bool:
        return self.best.passes if self.front is None else not self.front.empty


@dataclass(frozen=True, eq=False, repr=False)
class Search:
    """What `search` gives. A notebook shows it as its verdict."""

    result: Result
    """That of the best scenario, flown like any other."""
    values: dict[str, float]
    """The values found, by key."""
    objective: str | None
    """The name of the first objective."""
    best: float
    """That objective's value in the best scenario's own runs. NaN without one."""
    passed: bool
    """Whether the best scenario meets the checks."""
    binding: list[str]
    """The limits that hold it back, or that conflict."""
    at_bounds: list[str]
    """The keys that lie at a bound."""
    fresh: Share | None
    """Of `runs` fresh draws, `passed` meet every limit; `low` and `high` are the 95 % interval. None if nothing is
    random.
    """
    candidates: pd.DataFrame
    """The table of candidates.csv, which `plots.trade` draws."""
    warnings: list[str]
    """Sentences on a search that was cut short."""
    objectives: dict[str, str] = field(default_factory=dict)
    """Either "maximize" or "minimize", by each objective's name."""
    front: pd.DataFrame | None = None
    """The table of front.csv, or None without several objectives. The best scenario is its knee."""

    @property
    def scenario(self) -> Scenario:
        """The best scenario."""
        return self.result.scenario

    @property
    def status(self) -> str:
        return "FOUND" if self.passed else "NOTHING PASSES"

    @property
    def knee(self) -> int | None:
        """The point of the front that the best scenario is."""
        return None if self.front is None or self.front.empty else int(self.front["knee"].argmax())

    def scenario_at(self, point: int) -> Scenario:
        """That of a point of the front."""
        return self.scenario.with_values(values_at(self.front, point, list(self.values)))

    def glimpse(self, most: int = _GLIMPSE) -> list[list[str]]:
        """A heading, and then the knee and points all along the front, as text. Nothing without a front."""
        if self.front is None or self.knee is None:
            return []
        signs = [1 if wish == "minimize" else -1 for wish in self.objectives.values()]
        points = dominance.spread(self.front[list(self.objectives)].to_numpy(float) * signs, most, [self.knee])
        names, rows = list(dict.fromkeys([*self.objectives, *self.values])), []
        for row in self.front.iloc[sorted(points)].to_dict("records"):
            fresh = [f"{row['fresh_passed']}/{row['fresh_runs']}"] if self.fresh else []
            rows.append([f"{row['point']}{' (knee)' * row['knee']}", *(f"{row[name]:.6g}" for name in names), *fresh])
        return [["point", *names, *["fresh draws"] * bool(self.fresh)], *rows]

    def sentences(self) -> list[str]:
        lines = [self._opening()]
        if self.binding:
            held = "It is held back by" if self.knee is None else "The front is held back by"
            opening = held if self.passed else "No candidate meets" + " all of" * (len(self.binding) > 1)
            lines.append(f"{opening} {listing(self.binding)}.")
        if self.at_bounds:
            lines.append(
                f"{'It' if self.knee is None else 'The knee'} lies at the bounds of {listing(self.at_bounds)}."
            )
        if share := self.fresh:
            lines.append(
                f"Of {share.runs} fresh draws that the search never used, {share.passed} meet every limit"
                f"{' at the knee' * (self.knee is not None)}. With 95 % confidence the true share is "
                f"{share.low:.1%} to {share.high:.1%}."
            )
        return lines + self.warnings

    def _opening(self) -> str:
        values, tried = _equations(self.values), f"{len(self.candidates)} candidates"
        if self.front is None or self.knee is None:
            best = f" That gives {self.objective} = {self.best:.8g}." * (self.objective not in (None, *self.values))
            return f"The {'best' if self.passed else 'nearest miss'} of {tried}: {values}.{best}"
        results = {name: self.front[name][self.knee] for name in self.objectives if name not in self.values}
        gives = f" That gives {_equations(results)}." * bool(results)
        return f"The front has {len(self.front)} of {tried}. Its knee is point {self.knee}: {values}.{gives}"

    def summary(self) -> dict[str, Any]:
        keys = ["passed", "values", "objective", "binding", "at_bounds", "warnings"]
        keys += ["objectives", "knee"] * (self.front is not None)
        found = {"best": self.best if math.isfinite(self.best) else None, "fresh": self.fresh and self.fresh._asdict()}
        return {"format": FORMAT, "version": __version__} | {key: getattr(self, key) for key in keys} | found

    def __repr__(self) -> str:
        return f"<Search: {self.status}. {self.sentences()[0]}>"

    def _repr_html_(self) -> str:
        told = "".join(f"<p>{html.escape(line)}</p>" for line in [*self.sentences(), *self.result.caveats()])
        rows = self.glimpse()
        table = pd.DataFrame(rows[1:], columns=rows[0]).to_html(index=False, border=0) if rows else ""
        return f"<div><p><b>{self.status}</b> {html.escape(self.scenario.name)}</p>{told}{table}</div>"


def _equations(values: dict[str, float]) -> str:
    return ", ".join(f"{key} = {value:.8g}" for key, value in values.items())


def values_at(front: pd.DataFrame | None, point: int, keys: list[str]) -> dict[str, float]:
    """Those of the varied keys, by their paths."""
    if front is None:
        raise InputError("this search has no front. Give it two objectives or more.")
    if front.empty:
        raise InputError("the front is empty, since nothing passes. Ease the checks, or widen the bounds.")
    if len(rows := front[front["point"] == point]) != 1:
        raise InputError(f"the front has no point {point!r}. Choose one from 0 to {front['point'].max()}.")
    return as_values({key: float(rows[key].item()) for key in keys})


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


def margins_of(one: Candidate, judge: Judge) -> dict[str, float]:
    return {f"{name}.margin": margin for name, margin in zip(judge.limits, one.trial.margins, strict=True)}


def tabulated(candidates: list[Candidate], judge: Judge) -> pd.DataFrame:
    return pd.DataFrame(
        {"candidate": number, "stage": one.stage}
        | one.values
        | {"objective": one.objective}
        | (dict(zip(judge.signs, one.objectives, strict=True)) if len(judge.signs) > 1 else {})
        | {"passed": one.passes, "runs_flown": one.trial.flown}
        | margins_of(one, judge)
        | {"note": one.trial.note}
        for number, one in enumerate(candidates)
    )
