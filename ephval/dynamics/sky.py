"""How many spacecraft stand above a place's mask, and how well they fix its position."""

from typing import NamedTuple

import numpy as np

from ephval.dynamics import ellipsoid
from ephval.dynamics.compiler import entry, inlined
from ephval.dynamics.lanes import (
    WIDTH,
    Lanes,
    Vectors,
    components,
    dot,
    load,
    positive_bits,
    rows,
    spread,
    sqrt,
    store,
    vector_at,
    vectors,
    where_positive,
)
from ephval.dynamics.tables import Table, value_at
from ephval.units import Array

SEEN, GAP, LONGEST_GAP, PASSES = range(4)  # the columns of a tally, which counts samples
_FLAT = 1e-12  # keeps a sky with fewer than three directions from dividing rounding by rounding


class Places(NamedTuple):
    """In the body's axes, as columns."""

    positions: Array
    verticals: Array
    least_sine: float  # of the elevation


def tracks_of(arcs: list[Table], axes: Table, epoch: float, times: Array) -> Array:
    """Positions in the body's axes, at rows of times: [row, spacecraft, 3, WIDTH]."""
    found = rows(len(times) * len(arcs), 3)
    for index, arc in enumerate(arcs):
        _track(arc, axes, float(epoch), times, index, len(arcs), found)
    return found.reshape(len(times), len(arcs), 3, WIDTH)


def sharpness(tracks: Array, place: Places) -> Array:
    """One over the square of PDOP, which stays finite. It is 0 with fewer than four in view."""
    found = np.empty((len(tracks), WIDTH))
    _sharpness(tracks.reshape(-1, 3, WIDTH), tracks.shape[1], place, found)
    return found


def tally(
    tracks: Array, samples: int, places: Places, in_view: int, least_sharpness: float, counts: np.ndarray
) -> None:
    """Add the first so many samples to each place's counts."""
    _tally(tracks.reshape(-1, 3, WIDTH), tracks.shape[1], samples, places, in_view, float(least_sharpness), counts)


@entry
def _track(arc: Table, axes: Table, epoch: float, times: Array, index: int, count: int, found: Array) -> None:
    for row in range(len(times)):
        now = load(times, row)
        x, z = value_at(axes, 0, epoch, now), value_at(axes, 1, epoch, now)
        store(found, row * count + index, ellipsoid.in_axes(x, z, value_at(arc, 0, 0.0, now)))


@inlined
def _turned(vector: Vectors) -> Vectors:
    x, y, z = components(vector)
    return vectors(y, z, x)


@inlined
def _sky(tracks: Array, first: int, count: int, places: Places, place: int, weighs: bool) -> tuple[Lanes, Lanes]:
    """The number in view, and if it `weighs` them the sharpness.

    The receiver's clock drops out of the normal equations, and leaves the scatter of the lines of sight about their
    mean. PDOP is the root of the trace of that matrix's inverse (Misra and Enge, Global Positioning System, 6.1).
    """
    position, up = vector_at(places.positions, place), vector_at(places.verticals, place)
    mask, seen, nothing = places.least_sine * abs(places.least_sine), spread(0.0), vectors(0.0, 0.0, 0.0)
    total, squares, products = nothing, nothing, nothing
    for index in range(first, first + count):
        line = load(tracks, index) - position
        height, square = dot(line, up), dot(line, line)
        above = height * where_positive(height, height, 0.0 - height) - mask * square
        if positive_bits(above):
            counted = where_positive(above, spread(1.0), spread(0.0))
            seen = seen + counted
            if weighs:
                unit = line * (counted / sqrt(square))
                total, squares, products = total + unit, squares + unit * unit, products + unit * _turned(unit)
    mean = total * (1.0 / (seen + 1e-300))
    xx, yy, zz = components(squares - total * mean)
    xy, yz, zx = components(products - total * _turned(mean))
    minor = yy * zz - yz * yz
    determinant = xx * minor - xy * (xy * zz - yz * zx) + zx * (xy * yz - yy * zx)
    minors = minor + xx * (yy + zz) - zx * zx - xy * xy
    return seen, where_positive(seen - 3.5, determinant / (minors + _FLAT), spread(0.0))


@entry
def _sharpness(tracks: Array, count: int, place: Places, found: Array) -> None:
    for row in range(len(found)):
        store(found, row, _sky(tracks, row * count, count, place, 0, True)[1])


@entry
def _tally(
    tracks: Array, count: int, samples: int, places: Places, in_view: int, least_sharpness: float, counts: np.ndarray
) -> None:
    for row in range(len(tracks) // count):
        for place in range(len(counts)):
            seen, sharp = _sky(tracks, row * count, count, places, place, least_sharpness > 0)
            served = positive_bits(seen + (0.5 - in_view))
            if least_sharpness > 0:
                served &= positive_bits(sharp - least_sharpness)
            own = counts[place]
            if own[SEEN] and not own[GAP] and served == (1 << WIDTH) - 1 and (row + 1) * WIDTH <= samples:
                own[SEEN] += WIDTH
                continue
            total, gap, longest, passes = own[SEEN], own[GAP], own[LONGEST_GAP], own[PASSES]
            for sample in range(min(WIDTH, samples - row * WIDTH)):
                is_served = served >> sample & 1
                passes += is_served and (gap > 0 or total == 0)
                total, gap = total + is_served, 0 if is_served else gap + 1
                longest = max(longest, gap)
            own[SEEN], own[GAP], own[LONGEST_GAP], own[PASSES] = total, gap, longest, passes
