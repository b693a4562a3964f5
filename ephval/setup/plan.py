"""All that is needed to fly and judge the runs of a scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ephval.checks.base import Check
from ephval.environment.environment import Environment, obstacles
from ephval.environment.force_model import ForceModel
from ephval.environment.scope import spans_of
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.kernels import Kernel
from ephval.errors import InputError
from ephval.mission.flight import Case, Flight, fly
from ephval.mission.manoeuvres import Burns, Guidance
from ephval.scenario import Scenario
from ephval.scenario.designs import ModelledDesign
from ephval.scenario.forces import Forces
from ephval.setup.monte_carlo import ForceDraws
from ephval.setup.placement import Starts
from ephval.units import DAY_S, Array


class Conditions(NamedTuple):
    """What a point has of its own, where a grid reaches outside the design."""

    forces: Forces
    force_model: ForceModel
    environment: Environment
    checks: list[Check]


@dataclass(frozen=True)
class Plan:
    """The runs of a scenario. It holds plain data only, so any thread or machine can fly them."""

    scenario: Scenario
    kernels: list[Kernel]
    trajectory_hashes: dict[Path, str]
    force_model: ForceModel
    environment: Environment
    checks: list[Check]
    starts: Starts
    escape_radii: Array
    guidance: list[Guidance | None]  # none, one for all runs, or one for each start and all its samples
    force_draws: ForceDraws | None
    conditions: Sequence[Conditions] = ()  # none, or one for each grid point
    numbers: np.ndarray | None = None  # what each run's draws go by, if not its own number

    def __len__(self) -> int:
        return len(self.starts.epochs)

    @property
    def duration(self) -> float:
        return self.scenario.propagation.days * DAY_S

    @cached_property
    def has_burns(self) -> bool:
        return bool(self.scenario.station_keeping) or any(isinstance(guidance, Burns) for guidance in self.guidance)

    @property
    def keeps_to_a_patched_reference(self) -> bool:
        return bool(self.scenario.station_keeping) and isinstance(self.scenario.design, ModelledDesign)

    def at(self, run: int) -> "Plan":
        """With the conditions of that run's point, so good for its runs only."""
        if not self.conditions:
            return self
        forces, model, environment, checks = self.conditions[point := self.starts.grid_points[run]]
        # Its checks were made for it alone, so to them it is the first point.
        refusals = {0: self.starts.refusals[point]} if point in self.starts.refusals else {}
        orbits, points = [self.starts.orbits[point]], np.zeros(len(self), int)
        starts = replace(self.starts, grid_points=points, orbits=orbits, refusals=refusals)
        scenario = self.scenario.model_copy(update={"forces": forces})
        return replace(
            self,
            scenario=scenario,
            starts=starts,
            force_model=model,
            environment=environment,
            checks=checks,
            conditions=(),
        )

    def guidance_of(self, run: int) -> Guidance | None:
        return self.guidance[run * len(self.guidance) // len(self)] if self.guidance else None

    def refusal(self, run: int) -> str | None:
        """Why a run cannot start. Only part of a grid or of a Monte Carlo can be like that."""
        if reason := self.starts.refusals.get(self.starts.grid_points[run]):
            return reason
        return self.at(run).out_of_bounds(self.starts.states[run], self.starts.epochs[run], self.escape_radii[run])

    def out_of_bounds(self, start: Array, epoch: float, escape_radius: float) -> str | None:
        body, distance = self.environment.central, math.hypot(*start[:3])
        if (
            not distance > body.surface.radius
            and not (altitude := body.altitudes(start[None, :3], np.zeros(1), epoch)[0]) > 0
        ):
            return (
                f"the start is {distance:.6g} km from the centre of {body.name}, below its surface at "
                f"{distance - altitude:g} km. Raise it: positions count from the centre, not from the surface."
            )
        if distance >= escape_radius:
            return (
                f"the start is {distance:.6g} km from {body.name}, beyond the escape radius of {escape_radius:.6g} km. "
                'Check the units, or set propagation.escape_radius_km ("none" for a flyby).'
            )
        return None

    def case(self, run: int) -> Case:
        if run not in range(len(self)):
            raise InputError(f"there is no run {run}. They are numbered from 0 to {len(self) - 1}.")
        if reason := self.refusal(run):
            raise InputError(f"run {run} could not start: {reason}")
        starts, number = self.starts, run if self.numbers is None else int(self.numbers[run])
        place = (starts.states[run], starts.epochs[run], self.duration, self.escape_radii[run])
        return Case(*place, number, starts.grid_points[run], self.guidance_of(run))

    def fly(self, run: int, share: float = 1.0) -> Flight:
        """A run, or a share of its duration."""
        case = self.case(run)
        if self.conditions:
            return self.at(run).fly(run, share)
        environment = self.environment
        if self.force_draws:
            model = self.force_draws.applied(self.force_model, run, case.run)
            environment = replace(environment, forces=model.forces(environment.forces.ephemeris))
        return fly(environment, replace(case, duration=share * case.duration))

    def under(self, model: ForceModel, runs: Sequence[int], ephemeris: Ephemeris) -> "Plan":
        """The same starts, references and checks under other forces, which are tabulated for these runs only."""
        epochs = np.unique(self.starts.epochs[list(runs)])
        table = model.tabulate(ephemeris, spans_of(epochs, self.duration))
        solid = obstacles(ephemeris, model.third_bodies, table)
        environment = replace(self.environment, forces=model.forces(table), obstacles=solid)
        return replace(self, force_model=model, environment=environment)

    def with_states(self, states: Array) -> "Plan":
        return replace(self, starts=replace(self.starts, states=states))

    def only(self, run: int) -> "Plan":
        """One run alone, of a plan without a reference or draws."""
        starts, kept = self.starts, [run]
        labels = {name: column[kept] for name, column in starts.labels.items()}
        rows = {name: getattr(starts, name)[kept] for name in ("epochs", "states", "grid_points")}
        starts = replace(starts, labels=labels, **rows)
        return replace(self, starts=starts, escape_radii=self.escape_radii[kept])
