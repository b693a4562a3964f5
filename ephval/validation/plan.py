"""Everything that needs SPICE, and every refusal, happens here: once, before anything is integrated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ephval import files
from ephval.dynamics.tables import constant
from ephval.ephemeris import bodies, frames
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.sampling import tabulate
from ephval.ephemeris.sky import Sky, open_sky
from ephval.errors import InputError, blaming
from ephval.progress import Progress, silent
from ephval.scenario import Scenario
from ephval.scenario.designs import TrajectoryDesign
from ephval.units import DAY_S, Array
from ephval.validation import landmarks
from ephval.validation.criteria import Criterion, criteria
from ephval.validation.designing import DesignedOrbit
from ephval.validation.dispersion import ForceDraws, dispersed
from ephval.validation.flight import Flight, Launch, World, fly
from ephval.validation.guidance import piloted
from ephval.validation.model import ForceModel, resolve
from ephval.validation.needs import Cast, cast_of, central_body, kernels_of
from ephval.validation.pilots import Pilot
from ephval.validation.placing import Designer, Starts, place

ESCAPE_HILL_RADII = 3.0


@dataclass(frozen=True)
class Plan:
    """The runs of a scenario. It holds plain data only, so any thread or machine can fly them."""

    scenario: Scenario
    kernels: list[Kernel]
    trajectory_hashes: dict[str, str]
    model: ForceModel
    world: World
    criteria: list[Criterion]
    starts: Starts
    escape_radii: Array
    pilots: list[Pilot | None]  # none, or one for each start and all its samples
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
            math.hypot(*start[:3]), self.world.central, self.escape_radii[run]
        )

    def launch(self, run: int) -> Launch:
        if run not in range(len(self)):
            raise InputError(f"there is no run {run}. They are numbered from 0 to {len(self) - 1}.")
        if reason := self.refusal(run):
            raise InputError(f"run {run} could not start: {reason}")
        starts, pilot = self.starts, self.pilots[run * len(self.pilots) // len(self)] if self.pilots else None
        place = (starts.states[run], starts.epochs[run], self.duration, self.escape_radii[run])
        return Launch(*place, run, starts.grid_points[run], pilot)

    def fly(self, run: int, share: float = 1.0) -> Flight:
        """A run, or a share of its duration."""
        launch, world = self.launch(run), self.world
        if self.force_draws:
            world = replace(world, forces=self.force_draws.applied(self.model, run).forces(world.forces.sky))
        return fly(world, replace(launch, duration=share * launch.duration))

    def only(self, run: int) -> "Plan":
        """One run alone, of a plan without pilots or draws."""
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
        cast = cast_of(scenario, sky)
        model = resolve(scenario.forces, cast.central, sky)
        world = _world(scenario, cast, model, sky)
        starts = place(scenario, cast, Designer(scenario, model, world.central.radius, sky), sky, progress)
        checks = criteria(scenario, world, cast, starts.orbits, sky)
        starts, pilots = piloted(scenario, cast, model, world, starts, sky, progress)
        starts, draws = dispersed(scenario.monte_carlo, starts, model, sky) if scenario.monte_carlo else (starts, None)
        hashes = {trajectory.path.name: files.sha256(trajectory.path) for trajectory in cast.trajectories}
        escape_radii = _escape_radii(scenario, model, sky, starts)
        plan = Plan(scenario, sky.kernels, hashes, model, world, checks, starts, escape_radii, pilots, draws)
        refusals = [reason for run in range(len(plan)) if (reason := plan.refusal(run))]
        if len(refusals) >= (len(plan) if scenario.grid or scenario.monte_carlo else 1):
            raise InputError(f"design: {refusals[0].removeprefix('design: ')}")
        return plan


def resolve_design(scenario: Scenario, *, offline: bool = False, progress: Progress = silent) -> DesignedOrbit:
    """Work out a scenario's design alone. A grid and the factor k, which belong to the runs, are left out."""
    design = scenario.design
    followed = isinstance(design, TrajectoryDesign)
    with blaming(scenario.source or scenario.name), open_sky(kernels_of(scenario, offline, progress, followed)) as sky:
        if isinstance(design, TrajectoryDesign):
            cast = cast_of(scenario, sky)
            assert cast.followed is not None
            return DesignedOrbit(cast.followed.states(cast.central, cast.epochs[:1]), "j2000", False)
        model = resolve(scenario.forces, central_body(scenario, sky), sky)
        designer = Designer(scenario, model, _surface(scenario, model, sky), sky)
        with blaming("design"):
            return designer.orbit(design)


def _surface(scenario: Scenario, model: ForceModel, sky: Sky) -> float:
    if radius := scenario.propagation.surface_radius_km or sky.radius(model.central):
        return radius
    raise InputError(f"propagation.surface_radius_km: the kernels hold no radius for {model.central.name}. Give it.")


def _world(scenario: Scenario, cast: Cast, model: ForceModel, sky: Sky) -> World:
    central, surface = cast.central, _surface(scenario, model, sky)
    with blaming("epochs"):
        table = model.tabulate(sky, cast.spans)
        home = landmarks.survey(sky, central, central, cast.spans, surface)
        plane = home.axes or constant((1.0, 0.0, 0.0), (0.0, 0.0, 1.0))
        if getattr(scenario.design, "axes", "") == "orbit":
            seams = sky.require(central, frames.parent(sky, central), cast.spans)
            plane = tabulate(frames.orbit_plane_source(sky, central), cast.spans, seams)
    with blaming("checks"):
        others = {body.name: landmarks.survey(sky, body, central, cast.spans) for body in cast.watched.values()}
    obstacles = landmarks.obstacles(sky, model.third_bodies, table)
    return World(model.forces(table), home, plane, others, obstacles, scenario.propagation.tolerance)


def _escape_radii(scenario: Scenario, model: ForceModel, sky: Sky, starts: Starts) -> Array:
    chosen, central = scenario.propagation.escape_radius_km, model.central
    if chosen is not None or bodies.parent_of(central.id) is None:
        return np.full(len(starts.epochs), chosen if isinstance(chosen, float) else math.inf)
    with blaming("propagation.escape_radius_km: give this key, or else the Hill radius is needed"):
        parent = frames.parent(sky, central)
        epochs, run_epochs = np.unique(starts.epochs, return_inverse=True)
        distances = frames.distances_from_parent(sky, central, epochs)[run_epochs]
        mass_ratio = model.gms[central] / (model.gms.get(parent) or sky.gm(parent))
    radii = ESCAPE_HILL_RADII * distances * (mass_ratio / 3) ** (1 / 3)
    # Leaving the moon is no escape for an orbit that is designed to, or for someone else's flyby.
    if isinstance(scenario.design, TrajectoryDesign):
        reaches = np.linalg.norm(starts.states[:, :3], axis=1)
    else:
        highest = [
            o.periodic.altitudes_km[1] + o.periodic.model.radius_km if o and o.periodic else 0 for o in starts.orbits
        ]
        reaches = np.array(highest)[starts.grid_points]
    return np.where((reaches >= radii) | (scenario.design.kind == "petal"), math.inf, radii)


def _out_of_bounds(distance: float, body: landmarks.Landmark, escape_radius: float) -> str | None:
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
