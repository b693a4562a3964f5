"""The force model that a scenario asks for: its bodies, GMs and fields, and their tables."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ephval.dynamics import forces as dynamics
from ephval.dynamics import radiation
from ephval.dynamics.radiation import Sunlight
from ephval.dynamics.tables import Table
from ephval.ephemeris import bodies, frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.sampling import tabulate
from ephval.ephemeris.sky import Sky
from ephval.errors import InputError, blaming
from ephval.gravity import builtin
from ephval.gravity.field import GravityField
from ephval.scenario.forces import Forces, Gravity, RadiationPressure
from ephval.units import Array

Value = TypeVar("Value")


class BodyField(NamedTuple):
    field: GravityField
    frame: str


@dataclass(frozen=True)
class ForceModel:
    central: Body
    third_bodies: list[Body]  # what the central body orbits comes first
    gms: dict[Body, float]
    fields: dict[Body, BodyField]
    sunlight: Sunlight

    def tabulate(self, sky: Sky, spans: Array) -> Table:
        """The third bodies' positions and the fields' axes, over the spans that the runs need."""
        seams = [time for body in self.third_bodies for time in sky.require(body, self.central, spans)]
        # A zonal field needs only its pole, which spares tabulating the planet's fast spin.
        turning = tuple((frame, field.order > 0) for field, frame in self.fields.values())
        axes = [frames.axes_source(sky, frame, spinning) for frame, spinning in turning]

        def slots(times: Array) -> Array:
            positions = [sky.positions(body, self.central, times)[:, None] for body in self.third_bodies]
            return np.hstack([*positions, *(source(times) for source in axes)] or [np.ones((len(times), 1, 3))])

        key = (self.central, *self.third_bodies, turning, spans.tobytes())
        return sky.recall("forces", key, lambda: tabulate(slots, spans, seams + sky.orientation_seams()))

    def forces(self, table: Table) -> dynamics.Forces:
        owners = {body: index for index, body in enumerate(self.third_bodies)} | {self.central: dynamics.CENTRAL}
        return dynamics.assemble(
            self.gms[self.central],
            [self.gms[body] for body in self.third_bodies],
            table,
            [(owners[body], entry.field) for body, entry in self.fields.items()],
            pulling=sum(_pulls_on_figure(body, self.central) for body in self.third_bodies),
            sunlight=self.sunlight,
        )

    def describe(self) -> dict[str, Any]:
        return {
            "third_bodies": [body.name for body in self.third_bodies],
            "gm_km3_s2": {body.name: gm for body, gm in self.gms.items()},
            "gravity": {
                body.name: {
                    "source": field.source,
                    "degree": field.degree,
                    "order": field.order,
                    "radius_km": field.radius_km,
                    "frame": frame,
                }
                for body, (field, frame) in self.fields.items()
            },
        }


def third_bodies_of(forces: Forces, central: Body, sky: Sky) -> list[Body]:
    with blaming("forces.third_bodies"):
        named = list(_by_body(((name, None) for name in forces.third_bodies), sky))
        if central in named:
            raise InputError(f"{central.name} is the body orbited. Remove it from the list.")
        usual = [sky.body(number) for number in _usual_third_bodies(central.id)] if forces.defaults else []
        third_bodies = sorted(dict.fromkeys(usual + named), key=lambda body: _rank(body, central))
        _refuse_double_counting([central, *third_bodies])
    return third_bodies


def force_model_of(forces: Forces, central: Body, sky: Sky) -> ForceModel:
    members = [central, *third_bodies_of(forces, central, sky)]
    with blaming("forces.gravity"):
        gravity = _default_gravity(central, sky) if forces.defaults else {}
        gravity |= of_members(forces.gravity, members, sky)
    fields = {}
    for body in (body for body in members if body in gravity):
        with blaming(f"forces.gravity.{body.name}"):
            fields[body] = BodyField(load_field(gravity[body], body, sky), sky.frame(body, gravity[body].frame))
    with blaming("forces.gm_km3_s2"):
        known = {body: field.gm_km3_s2 for body, (field, _) in fields.items() if field.gm_km3_s2}
        known |= of_members(forces.gm_km3_s2, members, sky)
    with blaming("forces.radiation_pressure"):
        light = _sunlight(forces.radiation_pressure, members, sky) if forces.radiation_pressure else Sunlight()
    return ForceModel(central, members[1:], {b: known.get(b) or sky.gm(b) for b in members}, fields, light)


def load_field(gravity: Gravity, body: Body, sky: Sky) -> GravityField:
    if gravity.field is not None and builtin.owner_of(gravity.field) != body.id:
        own = [name for name in builtin.NAMES if builtin.owner_of(name) == body.id]
        raise InputError(f"'{gravity.field}' is another body's field. Use {' or '.join(own) or 'coefficients'}.")
    field = sky.recall("field", gravity.model_dump_json(), gravity.load)
    if field.gm_km3_s2 is not None:
        # Published files differ in their units, and do not all say which body they describe.
        gm, radius = sky.gm(body) if sky.has_gm(body) else field.gm_km3_s2, sky.radius(body) or field.radius_km
        if not (0.9 < field.gm_km3_s2 / gm < 1.1 and 0.5 < field.radius_km / radius < 2):
            raise InputError(
                f"{gravity.file} reads as GM {field.gm_km3_s2:.6g} km3/s2 and radius {field.radius_km:.6g} km, but "
                f"{body.name} has {gm:.6g} and {radius:.6g}. Check that it is this body's, and its header's units."
            )
        if body.id == bodies.MOON and gravity.frame is None:
            logging.getLogger("ephval").warning(
                "Lunar fields are given in principal axes, almost 1 km from IAU_MOON on the ground. "
                'Load a lunar frame kernel and PCK, and set frame = "MOON_PA".'
            )
    return field


def _sunlight(pressure: RadiationPressure, members: list[Body], sky: Sky) -> Sunlight:
    central, *others = members
    sun = sky.body(bodies.SUN)
    shading = [central, frames.parent(sky, central)] if bodies.is_moon(central.id) else [central]
    radii = []
    for body in [sun, *shading]:
        if body not in (others if body == sun else members):
            raise InputError(f"sunlight and shadows need {body.name}. Add it to forces.third_bodies.")
        if (radius := sky.radius(body)) is None:
            raise InputError(f"shadows need the radius of {body.name}. Add 'pck00011' to [kernels] load.")
        radii.append(radius)
    strength = radiation.strength(pressure.area_to_mass_m2_kg, pressure.coefficient)
    return Sunlight(strength, others.index(sun), *radii)


def _usual_third_bodies(central: int) -> list[int]:
    candidates = [bodies.parent_of(central), *bodies.major_moons(central), bodies.SUN]
    return [body for body in candidates if body is not None and body != central]


def _default_gravity(central: Body, sky: Sky) -> dict[Body, Gravity]:
    owners = [central.id, bodies.parent_of(central.id) or central.id]
    return {sky.body(body): Gravity(field=name) for body in owners if (name := builtin.default_field_name(body))}


def _pulls_on_figure(body: Body, central: Body) -> bool:
    """A moon's figure feels its planet, and a planet's its moons. Other pulls are 10,000 times weaker."""
    return bodies.parent_of(central.id) == body.id or bodies.parent_of(body.id) == central.id


def _rank(body: Body, central: Body) -> tuple[bool, bool, int]:
    """A fixed order, so that results do not depend on how the bodies were listed."""
    return body.id != bodies.parent_of(central.id), not _pulls_on_figure(body, central), body.id


def _by_body(entries: Iterable[tuple[str | int, Value]], sky: Sky) -> dict[Body, Value]:
    found = {}
    for name, value in entries:
        if (body := sky.body(name)) in found:
            raise InputError(f"{body.name} is named twice. Keep one.")
        found[body] = value
    return found


def of_members(table: Mapping[str, Value], members: list[Body], sky: Sky) -> dict[Body, Value]:
    found = _by_body(table.items(), sky)
    for body in found:
        if body not in members:
            raise InputError(f"{body.name} is not in the model. Add it to forces.third_bodies.")
    return found


def _refuse_double_counting(members: list[Body]) -> None:
    for barycentre in (body for body in members if bodies.is_barycentre(body.id)):
        inside = [b.name for b in members if b != barycentre and barycentre.id in (0, bodies.system_of(b.id))]
        if inside:
            raise InputError(
                f"{barycentre.name} includes the mass of {', '.join(inside)}, which would count twice. "
                "List the planet and its moons instead of their barycentre."
            )
