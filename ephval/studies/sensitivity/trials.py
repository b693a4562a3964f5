"""Flying a variation: the changed scenario, resolved as the user's own would be, for the runs that could turn."""

from functools import cached_property

import numpy as np

from ephval import cores
from ephval.errors import EphvalError
from ephval.execution.records import Record, record
from ephval.mission.station_keeping import Regulator
from ephval.notices import log, muted
from ephval.results.verdict import Verdict
from ephval.scenario import Scenario, grid
from ephval.setup.resolver import Batch, Resolver
from ephval.setup.sweep import Case, Point, Sweep
from ephval.studies.sensitivity.screen import Screen
from ephval.studies.sensitivity.variations import Variation
from ephval.units import DAY_S, Array

_LEAST_FLIGHTS, _MOST_FLIGHTS, _RUNS_PER_FLIGHT = 16, 200, 20  # for one variation
_SPREADS = (20.0, 6.0, 4.0)  # within which one, two or more runs of a grid point show how far its others move


class Varied:
    """A sweep's cases under one variation. If `hasty`, a reference is patched from the run's own, not afresh."""

    def __init__(self, sweep: Sweep, variation: Variation, resolver: Resolver, hasty: bool = False) -> None:
        self._hasty, self.was_hasty = hasty, False
        self._sweep, self._variation, self._resolver = sweep, variation, resolver
        self._known: dict[tuple[int, int], Sweep | None] = {}
        self._flown: dict[int, Record] = {}

    @cached_property
    def _values(self) -> list[grid.Point]:
        return list(grid.points_of(self._sweep.scenario.grid))

    def case(self, run: int) -> Case | None:
        """None where the changed scenario would be refused, and so gives no verdict."""
        index, row = self._sweep.locate(run)
        start, place = divmod(row, len(self._sweep.points[index].setting.epochs))
        if (index, place) not in self._known:
            self._known[index, place] = self._resolved(index, place)
        if not (sweep := self._known[index, place]):
            return None
        return None if (case := sweep.example.case(run, start, run)).refusal else case

    def records(self, runs: list[int]) -> list[Record]:
        cases = list(filter(None, map(self.case, [run for run in runs if run not in self._flown])))
        self._flown |= {one.run: one for one in cores.side_by_side(record, cases)}
        return [self._flown[run] for run in runs if run in self._flown]

    def _resolved(self, index: int, place: int) -> Sweep | None:
        try:
            with muted():
                own = self._sweep.scenario.at(self._values[index])
                spans = None if self._variation.retabulates else self._sweep.points[index].setting.spans
                regulators = _regulators(own, self._sweep.points[index], place)
                # The responses that trial runs chose stay as they are, like the rest of the design.
                changes = {
                    f"{path}station_keeping.response_days": it.response / DAY_S for path, it in regulators.items()
                }
                seeds = next((it.seeds for it in regulators.values() if self._hasty), ())
                self.was_hasty |= bool(seeds)
                changed = own.with_values(changes | self._variation.changes(own))
                return self._resolver.sweep(changed, Batch([{}], [place], spans, seeds))
        except EphvalError:
            log.debug("The scenario cannot be flown with %s.", self._variation.subject, exc_info=True)
            return None


def _regulators(scenario: Scenario, point: Point, row: int) -> dict[str, Regulator]:
    """By the paths of their phases."""
    if point.members or len(point.states) > len(point.setting.epochs):
        return {}
    phases = zip(scenario.timeline, point.nominal(row).phases, strict=True)
    return {path: phase.keeping for path, phase in phases if isinstance(phase.keeping, Regulator)}


class Trial:
    """Whether a variation turns a verdict. It flies the nearest runs first, until the rest cannot matter."""

    def __init__(self, sweep: Sweep, verdict: Verdict, screen: Screen) -> None:
        self._verdict, self._screen = verdict, screen
        self._points = sweep.by_run(np.arange(len(sweep.points)))
        self._most = min(max(_LEAST_FLIGHTS, len(sweep) // _RUNS_PER_FLIGHT), _MOST_FLIGHTS)

    def effect(self, variation: Variation, varied: Varied) -> str | None:
        """How the verdict turns, if it does."""
        verdict, drift, flown = self._verdict, variation.drift, dict[int, Record]()
        if not (drift and self._could_turn(self._near(self._screen.reach(drift, measured=False)), flown)):
            return None
        reach = self._screen.reach(drift, measured=True)
        while self._could_turn(near := self._near(reach), flown):
            near[list(flown)] = False
            if not verdict.limits and (effect := self._told(flown)):
                return effect
            if (
                verdict.limits
                and self._passes(np.where(near[:, :-1], verdict.passed, self._met(flown))) != verdict.passed
            ):
                return self._told(flown)
            if len(flown) >= self._most:
                return (
                    self._told(flown) if verdict.limits and self._passes(self._met(flown)) != verdict.passed else None
                )
            runs = self._next(near, reach)[: min(max(len(flown), 1), self._most - len(flown))]
            records = varied.records(runs)
            flown |= {run: verdict.records[run] for run in runs} | {one.run: one for one in records}
            if not drift.sporadic:
                self._narrow(reach, flown)
        return None

    def _near(self, reach: Array) -> np.ndarray:
        """Where the outcome could change, so could every limit."""
        near = self._screen.room < reach
        return near | near[:, -1:]

    def _could_turn(self, near: np.ndarray, flown: dict[int, Record]) -> bool:
        unflown = near & ~np.isin(np.arange(len(near)), list(flown))[:, None]
        if not (verdict := self._verdict).limits:
            return bool(unflown.any() or self._told(flown))
        return self._passes(np.where(unflown[:, :-1], not verdict.passed, self._met(flown))) != verdict.passed

    def _passes(self, met: np.ndarray) -> bool:
        return not self._verdict.broken(met)

    def _met(self, flown: dict[int, Record]) -> np.ndarray:
        return self._verdict.met_with(flown.values())

    def _next(self, near: np.ndarray, reach: Array) -> list[int]:
        """The tightest first. But where every failure must be mended, the worst one says soonest that it is not."""
        verdict, runs = self._verdict, np.flatnonzero(near.any(axis=1))
        if not verdict.passed and not any(map(verdict.spare, verdict.limits)):
            worst = np.array(verdict.worst_first())
            return sorted(worst[np.isin(worst, runs)].tolist(), key=lambda run: bool(verdict.runs_passed[run]))
        room = self._screen.room[runs]
        typical = np.array(
            [np.median(column[np.isfinite(column)]) if np.isfinite(column).any() else 1.0 for column in room.T]
        )
        scale = np.where(np.isfinite(reach[runs]).all(), reach[runs], typical) + 1e-300
        with np.errstate(over="ignore"):
            return runs[np.argsort(np.fmin.reduce(room / scale, axis=1), kind="stable")].tolist()

    def _narrow(self, reach: Array, flown: dict[int, Record]) -> None:
        """What the flown runs of a grid point have shown replaces the estimate for its others."""
        points = self._points[list(flown)]
        for point in np.unique(points):
            moves = [self._screen.moves(one) for one, at in zip(flown.values(), points, strict=True) if at == point]
            shown, alike = _SPREADS[min(len(moves), len(_SPREADS)) - 1] * np.max(moves, axis=0), self._points == point
            # A least value that is next to zero cannot fall far, however far those of other runs do.
            floors = [limit.key.startswith("min_") for limit in self._verdict.limits]
            least = np.abs(self._verdict.values[alike]).min(axis=0)
            shown[:-1][(shown[:-1] > least) & np.array(floors, bool)] = np.inf
            reach[alike] = np.fmin(reach[alike], shown + 1e-300)

    def _told(self, flown: dict[int, Record]) -> str | None:
        verdict, met = self._verdict, self._met(flown)
        for run, new in flown.items():
            old, flipped = (
                verdict.records[run],
                np.flatnonzero((met[run] != verdict.met[run]) & (met[run] != verdict.passed)),
            )
            if old.outcome != new.outcome and (len(flipped) or not verdict.limits):
                return f"run {run} {new.fate}, where now it {old.fate}"
            for column in flipped[:1]:
                limit = verdict.limits[column]
                values = f"from {old.values[column]:.6g} to {new.values[column]:.6g}".replace("nan", "none")
                bound = np.broadcast_to(limit.bound, len(met))[run]
                return f"{limit.name} of run {run} goes {values}, against a limit of {bound:.6g}"
        return None
