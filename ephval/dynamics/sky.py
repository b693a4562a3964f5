"""How many spacecraft stand above a place's mask, and how well they fix its position."""

from typing import NamedTuple

import numpy as np

from ephval.dynamics import ellipsoid
from ephval.dynamics.compiler import compiled, entry, inlined
from ephval.dynamics.lanes import (
    WIDTH,
    Lanes,
    Vectors,
    components,
    dot,
    lane,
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
_LANE_NUMBERS = np.arange(WIDTH, dtype=float)[None]
_FLAT = 1e-12  # keeps a sky with fewer than three directions from dividing rounding by rounding


class Places(NamedTuple):
    """In the body's axes, as columns."""

    positions: Array
    verticals: Array
    least_sine: float  # of the elevation
    # Over terrain: a row for each place of the sines by bearing, the first again, and then the greatest.
    horizons: Array = np.empty((0, 0))

    def part(self, share: slice) -> "Places":
        return Places(self.positions[:, share].copy(), self.verticals[:, share].copy(), self[2], self.horizons[share])


def headings(up: Array, count: int) -> Array:
    """Level unit vectors at each bearing of a horizon. Bearings are even round a square, so that none takes a sine."""
    quarters = 4 * np.arange(count) / count
    along = np.abs(quarters - 2) - 1
    across = np.sign(2 - quarters) * (1 - np.abs(along))
    first, second = np.array(_level.py_func(*up)).reshape(2, 3)  # type: ignore[attr-defined]
    return (np.outer(along, first) + np.outer(across, second)) / np.hypot(along, across)[:, None]


def clearances(tracks: Array, site: Places) -> Array:
    """By how much the sine of one spacecraft's elevation is above the mask's and the horizon's."""
    found = np.empty((len(tracks), WIDTH))
    _clearances(tracks.reshape(-1, 3, WIDTH), site, found)
    return found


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
def _level(x: float, y: float, z: float) -> tuple[float, float, float, float, float, float]:
    """Two unit vectors across a third and each other (Duff et al., J. Computer Graphics Techniques 6, 2017)."""
    side = 1.0 if z >= 0 else -1.0
    a = -1 / (side + z)
    return 1 + side * x * x * a, side * x * y * a, -side * x, x * y * a, side + y * y * a, -y


@compiled
def _horizon(places: Places, place: int, line: Vectors) -> Lanes:
    """The sine of its elevation under each line of sight."""
    a, b, c, d, e, f = _level(places.verticals[0, place], places.verticals[1, place], places.verticals[2, place])
    along, across, sines = dot(line, vectors(a, b, c)), dot(line, vectors(d, e, f)), places.horizons[place]
    found = spread(0.0)
    for k in range(WIDTH):
        x, y = lane(along, k), lane(across, k)
        quarters = 1 + x / (abs(x) + abs(y) + 1e-300)
        bearing = (2 - quarters if y >= 0 else 2 + quarters) * (len(sines) - 2) / 4
        index = min(max(int(bearing), 0), len(sines) - 3)
        sine = sines[index] + (bearing - index) * (sines[index + 1] - sines[index])
        found = where_positive(load(_LANE_NUMBERS, 0) - (k - 0.5), spread(sine), found)
    return found


@entry
def _clearances(tracks: Array, site: Places, found: Array) -> None:
    for row in range(len(found)):
        line = load(tracks, row) - vector_at(site.positions, 0)
        least = _horizon(site, 0, line) if len(site.horizons) else spread(site.least_sine)
        store(found, row, dot(line, vector_at(site.verticals, 0)) / sqrt(dot(line, line)) - least)


@inlined
def _sky(tracks: Array, first: int, count: int, places: Places, place: int, weighs: bool) -> tuple[Lanes, Lanes]:
    """The number in view, and if it `weighs` them the sharpness.

    The receiver's clock drops out of the normal equations, and leaves the scatter of the lines of sight about their
    mean. PDOP is the root of the trace of that matrix's inverse (Misra and Enge, Global Positioning System, 6.1).
    """
    position, up = vector_at(places.positions, place), vector_at(places.verticals, place)
    mask, seen, nothing = places.least_sine * abs(places.least_sine), spread(0.0), vectors(0.0, 0.0, 0.0)
    total, squares, products = nothing, nothing, nothing
    top = places.horizons[place, -1] if len(places.horizons) else 0.0
    for index in range(first, first + count):
        line = load(tracks, index) - position
        height, square = dot(line, up), dot(line, line)
        rise = height * where_positive(height, height, 0.0 - height)
        above = rise - mask * square
        if len(places.horizons) and positive_bits(above) & positive_bits(top * abs(top) * square - rise):
            above = height - _horizon(places, place, line) * sqrt(square)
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
