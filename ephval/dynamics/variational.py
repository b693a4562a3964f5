"""State transition matrices, by the same collocation on the steps of a finished arc.

Asking for them therefore cannot change the trajectory.
"""

import numpy as np

from ephval.dynamics.collocation import END_WEIGHTS, NODES, TO_POSITIONS, TO_VELOCITIES
from ephval.dynamics.compiler import compiled, entry, inlined
from ephval.dynamics.forces import Forces, Scene, feel_velocity, new_scene, of_velocity, set_scene, slow
from ephval.dynamics.integrator import weighted
from ephval.dynamics.lanes import Vectors, components, dot, lane, load, rows, series, sqrt, store, total, vectors
from ephval.dynamics.propagation import Arc
from ephval.dynamics.tables import Table, record_at, slot_value
from ephval.units import Array

_MOST_SWEEPS = 60
_STEEP = 1e-7  # of the distance, for air, which changes within a small part of it
_DIFFERENCE = 1e-5  # of the distance. The slow forces are small, so differencing them loses nothing that counts


def step_matrices(forces: Forces, arc: Arc, epoch: float = 0.0) -> tuple[Array, Array]:
    """The time at which each step ends, and the transition matrix across it, in the order flown."""
    ends = arc.table.spans[:, 1] if arc.duration > arc.begin else arc.table.spans[::-1, 0]
    times = np.append(ends[np.abs(ends - arc.begin) < abs(arc.duration - arc.begin)], arc.duration)
    matrices = np.empty((len(times), 6, 6))
    differentiate(forces, new_scene(forces), rows(7, 3), arc.table, float(epoch), float(arc.begin), times, matrices)
    return times, matrices


def transition(forces: Forces, arc: Arc, epoch: float = 0.0) -> Array:
    """The derivative of an arc's last state with respect to its first."""
    matrices = step_matrices(forces, arc, epoch)[1]
    while len(matrices) > 1:
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
    return matrices[0]


@inlined
def _stretch(gm: float, separation: Vectors, direction: Vectors) -> Vectors:
    """How a point mass's pull changes along a direction."""
    squared = dot(separation, separation)
    return (separation * (3.0 * dot(separation, direction) / squared) - direction) * (gm / (squared * sqrt(squared)))


@compiled
def _gradient(forces: Forces, scene: Scene, position: Vectors, columns: Array) -> None:
    """Store the gradient of the acceleration, made exactly symmetric so that the matrices stay symplectic."""
    step = _DIFFERENCE * sqrt(dot(position, position))
    for axis in range(3):
        direction = vectors(axis == 0, axis == 1, axis == 2)
        column = _stretch(forces.gm, position, direction)
        if len(forces.gms) > 0:
            apart = load(scene.slots, 0) - (0.0 if forces.tidal else 1.0) * position
            column += _stretch(forces.gms[0], apart, direction)
        for sign in (1.0, -1.0):
            column += slow(forces, scene, position + sign * step * direction) * (0.5 * sign / step)
        store(columns, axis, column)
    for one, other in ((0, 1), (0, 2), (1, 2)):
        mean = 0.5 * (load(columns[one], other) + load(columns[other], one))
        store(columns[one], other, mean)
        store(columns[other], one, mean)


@compiled
def _add_velocity_gradients(forces: Forces, scene: Scene, position: Vectors, velocity: Vectors, work: Array) -> None:
    """Of the forces that depend on velocity, which are not symmetric: by position, and in rows 4 to 6 by velocity."""
    step, kick = _STEEP * sqrt(dot(position, position)), _DIFFERENCE * sqrt(dot(velocity, velocity)) + 1e-12
    for axis in range(3):
        direction = vectors(axis == 0, axis == 1, axis == 2)
        by_position, by_velocity = load(work, axis), vectors(0.0, 0.0, 0.0)
        for sign in (1.0, -1.0):
            by_position += of_velocity(forces, scene, position + sign * step * direction, velocity) * (
                0.5 * sign / step
            )
            by_velocity += of_velocity(forces, scene, position, velocity + sign * kick * direction) * (
                0.5 * sign / kick
            )
        store(work, axis, by_position)
        store(work, 4 + axis, by_velocity)


@entry
def differentiate(
    forces: Forces, scene: Scene, work: Array, arc: Table, epoch: float, time: float, ends: Array, matrices: Array
) -> None:
    for step in range(len(ends)):
        h = ends[step] - time
        elapsed = h * load(NODES, 0)
        set_scene(forces, scene, record_at(forces.sky, epoch, time, h), epoch, time + elapsed)
        record = record_at(arc, 0.0, time, h)
        position, velocity = (
            slot_value(arc, record, 0, 0.0, time + elapsed),
            slot_value(arc, record, 1, 0.0, time + elapsed),
        )
        _gradient(forces, scene, position, work)
        if feel_velocity(forces):
            _add_velocity_gradients(forces, scene, position, velocity, work)
        for column in range(6):
            r, v = vectors(column == 0, column == 1, column == 2), vectors(column == 3, column == 4, column == 5)
            coasting = offset = r + elapsed * v
            rate = v
            for _ in range(_MOST_SWEEPS):
                x, y, z = components(offset)
                store(work, 3, x * load(work, 0) + y * load(work, 1) + z * load(work, 2))
                if feel_velocity(forces):
                    x, y, z = components(rate)
                    store(work, 3, load(work, 3) + x * load(work, 4) + y * load(work, 5) + z * load(work, 6))
                    rate = v + h * series(work[3], TO_VELOCITIES)
                change = coasting + (h * h) * series(work[3], TO_POSITIONS) - offset
                offset += change
                if total(dot(change, change)) <= 1e-30 * total(dot(offset, offset)):
                    break
            r += h * (v + h * weighted(END_WEIGHTS, 1, load(work, 3)))
            v += h * weighted(END_WEIGHTS, 0, load(work, 3))
            for axis in range(3):
                matrices[step, axis, column] = lane(components(r)[axis], 0)
                matrices[step, 3 + axis, column] = lane(components(v)[axis], 0)
        time = ends[step]
