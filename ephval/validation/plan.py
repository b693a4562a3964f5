"""Everything that needs SPICE, and every refusal, happens here: once, before anything is integrated."""

import math
from dataclasses import dataclass

import numpy as np

from ephval import files
from ephval.ephemeris import bodies, frames
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.sky import Sky, open_sky
from ephval.errors import InputError, blaming
from ephval.progress import Progress, silent
from ephval.scenario import Scenario
from ephval.units import DAY_S, Array
from ephval.validation import landmarks
from ephval.validation.criteria import Criterion, criteria
from ephval.validation.designing import designed
from ephval.validation.flight import Flight, World, fly
from ephval.validation.model import ForceModel, resolve
from ephval.validation.needs import Cast, cast_of, kernels_of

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
    epochs: Array
    starts: Array
    escape_radii: Array

    def __len__(self) -> int:
        return len(self.epochs)

    def fly(self, run: int) -> Flight:
        duration = self.scenario.propagation.duration_days * DAY_S
        return fly(self.world, self.starts[run], self.epochs[run], duration, self.escape_radii[run])


def prepare(scenario: Scenario, offline: bool = False, progress: Progress = silent) -> Plan:
    with blaming(scenario.source or scenario.name), open_sky(kernels_of(scenario, offline, progress)) as sky:
        cast = cast_of(scenario, sky)
        model = resolve(scenario.forces, cast.central, sky)
        world = _world(scenario, cast, model, sky)
        with blaming("design"):
            if cast.followed:
                starts = cast.followed.states(cast.central, cast.epochs)
            else:
                orbit = designed(scenario.design, world.forces.gm)
                starts = frames.to_j2000(sky, cast.central, orbit.axes, orbit.rotating, cast.epochs) @ orbit.state
        escape_radii = _escape_radii(scenario, model, sky, cast.epochs)
        if cast.followed and scenario.propagation.escape_radius_km is None:
            escape_radii[np.linalg.norm(starts[:, :3], axis=1) >= escape_radii] = math.inf  # a flyby
        with blaming("design"):
            _require_in_bounds(starts, world.central, escape_radii)
        hashes = {trajectory.path.name: files.sha256(trajectory.path) for trajectory in cast.trajectories}
        checks = criteria(scenario, world, cast)
        return Plan(scenario, sky.kernels, hashes, model, world, checks, cast.epochs, starts, escape_radii)


def _world(scenario: Scenario, cast: Cast, model: ForceModel, sky: Sky) -> World:
    central = cast.central
    with blaming("propagation.surface_radius_km"):
        surface = scenario.propagation.surface_radius_km or sky.radius(central)
        if surface is None:
            raise InputError(f"the kernels hold no radius for {central.name}. Give this key.")
    with blaming("epochs"):
        table = model.tabulate(sky, cast.spans)
        home = landmarks.survey(sky, central, central, cast.spans, surface)
    with blaming("checks"):
        others = {body.name: landmarks.survey(sky, body, central, cast.spans) for body in cast.watched.values()}
    obstacles = landmarks.obstacles(sky, model.third_bodies, table)
    return World(model.forces(table), home, others, obstacles, scenario.propagation.tolerance)


def _escape_radii(scenario: Scenario, model: ForceModel, sky: Sky, epochs: Array) -> Array:
    chosen = scenario.propagation.escape_radius_km
    if chosen is not None:
        return np.full(len(epochs), math.inf if chosen == "none" else chosen)
    if bodies.parent_of(model.central.id) is None:
        return np.full(len(epochs), math.inf)
    with blaming("propagation.escape_radius_km: give this key, or else the Hill radius is needed"):
        parent = frames.parent(sky, model.central)
        sky.require(parent, model.central, np.column_stack([epochs, epochs]))
        mass_ratio = model.gms[model.central] / (model.gms.get(parent) or sky.gm(parent))
    distances = np.linalg.norm(sky.positions(parent, model.central, epochs), axis=1)
    return ESCAPE_HILL_RADII * distances * (mass_ratio / 3) ** (1 / 3)


def _require_in_bounds(starts: Array, body: landmarks.Landmark, escape_radii: Array) -> None:
    distances = np.linalg.norm(starts[:, :3], axis=1)
    if not distances.min() > body.radius:
        raise InputError(
            f"the start is {distances.min():.6g} km from the centre of {body.name}, below its surface at "
            f"{body.radius:g} km. Raise it: positions count from the centre, not from the surface."
        )
    if np.any(outside := distances >= escape_radii):
        raise InputError(
            f"the start is {distances[outside][0]:.6g} km from {body.name}, beyond the escape radius of "
            f'{escape_radii[outside][0]:.6g} km. Check the units, or set propagation.escape_radius_km ("none" '
            "for a flyby)."
        )
