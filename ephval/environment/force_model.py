"""The force model that a scenario asks for: its bodies, GMs and fields, and their tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ephval.dynamics import forces as dynamics
from ephval.dynamics import radiation
from ephval.dynamics.ellipsoid import Radii
from ephval.dynamics.radiation import Sunlight
from ephval.dynamics.tables import Table
from ephval.environment import body_facts
from ephval.environment.atmosphere import Atmosphere
from ephval.environment.fields import BodyField, body_field, default_field, permanent_tide
from ephval.ephemeris import advice, bodies, frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.sampling import tabulate
from ephval.errors import InputError, blaming
from ephval.scenario.forces import Drag, Forces, RadiationPressure
from ephval.units import Array

Value = TypeVar("Value")


@dataclass(frozen=True)
class Tide:
    k2: float
    radius: float
    permanent: Array | None  # its terms in the body's field, which must not count twice


@dataclass(frozen=True)
class ForceModel:
    central: Body
    third_bodies: list[Body]  # what the central body orbits comes first
    gms: dict[Body, float]
    fields: dict[Body, BodyField]
    sunlight: Sunlight = Sunlight()  # noqa: RUF009
    atmosphere: Atmosphere | None = None
    tide: Tide | None = None
    relativity: bool = False
    unknown: Array | None = None  # terms that runs feel in the field of the body orbited, and designs do not know

    def tabulate(self, ephemeris: Ephemeris, spans: Array) -> Table:
        """The third bodies' positions and the axes of fields and air, over the spans that the runs need."""
        seams = [time for body in self.third_bodies for time in ephemeris.require(body, self.central, spans)]
        turning = tuple((entry.frame, entry.spinning, entry.turn) for entry in self.fields.values())
        sources = [frames.axes_source(ephemeris, *axes) for axes in turning]
        if air := self.atmosphere:
            sources += [
                frames.spin_source(ephemeris, air.frame),
                *[frames.axes_source(ephemeris, air.frame)] * (len(set(air.radii)) > 1),
            ]

        def slots(times: Array) -> Array:
            positions = [ephemeris.positions(body, self.central, times)[:, None] for body in self.third_bodies]
            return np.hstack([*positions, *(source(times) for source in sources)] or [np.ones((len(times), 1, 3))])

        key = (self.central, *self.third_bodies, turning, len(sources), spans.tobytes())
        return ephemeris.recall("forces", key, lambda: tabulate(slots, spans, seams + ephemeris.orientation_seams()))

    def forces(self, table: Table) -> dynamics.Forces:
        owners = {body: index for index, body in enumerate(self.third_bodies)} | {self.central: dynamics.CENTRAL}
        fields = {body: entry.field for body, entry in self.fields.items()}
        if self.unknown is not None and self.central in fields:
            fields[self.central] = fields[self.central].plus(self.unknown)
        if self.tide and self.tide.permanent is not None and self.central in fields:
            fields[self.central] = fields[self.central].plus(-self.tide.permanent)
        return dynamics.assemble(
            self.gms[self.central],
            [self.gms[body] for body in self.third_bodies],
            table,
            [(owners[body], field) for body, field in fields.items()],
            pulling=sum(_pulls_on_figure(body, self.central) for body in self.third_bodies),
            sunlight=self.sunlight,
            air=self.atmosphere.air(len(self.third_bodies) + 2 * len(fields)) if self.atmosphere else None,
            tide=self.tide.k2 * self.tide.radius**5 if self.tide else 0.0,
            relativity=self.relativity,
        )

    def with_third_bodies(self, third_bodies: list[Body], ephemeris: Ephemeris) -> "ForceModel":
        """What needs a body that goes, goes with it: its field, its tide, its light or its shadow."""
        others = sorted(third_bodies, key=lambda body: _rank(body, self.central))
        members, ids = [self.central, *others], [body.id for body in others]
        has_planet, light = bodies.parent_of(self.central.id) in ids, Sunlight()
        if self.sunlight.strength and bodies.SUN in ids:
            shading = self.sunlight.planet_radius * has_planet
            light = self.sunlight._replace(sun=ids.index(bodies.SUN), planet_radius=shading)
        gms = {body: self.gms.get(body) or ephemeris.gm(body) for body in members}
        fields = {body: entry for body, entry in self.fields.items() if body in members}
        return replace(
            self, third_bodies=others, gms=gms, fields=fields, sunlight=light, tide=self.tide if has_planet else None
        )

    def with_field(self, body: Body, entry: BodyField | None) -> "ForceModel":
        fields = {other: known for other, known in self.fields.items() if other != body}
        return replace(self, fields=self.fields | {body: entry} if entry else fields)

    def with_terms(self, body: Body, terms: Array) -> "ForceModel":
        """Added to a body's field, if it has one."""
        entry = self.fields.get(body)
        return self.with_field(body, entry and replace(entry, field=entry.field.plus(terms)))

    def describe(self, least_distance: float) -> dict[str, Any]:
        return {
            "third_bodies": [body.name for body in self.third_bodies],
            "gm_km3_s2": {body.name: gm for body, gm in self.gms.items()},
            "gravity": {
                body.name: {
                    "source": entry.field.source + ", with the permanent tide added" * (entry.origin is not None),
                    "degree": entry.field.degree,
                    "order": entry.field.order,
                    "radius_km": entry.field.radius_km,
                    "frame": entry.frame,
                    "axes": entry.axes,
                    "degree_used": entry.field.degree_at(least_distance) if body == self.central else None,
                }
                for body, entry in self.fields.items()
            },
            "drag": self.atmosphere and self.atmosphere.describe(),
            "k2": self.tide and self.tide.k2,
            "relativity": self.relativity,
        }


def third_bodies_of(forces: Forces, central: Body, ephemeris: Ephemeris) -> list[Body]:
    with blaming("forces.third_bodies"):
        named = list(_by_body(((name, None) for name in forces.third_bodies), ephemeris))
        if central in named:
            raise InputError(f"{central.name} is the body orbited. Remove it from the list.")
        usual = usual_third_bodies(central, ephemeris) if forces.defaults else []
        third_bodies = sorted(dict.fromkeys(usual + named), key=lambda body: _rank(body, central))
        _refuse_double_counting([central, *third_bodies])
    return third_bodies


def force_model_of(forces: Forces, central: Body, ephemeris: Ephemeris, surface: Radii | None = None) -> ForceModel:
    members = [central, *third_bodies_of(forces, central, ephemeris)]
    with blaming("forces.gravity"):
        gravity = of_members(forces.gravity, members, ephemeris)
    fields = {}
    for body in members:
        k2 = forces.tides.k2 if forces.tides and body == central else None
        with blaming(f"forces.gravity.{body.name}"):
            if body in gravity:
                fields[body] = body_field(gravity[body], body, ephemeris, k2)
            elif forces.defaults and (entry := usual_field(body, central, ephemeris, k2)):
                fields[body] = entry
    with blaming("forces.gm_km3_s2"):
        known = {body: entry.field.gm_km3_s2 for body, entry in fields.items() if entry.field.gm_km3_s2}
        known |= of_members(forces.gm_km3_s2, members, ephemeris)
    gms = {body: known.get(body) or ephemeris.gm(body) for body in members}
    model = ForceModel(central, members[1:], gms, fields, relativity=forces.relativity)
    if pressure := forces.radiation_pressure:
        with blaming("forces.radiation_pressure"):
            model = replace(model, sunlight=sunlight(pressure, members, ephemeris))
    drag = forces.drag or (Drag() if forces.defaults and central.id in body_facts.ATMOSPHERES else None)
    if drag and drag.density_factor and surface:
        with blaming("forces.drag"):
            model = replace(model, atmosphere=Atmosphere.of(drag, central, surface, ephemeris))
    with blaming("forces.tides"):
        return replace(model, tide=tide(forces.tides.k2, model, ephemeris)) if forces.tides else model


def tide(k2: float, model: ForceModel, ephemeris: Ephemeris) -> Tide:
    moon, entry = model.central, model.fields.get(model.central)
    if not bodies.is_moon(moon.id):
        raise InputError(f"{moon.name} has no planet to raise a tide. Remove this table.")
    if (planet := frames.parent(ephemeris, moon)) not in model.third_bodies:
        raise InputError(f"it is {planet.name} that raises the tide. Add it to forces.third_bodies.")
    if entry:
        return Tide(k2, entry.field.radius_km, permanent_tide(entry, moon, k2, ephemeris))
    if (radius := ephemeris.radius(moon)) is None:
        raise InputError(f"a tide needs the radius of {moon.name}. {advice.for_radii(moon, ephemeris.kernels)}")
    return Tide(k2, radius, None)


def sunlight(pressure: RadiationPressure, members: list[Body], ephemeris: Ephemeris) -> Sunlight:
    central, *others = members
    sun = ephemeris.body(bodies.SUN)
    shading = [central, frames.parent(ephemeris, central)] if bodies.is_moon(central.id) else [central]
    radii = []
    for body in [sun, *shading]:
        if body not in (others if body == sun else members):
            raise InputError(f"sunlight and shadows need {body.name}. Add it to forces.third_bodies.")
        if (radius := ephemeris.radius(body)) is None:
            raise InputError(f"shadows need the radius of {body.name}. {advice.for_radii(body, ephemeris.kernels)}")
        radii.append(radius)
    strength = radiation.strength(pressure.area_to_mass_m2_kg, pressure.coefficient)
    return Sunlight(strength, others.index(sun), *radii)


def usual_third_bodies(central: Body, ephemeris: Ephemeris) -> list[Body]:
    system = bodies.system_of(central.id) or 0
    partners = ephemeris.members(system) if system > bodies.SUN else bodies.major_moons(central.id)
    candidates = dict.fromkeys([bodies.parent_of(central.id), *partners, bodies.SUN])
    return [ephemeris.body(body) for body in candidates if body is not None and body != central.id]


def usual_field(body: Body, central: Body, ephemeris: Ephemeris, k2: float | None = None) -> BodyField | None:
    """The default model has the fields of the body orbited and of its planet."""
    has_one = body == central or body.id == bodies.parent_of(central.id)
    return default_field(body, ephemeris, k2, orbited=body == central) if has_one else None


def _pulls_on_figure(body: Body, central: Body) -> bool:
    """A moon's figure feels its planet, and a planet's its moons. Other pulls are 10,000 times weaker."""
    return bodies.parent_of(central.id) == body.id or bodies.parent_of(body.id) == central.id


def _rank(body: Body, central: Body) -> tuple[bool, bool, int]:
    """A fixed order, so that results do not depend on how the bodies were listed."""
    return body.id != bodies.parent_of(central.id), not _pulls_on_figure(body, central), body.id


def _by_body(entries: Iterable[tuple[str | int, Value]], ephemeris: Ephemeris) -> dict[Body, Value]:
    found = {}
    for name, value in entries:
        if (body := ephemeris.body(name)) in found:
            raise InputError(f"{body.name} is named twice. Keep one.")
        found[body] = value
    return found


def of_members(table: Mapping[str, Value], members: list[Body], ephemeris: Ephemeris) -> dict[Body, Value]:
    found = _by_body(table.items(), ephemeris)
    for body in found:
        if body not in members:
            raise InputError(f"{body.name} is not in the model. Add it to forces.third_bodies.")
    return found


def _refuse_double_counting(members: list[Body]) -> None:
    for barycentre in members:
        inside = [b.name for b in members if b != barycentre and barycentre.id in (0, bodies.system_of(b.id))]
        if inside:
            raise InputError(
                f"{barycentre.name} includes the mass of {', '.join(inside)}, which would count twice. "
                "List the planet and its moons instead of their barycentre."
            )
