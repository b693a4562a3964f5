"""The outcome of validating a scenario."""

import html
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ephval.results.verdict import judge
from ephval.dynamics import variational
from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError, listing
from ephval.measures import history
from ephval.setup.plan import Plan
from ephval.scenario import Scenario
from ephval.execution.records import Record, number_columns
from ephval.units import DAY_S, Array, in_days
from ephval.version import __version__

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    runs: pd.DataFrame  # a row per run
    checks: pd.DataFrame  # a row per limit and run
    _passes: list[list[Array]]  # by run and body
    manoeuvres: pd.DataFrame  # a row per burn
    verdict: pd.DataFrame  # a row per limit, with its worst run
    _plan: Plan
    doubts: pd.DataFrame  # a row per thing that the model leaves out, and that could turn the verdict
    assumptions: list[str]  # those that mattered
    events: pd.DataFrame  # a row per eclipse or contact
    troubles: list[str]  # missed manoeuvres, station-keeping that diverged, and exceptions in users' checks

    @property
    def scenario(self) -> Scenario:
        return self._plan.scenario

    @cached_property
    def close_approaches(self) -> pd.DataFrame:
        """A row per periapsis."""
        return self._passes_of(range(len(self.runs)))

    def _passes_of(self, runs: Iterable[int]) -> pd.DataFrame:
        """Those of some runs, where all would not fit in memory."""
        blocks = [(run, body, np.asarray(rows)) for run in runs for body, rows in enumerate(self._passes[run])]
        numbers, bodies, rows = zip(*blocks, strict=True)
        counts, environment = [len(block) for block in rows], self._plan.environment
        names = [environment.central.name, *environment.watched]
        table = pd.DataFrame(np.concatenate(rows), columns=history.PASS_COLUMNS, copy=False)
        table.insert(0, "body", pd.Categorical.from_codes(np.repeat(np.array(bodies, np.int16), counts), names))
        table.insert(0, "run", np.repeat(numbers, counts))
        return table

    @property
    def passed(self) -> bool:
        """Whether every check passed. With no checks: whether no run ended in error."""
        if self.verdict.empty:
            return not (self.runs["outcome"] == "error").any()
        return bool(self.verdict["passed"].all())

    @property
    def as_expected(self) -> bool:
        """Whether the verdict is the one that the scenario's `expect` names."""
        return self.passed == (self.scenario.expect == "pass")

    @property
    def status(self) -> str:
        word = "FAILED" if not self.passed else "PASSED" if len(self.verdict) else "DONE, NO CHECKS"
        return word + (
            "" if self.scenario.expect == "pass" else ", AS EXPECTED" if self.as_expected else ", UNEXPECTEDLY"
        )

    @property
    def outcomes(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.runs["outcome"].value_counts().items())
        doubts = f"; {self.open_doubts} doubt{'s' * (self.open_doubts > 1)}" * bool(self.open_doubts)
        return f"{len(self.runs)} run{'s' * (len(self.runs) > 1)}, {counts}{doubts}"

    @property
    def open_doubts(self) -> int:
        return int((~self.doubts["accepted"]).sum())

    def caveats(self) -> list[str]:
        """The troubles, the doubts and the assumptions that mattered, a sentence or two each."""
        doubts = [
            f"{'Accepted doubt' if d.accepted else 'Doubt'} ({d.topic}): {d.message}" for d in self.doubts.itertuples()
        ]
        return self.troubles + self._advice() + doubts + [f"Assumed: {assumption}" for assumption in self.assumptions]

    def _advice(self) -> list[str]:
        design, failed = self.scenario.design, set(self.verdict["joint_check"][~self.verdict["passed"].astype(bool)])
        lost = self.runs["outcome"].isin(["impact", "escape"]).any() and (failed or self.verdict.empty)
        strayed = any(check.name in failed and check.is_of_the_orbit for check in self._plan.checks)
        direct = getattr(design, "placement", "") == "direct" and not self._plan.guidance and self._plan.duration > 0
        if direct and (lost or strayed) and any(o and o.cycle and o.cycle.stable for o in self._plan.starts.orbits):
            return [
                "The design is stable in its simple model, but was placed in the ephemeris model as it stands. The "
                'fault may lie in that: try placement = "patched" under [design].'
            ]
        return []

    def headline(self) -> tuple[str, str, str]:
        failed = ", ".join(self.verdict["check"][~self.verdict["passed"].astype(bool)])
        return self.scenario.name, self.status, self.outcomes + (f"; fails {failed}" if failed else "")

    def shares(self) -> dict[str, str]:
        """For each check with a `pass_fraction`, a sentence on the share that decides it."""
        draws, samples = self.scenario.independent_draws, self.scenario.samples
        sentences = {}
        for row in self.verdict[self.verdict["pass_fraction"] < 1].drop_duplicates("joint_check").itertuples():
            interval = f"{row.joint_share_low:.1%} to {row.joint_share_high:.1%}"
            if draws is None:
                confidence = "These runs are not random draws, so they give no confidence interval."
            elif self.scenario.epoch_count == 1 and draws == samples > 1:
                confidence = f"With 95 % confidence the true share at this epoch is {interval}."
            else:
                sharing = f", counting each of the {draws} epochs as one draw" * (samples > 1)
                confidence = f"With 95 % confidence the true share is {interval}{sharing}."
            met = f"{row.joint_runs_passed}/{row.runs} runs ({row.joint_runs_passed / row.runs:.1%})"
            needed = f"{100 * row.pass_fraction:.6g}%"
            sentences[row.joint_check] = (
                f"{row.joint_check}: {met} meet all its limits; it needs {needed}. {confidence}"
            )
        return sentences

    def worst_first(self) -> list[int]:
        """The runs by their margin on the first failed limit, or else by lifetime; then by least altitude."""
        keys = [self.runs["min_altitude_km"], self.runs["lifetime_days"]]
        for name in self.verdict["check"][~self.verdict["passed"].astype(bool)][:1]:
            keys.append(self.checks["margin"][self.checks["check"] == name])
        return np.lexsort([key.fillna(-np.inf) for key in keys]).tolist()

    def states(self, run: int = 0, times_days: ArrayLike | None = None) -> pd.DataFrame:
        """A run's states, ground track and osculating elements at days from its epoch; by default, all along it."""
        return history.table(self._plan.fly(run), times_days)

    def transition(self, run: int = 0, days: float | None = None) -> Array:
        """The derivative of a run's state after some days, by default at its end, with respect to its first."""
        flight = self._plan.fly(run)
        time = flight.arc.duration if days is None else in_days(days)[0] * DAY_S
        if not 0 < time / flight.arc.duration <= 1 + 1e-15 or len(flight.manoeuvres):
            raise InputError(f"ask for a time within run {run}, and for a run with no burn or restart.")
        return variational.transition(flight.environment.forces, replace(flight.arc, duration=time), flight.epoch)

    def design_states(self, run: int = 0) -> pd.DataFrame | None:
        """The same for a run's design in its simple model, without J2000 states. None if it has no such model."""
        orbit = self._plan.starts.orbits[self._plan.case(run).grid_point]
        return history.of_design(orbit, self._plan.environment.central, self._plan.duration) if orbit and orbit.model else None

    @property
    def grid_columns(self) -> list[str]:
        return [f"design.{key}" if f"design.{key}" in self.runs else key for key in self.scenario.grid]

    def map(self, column: str = "lifetime_days", reduce: str | None = None) -> pd.DataFrame:
        """A column of `runs` with the grid's first key down and its second across.

        Runs at one point are reduced by a pandas function, such as "median"; by default to the worst.
        A point at which any run ended in error is NaN.
        """
        if len(keys := self.grid_columns) < 2 or column not in self.runs:
            raise InputError(
                f"a map needs a [grid] of two keys or more, and a column of runs: {listing(list(self.runs))}."
            )
        worst = "min" if column.startswith(("lifetime", "min_")) else "max"
        points = self.runs.assign(sound=self.runs["outcome"] != "error").groupby(keys[:2])
        return points[column].agg(reduce or worst).where(points["sound"].all()).unstack()

    def _repr_html_(self) -> str:
        table = self.verdict.to_html(index=False, float_format="{:.6g}".format) if len(self.verdict) else ""
        table += "".join(f"<p>{html.escape(caveat)}</p>" for caveat in self.caveats())
        return f"<p><b>{self.status}</b> {html.escape(self.scenario.name)}: {self.outcomes}</p>{table}"

    def summary(self) -> dict[str, Any]:
        """The verdict, and all that is needed to repeat the runs."""
        central, lowest = self._plan.environment.central, self.runs["min_altitude_km"].fillna(np.inf).min()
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
            "forces": self._plan.force_model.describe(central.surface.inner_radius + lowest),
            "surface_radius_km": central.surface.radius,
            "surface_radii_km": list(central.surface.radii),
            "doubts": self.doubts.to_dict("records"),
            "assumptions": self.assumptions,
            "troubles": self.troubles,
            "kernels": [kernel.describe() for kernel in self._plan.kernels],
            "trajectories": [{"name": path.name, "sha256": sha} for path, sha in self._plan.trajectory_hashes.items()],
        }

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name!r}: {self.status}, {self.outcomes}>"


def collect(plan: Plan, records: list[Record], found: Any = (), assumptions: Any = ()) -> Result:
    records = sorted(records, key=lambda record: record.run)
    numbers = dict(zip(number_columns(plan), np.array([record.numbers for record in records]).T, strict=True))
    runs = pd.DataFrame(
        {
            "run": [record.run for record in records],
            "epoch_tdb": [format_epoch(epoch) for epoch in plan.starts.epochs],
            "outcome": [record.outcome for record in records],
            **numbers,
            "note": ["; ".join(filter(None, [record.note, *record.troubles])) for record in records],
            # A grid over a key such as min_altitude_km must not hide the result of that name.
            **{f"design.{name}" if name in numbers else name: column for name, column in plan.starts.labels.items()},
        }
    )
    checks, verdict = judge(
        plan.checks, np.array([record.values for record in records]), plan.scenario.independent_draws
    )
    doubts = pd.DataFrame(found, columns=["topic", "message"])
    doubts["accepted"] = doubts["topic"].isin(plan.scenario.accept_doubts)
    tables = (runs, checks, [record.close_approaches for record in records], _manoeuvres(plan, records), verdict)
    return Result(*tables, plan, doubts, list(assumptions), _events(plan, records), _troubles(records))


def _manoeuvres(plan: Plan, records: list[Record]) -> pd.DataFrame:
    blocks = [record.manoeuvres[: None if plan.has_burns else 0] for record in records]
    runs = np.repeat([record.run for record in records], [len(block) for block in blocks])
    return pd.DataFrame({"run": runs} | history.burn_columns(np.concatenate(blocks)))


def _events(plan: Plan, records: list[Record]) -> pd.DataFrame:
    checks, starts, ends = np.concatenate([record.events for record in records]).T
    return pd.DataFrame(
        {
            "run": np.repeat([record.run for record in records], [len(record.events) for record in records]),
            "check": pd.Categorical.from_codes(checks.astype(int), [check.name for check in plan.checks]),
            "start_days": starts / DAY_S,
            "end_days": ends / DAY_S,
        }
    )


def _troubles(records: list[Record]) -> list[str]:
    """One sentence for those that begin alike."""
    alike: dict[str, list[tuple[int, str]]] = {}
    for record in records:
        for text in record.troubles:
            alike.setdefault(text.partition(":")[0], []).append((record.run, text))
    return [f"In run {run}{f' and {len(more)} more' * bool(more)}, {text}." for (run, text), *more in alike.values()]
