"""The simple model of a moon, from the kernels."""

import math
from typing import Any

import numpy as np

from ephval.arguments import taking_quantities
from ephval.design.model import Model
from ephval.environment.fields import load_field
from ephval.environment.force_model import ForceModel, force_model_of
from ephval.ephemeris import bodies, frames, kernels
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris, open_ephemeris
from ephval.errors import InputError
from ephval.gravity.field import GravityField
from ephval.scenario.base import checked
from ephval.scenario.designs import SimpleModel
from ephval.scenario.forces import Forces, Gravity

MOST_DEFAULT_DEGREE = 8
_MOST_ZONALS = 120


@taking_quantities
def simple_model(body: str | int, **overrides: Any) -> Model:
    """A moon's simple model from the embedded kernels. The keywords are those of a scenario's [design.model]."""
    with open_ephemeris(kernels.embedded()) as ephemeris:
        moon = ephemeris.body(body)
        forces = force_model_of(Forces(defaults=True), moon, ephemeris)
        return simple_model_of(checked(SimpleModel, overrides), forces, ephemeris.radius(moon) or 0.0, ephemeris)


def simple_model_of(
    table: SimpleModel,
    forces: ForceModel,
    radius: float,
    ephemeris: Ephemeris,
    kind: str = "hill",
    with_field: bool = True,
) -> Model:
    """`kind` and `with_field` are the design's defaults, for where the table is silent."""
    moon = forces.central
    if not bodies.is_moon(moon.id):
        raise InputError(f"{moon.name} is no moon, so it has no simple model. Give a state or osculating elements.")
    planet, spin = frames.parent(ephemeris, moon), ephemeris.spin_rate(moon)
    constants = {key: getattr(table, key) for key in table.given("planet_gm_km3_s2", "distance_km", "rate_rad_s")}
    if len(constants) < 2 and "planet_gm_km3_s2" not in constants:
        constants["planet_gm_km3_s2"] = forces.gms.get(planet) or ephemeris.gm(planet)
    from_spin = len(constants) < 2
    if from_spin:
        if not spin:
            raise InputError(
                f"the kernels give {moon.name} no spin to take its rate from. Give design.model.distance_km."
            )
        constants["rate_rad_s"] = abs(spin)
    crtbp = (table.kind or kind) == "crtbp"
    model = Model(
        "crtbp" if crtbp else "hill",
        table.gm_km3_s2 or forces.gms[moon],
        gravity=_field(table, forces, ephemeris, with_field and not crtbp),
        radius_km=radius,
        pole_reversed=spin < 0,
        **constants,
    )
    if from_spin and (covered := ephemeris.coverage.pieces(moon.id, planet.id)):
        distance = math.hypot(*ephemeris.positions(moon, planet, np.array([sum(covered[0]) / 2]))[0])
        if not 0.8 < distance / model.distance_km < 1.25:
            raise InputError(f"{moon.name} does not spin at the rate of its orbit. Give design.model.distance_km.")
    return model


def with_zonals(model: Model, table: SimpleModel, forces: ForceModel, distance: float) -> Model:
    """Where the default field was cut short, with all the zonal terms that act at a distance instead."""
    entry = forces.fields.get(forces.central)
    if table.gravity or not (model.gravity and entry and entry.field.degree > MOST_DEFAULT_DEGREE):
        return model
    degree = min(entry.field.degree_at(distance), _MOST_ZONALS)
    return model.with_gravity(entry.field.truncated(degree, 0))


def obliquity_deg(moon: Body, ephemeris: Ephemeris) -> float:
    """Between its equator and its orbit plane, in the middle of its ephemeris. 0 where that is not known."""
    return ephemeris.recall("obliquity", moon, lambda: _obliquity_deg(moon, ephemeris))


def _obliquity_deg(moon: Body, ephemeris: Ephemeris) -> float:
    if not (
        ephemeris.default_frame(moon)
        and (planet := bodies.parent_of(moon.id))
        and (covered := ephemeris.coverage.pieces(moon.id, planet))
    ):
        return 0.0
    time = np.array([sum(covered[0]) / 2])
    try:
        pole, normal = (
            source(time)[0, 1]
            for source in (
                frames.axes_source(ephemeris, ephemeris.frame(moon)),
                frames.orbit_plane_source(ephemeris, moon),
            )
        )
    except InputError:
        return 0.0
    return math.degrees(math.acos(min(abs(pole @ normal), 1.0)))


def _field(table: SimpleModel, forces: ForceModel, ephemeris: Ephemeris, by_default: bool) -> GravityField | None:
    if isinstance(table.gravity, Gravity):
        return load_field(table.gravity, forces.central, ephemeris)
    if table.gravity == "none" or not by_default or forces.central not in forces.fields:
        return None
    field = forces.fields[forces.central].field
    return field.truncated(min(field.degree, MOST_DEFAULT_DEGREE))
