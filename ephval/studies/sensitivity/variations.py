"""A sweep's model with one thing put in that it lacks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from ephval.environment import body_facts
from ephval.environment.atmosphere import Atmosphere
from ephval.environment.environment import obstacles
from ephval.environment.fields import shape_field
from ephval.environment.force_model import ForceModel, usual_field, usual_third_bodies
from ephval.environment.scope import spans_of
from ephval.environment.surfaces import Ellipsoid
from ephval.ephemeris import bodies, kernels
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris, open_ephemeris
from ephval.errors import InputError
from ephval.scenario.forces import Drag
from ephval.setup.sweep import Case, Point, Sweep

_PLANETS = range(1, 9)


@dataclass(frozen=True)
class Variation:
    subject: str  # what is put in, taken out or changed
    model: ForceModel
    radii: tuple[float, float, float] | None = None  # an ellipsoid to take as the surface

    def of(self, case: Case, ephemeris: Ephemeris) -> Case:
        point, mission = case.point, case.mission
        environment = point.environment
        if self.radii:
            environment = replace(environment, central=replace(environment.central, surface=Ellipsoid(self.radii)))
        else:
            table = self.model.tabulate(ephemeris, spans_of(np.array([mission.epoch]), mission.duration))
            solid = obstacles(ephemeris, self.model.third_bodies, table)
            environment = replace(environment, forces=self.model.forces(table), obstacles=solid)
        point = point._replace(environment=environment, setting=replace(point.setting, model=self.model))
        return point.case(case.run, case.row, mission.number)


@contextmanager
def wider_ephemeris(sweep: Sweep) -> Iterator[Ephemeris]:
    """The sweep's kernels, over the embedded ones for the bodies that they leave out."""
    beneath = [kernel for kernel in kernels.embedded() if kernel not in sweep.kernels]
    with open_ephemeris([*beneath, *sweep.kernels]) as ephemeris:
        yield ephemeris


def absent_bodies(model: ForceModel, ephemeris: Ephemeris) -> list[Body]:
    """Those of the default model, and the other planets."""
    present = [body.id for body in (model.central, *model.third_bodies)]
    usual = [
        b for b in usual_third_bodies(model.central, ephemeris) if not {b.id, bodies.system_of(b.id)} & set(present)
    ]
    systems = {bodies.system_of(body) or body for body in present}
    return usual + [ephemeris.body(planet) for planet in _PLANETS if planet not in systems]


def with_body(model: ForceModel, body: Body, ephemeris: Ephemeris) -> Variation:
    """A planet comes with its field."""
    wider = model.with_third_bodies([*model.third_bodies, body], ephemeris)
    return Variation(body.name, wider.with_field(body, usual_field(body, model.central, ephemeris)))


def with_finer_fields(
    model: ForceModel, least_distance: float, ephemeris: Ephemeris
) -> Iterator[tuple[Variation, bool]]:
    """For the body orbited and its planet; and whether each is the default, not just a guess from the shape."""
    for body in (model.central, *model.third_bodies[:1]):
        if body != model.central and (body.id != bodies.parent_of(model.central.id) or body.id == bodies.SUN):
            continue
        own, known = model.fields.get(body), None
        with suppress(InputError):  # it has no rotation model
            known = usual_field(body, model.central, ephemeris)
        degree = known.field.degree_at(least_distance) if known else 0
        if known and (not own or (body == model.central and own.field.order < min(degree, known.field.order))):
            entry = replace(known, drawn=bool(own and own.drawn))
            yield Variation(f"the field of {body.name} to degree {degree}", model.with_field(body, entry)), True
        elif not own and (guess := shape_field(body, ephemeris.default_frame(body) or "J2000", ephemeris)):
            yield Variation(f"the field of {body.name} as a uniform ellipsoid", model.with_field(body, guess)), False


def with_air(point: Point, ephemeris: Ephemeris) -> Variation | None:
    """With the scenario's own spacecraft and densities, if it has turned its drag off."""
    model, body = point.setting.model, point.setting.model.central
    table = (point.setting.scenario.forces.drag or Drag()).model_copy(update={"density_factor": 1.0})
    profile = dict(table.rows) or (body_facts.ATMOSPHERES | body_facts.ROUGH_ATMOSPHERES).get(body.id)
    radii = point.environment.central.surface.radii if table.rows else ephemeris.radii(body)
    if model.atmosphere or not (profile and radii and (frame := ephemeris.default_frame(body))):
        return None
    air = Atmosphere(table, tuple(profile.items()), radii, frame)
    rough = "" if table.rows or body.id in body_facts.ATMOSPHERES else "rough "
    assumed = "" if table.area_to_mass_m2_kg else "an assumed "
    subject = f"drag in the {rough}atmosphere of {body.name}, on {assumed}{air.area_to_mass:g} m2/kg"
    return Variation(subject, replace(model, atmosphere=air))


def with_all_defaults(model: ForceModel, least_distance: float, ephemeris: Ephemeris) -> Variation:
    """All the default model's bodies and fields at once."""
    for body in absent_bodies(model, ephemeris):
        model = model if bodies.is_barycentre(body.id) else with_body(model, body, ephemeris).model
    while finer := next(
        (v for v, is_default in with_finer_fields(model, least_distance, ephemeris) if is_default), None
    ):
        model = finer.model
    return Variation("all that the default model adds", model)


def on_ellipsoid(point: Point, ephemeris: Ephemeris) -> Variation | None:
    """Not where the user has chosen a sphere that stands clear of the body."""
    central, radii = point.environment.central, ephemeris.radii(point.setting.model.central)
    if isinstance(central.surface, Ellipsoid) or not (
        central.axes and radii and min(radii) < max(radii) >= central.surface.radius
    ):
        return None
    return Variation(f"the ellipsoid of {central.name} as the surface", point.setting.model, radii)
