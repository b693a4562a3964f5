"""What a scenario's runs fly in: its forces, its surface, the ephemeris as tables, and where they count as escaped."""

import functools
import math
from contextlib import suppress

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics.tables import Table, constant
from ephval.environment.environment import Environment, axes_of, obstacles, path_of, surface_of, tabulate_body
from ephval.environment.force_model import ForceModel, force_model_of
from ephval.environment.scope import Scope
from ephval.environment.surfaces import Sphere, Surface
from ephval.environment.terrain_files import terrain_of
from ephval.ephemeris import bodies, frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.mission.escape import HILL_RADII, Neighbourhood
from ephval.scenario import Scenario
from ephval.scenario.schema import Propagation
from ephval.setup.monte_carlo import open_to_draws, with_unknown_part
from ephval.units import DAY_S, Array


def _surface(scenario: Scenario, body: Body, ephemeris: Ephemeris) -> Surface:
    datum = _datum(table := scenario.propagation, body, ephemeris)
    return terrain_of(table.surface_files, body, datum.radius, ephemeris) if table.surface == "terrain" else datum


def _datum(table: Propagation, body: Body, ephemeris: Ephemeris) -> Surface:
    shaped = table.surface == "ellipsoid"
    if table.surface_radius_km:
        return Sphere.of(table.surface_radius_km)
    if shaped:
        with blaming("propagation.surface"):
            ephemeris.frame(body)
            if not ephemeris.radii(body):
                raise InputError(f"the kernels hold no radii for {body.name}. Add them, or take a sphere.")
    if not ephemeris.radius(body):
        raise InputError(f"propagation.surface_radius_km: the kernels hold no radius for {body.name}. Give it.")
    return surface_of(ephemeris, body, shaped)


def model_and_surface(scenario: Scenario, central: Body, ephemeris: Ephemeris) -> tuple[ForceModel, Surface]:
    surface = _surface(scenario, central, ephemeris)
    model = force_model_of(scenario.forces, central, ephemeris, surface.radii)
    if scenario.monte_carlo and scenario.monte_carlo.field_errors:
        with blaming("monte_carlo.field_errors"):
            model = open_to_draws(model, surface.radius, ephemeris)
    if draw := scenario.forces.field_draw:
        with blaming("forces.field_draw"):
            model, _ = with_unknown_part(model, draw, scenario.forces.kaula_constant, surface.radius, ephemeris)
    return model, surface


def environment_of(
    scenario: Scenario, scope: Scope, model: ForceModel, surface: Surface, ephemeris: Ephemeris
) -> Environment:
    central, shaped = scope.central, scenario.propagation.surface == "ellipsoid"
    with blaming("epochs"):
        table = model.tabulate(ephemeris, scope.spans)
        home = tabulate_body(ephemeris, central, central, scope.spans, surface)
        frame = ephemeris.default_frame(central)
        plane = axes_of(ephemeris, frame, scope.spans) if frame else constant((1.0, 0.0, 0.0), (0.0, 0.0, 1.0))
    with blaming("checks"):
        others = {
            body.name: tabulate_body(ephemeris, body, central, scope.spans, surface_of(ephemeris, body, shaped))
            for body in scope.watched
        }
    solid = obstacles(ephemeris, model.third_bodies, table)
    places = (_path(body, scope, model, table, ephemeris) for body in (bodies.SUN, bodies.parent_of(central.id)))
    return Environment(model.forces(table), home, plane, others, solid, scenario.propagation.tolerance, *places)


def _path(number: int | None, scope: Scope, model: ForceModel, forces: Table, ephemeris: Ephemeris) -> Table | None:
    if number is None or (body := ephemeris.body(number)) == scope.central:
        return None
    if body in model.third_bodies:
        return forces.only(model.third_bodies.index(body))
    with suppress(InputError):  # a check that needs it will say so
        return path_of(ephemeris, body, scope.central, scope.spans).only(0)
    return None


def escape_radii(scenario: Scenario, model: ForceModel, epochs: Array, ephemeris: Ephemeris) -> Array:
    chosen, central = scenario.propagation.escape_radius_km, model.central
    if chosen is not None or bodies.parent_of(central.id) is None:
        return np.full(len(epochs), chosen if isinstance(chosen, float) else math.inf)
    with blaming("propagation.escape_radius_km: give this key, or else the Hill radius is needed"):
        parent = frames.parent(ephemeris, central)
        distances = frames.distances_from_parent(ephemeris, central, epochs)
        mass_ratio = model.gms[central] / (model.gms.get(parent) or ephemeris.gm(parent))
    return HILL_RADII * distances * (mass_ratio / 3) ** (1 / 3)


def neighbourhood_of(scenario: Scenario, model: ForceModel, orbit: DesignedOrbit | None) -> Neighbourhood | None:
    """None where a stated radius replaces the rule."""
    if scenario.propagation.escape_radius_km is not None or (parent := bodies.parent_of(model.central.id)) is None:
        return None
    nearest = reach = cycle = 0.0
    if periodic := orbit and orbit.periodic:
        nearest, reach = (altitude + periodic.model.radius_km for altitude in periodic.altitudes_km)
        cycle = periodic.period_days * DAY_S * scenario.design.leaves_the_moon
    has_planet = bool(model.third_bodies) and model.third_bodies[0].id == parent
    return _shared(has_planet, scenario.design.kind == "trajectory", reach, nearest, cycle)


_shared = functools.lru_cache(maxsize=16)(Neighbourhood)  # a grid may have a million points
