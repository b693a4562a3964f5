"""What a site or a region on the body orbited sees of the spacecraft. Light takes no time."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ephval import cores
from ephval.dynamics import sky
from ephval.dynamics.lanes import WIDTH
from ephval.environment.surfaces import Surface
from ephval.environment.terrain import Terrain
from ephval.measures import intervals
from ephval.mission.flight import Flight
from ephval.scenario.places import Region
from ephval.terrain.horizon import elevations
from ephval.units import Array

_BESIDE_S = 3e-3  # so far from a rise or a set, it is sure which side a time is on
_POSITIONS, _RAYS = 500_000, 20_000  # held at a time
_HORIZONS = [(14_400, 0.005), (120, 0.05)]  # of a site and of a region: its bearings, and degrees of elevation at each


class Service(NamedTuple):
    """For each place."""

    fraction: Array
    longest_gap: np.ndarray
    passes: np.ndarray


def places_at(surface: Surface, degrees: Array, altitude: float, mask_deg: float | None) -> sky.Places:
    """From rows of a latitude and a longitude."""
    positions, verticals = [], []
    for latitude, longitude in np.radians(degrees).tolist():
        way = np.array([math.cos(longitude), math.sin(longitude), 0]) * math.cos(latitude) + [0, 0, math.sin(latitude)]
        place, up = surface.site(way)
        positions.append(place + altitude * up)
        verticals.append(up)
    places = sky.Places(
        np.array(positions).T.copy(), np.array(verticals).T.copy(), math.sin(math.radians(mask_deg or 0))
    )
    if not isinstance(surface, Terrain):
        return places
    mask, (count, within) = math.radians(-90 if mask_deg is None else mask_deg), _HORIZONS[len(positions) > 1]
    ways = np.array([sky.headings(up, count) for up in verticals])
    shares = np.array_split(np.arange(ways.size // 3), max(4, ways.size // 3 // _RAYS))

    def horizon(rays: np.ndarray) -> Array:
        starts = places.positions.T[rays // count]
        return elevations(surface.ground, starts, ways.reshape(-1, 3)[rays], mask, math.radians(within))

    sines = np.sin(np.concatenate(cores.side_by_side(horizon, shares))).reshape(-1, count)
    return places._replace(least_sine=sines.min(), horizons=np.column_stack([sines, sines[:, 0], sines.max(axis=1)]))


def spread_over(region: Region, count: int) -> Array:
    """About so many latitudes and longitudes, evenly spaced, and on its edges too, where service is often worst."""
    (south, north), west, width = region.latitude_deg, region.longitude_deg[0], region.width_deg
    spacing = math.sqrt((north - south) * width / count)
    for _ in range(20):
        latitudes = np.linspace(south, north, 1 + max(1, round((north - south) / spacing)))
        steps = np.rint(width * np.cos(np.radians(latitudes)) / spacing).clip(np.abs(latitudes) < 90, count)
        sizes = (steps + (width < 360)).clip(1).astype(int)
        spacing *= math.sqrt(sizes.sum() / count)
    longitudes = [np.linspace(west, west + width, size, endpoint=width < 360) for size in sizes]
    return np.column_stack([np.repeat(latitudes, sizes), np.concatenate(longitudes)])


def passes(flight: Flight, site: sky.Places) -> Array:
    """When one spacecraft stands above the mask."""

    def clearances(times: Array) -> Array:
        return sky.clearances(_tracks([flight], times), site)

    edges = flight.edges(flight.environment.central.axes)
    if len(site.horizons):
        edges = np.unique(
            np.concatenate([_along_the_horizon(flight, site, part) for part in intervals.in_parts(edges)])
        )
    return intervals.complement(intervals.below_zero(clearances, edges), *flight.span)


def _along_the_horizon(flight: Flight, site: sky.Places, edges: Array) -> Array:
    """More edges where it may be near the horizon, so that no peak or gap lies between two samples."""
    lines = _tracks([flight], times := intervals.between(edges[:-1], edges[1:]))[:, 0] - site.positions
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    sines, turns = (lines * site.verticals).sum(axis=1), np.linalg.norm(np.diff(lines), axis=1)
    low, high = (how(sines[:, :-1], sines[:, 1:]) for how in (np.minimum, np.maximum))
    near = (high + turns / 2 > site.least_sine) & (low - turns / 2 < site.horizons[0, -1])
    # Bearings are at least 4 / count radians apart, and a row has two samples for each.
    rows = np.ceil(turns[near] * site.horizons.shape[1] / (2 * (WIDTH - 1))).astype(int)
    pieces = zip(times[:, :-1][near], times[:, 1:][near], rows + 1, strict=True)
    return np.concatenate([edges, *(np.linspace(*piece) for piece in pieces)])


def below_pdop(flights: list[Flight], site: sky.Places, limit: float, seen: Array, span: tuple[float, float]) -> Array:
    """When PDOP is below a limit. It jumps at the ends of the passes that are `seen`, and is smooth between."""
    beside = (seen.reshape(-1, 1) + np.array([-_BESIDE_S, _BESIDE_S])).ravel()
    edges = np.concatenate([beside, *(one.edges(one.environment.central.axes) for one in flights)])
    return intervals.below_zero(
        lambda times: limit**-2 - sky.sharpness(_tracks(flights, times), site), np.unique(edges.clip(*span))
    )


def service(
    flights: list[Flight], places: sky.Places, in_view: int, pdop: float | None, step: float, span: tuple[float, float]
) -> Service:
    """From samples at the middles of equal steps, which are no longer than `step`."""
    samples = math.ceil((span[1] - span[0]) / step)
    step, at_a_time = (span[1] - span[0]) / samples, WIDTH * (_POSITIONS // len(flights) // WIDTH)
    counts = np.zeros((places.positions.shape[1], 4), np.int64)
    shares = [slice(part[0], part[-1] + 1) for part in np.array_split(range(len(counts)), cores.allowed()) if len(part)]

    def add(tracks: Array, count: int, share: slice) -> None:
        sky.tally(tracks, count, places.part(share), in_view, pdop**-2 if pdop else 0.0, counts[share])

    for first in range(0, samples, at_a_time):
        count = min(at_a_time, samples - first)
        numbers = np.arange(first, first + WIDTH * math.ceil(count / WIDTH)).clip(max=samples - 1).reshape(-1, WIDTH)
        cores.side_by_side(partial(add, _tracks(flights, span[0] + step * (numbers + 0.5)), count), shares)
    return Service(counts[:, sky.SEEN] / samples, counts[:, sky.LONGEST_GAP] * step, counts[:, sky.PASSES])


def _tracks(flights: list[Flight], times: Array) -> Array:
    axes = flights[0].environment.central.axes
    assert axes is not None
    if len({one.span for one in flights}) == 1:
        return sky.tracks_of([one.arc.table for one in flights], axes, flights[0].epoch, np.ascontiguousarray(times))
    # A member that has ended is put at the centre, where no place sees it.
    own = [times.clip(*one.span) for one in flights]
    return np.hstack([_tracks([one], at) * (at == times)[:, None, None] for one, at in zip(flights, own, strict=True)])
