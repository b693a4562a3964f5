"""The epochs and errors that candidates are tried on: the scenario's own, and as many fresh ones as are wanted."""

from dataclasses import dataclass, replace

import numpy as np

from ephval.scenario import Scenario, grid
from ephval.setup.resolver import Batch, Resolver
from ephval.setup.scope import spans_over
from ephval.setup.sweep import Sweep
from ephval.units import Array


@dataclass(frozen=True)
class Draws:
    """Each has a number. The first are the scenario's own runs; the others are what raising its counts would add."""

    scenario: Scenario
    resolver: Resolver
    span: Array | None  # holds every run, where the times are not always the same

    @classmethod
    def of(cls, scenario: Scenario, most_fresh: int, resolver: Resolver) -> "Draws":
        assert scenario.search is not None
        timing = {key: bounds for key, bounds in scenario.search.vary.items() if grid.is_timing(key)}
        if not (timing or (scenario.epochs and scenario.epochs.end)):
            return cls(scenario, resolver, None)
        corners = Batch(list(grid.points_of(timing | scenario.grid)), range(scenario.epoch_count + most_fresh))
        with resolver.ephemeris(scenario, corners) as ephemeris:
            spans = spans_over(scenario, corners.points, ephemeris, corners.epochs)
        return cls(scenario, resolver, np.array([[spans.min(), spans.max()]]))

    @property
    def own(self) -> int:
        return self.scenario.epoch_count * self.scenario.samples

    @property
    def are_random(self) -> bool:
        scenario = self.scenario
        sigmas = any("sigma" in key for key in [*scenario.grid, *(scenario.search.vary if scenario.search else ())])
        return scenario.is_random or sigmas

    def sweep(self, candidates: list[grid.Point], numbers: list[int]) -> Sweep:
        """Each candidate at every point of the grid, with a run for each of those draws."""
        scenario, draws, count = self.scenario, np.array(numbers), grid.size_of(self.scenario.grid)
        epochs = np.where(draws < self.own, draws // scenario.samples, scenario.epoch_count + draws - self.own)
        points = [values | point for values in candidates for point in grid.points_of(scenario.grid)]
        sweep, by_point = self.resolver.sweep(scenario, Batch(points, epochs.tolist(), self.span)), []
        for index, point in enumerate(sweep.points):
            # Its own draws are those of its runs in the scenario that the search hands over.
            starts = len(point.states) // len(draws)
            before = np.where(draws < self.own, index % count * starts + np.arange(starts)[:, None], count * starts - 1)
            by_point.append((self.own * before + draws).ravel())
        return replace(sweep, numbers=np.concatenate(by_point))
