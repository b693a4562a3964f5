"""The outcome of validating a scenario."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError, listing
from ephval.execution import latest
from ephval.execution.records import NUMBERS, Record, number_columns
from ephval.measures import history
from ephval.measures.transition import transition
from ephval.mission.flight import Flight
from ephval.quantities import QUANTITIES
from ephval.results import budget, tables
from ephval.results.verdict import Doubt, Verdict
from ephval.scenario import Scenario, grid
from ephval.scenario.phases import TOTAL
from ephval.setup import inputs
from ephval.setup.sweep import Sweep
from ephval.units import DAY_S, Array, in_days
from ephval.version import __version__

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `run` gives: the verdict and its tables. A notebook shows it as its verdict and its budget."""

    _sweep: Sweep
    _verdict: Verdict
    _notices: tuple[str, ...] = ()  # what the job warned of on its way

    @classmethod
    def of(cls, sweep: Sweep, records: Iterable[Record]) -> "Result":
        """Before any doubt is weighed."""
        return cls(sweep, Verdict(sweep.limits, sorted(records, key=lambda record: record.run)))

    @property
    def scenario(self) -> Scenario:
        """What was run."""
        return self._sweep.scenario

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row per run."""
        return self._rows(self._verdict.records, slice(None))

    @cached_property
    def members(self) -> pd.DataFrame:
        """A row per run and member of a constellation, with the columns of `runs`."""
        places = [(run, k, one) for run in self._verdict.records for k, one in enumerate(run.each)]
        table = self._rows([one for _, _, one in places], [run.run for run, _, _ in places])
        drawn = pd.DataFrame([self._sweep.start_errors(run.run, k) for run, k, _ in places])
        table[list(drawn)] = drawn
        table.insert(1, "spacecraft", [one.spacecraft for _, _, one in places])
        return table

    def _rows(self, records: Sequence[Record], runs: slice | list[int]) -> pd.DataFrame:
        names, labels = number_columns(self._sweep), self._sweep.labels()
        numbers = dict(zip(NUMBERS, np.array([record.numbers for record in records]).T, strict=True))
        return pd.DataFrame(
            {
                "run": [record.run for record in records],
                "epoch_tdb": [format_epoch(epoch) for epoch in self._sweep.epochs()[runs]],
                "outcome": [record.outcome for record in records],
                **{name: numbers[name] for name in names},
                "note": ["; ".join(filter(None, [record.note, *record.warnings])) for record in records],
                # A grid over a key such as min_altitude_km must not hide the result of that name.
                **{f"design.{name}" if name in names else name: label[runs] for name, label in labels.items()},
            }
        )

    @cached_property
    def checks(self) -> pd.DataFrame:
        """A row per limit and run."""
        return self._verdict.by_run()

    @cached_property
    def verdict(self) -> pd.DataFrame:
        """A row per limit, with its worst run."""
        return self._verdict.by_limit(self._draws)

    @cached_property
    def manoeuvres(self) -> pd.DataFrame:
        """A row per burn."""
        return tables.manoeuvres(self._sweep, self._verdict.records)

    @cached_property
    def budget(self) -> pd.DataFrame:
        """A row per phase and one for the total, for each grid point and spacecraft."""
        sweep, names, rows = self._sweep, [phase.name for phase in self.scenario.phases], []
        for point, values, first in zip(sweep.points, grid.points_of(self.scenario.grid), sweep.firsts, strict=False):
            own, records = point.setting.scenario, self._verdict.records[first : first + point.runs]
            for craft in zip(*(record.each for record in records), strict=True):
                labels = values | ({"spacecraft": craft[0].spacecraft} if own.constellation else {})
                rows += [row | labels for row in budget.rows(craft, names, bool(own.spacecraft), own.is_random)]
        return pd.DataFrame(rows)

    def budget_remarks(self) -> list[str]:
        """How sure its percentiles are."""
        totals = self.budget[self.budget["phase"] == TOTAL]
        if not np.isinf(totals["p99_high_m_s"]).any():
            return []
        return [
            f"{totals['runs_completed'].min()} completed runs put no upper bound on a 99th percentile. With 95 % "
            f"confidence that takes {budget.LEAST_DRAWS}."
        ]

    def _uncounted(self) -> list[str]:
        left_out = (
            sum(not record.phases[:, 2].all() for record in self._verdict.records) if self._sweep.has_burns else 0
        )
        counted = f"{left_out} of {len(self._sweep)} runs did not complete the mission"
        return [f"{counted}, and are left out of the budget's total."] * bool(left_out)

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row per eclipse or contact."""
        return tables.events(self._sweep, self._verdict.records)

    @property
    def doubts(self) -> pd.DataFrame:
        """A row per doubt, with its `topic`, its `message`, and whether it is `accepted`."""
        return pd.DataFrame(self._verdict.doubts, columns=list(Doubt._fields)).astype({"accepted": bool})

    @property
    def assumptions(self) -> list[str]:
        """A sentence on each assumption that mattered."""
        return list(self._verdict.assumptions)

    @cached_property
    def troubles(self) -> list[str]:
        """On missed manoeuvres, station-keeping that diverged, and exceptions in users' checks: one for each kind."""
        alike: dict[str, dict[int, str]] = {}
        for record in self._verdict.records:
            for text in record.warnings:
                alike.setdefault(text.partition(":")[0], {}).setdefault(record.run, text)
        # The run that is told of is the one that the verdict points to, where that has the trouble.
        worst = set(self.verdict["worst_run"][~self.verdict["passed"].astype(bool)])
        kinds = (sorted(runs.items(), key=lambda told: told[0] not in worst) for runs in alike.values())
        return [f"In run {run}{f' and {len(more)} more' * bool(more)}, {text}." for (run, text), *more in kinds]

    @property
    def warnings(self) -> list[str]:
        """All that the terminal warned of, as sentences. Doubts and assumptions have lists of their own."""
        return [*self._notices, *self.troubles, *self._uncounted(), *self._advice()]

    @property
    def _draws(self) -> int | None:
        return self._sweep.example.setting.scenario.independent_draws if len(self._sweep.points) == 1 else None

    @cached_property
    def close_approaches(self) -> pd.DataFrame:
        """A row per periapsis."""
        return self._passes_of(range(len(self.runs)))

    def _passes_of(self, runs: Iterable[int]) -> pd.DataFrame:
        """Those of some runs, where all would not fit in memory."""
        return tables.close_approaches(self._sweep, [self._verdict.records[run] for run in runs])

    @property
    def passed(self) -> bool:
        """Whether every check passed. With no checks: whether no run ended in error."""
        return self._verdict.passed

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
        return self._verdict.open_doubts

    def caveats(self) -> list[str]:
        """The troubles, the doubts and the assumptions that mattered, a sentence or two each."""
        doubts = [
            f"{'Accepted doubt' if d.accepted else 'Doubt'} ({d.topic}): {d.message}" for d in self.doubts.itertuples()
        ]
        return (
            self.troubles
            + self._uncounted()
            + self._advice()
            + doubts
            + [f"Assumed: {assumption}" for assumption in self.assumptions]
        )

    def _advice(self) -> list[str]:
        design, failed = self.scenario.design, set(self.verdict["joint_check"][~self.verdict["passed"].astype(bool)])
        lost = self.runs["outcome"].isin(["impact", "escape"]).any() and (failed or self.verdict.empty)
        strayed = any(check.name in failed and check.is_of_the_orbit for check in self._sweep.example.checks)
        direct = getattr(design, "placement", "") == "direct" and not self._sweep.has_burns
        if (
            direct
            and (lost or strayed)
            and any(p.orbit and p.orbit.cycle and p.orbit.cycle.stable for p in self._sweep.points)
        ):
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
        draws, samples = self._draws, self._sweep.example.setting.samples
        sentences = {}
        for row in self.verdict[self.verdict["pass_fraction"] < 1].drop_duplicates("joint_check").itertuples():
            interval = f"{row.joint_share_low:.1%} to {row.joint_share_high:.1%}"
            if draws is None:
                confidence = "These runs are not random draws, so they give no confidence interval."
            elif len(self.runs) == draws == samples > 1:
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
        return self._verdict.worst_first()

    def states(self, run: int = 0, times_days: ArrayLike | None = None, spacecraft: str | None = None) -> pd.DataFrame:
        """A run's states, ground track and osculating elements at days from its epoch; by default, all along it.

        `spacecraft` names a member of a constellation, by default the first.
        """
        return history.table(self._flight(run, spacecraft), times_days)

    def _flight(self, run: int, spacecraft: str | None) -> Flight:
        case = self._sweep.case(run)
        member, kept = case.of(spacecraft), latest.recalled(self._sweep)
        return (
            next((flight for one, flight in zip(case.each, kept, strict=False) if one is member), None) or member.fly()
        )

    def transition(self, run: int = 0, days: float | None = None, spacecraft: str | None = None) -> Array:
        """The derivative of a run's state after some days, by default at its end, with respect to its first."""
        flight = self._flight(run, spacecraft)
        time = flight.arc.duration if days is None else in_days(days)[0] * DAY_S
        if not 0 < time / flight.arc.duration <= 1 + 1e-15:
            raise InputError(f"ask for a time within run {run}.")
        return transition(flight, time)

    def design_states(self, run: int = 0, spacecraft: str | None = None) -> pd.DataFrame | None:
        """The same for a run's design in its simple model, without J2000 states. None if it has no such model."""
        return self._design_table(run, spacecraft, QUANTITIES)

    def _design_table(self, run: int, spacecraft: str | None, names: Iterable[str]) -> pd.DataFrame | None:
        _, point, _, mission, _ = self._sweep.case(run).of(spacecraft)
        if not (point.orbit and point.orbit.model):
            return None
        return history.of_design(point.orbit, point.environment.central, mission.duration, names)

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
        """The verdict, as the report leads with it."""
        colour = "#1e7a3c" if self.passed else "#b3261e"
        mark = f'<b style="background: {colour}; color: white; padding: .1em .5em">{self.status}</b>'
        parts = [f"<p>{mark} <b>{html.escape(self.scenario.name)}</b>: {self.outcomes}</p>"]
        if len(self.verdict):
            limits = self.verdict[["check", "runs_passed", "runs", "value", "limit", "margin", "worst_run"]]
            limits.insert(0, "", np.where(self.verdict["passed"], "pass", "FAIL"))
            parts.append(_html(limits.rename(columns={"value": "worst_value"})))
        sentences = [*self.shares().values(), *self._notices, *self.caveats()]
        if self._sweep.has_burns:
            parts.append(_html(self.budget.dropna(axis="columns", how="all")))
            sentences += self.budget_remarks()
        return "".join(parts + [f"<p>{html.escape(sentence)}</p>" for sentence in sentences])

    def summary(self) -> dict[str, Any]:
        """The verdict, and all that is needed to repeat the runs."""
        point = self._sweep.example
        surface, lowest = point.environment.central.surface, self.runs["min_altitude_km"].fillna(np.inf).min()
        return {
            "format": FORMAT,
            "passed": self.passed,
            "version": __version__,
            "name": self.scenario.name,
            "outcomes": {str(name): int(count) for name, count in self.runs["outcome"].value_counts().items()},
            "checks": _plain(self.verdict),
            "budget": _plain(self.budget) if self._sweep.has_burns and len(self._sweep.points) == 1 else None,
            "scenario": self.scenario.to_dict(),
            "design": point.orbit.to_dict() if len(self._sweep.points) == 1 and point.orbit else None,
            "forces": point.setting.model.describe(surface.inner_radius + lowest),
            "surface_radius_km": surface.radius,
            "surface_radii_km": list(surface.radii),
            "terrain": [{"name": name, "sha256": sha} for name, sha in inputs.terrain_hashes(self._sweep)],
            "doubts": self.doubts.to_dict("records"),
            "assumptions": self.assumptions,
            "troubles": self.troubles,
            "warnings": self.warnings,
            "kernels": [kernel.describe() for kernel in self._sweep.kernels],
            "trajectories": [{"name": path.name, "sha256": sha} for path, sha in self._sweep.trajectory_hashes.items()],
        }

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name!r}: {self.status}, {self.outcomes}>"


def _html(table: pd.DataFrame) -> str:
    return str(table.to_html(index=False, float_format="{:.6g}".format, na_rep="none", max_rows=120, border=0))


def _plain(table: pd.DataFrame) -> list[dict[str, Any]]:
    """JSON has no NaN and no infinity."""
    return list(table.astype(object).where(table.notna() & (table != np.inf), None).to_dict("records"))
