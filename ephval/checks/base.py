"""What every kind of check shares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ephval.design.designed_orbit import DesignedOrbit
from ephval.ephemeris.sky import Sky
from ephval.errors import InputError
from ephval.flight.environment import Environment
from ephval.flight.run import Flight
from ephval.flight.scope import Scope
from ephval.scenario import Scenario
from ephval.scenario.checks import CheckTable


@dataclass(frozen=True)
class Context:
    """What a check can ask while the kernels are open."""

    scenario: Scenario
    scope: Scope
    environment: Environment
    orbits: list[DesignedOrbit | None]  # by grid point
    sky: Sky

    def require_equator(self) -> None:
        if self.environment.central.axes is None:
            raise InputError(
                f"this check needs the equator of {self.scope.central.name}, but the kernels hold no rotation model "
                "for it. Add one to [kernels] load."
            )


class Check(ABC):
    """One [[checks]] table, ready to measure runs. It keeps plain data only, so that it can go to a cluster."""

    needs_whole_run = True

    def __init__(self, name: str, table: CheckTable, context: Context) -> None:
        self.name, self.limits, self.pass_fraction = name, table.limits, table.pass_fraction
        self.prepare(table, context)

    def prepare(self, table: Any, context: Context) -> None:  # noqa: B027
        """Refuse what cannot be measured, and keep what `measure` needs."""

    @abstractmethod
    def measure(self, flight: Flight) -> Mapping[str, float]:
        """The value that each limit bounds, by its key."""

    def values(self, flight: Flight) -> list[float]:
        """In the order of the limits. NaN stands for a value that the run cannot show, and never passes."""
        if flight.arc.outcome == "error" or (self.needs_whole_run and flight.arc.outcome != "survived"):
            return [math.nan] * len(self.limits)
        measured = self.measure(flight)
        return [measured[key] for key in self.limits]
