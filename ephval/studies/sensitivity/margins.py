"""Whether a verdict could turn, judged from its margins and from its deciding runs flown again."""

import math

import numpy as np

from ephval.execution.records import Record
from ephval.results.verdict import Verdict
from ephval.setup.sweep import Sweep
from ephval.units import Array

_MOST_DECIDING = 2
_MOST_GRID_POINTS = 12


class Margins:
    def __init__(self, sweep: Sweep, verdict: Verdict) -> None:
        self.verdict, self.records, self.limits = verdict, verdict.records, verdict.limits
        self.margins, self.met, self.passed = verdict.margins, verdict.met, self.passes(verdict.met)
        self.altitudes = np.array([record.least_altitude for record in self.records])
        self.survived = np.array([record.outcome == "survived" for record in self.records])
        self._sweep, self._points = sweep, sweep.by_run(np.arange(len(sweep.points)))
        deciding = self._deciding_runs()
        self.probes = list(dict.fromkeys(deciding + self._across_the_grid(deciding)))

    def passes(self, met: np.ndarray) -> bool:
        return not self.verdict.broken(met)

    def turned_by(self, again: list[Record], ignoring: str = "") -> str | None:
        """How the verdict could turn, given the probes under another model. Runs of one grid point may move alike."""
        before = [self.records[record.run] for record in again]
        if not self.limits:  # then the outcome is all that there is to read
            return next((_fate(a, b) for a, b in zip(before, again, strict=True) if a.outcome != b.outcome), None)
        runs, (margins, met) = [record.run for record in again], self._judged(again)
        for column, limit in enumerate(self.limits):
            if limit.key == ignoring:
                margins[:, column], met[:, column] = self.margins[runs, column], self.met[runs, column]
        moves = np.nan_to_num(np.abs(margins - self.margins[runs]))
        flipped = (met != self.met[runs]) & (met != self.passed)
        # Where a probe's own limit flips, so may that of any run with no more margin.
        moves = np.where(
            flipped, np.fmax(moves, np.nextafter(np.abs(np.nan_to_num(self.margins[runs])), math.inf)), moves
        )
        by_point = np.zeros((self._points.max() + 1, len(self.limits)))
        np.maximum.at(by_point, self._points[runs], moves)
        near = np.abs(np.nan_to_num(self.margins)) < by_point[self._points]
        possible = np.where(near & (np.isfinite(self.margins) | flipped.any(axis=0)), not self.passed, self.met)
        possible[runs] = met
        if self.passes(possible) == self.passed:
            return None
        column = int(np.argmax((possible != self.met).any(axis=0) * (1 + flipped.any(axis=0))))
        probe, limit = int(np.lexsort([moves[:, column], flipped[:, column]])[-1]), self.limits[column]
        old, new = before[probe], again[probe]
        if old.outcome != new.outcome:
            return _fate(old, new)
        bound = self.bound(old.run, column)
        change = f"from {old.values[column]:.6g} to {new.values[column]:.6g}, against a limit of {bound:.6g}"
        return f"{limit.name} of run {old.run} goes {change}"

    def bound(self, run: int, column: int) -> float:
        return np.broadcast_to(self.limits[column].bound, len(self.records))[run]

    def _judged(self, records: list[Record]) -> tuple[Array, np.ndarray]:
        each = [Verdict(self._sweep.points[self._points[one.run]].limits, [one]) for one in records]
        return np.vstack([one.margins for one in each]), np.vstack([one.met for one in each])

    def _deciding_runs(self) -> list[int]:
        """For the tightest limits, or the broken ones: the worst run that must still pass. The lowest is first."""
        flown = np.isfinite(self.altitudes)
        tightness: dict[int, float] = {} if self.limits or not flown.any() else {int(np.nanargmin(self.altitudes)): 0.0}
        for column, limit in enumerate(self.limits):
            margins = np.nan_to_num(self.margins[:, column], nan=-math.inf)
            order = np.lexsort([self.altitudes, margins, self.met[:, column], flown])
            spare = self.verdict.spare(limit)
            run = int(order[min(max(spare, int((~flown).sum())), len(order) - 1)])
            if flown[run] and (
                self.passed or any(self.limits[k].check == limit.check for k in self.verdict.broken(self.met))
            ):
                # A survivor's lifetime has no margin, and is not tight for that.
                share = margins[run] / max(abs(self.bound(run, column)), 1e-30) or math.inf
                tightness[run] = min(share, tightness.get(run, math.inf))
        lowest = sorted(tightness, key=lambda run: self.altitudes[run])[:1]
        return list(dict.fromkeys(lowest + sorted(tightness, key=tightness.__getitem__)))[:_MOST_DECIDING]

    def _across_the_grid(self, deciding: list[int]) -> list[int]:
        """Another design feels other forces. So: the run that goes farthest, and the lowest at each of some points."""
        runs = np.flatnonzero(np.isfinite(self.altitudes) & (self.met.all(axis=1) == self.passed))
        runs = runs[~np.isin(self._points[runs], self._points[deciding])]
        if not len(runs):
            return []
        runs = runs[np.argsort(self.altitudes[runs], kind="stable")]
        lowest = runs[np.unique(self._points[runs], return_index=True)[1]]
        spread = lowest[np.linspace(0, len(lowest) - 1, min(len(lowest), _MOST_GRID_POINTS)).round().astype(int)]
        return [max(runs.tolist(), key=lambda run: self.records[run].greatest_altitude), *spread.tolist()]


def _fate(old: Record, new: Record) -> str:
    return f"run {old.run} {new.fate}, where now it {old.fate}"
