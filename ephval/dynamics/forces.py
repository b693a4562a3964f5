"""The force model. Each force is the acceleration of the spacecraft minus that of the body it orbits.

Forces come in two levels: `fast` ones are large and cheap, `slow` ones small and costly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics import harmonics, radiation
from ephval.dynamics.compiler import compiled, inlined
from ephval.dynamics.lanes import Lanes, Vectors, components, cross, dot, fused, load, rows, sqrt, store, vectors
from ephval.dynamics.radiation import Sunlight
from ephval.dynamics.tables import TERMS, Table, fill_basis, slot_value
from ephval.gravity.field import GravityField
from ephval.units import Array

CENTRAL = -1
_OWNER, _DEGREE, _ORDER = range(3)


class Forces(NamedTuple):
    """Everything that acts on a spacecraft, in arrays whose types never vary, so nothing recompiles.

    The slots of `sky` are the third bodies' positions, then the x and z axes of each field.
    The first third body is the dominant one: the planet, where the central body is a moon.
    """

    gm: float
    gms: Array
    sky: Table
    fields: NDArray[np.int64]  # [field, owner or degree or order]
    field_radii: Array
    packed_fields: Array
    pulling: int  # this many of the third bodies pull on the central body's figure
    tidal: bool  # the first third body acts by its leading tide alone, as in Hill's problem
    sunlight: Sunlight


def assemble(
    gm: float,
    gms: Sequence[float],
    sky: Table,
    fields: Sequence[tuple[int, GravityField]] = (),
    pulling: int = 0,
    tidal: bool = False,
    sunlight: Sunlight | None = None,
) -> Forces:
    """Forces from their parts. A field comes with its owner: a third body's index, or CENTRAL."""
    size = 2 + max((field.degree for _, field in fields), default=0)
    return Forces(
        gm=float(gm),
        gms=np.array(gms, dtype=float),
        sky=sky,
        fields=np.array([(owner, f.degree, f.order) for owner, f in fields], np.int64).reshape(-1, 3),
        field_radii=np.array([field.radius_km for _, field in fields], dtype=float),
        packed_fields=np.array([harmonics.pack(field, size) for _, field in fields]).reshape(-1, size, 8, size),
        pulling=pulling,
        tidal=tidal,
        sunlight=sunlight or Sunlight(),
    )


class Scene(NamedTuple):
    """The sky at the nodes of one step, and scratch memory. One per thread."""

    slots: Array
    recoil: Array  # minus the acceleration of the central body
    scratch: Array


def new_scene(forces: Forces) -> Scene:
    scratch = rows(max(TERMS, forces.packed_fields.shape[1]))
    return Scene(rows(forces.sky.terms.shape[1], 3), rows(1, 3), scratch)


@inlined
def _pull(gm: float, separation: Vectors) -> Vectors:
    squared = dot(separation, separation)
    return separation * (gm / (squared * sqrt(squared)))


@compiled
def _field_pull(forces: Forces, scene: Scene, index: int, position: Vectors) -> Vectors:
    """A field's non-central acceleration per unit GM, at a position relative to its owner."""
    slot = len(forces.gms) + 2 * index
    x_axis, z_axis = load(scene.slots, slot), load(scene.slots, slot + 1)
    y_axis = cross(z_axis, x_axis)
    x, y, z = components(
        harmonics.acceleration(
            forces.packed_fields[index],
            forces.fields[index, _DEGREE],
            forces.fields[index, _ORDER],
            forces.field_radii[index],
            vectors(dot(x_axis, position), dot(y_axis, position), dot(z_axis, position)),
            scene.scratch,
        )
    )
    return fused(x, x_axis, fused(y, y_axis, z * z_axis))


@compiled
def set_scene(forces: Forces, scene: Scene, record: int, epoch: float, times: Lanes) -> None:
    """Work out all that does not depend on where the spacecraft is."""
    fill_basis(forces.sky, record, epoch, times, scene.scratch)
    for slot in range(len(scene.slots)):
        store(scene.slots, slot, slot_value(forces.sky, record, slot, scene.scratch))
    recoil = vectors(0.0, 0.0, 0.0)
    for body in range(1 if forces.tidal else 0, len(forces.gms)):
        recoil -= _pull(forces.gms[body], load(scene.slots, body))
    for index in range(len(forces.fields)):
        owner = forces.fields[index, _OWNER]
        if owner == CENTRAL:
            for body in range(forces.pulling):
                recoil += forces.gms[body] * _field_pull(forces, scene, index, load(scene.slots, body))
        else:
            recoil -= forces.gms[owner] * _field_pull(forces, scene, index, 0.0 - load(scene.slots, owner))
    store(scene.recoil, 0, recoil)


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
    return result + _pull(forces.gms[0], planet - position)


@compiled
def slow(forces: Forces, scene: Scene, position: Vectors) -> Vectors:
    """All forces but the fast ones, without the recoil."""
    result = vectors(0.0, 0.0, 0.0)
    for body in range(1, len(forces.gms)):
        result += _pull(forces.gms[body], load(scene.slots, body) - position)
    for index in range(len(forces.fields)):
        owner = forces.fields[index, _OWNER]
        if owner == CENTRAL:
            result += forces.gm * _field_pull(forces, scene, index, position)
        else:
            result += forces.gms[owner] * _field_pull(forces, scene, index, position - load(scene.slots, owner))
    if forces.sunlight.strength > 0:
        result += radiation.pressure(forces.sunlight, scene.slots, position, scene.scratch)
    return result
