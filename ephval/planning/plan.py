"""Everything that needs SPICE, and every refusal, happens here: once, before anything is integrated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ephval import files
from ephval.checks.base import Check, Context
from ephval.checks.kinds import checks_of
from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics.tables import constant
from ephval.ephemeris import bodies, frames
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.sampling import tabulate
from ephval.ephemeris.sky import Sky, open_sky
from ephval.errors import InputError, blaming
from ephval.flight.environment import Environment, TabulatedBody, obstacles, tabulate_body
from ephval.flight.manoeuvres import Guidance
from ephval.flight.run import Case, Flight, fly
from ephval.flight.scope import Scope
from ephval.planning.force_model import ForceModel, force_model_of
from ephval.planning.manoeuvres import guided
from ephval.planning.monte_carlo import ForceDraws, dispersed
from ephval.planning.placement import Designer, Starts, place
from ephval.planning.scope import central_body, kernels_of, scope_of
from ephval.progress import Progress, silent
from ephval.scenario import Scenario
from ephval.scenario.designs import ModelledDesign, TrajectoryDesign
from ephval.units import DAY_S, Array

ESCAPE_HILL_RADII = 3.0


@dataclass(frozen=True)
class Plan:
    """The runs of a scenario. It holds plain data only, so any thread or machine can fly them."""

    scenario: Scenario
    kernels: list[Kernel]
    trajectory_hashes: dict[str, str]
    force_model: ForceModel
    environment: Environment
    checks: list[Check]
    starts: Starts
    escape_radii: Array
    guidance: list[Guidance | None]  # none, or one for each start and all its samples
    force_draws: ForceDraws | None

    def __len__(self) -> int:
        return len(self.starts.epochs)

    @property
    def duration(self) -> float:
        return self.scenario.propagation.days * DAY_S

    def refusal(self, run: int) -> str | None:
        """Why a run cannot start. Only part of a grid or of a Monte Carlo can be like that."""
        start = self.starts.states[run]
        return self.starts.refusals.get(self.starts.grid_points[run]) or _out_of_bounds(
            math.hypot(*start[:3]), self.environment.central, self.escape_radii[run]
        )

    def case(self, run: int) -> Case:
        if run not in range(len(self)):
            raise InputError(f"there is no run {run}. They are numbered from 0 to {len(self) - 1}.")
        if reason := self.refusal(run):
            raise InputError(f"run {run} could not start: {reason}")
        starts, guidance = self.starts, self.guidance[run * len(self.guidance) // len(self)] if self.guidance else None
        place = (starts.states[run], starts.epochs[run], self.duration, self.escape_radii[run])
        return Case(*place, run, starts.grid_points[run], guidance)

    def fly(self, run: int, share: float = 1.0) -> Flight:
        """A run, or a share of its duration."""
        case, environment = self.case(run), self.environment
        if self.force_draws:
            environment = replace(
                environment, forces=self.force_draws.applied(self.force_model, run).forces(environment.forces.sky)
            )
        return fly(environment, replace(case, duration=share * case.duration))

    def only(self, run: int) -> "Plan":
        """One run alone, of a plan without guidance or draws."""
        starts, kept = self.starts, [run]
        labels = {name: column[kept] for name, column in starts.labels.items()}
        starts = replace(
            starts,
            epochs=starts.epochs[kept],
            states=starts.states[kept],
            grid_points=starts.grid_points[kept],
            labels=labels,
        )
        return replace(self, starts=starts, escape_radii=self.escape_radii[kept])


def prepare(scenario: Scenario, offline: bool = False, progress: Progress = silent) -> Plan:
    with blaming(scenario.source or scenario.name), open_sky(kernels_of(scenario, offline, progress)) as sky:
        scope = scope_of(scenario, sky)
        force_model = force_model_of(scenario.forces, scope.central, sky)
        environment = _environment(scenario, scope, force_model, sky)
        starts = place(scenario, scope, Designer(scenario, force_model, environment.central.radius, sky), sky, progress)
        checks = checks_of(Context(scenario, scope, environment, starts.orbits, sky))
        starts, guidance = guided(scenario, scope, force_model, environment, starts, sky, progress)
        starts, draws = (
            dispersed(scenario.monte_carlo, starts, force_model, sky) if scenario.monte_carlo else (starts, None)
        )
        hashes = {trajectory.path.name: files.sha256(trajectory.path) for trajectory in scope.trajectories}
        escape_radii = _escape_radii(scenario, force_model, sky, starts)
        plan = Plan(
            scenario, sky.kernels, hashes, force_model, environment, checks, starts, escape_radii, guidance, draws
        )
        refusals = [reason for run in range(len(plan)) if (reason := plan.refusal(run))]
        if len(refusals) >= (len(plan) if scenario.grid or scenario.monte_carlo else 1):
            raise InputError(f"design: {refusals[0].removeprefix('design: ')}")
        return plan


def resolve_design(scenario: Scenario, *, offline: bool = False, progress: Progress = silent) -> DesignedOrbit:
    """Work out a scenario's design alone. A grid and the factor k, which belong to the runs, are left out."""
    design = scenario.design
    followed = not isinstance(design, ModelledDesign)
    with blaming(scenario.source or scenario.name), open_sky(kernels_of(scenario, offline, progress, followed)) as sky:
        if not isinstance(design, ModelledDesign):
            scope = scope_of(scenario, sky)
            assert scope.followed is not None
            return DesignedOrbit(scope.followed.states(scope.central, scope.epochs[:1]), "j2000", False)
        force_model = force_model_of(scenario.forces, central_body(scenario, sky), sky)
        designer = Designer(scenario, force_model, _surface(scenario, force_model, sky), sky)
        with blaming("design"):
            return designer.orbit(design)


def _surface(scenario: Scenario, force_model: ForceModel, sky: Sky) -> float:
    if radius := scenario.propagation.surface_radius_km or sky.radius(force_model.central):
        return radius
    raise InputError(
        f"propagation.surface_radius_km: the kernels hold no radius for {force_model.central.name}. Give it."
    )


def _environment(scenario: Scenario, scope: Scope, force_model: ForceModel, sky: Sky) -> Environment:
    central, surface = scope.central, _surface(scenario, force_model, sky)
    with blaming("epochs"):
        table = force_model.tabulate(sky, scope.spans)
        home = tabulate_body(sky, central, central, scope.spans, surface)
        plane = home.axes or constant((1.0, 0.0, 0.0), (0.0, 0.0, 1.0))
        if getattr(scenario.design, "axes", "") == "orbit":
            seams = sky.require(central, frames.parent(sky, central), scope.spans)
            plane = tabulate(frames.orbit_plane_source(sky, central), scope.spans, seams)
    with blaming("checks"):
        others = {body.name: tabulate_body(sky, body, central, scope.spans) for body in scope.watched}
    return Environment(
        force_model.forces(table),
        home,
        plane,
        others,
        obstacles(sky, force_model.third_bodies, table),
        scenario.propagation.tolerance,
    )


def _escape_radii(scenario: Scenario, force_model: ForceModel, sky: Sky, starts: Starts) -> Array:
    chosen, central = scenario.propagation.escape_radius_km, force_model.central
    if chosen is not None or bodies.parent_of(central.id) is None:
        return np.full(len(starts.epochs), chosen if isinstance(chosen, float) else math.inf)
    with blaming("propagation.escape_radius_km: give this key, or else the Hill radius is needed"):
        parent = frames.parent(sky, central)
        epochs, run_epochs = np.unique(starts.epochs, return_inverse=True)
        distances = frames.distances_from_parent(sky, central, epochs)[run_epochs]
        mass_ratio = force_model.gms[central] / (force_model.gms.get(parent) or sky.gm(parent))
    radii = ESCAPE_HILL_RADII * distances * (mass_ratio / 3) ** (1 / 3)
    # Leaving the moon is no escape for an orbit that is designed to, or for someone else's flyby.
    if isinstance(scenario.design, TrajectoryDesign):
        reaches = np.linalg.norm(starts.states[:, :3], axis=1)
    else:
        highest = [
            o.periodic.altitudes_km[1] + o.periodic.model.radius_km if o and o.periodic else 0 for o in starts.orbits
        ]
        reaches = np.array(highest)[starts.grid_points]
    return np.where((reaches >= radii) | (scenario.design.leaves_the_moon), math.inf, radii)


def _out_of_bounds(distance: float, body: TabulatedBody, escape_radius: float) -> str | None:
    if not distance > body.radius:
        return (
            f"the start is {distance:.6g} km from the centre of {body.name}, below its surface at "
            f"{body.radius:g} km. Raise it: positions count from the centre, not from the surface."
        )
    if distance >= escape_radius:
        return (
            f"the start is {distance:.6g} km from {body.name}, beyond the escape radius of {escape_radius:.6g} km. "
            'Check the units, or set propagation.escape_radius_km ("none" for a flyby).'
        )
    return None
