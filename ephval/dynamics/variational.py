"""State transition matrices, by the same collocation on the steps of a finished arc.

Asking for them therefore cannot change the trajectory.
"""

import numpy as np

from ephval.dynamics.collocation import END_WEIGHTS, NODES, TO_POSITIONS, TO_VELOCITIES
from ephval.dynamics.compiler import compiled, entry, inlined
from ephval.dynamics.forces import Forces, Scene, feel_velocity, new_scene, of_velocity, set_ephemeris, slow
from ephval.dynamics.lanes import (
    Vectors,
    components,
    dot,
    fused,
    lane,
    load,
    rows,
    series,
    spread,
    sqrt,
    store,
    total,
    vectors,
)
from ephval.dynamics.propagation import Arc
from ephval.dynamics.steps import weighted
from ephval.dynamics.tables import Table, record_at, slot_value
from ephval.units import Array

# The rows to work in: the gradients by position and by velocity; the six columns' offsets, rates and forces; a product.
_BY_VELOCITY, _OFFSETS, _RATES, _FORCES, _PRODUCT, WORK_ROWS = 3, 6, 12, 18, 24, 26
_SETTLED = 1e-12  # a last change, which leaves a hundredth of itself
_MOST_SWEEPS = 60
_STEEP = 1e-7  # of the distance, for air, which changes within a small part of it
_DIFFERENCE = 1e-5  # of the distance. The slow forces are small, so differencing them loses nothing that counts


def step_matrices(forces: Forces, arc: Arc, epoch: float = 0.0) -> tuple[Array, Array]:
    """The time at which each step ends, and the transition matrix across it, in the order flown."""
    times, matrices = np.empty(len(arc.table.spans)), np.empty((len(arc.table.spans), 6, 6))
    steps = _step_by_step(
        forces,
        new_scene(forces),
        rows(WORK_ROWS, 3),
        arc.table,
        float(epoch),
        float(arc.begin),
        float(arc.duration),
        times,
        matrices,
    )
    return times[:steps], matrices[:steps]


def transition(forces: Forces, arc: Arc, epoch: float = 0.0) -> Array:
    """The derivative of an arc's last state with respect to its first."""
    matrix, span = np.eye(6), (float(arc.begin), float(arc.duration))
    accumulate(forces, new_scene(forces), rows(WORK_ROWS, 3), arc.table, float(epoch), *span, matrix)
    return matrix


@inlined
def _stretch(gm: float, separation: Vectors, direction: Vectors) -> Vectors:
    """How a point mass's pull changes along a direction."""
    squared = dot(separation, separation)
    return (separation * (3.0 * dot(separation, direction) / squared) - direction) * (gm / (squared * sqrt(squared)))


@inlined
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
            column += slow(forces, scene, position + sign * step * direction, None) * (0.5 * sign / step)
        store(columns, axis, column)
    for one, other in ((0, 1), (0, 2), (1, 2)):
        mean = 0.5 * (load(columns[one], other) + load(columns[other], one))
        store(columns[one], other, mean)
        store(columns[other], one, mean)


@compiled
def _add_velocity_gradients(forces: Forces, scene: Scene, position: Vectors, velocity: Vectors, work: Array) -> None:
    """Of the forces that depend on velocity, which are not symmetric: by position, and by velocity."""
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
        store(work, _BY_VELOCITY + axis, by_velocity)


@inlined
def _start(column: int) -> tuple[Vectors, Vectors]:
    return vectors(column == 0, column == 1, column == 2), vectors(column == 3, column == 4, column == 5)


@inlined
def _along(work: Array, first: int, direction: Vectors) -> Vectors:
    x, y, z = components(direction)
    return fused(x, load(work, first), fused(y, load(work, first + 1), z * load(work, first + 2)))


@inlined
def _settle(work: Array, h: float, by_velocity: bool) -> None:
    """Iterate the six columns' forces at the nodes. They take turns, so that none waits for its own last result."""
    elapsed = h * load(NODES, 0)
    for column in range(6):
        r, v = _start(column)
        store(work, _OFFSETS + column, r + elapsed * v)
        store(work, _RATES + column, v)
    for _ in range(_MOST_SWEEPS):
        for column in range(6):
            force = _along(work, 0, load(work, _OFFSETS + column))
            if by_velocity:
                force += _along(work, _BY_VELOCITY, load(work, _RATES + column))
            store(work, _FORCES + column, force)
        changes = sizes = spread(0.0)
        for column in range(6):
            r, v = _start(column)
            offset = fused(h * h, series(work[_FORCES + column], TO_POSITIONS), r + elapsed * v)
            change, scale = offset - load(work, _OFFSETS + column), 1.0 if column >= 3 else h * h
            changes, sizes = fused(scale, dot(change, change), changes), fused(scale, dot(offset, offset), sizes)
            store(work, _OFFSETS + column, offset)
            if by_velocity:
                store(work, _RATES + column, v + h * series(work[_FORCES + column], TO_VELOCITIES))
        if total(changes) <= _SETTLED**2 * total(sizes):
            break


@compiled
def _across_step(
    forces: Forces, scene: Scene, work: Array, arc: Table, epoch: float, time: float, end: float, matrix: Array
) -> float:
    """Fill in the matrix across the step that begins at `time`. Return when it ends: at `end` at the latest."""
    record = record_at(arc, 0.0, time, end - time)
    edge = arc.spans[record, 1 if end > time else 0]
    arrival = edge if min(time, end) < edge < max(time, end) else end
    h = arrival - time
    times = time + h * load(NODES, 0)
    set_ephemeris(forces, scene, record_at(forces.ephemeris, epoch, time, h), epoch, times, 0)
    position = slot_value(arc, record, 0, 0.0, times)
    _gradient(forces, scene, position, work)
    if feel_velocity(forces):
        _add_velocity_gradients(forces, scene, position, slot_value(arc, record, 1, 0.0, times), work)
    _settle(work, h, feel_velocity(forces))
    for column in range(6):
        (r, v), force = _start(column), load(work, _FORCES + column)
        r += h * (v + h * weighted(END_WEIGHTS, 1, force))
        v += h * weighted(END_WEIGHTS, 0, force)
        for axis in range(3):
            matrix[axis, column], matrix[3 + axis, column] = lane(components(r)[axis], 0), lane(components(v)[axis], 0)
    return arrival


@entry
def _step_by_step(
    forces: Forces,
    scene: Scene,
    work: Array,
    arc: Table,
    epoch: float,
    time: float,
    end: float,
    ends: Array,
    matrices: Array,
) -> int:
    steps = 0
    while time != end and steps < len(ends):
        ends[steps] = time = _across_step(forces, scene, work, arc, epoch, time, end, matrices[steps])
        steps += 1
    return steps


@entry
def accumulate(
    forces: Forces, scene: Scene, work: Array, arc: Table, epoch: float, time: float, end: float, matrix: Array
) -> None:
    """Carry a transition matrix on from `time` to `end`."""
    step, before = work[_PRODUCT].reshape(8, 6), work[_PRODUCT + 1, 0]
    while time != end:
        time = _across_step(forces, scene, work, arc, epoch, time, end, step)
        for column in range(6):
            for k in range(6):
                before[k], matrix[k, column] = matrix[k, column], 0.0
            for row in range(6):
                for k in range(6):
                    matrix[row, column] += step[row, k] * before[k]
