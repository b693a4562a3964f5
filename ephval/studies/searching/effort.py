"""What a search has spent so far: its candidates, and its fresh draws."""

from itertools import count

import numpy as np

from ephval.progress import Progress
from ephval.results.shares import share_interval
from ephval.studies.searching.draws import Draws
from ephval.studies.searching.findings import Share
from ephval.studies.searching.judge import Candidate, Judge

MOST_STAGES = 6
LEAST_STAGE = 40  # candidates
ONLY_ITS_OWN = "Some passed the scenario's own draws, but none passed the fresh ones too."

_BUDGET_PER_KEY = 600
_ADDED = 6  # failing draws in a stage


class Effort:
    def __init__(self, judge: Judge, draws: Draws, progress: Progress) -> None:
        self.judge, self.draws, self._progress = judge, draws, progress
        self.budget = judge.table.budget or _BUDGET_PER_KEY * len(judge.table.vary)
        self._unused = count(draws.own)
        self.tried: list[Candidate] = []
        self.warnings: list[str] = []

    def tell(self, doing: str) -> None:
        self._progress(doing, len(self.tried), self.budget)

    def fresh(self) -> list[int]:
        self.tell("trying fresh draws")
        return [next(self._unused) for _ in range(self.judge.table.fresh_runs)]

    def again(self, candidates: list[Candidate], numbers: list[int], whole: bool = True) -> list[Candidate]:
        """The same candidates, on these draws."""
        return self.judge.judged(np.array([one.place for one in candidates]), numbers, candidates[0].stage, whole)

    def as_handed_over(self, candidates: list[Candidate]) -> list[Candidate]:
        """As their scenarios show them, on those ones' own runs."""
        return self.again(candidates, list(range(self.draws.own)))

    def to_add(self, fresh: list[int], flown: list[Candidate]) -> list[int]:
        """Of the fresh draws that these were flown on, those that the next stage must pass too."""
        if all(one.passes for one in flown):
            return []
        # Where a share may fail, adding only failures would ask for more than that share.
        if any(check.pass_fraction < 1 for check in self.draws.scenario.all_checks):
            return fresh
        return failed_draws(fresh, flown)[:_ADDED]

    def shares(self, candidates: list[Candidate]) -> list[Share]:
        fresh, shares = self.fresh(), []
        for one in self.again(candidates, fresh):
            runs = max(one.trial.flown, len(fresh))
            passed = runs - len(one.trial.failed)
            shares.append(Share(passed, runs, *share_interval(passed, runs, len(fresh))))
        return shares


def failed_draws(numbers: list[int], flown: list[Candidate]) -> list[int]:
    """Of candidates that were flown on all of these."""
    return sorted({numbers[k % len(numbers)] for one in flown for k in one.trial.failed})
