"""The epochs and errors that candidates are tried on: the scenario's own, and as many fresh ones as are wanted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ephval.environment.scope import spans_of
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import format_epoch
from ephval.scenario import Scenario
from ephval.setup.points import SHIFT
from ephval.setup.scope import epochs_of, scope_of
from ephval.units import DAY_S, Array


@dataclass(frozen=True)
class Draws:
    """Each has a number. The first are the scenario's own runs; the others are what raising its counts would add."""

    scenario: Scenario
    epochs: Array  # before any shift. Those beyond the scenario's count are fresh
    span: Array | None  # holds every run, where the epochs are not always the same

    @classmethod
    def of(cls, scenario: Scenario, most_fresh: int, ephemeris: Ephemeris) -> "Draws":
        assert scenario.search is not None
        if not (table := scenario.epochs):
            return cls(scenario, scope_of(scenario, ephemeris).epochs, None)
        count = {"count": scenario.epoch_count + most_fresh} if table.end else {}
        epochs = epochs_of(table.model_copy(update={"shift_days": 0.0} | count), ephemeris)
        shifts = DAY_S * np.array(scenario.search.vary.get(SHIFT, [table.shift_days] * 2))
        ends = np.array([epochs.min(), epochs.max()]) + shifts + np.array([-1e-6, 1e-6]) * (shifts != 0)
        spans = spans_of(ends, scenario.propagation.days * DAY_S)
        moving = table.end or SHIFT in scenario.search.vary
        return cls(scenario, epochs, np.array([[spans.min(), spans.max()]]) if moving else None)

    @property
    def own(self) -> int:
        return self.scenario.epoch_count * self.scenario.samples

    @property
    def are_random(self) -> bool:
        return bool(self.scenario.epochs and self.scenario.epochs.end) or self.scenario.draws_errors

    def scenario_of(self, numbers: list[int]) -> Scenario:
        """With an epoch for each of those draws, and one sample at each."""
        scenario, count = self.scenario, self.scenario.epoch_count
        fresh = [(count + number - self.own) % len(self.epochs) for number in numbers]
        places = [
            number // scenario.samples if number < self.own else k for number, k in zip(numbers, fresh, strict=True)
        ]
        listed = {"list": [f"{format_epoch(self.epochs[place])} TDB" for place in places]}
        changes: dict[str, Any] = {
            "epochs": listed | {"shift_days": scenario.epochs.shift_days if scenario.epochs else 0.0}
        }
        return scenario.with_values(changes | ({"monte_carlo.samples": 1} if scenario.monte_carlo else {}))
