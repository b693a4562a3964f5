"""The cases of a scenario. Each one's mission is made on demand, from parts that many share."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ephval.checks.base import Check, Limit
from ephval.design.designed_orbit import DesignedOrbit
from ephval.environment.environment import Environment
from ephval.environment.force_model import ForceModel
from ephval.ephemeris.clock import Clock
from ephval.ephemeris.kernels import Kernel
from ephval.errors import InputError, suggestion
from ephval.mission.draws import PER_MEMBER
from ephval.mission.engine import Engine
from ephval.mission.escape import Neighbourhood, is_inbound
from ephval.mission.flight import Flight, fly
from ephval.mission.manoeuvres import Burn
from ephval.mission.mission import Mission, Phase
from ephval.scenario import Scenario, grid
from ephval.setup.monte_carlo import Dispersion
from ephval.units import DAY_S, Array


@dataclass(frozen=True, eq=False)
class Setting:
    """What grid points share if they differ only in the design."""

    scenario: Scenario  # of the first of them
    model: ForceModel
    epochs: Array
    spans: Array  # that the ephemeris is tabulated over
    samples: int
    dispersion: Dispersion | None
    has_burns: bool
    engine: Engine
    dated: tuple[Burn, ...]


class Point(NamedTuple):
    """One grid point, resolved. Its undispersed runs are rows: by the design's own starts, then by epoch."""

    setting: Setting
    environment: Environment
    checks: list[Check]
    escape_radii: Array  # by epoch
    phases: list[tuple[Phase, ...]]  # by row, or one entry for all
    states: Array  # by row, in J2000 axes
    orbit: DesignedOrbit | None = None
    neighbourhood: Neighbourhood | None = None
    refusal: str = ""  # why it has no runs to fly
    members: tuple["Point", ...] = ()  # of a constellation, each alone. The fields above are then the first one's
    name: str = ""  # of a member

    @property
    def each(self) -> tuple["Point", ...]:
        return self.members or (self,)

    @property
    def runs(self) -> int:
        return len(self.states) * self.setting.samples

    @property
    def limits(self) -> list[Limit]:
        return [limit for check in self.checks for limit in check.limits.values()]

    def nominal(self, row: int) -> Mission:
        setting, place = self.setting, row % len(self.setting.epochs)
        start = (self.environment, setting.epochs[place], self.states[row], setting.scenario.days * DAY_S)
        escape = (self.escape_radii[place], self.neighbourhood)
        return Mission(*start, self.phases[row % len(self.phases)], *escape, engine=setting.engine, dated=setting.dated)

    def case(self, run: int, row: int, number: int) -> "Case":
        if members := tuple(one.case(run, row, number + k * PER_MEMBER) for k, one in enumerate(self.members)):
            return Case(run, self, row, members[0].mission, members)
        return Case(run, self, row, self.dispersed(replace(self.nominal(row), number=number), row))

    def dispersed(self, mission: Mission, row: int) -> Mission:
        if not (dispersion := self.setting.dispersion) or self.refusal:
            return mission
        if near := mission.neighbourhood:
            mission = replace(mission, neighbourhood=near._replace(inbound=is_inbound(mission.state, mission.duration)))
        return dispersion.applied(mission, self.setting.model, row % len(self.setting.epochs))


class Case(NamedTuple):
    """One run: a grid point, one of its starts, an epoch and a sample."""

    run: int
    point: Point
    row: int
    mission: Mission
    members: tuple["Case", ...] = ()  # of a constellation, each alone. The mission is then the first one's

    @property
    def each(self) -> tuple["Case", ...]:
        return self.members or (self,)

    @property
    def refusal(self) -> str:
        refusals = (f"member {one.point.name}: {why}" for one in self.members if (why := one.refusal))
        return self.point.refusal or next(refusals, "") or self.mission.refusal

    def of(self, spacecraft: str | None) -> "Case":
        """One member, by default the first."""
        names = [one.point.name for one in self.members]
        if spacecraft is None or self.point.refusal:
            return self.each[0]
        if spacecraft not in names:
            remedy = suggestion(str(spacecraft), names) if names else "The scenario has no [constellation]."
            raise InputError(f"no spacecraft is called '{spacecraft}'. {remedy}")
        return self.members[names.index(spacecraft)]

    def changed(self, change: Callable[[Mission], Mission]) -> "Case":
        return self._replace(mission=change(self.mission), members=tuple(one.changed(change) for one in self.members))

    def fly(self) -> Flight:
        if self.refusal:
            raise InputError(f"run {self.run} could not start: {self.refusal}")
        return fly(self.mission)


@dataclass(frozen=True, eq=False)
class Sweep:
    """It holds plain data only, so any thread or machine can fly its cases."""

    scenario: Scenario
    kernels: list[Kernel]
    trajectory_hashes: dict[Path, str]
    points: list[Point]
    clock: Clock
    numbers: np.ndarray | None = None  # what each run's draws go by, if not its own number

    def __len__(self) -> int:
        return int(self.firsts[-1])

    @cached_property
    def firsts(self) -> np.ndarray:
        """The first run of each point, and then the count of all."""
        return np.fromiter(accumulate((point.runs for point in self.points), initial=0), int)

    @cached_property
    def example(self) -> Point:
        """The first point that can be flown."""
        return next(point for point in self.points if not point.refusal)

    @cached_property
    def has_burns(self) -> bool:
        return any(point.setting.has_burns for point in self.points)

    @cached_property
    def limits(self) -> list[Limit]:
        """Each with its bound in every run, where the grid varies that."""
        if not any("checks[" in key for key in self.scenario.grid):
            return self.example.limits
        bounds = [[np.nan if point.refusal else limit.bound for limit in point.limits] for point in self.points]
        return [replace(one, bound=row) for one, row in zip(self.example.limits, self.by_run(bounds).T, strict=True)]

    def by_run(self, by_point: Any) -> np.ndarray:
        return np.repeat(by_point, np.diff(self.firsts), axis=0)

    def locate(self, run: int) -> tuple[int, int]:
        """A run's point and row."""
        if run not in range(len(self)):
            raise InputError(f"there is no run {run}. They are numbered from 0 to {len(self) - 1}.")
        index = bisect_right(self.firsts, run) - 1
        return index, int(run - self.firsts[index]) // self.points[index].setting.samples

    def case(self, run: int) -> Case:
        index, row = self.locate(run)
        return self.points[index].case(run, row, int(run if self.numbers is None else self.numbers[run]))

    def start_errors(self, run: int, member: int) -> dict[str, float]:
        """What a member drew."""
        dispersion = self.points[self.locate(run)[0]].each[member].setting.dispersion
        drawn = dispersion.labels([run + member * PER_MEMBER]) if dispersion else {}
        return {name: float(column[0]) for name, column in drawn.items()}

    def epochs(self) -> Array:
        return np.concatenate([np.resize(p.setting.epochs.repeat(p.setting.samples), p.runs) for p in self.points])

    def labels(self) -> dict[str, np.ndarray]:
        """What tells the runs apart: the grid's values, the design's starts, the samples and their draws."""
        values = list(grid.points_of(self.scenario.grid))
        columns = {key: self.by_run([point[key] for point in values]) for key in self.scenario.grid}
        for name in self.example.orbit.labels if self.example.orbit else ():
            own = [point.orbit.labels[name] if point.orbit else [np.nan] for point in self.points]
            columns[name] = np.concatenate(
                [np.repeat(o, p.runs // len(o)) for o, p in zip(own, self.points, strict=True)]
            )
        if self.scenario.monte_carlo:
            columns["sample"] = np.concatenate([np.arange(p.runs) % p.setting.samples for p in self.points])
        for point, first in zip(self.points, self.firsts.tolist(), strict=False):
            if dispersion := point.setting.dispersion:
                for name, column in dispersion.labels(range(first, first + point.runs)).items():
                    if name not in columns:
                        columns[name] = np.zeros(len(self))
                    columns[name][first : first + point.runs] = column
        return columns
