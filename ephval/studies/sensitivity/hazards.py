"""Doubts about what a run could hit, and that no model of it has: mountains, and Saturn's rings."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ephval import cores
from ephval.environment import body_facts
from ephval.environment.surfaces import Ellipsoid
from ephval.environment.terrain import Terrain
from ephval.ephemeris import bodies
from ephval.errors import InputError
from ephval.execution.records import Record, record
from ephval.measures import intervals
from ephval.mission.flight import Flight
from ephval.mission.mission import Mission
from ephval.results.verdict import Doubt, Verdict
from ephval.setup.sweep import Case, Sweep
from ephval.studies.sensitivity.trials import Varied
from ephval.studies.sensitivity.variations import Survey, Variation
from ephval.units import DAY_S, Array

_FLOOR = "min_altitude_km"
_MOST_RING_FLIGHTS, _MOST_TERRAIN_FLIGHTS = 200, 16


def of_the_ground(
    verdict: Verdict, sweep: Sweep, radii: tuple[float, ...], shaped: tuple[Variation, Varied] | None
) -> Iterator[Doubt]:
    """`radii` are the kernels'. `shaped` takes a truer surface for the sphere, which does not turn the verdict."""
    altitudes, point = _least_altitudes(verdict, verdict.records), sweep.example
    central = point.environment.central
    top = max(radii) + body_facts.RELIEF_KM.get(point.setting.model.central.id, -math.inf)
    relief, lowest = top - central.surface.radius, int(np.nanargmin(altitudes))
    if isinstance(central.surface, Terrain) and not central.surface.is_regional:
        yield from _of_the_summits(verdict, altitudes, central.surface.summits, sweep.case)
        return
    if shaped and point.setting.model.central.id == bodies.MOON:
        yield from _of_the_summits(verdict, altitudes, 1.1 * relief, shaped[1].case)
        return
    floors = [np.broadcast_to(one.bound, len(altitudes))[lowest] for one in verdict.limits if one.meaning == _FLOOR]
    broken = [floor for floor in floors if 0 < floor - altitudes[lowest] < np.ptp(radii) and not verdict.passed]
    runs = _within_relief(verdict, altitudes, relief) if relief > 0 else []
    for new in shaped[1].records([lowest]) if shaped and (runs or broken) else []:
        if shaped and (cleared := [floor for floor in broken if floor <= new.least_altitude]):
            # The run may fail anyway, but not for this.
            effect = (
                f"comes down to {new.least_altitude:.6g} km, not {altitudes[lowest]:.6g}, which clears {cleared[0]:g}"
            )
            yield Doubt("surface", f"{shaped[0].cause}, run {lowest} {effect}. {shaped[0].remedy}")
            return
        runs = runs and _within_relief(
            verdict, altitudes, relief - np.nan_to_num(new.least_altitude - altitudes[lowest])
        )
    if runs:
        verb = "Replace the ellipsoid by" if isinstance(central.surface, Ellipsoid) else "Set"
        remedy = f"{verb} propagation.surface_radius_km = {top:.6g} to count from the peaks."
        yield Doubt(
            "surface",
            f"The ground of {central.name} rises to about {relief:.3g} km above the surface used, which is more than "
            f"the margin of run {runs[0]} at its least altitude of {altitudes[runs[0]]:.6g} km. "
            + ("Give a surface_file that covers it all." if isinstance(central.surface, Terrain) else remedy),
        )


def _least_altitudes(verdict: Verdict, records: Sequence[Record]) -> Array:
    """Before a planned impact."""
    floors = [limit.meaning == _FLOOR for limit in verdict.limits]
    return np.array(
        [
            np.fmin.reduce(one.values[floors], initial=np.inf)
            if one.outcome == "impact" and not one.ended_early
            else one.least_altitude
            for one in records
        ]
    )


def _of_the_summits(
    verdict: Verdict, altitudes: Array, most: float, case_of: Callable[[int], Case | None]
) -> Iterator[Doubt]:
    """Runs within the `most` relief of a limit are flown over maps that are raised to their summits."""

    def raised(mission: Mission) -> Mission:
        surface = mission.environment.central.surface
        assert isinstance(surface, Terrain)
        central = replace(mission.environment.central, surface=surface.raised())
        return replace(mission, environment=replace(mission.environment, central=central))

    near = _within_relief(verdict, altitudes, most)[:_MOST_TERRAIN_FLIGHTS]
    cases = [case.changed(raised) for case in map(case_of, near) if case]
    if not (flown := cores.side_by_side(partial(record, sampled=False), cases)):
        return
    runs, clearances = [one.run for one in flown], np.nan_to_num(_least_altitudes(verdict, flown))
    # The others are taken to meet ground as high as any that those did.
    relief = np.full(len(altitudes), (own := altitudes[runs] - clearances + 1e-9).max())
    relief[runs] = own
    for run in _within_relief(verdict, altitudes, relief)[:1]:
        yield Doubt(
            "surface",
            f"Summits that the map is too coarse to show could take the least altitude of run {run} from "
            f"{altitudes[run]:.6g} to {altitudes[run] - relief[run]:.3g} km. Fly higher, or give a finer map under "
            "that part of the run as propagation.surface_file.",
        )


def _within_relief(verdict: Verdict, altitudes: Array, relief: Array | float) -> list[int]:
    """The runs for which the terrain could turn a pass, the lowest first."""
    hits = np.array([not one.ended_early for one in verdict.records]) & (altitudes < relief)
    possible = verdict.met & ~hits[:, None]
    for column, limit in enumerate(verdict.limits):
        if limit.meaning == _FLOOR and not limit.held:  # a band would rise with the surface that it counts from
            possible[:, column] &= verdict.margins[:, column] >= relief
    if verdict.limits and bool(verdict.broken(possible)) != verdict.passed:
        return []
    runs = np.flatnonzero((possible != verdict.met).any(axis=1) if verdict.limits else hits)
    return sorted(runs.tolist(), key=lambda run: altitudes[run])


def of_the_rings(verdict: Verdict, survey: Survey) -> Iterator[Doubt]:
    central, (inner, outer) = survey.model.central, body_facts.SATURNS_RINGS_KM
    if not (verdict.passed and bodies.system_of(central.id) == bodies.system_of(body_facts.SATURN)):
        return
    with suppress(InputError):  # the kernels lack Saturn
        saturn, possible, first = survey.ephemeris.body(body_facts.SATURN), verdict.met.copy(), ""
        reaching = (
            survey.orbits.nearest < outer
            if central == saturn
            else survey.orbits.farthest > survey.distance_of(saturn) - outer
        )
        for run in sorted(np.flatnonzero(reaching).tolist(), key=survey.orbits.nearest.__getitem__)[
            :_MOST_RING_FLIGHTS
        ]:
            times, radii = np.hstack([_plane_crossings(one.fly(), survey) for one in survey.sweep.case(run).each])
            for time, radius in [pair for pair in zip(times, radii, strict=True) if inner < pair[1] < outer][:1]:
                first = (
                    first
                    or f"Run {run} goes through Saturn's rings after {abs(time) / DAY_S:.5g} days, {radius:.6g} km"
                )
                possible[run] = False
            if first and (verdict.broken(possible) or not verdict.limits):
                remedy = f"Cross their plane outside {inner:g} to {outer:g} km."
                yield Doubt("rings", f"{first} from its centre, which no spacecraft would survive. {remedy}")
                return


def _plane_crossings(flight: Flight, survey: Survey) -> tuple[Array, Array]:
    """When a run crosses Saturn's equator, in the order flown, and how far from the centre."""
    ephemeris = survey.ephemeris
    saturn = ephemeris.body(body_facts.SATURN)
    pole = ephemeris.rotations(ephemeris.frame(saturn), np.array([flight.epoch]))[0, 2]

    def places(times: Array) -> Array:
        return flight.arc.states(times)[:, :3] - ephemeris.positions(saturn, survey.model.central, flight.epoch + times)

    edges = flight.edges()
    times = intervals.below_zero(lambda at: (places(at.ravel()) @ pole).reshape(at.shape), edges).ravel()
    times = np.append(times[(edges[0] < times) & (times < edges[-1])], flight.ranges.times)
    times = times[np.argsort(np.abs(times))]
    heights, radii = np.abs(places(times) @ pole), np.linalg.norm(places(times), axis=1)
    return times[heights < 1.0], radii[heights < 1.0]  # the apsides stand for a run that stays in the plane
