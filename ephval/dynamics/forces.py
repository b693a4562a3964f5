"""The force model. Each force is the acceleration of the spacecraft minus that of the body it orbits.

Forces come in two levels: `fast` ones are large and cheap, `slow` ones small and costly.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics import drag, harmonics, radiation
from ephval.dynamics.compiler import compiled, inlined
from ephval.dynamics.drag import Air
from ephval.dynamics.ellipsoid import from_axes, in_axes
from ephval.dynamics.lanes import (
    WIDTH,
    Lanes,
    Vectors,
    components,
    dot,
    greatest,
    lane,
    least,
    load,
    rows,
    sqrt,
    store,
    vectors,
)
from ephval.dynamics.radiation import Sunlight
from ephval.dynamics.tables import Table, slot_value
from ephval.dynamics.thrust import Thrust, lightening, push
from ephval.gravity.field import GravityField
from ephval.units import LIGHT_KM_S, Array

CENTRAL = -1
_OWNER, _DEGREE, _ORDER = range(3)
_FAST, _SLOW = range(2)
_HIGH_DEGREE = 20
_LOW = 1.3  # radii, from where that degree has shrunk 200 times


class Forces(NamedTuple):
    """Everything that acts on a spacecraft, in arrays whose types never vary, so nothing recompiles.

    The slots of `ephemeris` are the third bodies' positions, then the x and z axes of each field, then the air's.
    The first third body is the dominant one: the planet, where the central body is a moon.
    """

    gm: float
    gms: Array
    ephemeris: Table
    fields: NDArray[np.int64]  # [field, owner or degree or order]
    field_radii: Array
    packed_fields: Array
    high_degree: int  # the index of the central body's field if that has many degrees and orders, else -1
    single_precision: Array  # that field in single precision
    pulling: int  # this many of the third bodies pull on the central body's figure
    tidal: bool  # the first third body acts by its leading tide alone, as in Hill's problem
    sunlight: Sunlight
    air: Air
    tide: float  # k2 times the fifth power of the radius, for the tide that the first third body raises
    relativity: bool
    thrust: Thrust = Thrust()

    def at_mass(self, share: float) -> "Forces":
        """On a spacecraft with that share of its first mass."""
        air, light = self.air, self.sunlight
        if share == 1 or not (air.strength or light.strength):
            return self
        return self._replace(
            air=air._replace(strength=air.strength / share), sunlight=light._replace(strength=light.strength / share)
        )

    def to_degree(self, most: int) -> "Forces":
        fields = self.fields.copy()
        fields[:, _DEGREE:] = fields[:, _DEGREE:].clip(max=most)
        return self._replace(fields=fields)


def assemble(
    gm: float,
    gms: Sequence[float],
    ephemeris: Table,
    fields: Sequence[tuple[int, GravityField]] = (),
    pulling: int = 0,
    tidal: bool = False,
    sunlight: Sunlight | None = None,
    air: Air | None = None,
    tide: float = 0.0,
    relativity: bool = False,
) -> Forces:
    """Forces from their parts. A field comes with its owner: a third body's index, or CENTRAL."""
    high_degree = next((k for k, (owner, f) in enumerate(fields) if owner == CENTRAL and f.order > _HIGH_DEGREE), -1)
    packed, single_precision = _packed(tuple(field for _, field in fields), high_degree)
    return Forces(
        gm=float(gm),
        gms=np.array(gms, dtype=float),
        ephemeris=ephemeris,
        fields=np.array([(owner, f.degree, f.order) for owner, f in fields], np.int64).reshape(-1, 3),
        field_radii=np.array([field.radius_km for _, field in fields], dtype=float),
        packed_fields=packed,
        high_degree=high_degree,
        single_precision=single_precision,
        pulling=pulling,
        tidal=tidal,
        sunlight=sunlight or Sunlight(),
        air=air or Air(),
        tide=float(tide),
        relativity=relativity,
    )


@functools.lru_cache(maxsize=4)
def _packed(fields: tuple[GravityField, ...], high_degree: int) -> tuple[Array, Array]:
    size = 2 + max((field.degree for field in fields), default=0)
    packed = np.array([harmonics.pack(field, size) for field in fields]).reshape(-1, size + 1, size, harmonics.COLUMNS)
    return packed, harmonics.in_single_precision(packed[high_degree] if high_degree >= 0 else np.zeros((1, 0, 0)))


class Scene(NamedTuple):
    """The ephemeris at the nodes of one step, and scratch memory. One per thread."""

    slots: Array
    indirect: Array  # minus the acceleration of the central body, by the forces of each level
    nodal: Array  # the spacecraft's acceleration
    times: Array
    scratch: Array
    rough: Array  # one row of vectors in single precision


def new_scene(forces: Forces) -> Scene:
    memory = rows(4 + forces.ephemeris.terms.shape[1], 3)
    scratch = rows(1 + harmonics.scratch_rows(forces.packed_fields.shape[2]))
    rough = memory[3].view(np.float32).reshape(2, 3, WIDTH)[:1]
    return Scene(memory[4:], memory[:2], memory[2:3], scratch[:1], scratch[1:], rough)


@inlined
def _pull(gm: float, separation: Vectors) -> Vectors:
    squared = dot(separation, separation)
    return separation * (sqrt(squared) * (gm / (squared * squared)))


@inlined
def _field_pull(forces: Forces, scene: Scene, index: int, position: Vectors, cut: int | None) -> Vectors:
    """A field's non-central acceleration per unit GM, at a position relative to its owner."""
    slot = len(forces.gms) + 2 * index
    packed, radius, z_axis = forces.packed_fields[index], forces.field_radii[index], load(scene.slots, slot + 1)
    degree, order = forces.fields[index, _DEGREE], forces.fields[index, _ORDER]
    if harmonics.is_zonal(packed, degree, order):
        return harmonics.zonal_acceleration(packed, degree, radius, position, z_axis)
    x_axis = load(scene.slots, slot)
    fixed = in_axes(x_axis, z_axis, position)
    if cut is not None and cut and index == forces.high_degree:
        degree = min(cut, harmonics.MOST_SINGLE_DEGREE)
        pull = harmonics.acceleration(forces.single_precision, degree, order, radius, fixed, scene.scratch)
    else:
        pull = harmonics.acceleration(packed, degree, order, radius, fixed, scene.scratch)
    return from_axes(x_axis, z_axis, pull)


@inlined
def _tide(forces: Forces, scene: Scene, position: Vectors) -> Vectors:
    """The pull of the bulge that the planet raises, with no lag (Montenbruck and Gill, Satellite Orbits, 3.7.2)."""
    planet = load(scene.slots, 0)
    squared, planet_squared, along = dot(position, position), dot(planet, planet), dot(position, planet)
    both = squared * planet_squared
    size = 1.5 * forces.tide * forces.gms[0] / (both * both * sqrt(both))
    return (position * (planet_squared - 5.0 * along * along / squared) + planet * (2.0 * along)) * size


@inlined
def set_ephemeris(forces: Forces, scene: Scene, record: int, epoch: float, times: Lanes, first: int) -> None:
    """The slots from the `first` on."""
    store(scene.times, 0, times)
    for slot in range(first, len(scene.slots)):
        store(scene.slots, slot, slot_value(forces.ephemeris, record, slot, epoch, times))


@inlined
def set_planet(forces: Forces, scene: Scene, record: int, epoch: float, times: Lanes) -> None:
    """As much of the scene as the fast forces need."""
    store(scene.slots, 0, slot_value(forces.ephemeris, record, 0, epoch, times))
    if len(forces.gms) > 0 and not forces.tidal:
        store(scene.indirect, _FAST, _pull(-forces.gms[0], load(scene.slots, 0)))


@inlined
def set_slow_indirect_term(forces: Forces, scene: Scene) -> None:
    """Work out the slow forces that do not depend on where the spacecraft is."""
    indirect = vectors(0.0, 0.0, 0.0)
    for body in range(1, len(forces.gms)):
        indirect -= _pull(forces.gms[body], load(scene.slots, body))
    for index in range(len(forces.fields)):
        owner = forces.fields[index, _OWNER]
        # A third body's field pulls the centre, and the centre's own field is pulled by some of them.
        first, stop, sign = (0, forces.pulling, 1.0) if owner == CENTRAL else (owner, owner + 1, -1.0)
        for body in range(first, stop):
            indirect += (sign * forces.gms[body]) * _field_pull(forces, scene, index, sign * load(scene.slots, body), 0)
    if forces.tide > 0:
        indirect += forces.gms[0] / forces.gm * _tide(forces, scene, load(scene.slots, 0))
    store(scene.indirect, _SLOW, indirect)


@inlined
def fast(forces: Forces, scene: Scene, position: Vectors) -> Vectors:
    """The point-mass pull of the central body and of the dominant third body."""
    result = _pull(-forces.gm, position)
    if len(forces.gms) == 0:
        return result
    planet = load(scene.slots, 0)
    if forces.tidal:
        along = dot(planet, position) / dot(planet, planet)
        squared = dot(planet, planet)
        return result + (3.0 * along * planet - position) * (forces.gms[0] / (squared * sqrt(squared)))
    return result + (load(scene.indirect, _FAST) + _pull(forces.gms[0], planet - position))


@inlined
def slow(forces: Forces, scene: Scene, position: Vectors, cut: int | None) -> Vectors:
    """The other forces that depend on position alone.

    A `cut` above 0 truncates the high-degree field, in single precision. With None, that is not even compiled.
    """
    result = load(scene.indirect, _SLOW)
    for body in range(1, len(forces.gms)):
        result += _pull(forces.gms[body], load(scene.slots, body) - position)
    for index in range(len(forces.fields)):
        owner, gm, offset = forces.fields[index, _OWNER], forces.gm, position
        if owner != CENTRAL:
            gm, offset = forces.gms[owner], position - load(scene.slots, owner)
        result += gm * _field_pull(forces, scene, index, offset, cut)
    if forces.sunlight.strength > 0:
        pressure = radiation.pressure(forces.sunlight, scene.slots, position, scene.scratch)
        result += pressure * lightening(forces.thrust, load(scene.times, 0))
    if forces.tide > 0:
        result += _tide(forces, scene, position)
    return result


@inlined
def degrees_along(forces: Forces, scene: Scene, path: Vectors) -> tuple[int, float]:
    """How many degrees of the high-degree field act, and how many wavelengths of the highest a short path crosses.

    Both are 0 unless there are so many that they set a step's length and cost.
    """
    if forces.high_degree < 0:
        return 0, 0.0
    nearest, radius = math.sqrt(least(dot(path, path))), forces.field_radii[forces.high_degree]
    degree = forces.fields[forces.high_degree, _DEGREE]
    degree = harmonics.degree_needed(forces.packed_fields[forces.high_degree], degree, radius, nearest)
    if not (nearest < _LOW * radius and degree > _HIGH_DEGREE):
        return 0, 0.0
    slot = len(forces.gms) + 2 * forces.high_degree
    fixed = in_axes(load(scene.slots, slot), load(scene.slots, slot + 1), path)
    x, y, z = components(fixed)
    chords = fixed - vectors(lane(x, 0), lane(y, 0), lane(z, 0))
    climb = math.sqrt(greatest(dot(path, path))) - nearest  # counts for more, as degrees fade along it
    return degree, degree * (math.sqrt(greatest(dot(chords, chords))) / math.tau + 2 * climb) / nearest


@inlined
def feel_velocity(forces: Forces) -> bool:
    return forces.air.strength > 0 or forces.relativity or forces.thrust.acceleration > 0


@compiled
def of_velocity(forces: Forces, scene: Scene, position: Vectors, velocity: Vectors) -> Vectors:
    """Drag, thrust, and the central body's Schwarzschild term (IERS Conventions (2010), equation 10.12)."""
    result = vectors(0.0, 0.0, 0.0)
    if forces.air.strength > 0:
        rate, through = drag.damping(forces.air, scene.slots, position, velocity, scene.scratch)
        result -= rate * through
    if forces.thrust.acceleration > 0:
        result = (result + push(forces.thrust, position, velocity)) * lightening(forces.thrust, load(scene.times, 0))
    if forces.relativity:
        radial = 4.0 * forces.gm / sqrt(dot(position, position)) - dot(velocity, velocity)
        squared = dot(position, position)
        size = forces.gm / LIGHT_KM_S**2 / (squared * sqrt(squared))
        result += (position * radial + velocity * (4.0 * dot(position, velocity))) * size
    return result
