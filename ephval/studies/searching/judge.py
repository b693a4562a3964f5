"""Turning points of the unit cube into candidates, flying them, and remembering all."""

import math
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ephval.errors import EphvalError, InputError, JobError, suggestion
from ephval.execution import cluster, threads
from ephval.execution.records import number_columns
from ephval.notices import log
from ephval.scenario import Scenario, grid
from ephval.setup.sweep import Sweep
from ephval.studies.searching.draws import Draws
from ephval.studies.searching.journal import Keep
from ephval.studies.searching.trials import MEMBERS, Trial, at_every_point, budget_cell, trial
from ephval.units import Array


class Candidate(NamedTuple):
    stage: int
    place: Array  # in the unit cube
    values: grid.Point
    trial: Trial
    objectives: list[float]
    costs: list[float]  # the same, with the signs that make less better

    @property
    def objective(self) -> float:
        return self.objectives[0] if self.objectives else math.nan

    @property
    def passes(self) -> bool:
        return self.trial.shortfall == 0


class Judge:
    def __init__(self, draws: Draws, workers: int | None, client: Any) -> None:
        self._draws, self._workers, self._client = draws, workers, client
        scenario = draws.scenario
        assert scenario.search is not None
        self.table = scenario.search
        self._counts = {key for key, bounds in self.table.vary.items() if _is_a_count(scenario, key, bounds)}
        self.keep: Keep = lambda _, work: work()
        self.first = self._first_sweep()
        self.limits = [limit.name for limit in self.first.example.limits]
        self.signs = self._signs()  # by objective: 1 to minimise it, and -1 to maximise it
        self.objective = next(iter(self.signs), None)

    def judged(self, places: Array, numbers: list[int], stage: int, whole: bool = False) -> list[Candidate]:
        points = [self.values_at(place) for place in places]
        trials = self.keep([points, numbers, whole], partial(self._flown, points, numbers, whole))
        return [self._candidate(stage, *row) for row in zip(np.array(places), points, trials, strict=True)]

    def values_at(self, place: Array) -> grid.Point:
        values = {}
        for (key, (low, high)), share in zip(self.table.vary.items(), place.tolist(), strict=True):
            value = min(max(low + share * (high - low), low), high)
            values[key] = min(max(round(value), math.ceil(low)), math.floor(high)) if key in self._counts else value
        return values

    def place_as_written(self) -> Array:
        """The scenario's own values, as a row, if they are within the bounds."""
        values = [grid.present_value(self._draws.scenario, key) for key in self.table.vary]
        low, high = np.array(list(self.table.vary.values())).T
        place = (np.array(values, float) - low) / (high - low)
        return place[None][: int(((place >= 0) & (place <= 1)).all())]

    def _candidate(self, stage: int, place: Array, point: grid.Point, found: Trial) -> Candidate:
        objectives = [point.get(name, found.objectives[k]) for k, name in enumerate(self.signs)]
        costs = [sign * value for sign, value in zip(self.signs.values(), objectives, strict=True)]
        return Candidate(stage, place, point, found, objectives, costs)

    def _flown(self, points: list[grid.Point], numbers: list[int], whole: bool) -> list[Trial]:
        try:
            sweep = self._draws.sweep(points, numbers)
        except EphvalError as error:  # none of these points has an orbit
            if type(error) is JobError:
                raise
            log.debug("A whole generation was refused.", exc_info=True)
            margins, failed = [math.nan] * len(self.limits), list(range(len(numbers)))
            return [
                Trial(
                    0,
                    0,
                    grid.size_of(self._draws.scenario.grid) * (len(numbers) + 1.0),
                    [math.nan] * len(self.signs),
                    margins,
                    [],
                    failed,
                    str(error),
                )
            ] * len(points)
        work = partial(trial, signs=self.signs, whole=whole)
        each, count = range(len(sweep.points)), len(sweep.points) // len(points)
        if self._client is None or len(each) == 1:
            flown = threads.on_threads(sweep, each, self._workers, work)
        else:
            flown = cluster.on_cluster(sweep, each, self._client, work)
        with closing(flown):
            trials = sorted(flown, key=lambda found: found.point)
        return [at_every_point(trials[first : first + count], [*self.signs.values()]) for first in each[::count]]

    def _first_sweep(self) -> Sweep:
        """Of the first point that has an orbit, so that bad input is refused at once."""
        places = [*self.place_as_written(), *np.random.default_rng(0).random((20, len(self.table.vary)))]
        refusals = []
        for place in places:
            try:
                return self._draws.sweep([self.values_at(place)], list(range(self._draws.own)))
            except EphvalError as error:
                refusals.append(error)
        raise refusals[0]

    def _signs(self) -> dict[str, int]:
        signs = {}
        for written, sign in self.table.objectives:
            if (name := self._objective(written)) in signs:
                raise InputError(f"search: {name} is an objective twice. Keep one.")
            signs[name] = sign
        return signs

    def _objective(self, name: str) -> str:
        varied = {grid.path_of(key): key for key in self.table.vary}
        if name in (known := [*self.table.vary, *number_columns(self.first), *self.limits]):
            return name
        if (path := grid.path_of(*grid.tidied({name: None}))) in varied:
            return varied[path]
        if self.first.has_burns and budget_cell(name, self._draws.scenario):
            return name
        if name == MEMBERS and self._draws.scenario.constellation:
            return name
        if name == "delta_v" and "delta_v_m_s" in known:
            return "delta_v_m_s"
        raise InputError(
            f"search: '{name}' is no varied key, column of runs, limit or cell of the budget. {suggestion(name, known)}"
        )


def _is_a_count(scenario: Scenario, key: str, bounds: tuple[float, ...]) -> bool:
    try:
        scenario.at({key: math.floor(bounds[0]) + 0.5})
    except InputError as error:
        return "an integer" in str(error)
    return False
