"""Changes to a run's state on the way."""

from dataclasses import dataclass
from typing import Protocol

from ephval.units import Array


class Guidance(Protocol):
    @property
    def times(self) -> Array:
        """When it acts, in seconds from the epoch, in the order flown."""

    def change(self, index: int, state: Array, run: int) -> Array:
        """What it adds to the state then."""


@dataclass(frozen=True)
class Restarts:
    """Takes up a reference afresh at the start of each of its segments."""

    times: Array
    states: Array

    def change(self, index: int, state: Array, run: int) -> Array:
        return self.states[index] - state
