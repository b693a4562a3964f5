"""The outcome of validating a scenario."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ephval.ephemeris.epochs import format_epoch
from ephval.scenario import Scenario
from ephval.validation.plan import Plan
from ephval.validation.sweep import RUN_NUMBERS, Record
from ephval.validation.verdict import judge
from ephval.version import __version__

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    runs: pd.DataFrame  # a row per run
    checks: pd.DataFrame  # a row per limit and run
    close_approaches: pd.DataFrame  # a row per periapsis
    verdict: pd.DataFrame  # a row per limit, with its worst run
    _plan: Plan = field()

    @property
    def scenario(self) -> Scenario:
        return self._plan.scenario

    @property
    def passed(self) -> bool:
        """Whether every check passed. With no checks: whether no run ended in error."""
        if self.verdict.empty:
            return not (self.runs["outcome"] == "error").any()
        return bool(self.verdict["passed"].all())

    def summary(self) -> dict[str, Any]:
        """The verdict, and all that is needed to repeat the runs."""
        return {
            "format": FORMAT,
            "passed": self.passed,
            "version": __version__,
            "name": self.scenario.name,
            "outcomes": {str(name): int(count) for name, count in self.runs["outcome"].value_counts().items()},
            "checks": self.verdict.astype(object).where(self.verdict.notna(), None).to_dict("records"),
            "scenario": self.scenario.to_dict(),
            "design": orbit.to_dict()
            if len(orbits := self._plan.starts.orbits) == 1 and (orbit := orbits[0])
            else None,
            "forces": self._plan.model.describe(),
            "surface_radius_km": self._plan.world.central.radius,
            "kernels": [kernel.describe() for kernel in self._plan.kernels],
            "trajectories": [{"name": name, "sha256": sha} for name, sha in self._plan.trajectory_hashes.items()],
        }

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name!r}: {'passed' if self.passed else 'failed'}, {len(self.runs)} runs>"


def collect(plan: Plan, records: list[Record]) -> Result:
    runs = pd.DataFrame(
        {
            "run": [record.run for record in records],
            "epoch_tdb": [format_epoch(plan.starts.epochs[record.run]) for record in records],
            "outcome": [record.outcome for record in records],
            **dict(zip(RUN_NUMBERS, np.array([record.numbers for record in records]).T, strict=True)),
            "note": [record.note for record in records],
            **plan.starts.labels,
        }
    )
    checks, verdict = judge(plan.criteria, np.array([record.values for record in records]), runs)
    return Result(runs, checks, _close_approaches(plan, records), verdict, plan)


def _close_approaches(plan: Plan, records: list[Record]) -> pd.DataFrame:
    names = [plan.world.central.name, *plan.world.watched]
    blocks = [(r.run, names.index(name), rows) for r in records for name, rows in r.close_approaches.items()]
    runs, bodies, rows = zip(*blocks, strict=True)
    counts = [len(block) for block in rows]
    columns = ["time_days", "altitude_km", "latitude_deg", "longitude_deg"]
    table = pd.DataFrame(np.concatenate(rows), columns=columns, copy=False)
    table.insert(0, "body", pd.Categorical.from_codes(np.repeat(np.array(bodies, np.int16), counts), names))
    table.insert(0, "run", np.repeat(runs, counts))
    return table
