"""What every kind of check shares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.environment.environment import Environment
from ephval.environment.scope import Scope
from ephval.ephemeris import bodies, frames
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.mission.flight import Flight
from ephval.quantities import QUANTITIES
from ephval.scenario import Scenario
from ephval.scenario.designs import DesignTable
from ephval.scenario.phases import PhaseTable
from ephval.units import Array


@dataclass(frozen=True)
class Context:
    """What a check can ask while the kernels are open. It serves all grid points that differ only in the design."""

    scenario: Scenario
    scope: Scope
    environment: Environment
    ephemeris: Ephemeris
    orbit_of: Callable[[DesignTable], DesignedOrbit]  # another design, in its simple model
    phase: int | None = None  # that a check is of
    among_others: bool = False  # whether it is a member's, and the others are steered in their own ways

    @property
    def phases(self) -> dict[str, PhaseTable]:
        """Those that a check covers."""
        timeline = self.scenario.timeline
        return timeline if self.phase is None else dict([list(timeline.items())[self.phase]])

    @property
    def days(self) -> float:
        """The longest that those can last."""
        days = self.scenario.days
        return (
            days if self.phase is None else math.copysign(min(abs(days), self.scenario.phases[self.phase].days), days)
        )

    def holds(self, meaning: str, bound: float) -> bool:
        bands = [
            phase.station_keeping and not phase.manoeuvres and phase.station_keeping.altitude_km
            for phase in self.phases.values()
        ]
        if self.among_others or self.scenario.propagation.surface == "terrain":  # a band counts from the sphere
            return False
        if meaning == "min_altitude_km":
            return all(band and bound <= band[0] for band in bands)
        return meaning == "max_altitude_km" and all(band and bound >= band[1] for band in bands)

    def has_burns(self, planned: bool) -> bool:
        """With those of station-keeping and of an OPM."""
        kept = any(phase.station_keeping for phase in self.phases.values())
        followed = self.scope.followed and self.scope.followed.manoeuvres
        return bool(planned or kept or followed or self.among_others)

    def require_quantity(self, name: str) -> None:
        if "sun" in (needs := QUANTITIES[name].needs):
            self.require_sun()
        if "equator" in needs:
            self.require_equator()
        if "planet" in needs and self.environment.planet is None:
            self.ephemeris.require(
                frames.parent(self.ephemeris, self.scope.central), self.scope.central, self.scope.spans
            )

    def require_equator(self) -> None:
        if self.environment.central.axes is None:
            raise InputError(
                f"it needs the equator of {self.scope.central.name}, but the kernels hold no rotation model "
                "for it. Add one to [kernels] load."
            )

    def require_sun(self) -> None:
        if self.environment.sun is None:
            self.ephemeris.require(self.ephemeris.body(bodies.SUN), self.scope.central, self.scope.spans)
            raise InputError("this check needs an orbit about something other than the Sun. Remove it.")


@dataclass(frozen=True)
class Limit:
    check: str
    key: str
    bound: Any  # a number, or one for each run
    meaning: str  # the key, with the quantity and its unit in it
    pass_fraction: float
    held: bool = False  # whether station-keeping's band keeps every run on the right side of it

    @property
    def name(self) -> str:
        return f"{self.check}.{self.key}"

    def margin(self, values: Any) -> Any:
        return values - self.bound if self.key.startswith("min_") else self.bound - values

    def is_met_by(self, values: Any) -> Any:
        # An impact stops at altitude 0, which a limit of 0 must not let through.
        return (self.margin(values) >= 0) & ((self.key != "min_altitude_km") | (values > 0))


def events_of(pairs: Array, party: Any = 0, light_times: Any = math.nan, member: int = 0) -> Array:
    """Rows of a start and an end in seconds, who it is with, the light time at each, and the spacecraft."""
    rows = np.empty((len(pairs), 6))
    rows[:, :2], rows[:, 2], rows[:, 3:5], rows[:, 5] = pairs, party, light_times, member
    return rows


def common_span(flights: list[Flight]) -> tuple[float, float]:
    """Until the first member to end early or in orbit, after which its place is unknown. Else until all are gone."""
    deciding = [flight for flight in flights if not flight.whole or flight.arc.outcome == "survived"]
    return (min if deciding else max)(deciding or flights, key=lambda flight: abs(flight.arc.duration)).span


class Finding(NamedTuple):
    values: Mapping[str, float]
    events: Array = events_of(np.empty((0, 2)))
    note: str = ""
    shares: Array | None = None  # for each place of a region
    members: tuple[int, ...] = ()  # whom the note is about


class Check(ABC):
    """One [[checks]] table, ready to measure runs. It keeps plain data only, so that it can go to a cluster."""

    # The rest of a run could only add to these values, so a run that ends early can still meet their limits.
    accumulating: tuple[str, ...] = ()
    # It could only worsen these, so a limit that is already broken keeps its value.
    worsening: tuple[str, ...] = ()
    lists_events = False
    is_sampled = False  # whether its values move in steps, so that a nudge shows no slope
    parties: Sequence[str] = ()  # whom its events can be with
    follows_the_phase = True  # whether it depends on where along its orbit the run is
    is_of_the_orbit = False  # whether it asks that the orbit keep its shape

    def __init__(self, name: str, table: Any, context: Context) -> None:
        self.name, self.table, self.phase = name, table, context.phase
        self.limits = {
            k: Limit(name, k, bound, self.meaning(k), table.pass_fraction, context.holds(self.meaning(k), bound))
            for k, bound in table.limits.items()
        }
        self.prepare(table, context)

    def prepare(self, table: Any, context: Context) -> None:  # noqa: B027
        """Refuse what cannot be measured, and keep what `measure` needs."""

    def for_design(self, orbit: DesignedOrbit | None, context: Context) -> "Check":
        """A copy for the runs of one design, if it needs anything of that."""
        return self

    @abstractmethod
    def measure(self, flight: Flight) -> Mapping[str, float] | Finding:
        """The value that each limit bounds, by its key."""

    def pool(self, flights: list[Flight]) -> Mapping[str, float] | Finding:
        """The same, for all the spacecraft that it takes together."""
        return self.measure(*flights)

    def find(self, *parts: Flight | None) -> Finding:
        """With a value for each limit, in order. NaN stands for one that the run cannot show, and never passes."""
        partial = {*self.accumulating, *self.worsening} & set(self.limits)
        flights = [flight for flight in parts if flight and flight.arc.outcome != "error"]
        whole = all(flight.whole for flight in flights)
        if len(flights) < len(parts) or not (whole or partial or self.lists_events):
            return Finding(dict.fromkeys(self.limits, math.nan))
        found = measured if isinstance(measured := self.pool(flights), Finding) else Finding(measured)
        astray = any(trouble.fatal for flight in flights for trouble in flight.troubles)

        def shown(key: str) -> bool:
            if self.limits[key].is_met_by(found.values[key]):
                return not astray and (whole or key in self.accumulating)
            return whole or key in partial

        return found._replace(values={key: found.values[key] if shown(key) else math.nan for key in self.limits})

    def meaning(self, key: str) -> str:
        return key


class Pooled(Check):
    """A check of all the members of a constellation together. Any other takes its worst member."""

    @abstractmethod
    def pool(self, flights: list[Flight]) -> Mapping[str, float] | Finding: ...

    def measure(self, flight: Flight) -> Mapping[str, float] | Finding:
        return self.pool([flight])
