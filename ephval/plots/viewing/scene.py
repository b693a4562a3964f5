"""All that the page draws of one run, as plain data. Lengths are in km, and times in days elapsed."""

import math
from typing import Any

import numpy as np

from ephval.checks.eclipse import Eclipse
from ephval.checks.judging import Judging
from ephval.checks.visibility import Visibility
from ephval.ephemeris.bodies import parent_of
from ephval.errors import InputError
from ephval.execution.records import flights_of
from ephval.measures import intervals
from ephval.mission.flight import Flight
from ephval.plots.viewing import globe
from ephval.plots.viewing.trails import Course, Plan, plan, within
from ephval.setup.sweep import Case, Point, Sweep
from ephval.units import DAY_S, Array
from ephval.wording import printable

_SLOW = 5  # revolutions to each of the body's, below which a path makes most sense in rotating axes


def scene_of(sweep: Sweep, run: int) -> dict[str, Any]:
    case = sweep.case(run)
    courses = [_course(one, flight) for one, flight in zip(case.each, flights_of(case), strict=True)]
    chosen, longest = plan(courses), max(courses, key=lambda course: course.end)
    members = [_member(course, times, chosen) for course, times in zip(courses, chosen.times, strict=True)]
    body, times = longest.flight.environment.central, longest.signed(chosen.stops)
    months = longest.end * longest.axes.orbital_rates(times).mean() / math.tau
    return {
        "name": printable(sweep.scenario.name),
        "run": int(run),
        "body": printable(body.name),
        "sense": math.copysign(1, case.mission.duration),
        "stops": chosen.stops / DAY_S,
        "utc": [str(text) for text in sweep.clock.utc_text(case.mission.epoch + times)],
        "revolutions": chosen.revolutions,
        "first_stop": int(np.searchsorted(chosen.stops, courses[0].time_of(chosen.revolutions))),
        "first_axes": "rotating" if longest.revolutions < _SLOW * months else "inertial",
        "axes": _surroundings(longest, times),
        "planet": _planet_name(case.point),
        "globe": globe.radii(body.surface, np.concatenate([_chords(one) for one in members])).astype(np.float32),
        "sites": _sites(case.point),
        "has_eclipse_check": any(isinstance(check, Eclipse) for one in case.each for check in one.point.checks),
        "members": members,
    }


def _course(case: Case, flight: Flight) -> Course:
    if flight.arc.outcome == "error":
        raise InputError(f"run {case.run} ended in error: {flight.note}. Choose another.")
    judge = Judging(flight, case.point.checks)
    shadows = (judge.found_by(check).events[:, :2] for check in case.point.checks if isinstance(check, Eclipse))
    return Course(case.point.name, flight, intervals.union(np.sort(np.abs(pairs)) for pairs in shadows))


def _member(course: Course, elapsed: Array, chosen: Plan) -> dict[str, Any]:
    """`phase`, `shaded` and `joined` are of the chord that leads to each point."""
    flight, trails = course.flight, course.trails(chosen.stops, chosen.revolutions)
    samples = flight.samples(times := course.signed(elapsed))
    middles = (elapsed + np.append(0, elapsed[:-1])) / 2
    phases = np.searchsorted(np.abs(flight.ends), middles).clip(0, len(flight.mission.phases) - 1)
    burns = flight.burns[np.isin(np.abs(flight.burns[:, 0]), elapsed)]
    return {
        "name": printable(course.name),
        "outcome": flight.arc.outcome,
        "note": printable(flight.note),
        "end": course.end / DAY_S,
        "revolutions": course.revolutions,
        "phases": [printable(phase.name) for phase in flight.mission.phases],
        "trails": np.searchsorted(elapsed, trails).astype(np.int32),
        "days": elapsed / DAY_S,
        "positions": {k: path.astype(np.float32) for k, path in course.axes.of(samples.states[:, :3], times).items()},
        "altitude_km": samples.altitudes.astype(np.float32),
        "speed_km_s": np.linalg.norm(samples.states[:, 3:], axis=1).astype(np.float32),
        "phase": phases.astype(np.uint16),
        "shaded": within(course.eclipses, middles).astype(np.uint8),
        "joined": within(intervals.union([trails]), middles).astype(np.uint8),
        "burn_points": np.searchsorted(elapsed, np.abs(burns[:, 0])).astype(np.int32),
        "burn_m_s": 1000 * np.linalg.norm(burns[:, 1:], axis=1),
    }


def _chords(member: dict[str, Any]) -> Array:
    path = member["positions"].get("body", member["positions"]["inertial"])
    return np.stack([path[:-1], path[1:]], axis=1)[member["joined"][1:] == 1]


def _surroundings(course: Course, times: Array) -> dict[str, dict[str, Array]]:
    """In each set of axes and at each stop: the matrix that turns the globe, and where the Sun and the planet are."""
    samples, rotations = course.flight.samples(times), course.axes.rotations(times)
    found = {name: {"turn": own @ rotations.get("body", own).mT} for name, own in rotations.items()}
    for key, places in {"sun": samples.sun, "planet": samples.planet}.items():
        for name, turned in course.axes.of(places, times).items() if np.isfinite(places).all() else ():
            found[name][key] = turned
    return {name: {key: array.astype(np.float32) for key, array in own.items()} for name, own in found.items()}


def _planet_name(point: Point) -> str:
    model = point.setting.model
    return next((body.name for body in model.third_bodies if body.id == parent_of(model.central.id)), "the planet")


def _sites(point: Point) -> list[dict[str, Any]]:
    """Of the visibility checks, in the body's axes. A region has many places."""
    checks = {check.name: check for one in point.each for check in one.checks if isinstance(check, Visibility)}
    return [
        {"name": printable(name), "places": check.places.positions.T[:: 1 + len(check.degrees) // 300].astype("f4")}
        for name, check in checks.items()
        if check.table.site or check.table.region
    ]
