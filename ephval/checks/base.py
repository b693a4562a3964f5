"""What each kind of check measures on a run. NaN stands for a value that the run cannot show, and never passes."""

from typing import Protocol

from ephval.flight.run import Flight


class Gauge(Protocol):
    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        """The values that the limits with these keys bound."""
