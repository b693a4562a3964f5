"""Everything that needs SPICE, and every refusal, happens here, before anything is integrated."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from ephval import files
from ephval.checks.base import Context
from ephval.checks.kinds import checks_of
from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics.ellipsoid import Radii
from ephval.dynamics.tables import Table, constant
from ephval.ephemeris import bodies, frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.memory import Memory
from ephval.ephemeris.sky import Sky, open_sky
from ephval.errors import InputError, blaming
from ephval.flight.environment import Environment, obstacles, orbit_plane_of, path_of, tabulate_body
from ephval.flight.scope import Scope
from ephval.planning.force_model import ForceModel, force_model_of
from ephval.planning.manoeuvres import guided
from ephval.planning.monte_carlo import dispersed, open_to_draws, with_its_covariance
from ephval.planning.patching import Patcher
from ephval.planning.placement import Starts, orbit_of, place, tell_of_tilt
from ephval.planning.plan import Plan
from ephval.planning.scope import central_body, kernels_of, scope_of
from ephval.progress import Progress, silent
from ephval.scenario import Scenario
from ephval.scenario.designs import ModelledDesign, TrajectoryDesign
from ephval.scenario.forces import Forces
from ephval.scenario.idle_keys import idle_keys
from ephval.trajectories.trajectory import TABLE
from ephval.units import Array

ESCAPE_HILL_RADII = 3.0


class Planner:
    """Plans a scenario and its variations. It samples SPICE and corrects a design only where a change requires it."""

    def __init__(self, offline: bool = False, progress: Progress = silent, allow_code: bool = False) -> None:
        self._offline, self._progress, self._allow_code = offline, progress, allow_code
        self._memories: dict[tuple[Kernel, ...], Memory] = {}

    @contextmanager
    def sky(self, scenario: Scenario, ephemerides: bool = True) -> Iterator[Sky]:
        kernels = tuple(kernels_of(scenario, self._offline, self._progress, ephemerides))
        with open_sky(kernels, self._memories.setdefault(kernels, Memory())) as sky:
            yield sky

    def plan(self, scenario: Scenario) -> Plan:
        for index, check in scenario.python_checks.items():
            if not (self._allow_code or check.function.given):
                raise InputError(
                    f"{scenario.source or scenario.name}: checks[{index}] would run the code of {check.function}. "
                    "If you trust it, add --allow-code, or allow_code=True in Python."
                )
        with blaming(scenario.source or scenario.name), self.sky(scenario) as sky:
            scope = scope_of(scenario, sky)
            scenario = with_its_covariance(scenario, scope.followed)
            model, surface = _force_model(scenario, scope.central, sky)
            with blaming("epochs"):  # first, since no design matters if the kernels do not reach
                model.tabulate(sky, scope.spans)
            starts = place(scenario, scope, model, max(surface), sky, self._progress)
            axes = next((orbit.axes for orbit in starts.orbits if orbit), "j2000")
            environment = _environment(scenario, scope, model, surface, axes, sky)
            other = partial(orbit_of, scenario=scenario, forces=model, radius=environment.central.radius, sky=sky)
            checks = checks_of(context := Context(scenario, scope, environment, starts.orbits, sky, other))
            patcher = Patcher(scenario, model, environment, sky)
            if scenario.design.is_patched and not scenario.station_keeping:
                starts = patcher.placed(starts, self._progress)
            starts, guidance = guided(context, patcher, starts, self._progress)
            starts, draws = dispersed(table, starts, model, sky) if (table := scenario.monte_carlo) else (starts, None)
            for notice in idle_keys(scenario):
                logging.getLogger("ephval").warning(notice)
            hashes = {
                trajectory.path: files.sha256(trajectory.path)
                for trajectory in scope.trajectories
                if trajectory.path != TABLE
            }
            radii = _escape_radii(scenario, model, sky, starts)
            plan = Plan(scenario, sky.kernels, hashes, model, environment, checks, starts, radii, guidance, draws)
            refusals = [reason for run in range(len(plan)) if (reason := plan.refusal(run))]
            if len(refusals) >= (len(plan) if scenario.grid or scenario.monte_carlo else 1):
                raise InputError(f"design: {refusals[0].removeprefix('design: ')}")
            return plan

    def with_forces(self, plan: Plan, forces: Forces) -> Plan:
        """The same starts, references and checks under other forces."""
        with self.sky(plan.scenario) as sky:
            model = force_model_of(forces, plan.force_model.central, sky, plan.environment.central.shape)
            return plan.under(model, range(len(plan)), sky)


def prepare(scenario: Scenario, offline: bool = False, progress: Progress = silent, allow_code: bool = False) -> Plan:
    return Planner(offline, progress, allow_code).plan(scenario)


def resolve_design(scenario: Scenario, *, offline: bool = False, progress: Progress = silent) -> DesignedOrbit:
    """Work out a scenario's design alone. A grid and the factor k, which belong to the runs, are left out."""
    design = scenario.design
    followed = not isinstance(design, ModelledDesign)
    with blaming(scenario.source or scenario.name), Planner(offline, progress).sky(scenario, followed) as sky:
        if not isinstance(design, ModelledDesign):
            scope = scope_of(scenario, sky)
            assert scope.followed is not None
            return DesignedOrbit(
                scope.followed.states(scope.central, scope.epochs[:1], scenario.propagation.days), "j2000", False
            )
        model, surface = _force_model(scenario, central_body(scenario, sky), sky)
        with blaming("design"):
            orbit = orbit_of(design, scenario, model, max(surface), sky)
        tell_of_tilt(design, orbit, model.central, sky)
        return orbit


def _surface(scenario: Scenario, body: Body, sky: Sky) -> Radii:
    if scenario.propagation.surface == "ellipsoid":
        with blaming("propagation.surface"):
            sky.frame(body)
            if not (radii := sky.radii(body)):
                raise InputError(f"the kernels hold no radii for {body.name}. Add them, or take a sphere.")
        return radii
    if radius := scenario.propagation.surface_radius_km or sky.radius(body):
        return radius, radius, radius
    raise InputError(f"propagation.surface_radius_km: the kernels hold no radius for {body.name}. Give it.")


def _force_model(scenario: Scenario, central: Body, sky: Sky) -> tuple[ForceModel, Radii]:
    model = force_model_of(scenario.forces, central, sky, surface := _surface(scenario, central, sky))
    if scenario.monte_carlo and scenario.monte_carlo.field_errors:
        with blaming("monte_carlo.field_errors"):
            model = open_to_draws(model, max(surface), sky)
    return model, surface


def _environment(
    scenario: Scenario, scope: Scope, model: ForceModel, surface: Radii, axes: str, sky: Sky
) -> Environment:
    central, shaped = scope.central, scenario.propagation.surface == "ellipsoid"
    with blaming("epochs"):
        table = model.tabulate(sky, scope.spans)
        home = tabulate_body(sky, central, central, scope.spans, max(surface), shaped)
        plane = home.axes or constant((1.0, 0.0, 0.0), (0.0, 0.0, 1.0))
        if axes == "orbit":
            plane = orbit_plane_of(sky, central, scope.spans)
    with blaming("checks"):
        others = {body.name: tabulate_body(sky, body, central, scope.spans, shaped=shaped) for body in scope.watched}
    solid = obstacles(sky, model.third_bodies, table)
    sun = _sun(scope, model, table, sky)
    return Environment(model.forces(table), home, plane, others, solid, scenario.propagation.tolerance, sun)


def _sun(scope: Scope, model: ForceModel, forces: Table, sky: Sky) -> Table | None:
    if (sun := sky.body(bodies.SUN)) in model.third_bodies:
        return forces.only(model.third_bodies.index(sun))
    with suppress(InputError):  # a check that needs it will say so
        return None if sun == scope.central else path_of(sky, sun, scope.central, scope.spans).only(0)
    return None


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
    return np.where((reaches >= radii) | scenario.design.leaves_the_moon, math.inf, radii)
