"""Which gravity field a body has, which way it points, and what tide it holds."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ephval.environment import body_facts
from ephval.ephemeris import bodies, frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.gravity import builtin, estimates, scales
from ephval.gravity.field import GravityField
from ephval.notices import warn
from ephval.scenario.forces import Gravity
from ephval.units import Array

Turn = tuple[float, float, float]


@dataclass(frozen=True)
class BodyField:
    field: GravityField
    frame: str
    turn: Turn | None = None  # of the field's axes from the frame's
    origin: GravityField | None = None  # what `field` was made from, by adding the permanent tide
    from_shape: bool = False
    drawn: bool = False  # runs add terms of any order

    @property
    def spinning(self) -> bool:
        """A zonal field needs only its pole, which spares tabulating a planet's fast spin."""
        return self.drawn or self.field.order > 0

    @property
    def axes(self) -> str:
        if self.turn is None:
            return self.frame
        return f"{self.frame} turned " + (
            "to the principal axes" if self.turn[0] else f"{math.degrees(self.turn[2]):+.2f} deg east, to the planet"
        )


def body_field(gravity: Gravity, body: Body, ephemeris: Ephemeris, k2: float | None = None) -> BodyField:
    """`k2` is the scenario's Love number for the body, if it gives one."""
    field, frame, turn = load_field(gravity, body, ephemeris), ephemeris.frame(body, gravity.frame), None
    if gravity.frame is None and frame == "IAU_MOON" and (gravity.file or gravity.field == builtin.LUNAR):
        x, y, z = np.radians(body_facts.LUNAR_PRINCIPAL_AXES_ARCSEC).tolist()
        turn = (x / 3600, y / 3600, z / 3600)
    elif gravity.frame is None and gravity.field and builtin.has_its_long_axis_on_x(gravity.field):
        turn = _toward_planet(body, frame, ephemeris)
    tide_free = field.tide_free if gravity.tide_system is None else gravity.tide_system == "tide_free"
    if tide_free is None and k2:
        tide_free = body.id == bodies.MOON  # as all of GRAIL's fields are. Other moons' fields include the tide
    entry = BodyField(field, frame, turn)
    if not (tide_free and bodies.is_moon(body.id)):
        return entry
    if not (k2 := k2 or body_facts.LOVE_NUMBERS.get(body.id)):
        notice = "The field of %s is tide-free, and no k2 is known to add the tide by. Give one under [forces.tides]."
        warn(notice, body.name)
        return entry
    return replace(entry, field=_plus(field, permanent_tide(entry, body, k2, ephemeris).tobytes()), origin=field)


def default_field(body: Body, ephemeris: Ephemeris, k2: float | None = None, orbited: bool = False) -> BodyField | None:
    """The built-in one. Failing that, the body orbited gets its shape's, unless it is a planet: those have cores."""
    if name := builtin.default_field_name(body.id):
        return body_field(Gravity(field=name), body, ephemeris, k2)
    if orbited and not bodies.is_planet(body.id) and (frame := ephemeris.default_frame(body)):
        return shape_field(body, frame, ephemeris)
    return None


def shape_field(body: Body, frame: str, ephemeris: Ephemeris) -> BodyField | None:
    if not (radii := ephemeris.radii(body)) or min(radii) == max(radii):
        return None
    return BodyField(_uniform_ellipsoid(radii), frame, _toward_planet(body, frame, ephemeris), from_shape=True)


_uniform_ellipsoid = functools.lru_cache(maxsize=16)(estimates.uniform_ellipsoid)


def permanent_tide(entry: BodyField, moon: Body, k2: float, ephemeris: Ephemeris) -> Array:
    """Its terms in a field's own axes. A zonal field has only the zonal one."""
    toward = None if entry.turn else _toward_planet(moon, entry.frame, ephemeris)
    masses = (entry.field.gm_km3_s2 or ephemeris.gm(moon), ephemeris.gm(frames.parent(ephemeris, moon)))
    rate = _locked_rate(moon, sum(masses), ephemeris)
    terms = estimates.permanent_tide(k2, entry.field.radius_km, rate, *masses, toward[2] if toward else 0.0)
    terms[:, 2, 2] *= entry.field.order >= 2
    return terms


@functools.lru_cache(maxsize=8)
def _plus(field: GravityField, terms: bytes) -> GravityField:
    """The same object each time, so that what is worked out from it is kept too."""
    return field.plus(np.frombuffer(terms).reshape(2, 3, 3))


def _locked_rate(moon: Body, gm: float, ephemeris: Ephemeris) -> float:
    planet, rate = frames.parent(ephemeris, moon), abs(ephemeris.spin_rate(moon))
    if rate and (covered := ephemeris.coverage.pieces(moon.id, planet.id)):
        distance = math.hypot(*ephemeris.positions(moon, planet, np.array([sum(covered[0]) / 2]))[0])
        rate *= 0.8 < distance / (gm / rate**2) ** (1 / 3) < 1.25
    if not rate:
        raise InputError(
            f"{moon.name} does not spin at the rate of its orbit, so it has no permanent tide. Remove the tide."
        )
    return rate


def _toward_planet(moon: Body, frame: str, ephemeris: Ephemeris) -> Turn | None:
    meridian = ephemeris.meridian(moon, body_facts.LONG_AXIS_TIME)
    if moon.id not in body_facts.LONG_AXES_DEG or meridian is None or not frame.startswith("IAU_"):
        return None
    planet = math.radians(body_facts.LONG_AXES_DEG[moon.id])
    if (ephemeris.spin_rate(moon) < 0) != (moon.id in body_facts.RETROGRADE):  # W counts from the other node, backward
        planet = math.pi - planet
    return 0.0, 0.0, math.remainder(planet - meridian, math.tau)


def load_field(gravity: Gravity, body: Body, ephemeris: Ephemeris) -> GravityField:
    if gravity.field is not None and builtin.owner_of(gravity.field) != body.id:
        own = [name for name in builtin.NAMES if builtin.owner_of(name) == body.id]
        raise InputError(f"'{gravity.field}' is another body's field. Use {' or '.join(own) or 'coefficients'}.")
    readings = ephemeris.recall("field", gravity.model_dump_json(), gravity.readings)
    if readings[0].gm_km3_s2 is None:
        return readings[0]
    # Published files differ in their units, and do not all say which body they describe.
    gm, radius = ephemeris.gm(body) if ephemeris.has_gm(body) else None, ephemeris.radius(body)
    if not (fits := scales.fitting(readings, gm, radius)):
        known = " and ".join(f"{value:.6g} {unit}" for value, unit in ((gm, "km3/s2"), (radius, "km")) if value)
        raise InputError(
            f"{gravity.file} reads as {scales.described((scales.plausible(readings) or readings)[0])}, but "
            f"{body.name} has {known}. Check that it is this body's, and its header's units."
        )
    if gravity.file is None:
        return fits[0]
    if not (gm or radius):
        with blaming(gravity.file):
            return scales.without_a_body(readings, gravity.file.name)
    _doubt_normalization(fits[0], body, gravity.file.name)
    return fits[0]


def _doubt_normalization(field: GravityField, body: Body, name: str) -> None:
    """Some formats cannot say how they are normalised, but the body's known flattening can."""
    if not (own := builtin.default_field_name(body.id)) or not (known := builtin.builtin_field(own)).j2:
        return
    ratio = field.j2 * field.radius_km**2 / (known.j2 * known.radius_km**2)
    for factor, kind in ((math.sqrt(5), "unnormalised or Schmidt's"), (math.sqrt(4 * math.pi), "orthonormal")):
        if math.isclose(ratio, factor, rel_tol=0.05):
            notice = "%s: its J2 is %.2f times that of %s, as if its terms were %s. If so, normalise them to 4 pi."
            warn(notice, name, ratio, body.name, kind)
