"""Bodies that no check names, but that come across its line of sight."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ephval.ephemeris import bodies, frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.coverage import merged
from ephval.errors import InputError
from ephval.measures.line_of_sight import nearest_bodies
from ephval.scenario import Scenario
from ephval.scenario.checks import EclipseTable, VisibilityTable
from ephval.studies.sensitivity.drifts import Drift
from ephval.studies.sensitivity.variations import Changes, Survey, Variation, always
from ephval.units import DAY_S, Array

_SAMPLES_PER_REVOLUTION = 12
_CONJUNCTION_DEG = 3.0  # an assumption: about where missions stop commanding at X band


def occultations(survey: Survey) -> Iterator[Variation]:
    ephemeris, central = survey.ephemeris, survey.model.central
    usual, sun = nearest_bodies(central, ephemeris), ephemeris.body(bodies.SUN)
    sights: dict[str, tuple[Body, list[Body]]] = {}  # each check's target, and what it knows may hide that
    checks = {path: check for path, _, check in survey.scenario.placed_checks}
    for path, check in checks.items():
        if isinstance(check, EclipseTable) and not check.by:
            sights[path] = (sun, usual)
        elif isinstance(check, VisibilityTable) and check.seen_bodies:
            sights[path] = (ephemeris.body(check.seen_bodies[0]), [*usual, *map(ephemeris.body, check.hidden_by)])
    sights = {path: sight for path, sight in sights.items() if sight[0] != central}  # stations, from an orbit of Earth
    for body in [sun, *map(ephemeris.body, bodies.major_moons(central.id))] if sights else []:
        lacking = {path: target for path, (target, known) in sights.items() if body not in (target, *known)}
        with suppress(InputError):  # the kernels do not have it
            if (crossed := sum(_crosses(body, target, survey) for target in set(lacking.values())) + np.zeros(1)).any():
                shadows = all(isinstance(checks[path], EclipseTable) for path in lacking)
                name = "the Sun" if body == sun else body.name
                yield Variation(
                    subject := f"the shadow of {name}" if shadows else f"{name} in the line of sight",
                    partial(_naming, body.name, [one.name for one in usual], list(lacking)),
                    Drift(crossed, crossed, grows=False, sporadic=True),
                    "occultation",
                    f"The checks leave out {subject}. With it",
                    f"Add {body.name} to the check's `{'by' if shadows else 'hidden_by'}`.",
                )


def conjunctions(survey: Survey) -> Iterator[Variation]:
    """The Moon is left out: the Sun's noise is a matter of antennas there, and lasts for hours."""
    paths = [
        path
        for path, _, check in survey.scenario.placed_checks
        if isinstance(check, VisibilityTable) and check.stations and check.beyond_sun_deg is None
    ]
    if not paths or bodies.system_of(survey.model.central.id) == bodies.system_of(bodies.MOON):
        return
    ephemeris, near = survey.ephemeris, np.zeros(len(survey.spans))
    earth, targets = ephemeris.body(bodies.EARTH), (ephemeris.body(bodies.SUN), survey.model.central)
    for start, end in merged(survey.spans):
        times = np.linspace(start, end, 2 + int((end - start) / DAY_S))
        sun, craft = (ephemeris.positions(body, earth, times) for body in targets)
        cosines = np.einsum("ij,ij->i", sun, craft) / np.linalg.norm(sun, axis=1) / np.linalg.norm(craft, axis=1)
        close = times[cosines > math.cos(math.radians(_CONJUNCTION_DEG + 1))]
        near += np.searchsorted(close, survey.spans[:, 1] + DAY_S) > np.searchsorted(close, survey.spans[:, 0] - DAY_S)
    if near.any():
        yield Variation(
            subject := f"no link within {_CONJUNCTION_DEG:g}° of the Sun",
            always({f"{path}.beyond_sun_deg": _CONJUNCTION_DEG for path in paths}),
            Drift(near, near, grows=False, sporadic=True),
            "occultation",
            f"The stations keep their link through solar conjunction. With {subject}",
            "Give the check your link's beyond_sun_deg.",
        )


def _naming(name: str, usual: list[str], paths: list[str], scenario: Scenario) -> Changes:
    changes = {}
    for path, _, check in scenario.placed_checks:
        if path in paths:
            key = "hidden_by" if isinstance(check, VisibilityTable) else "by"
            changes[f"{path}.{key}"] = [*getattr(check, "hidden_by", usual), name]
    return changes


def _crosses(body: Body, target: Body, survey: Survey) -> np.ndarray:
    """For each run, whether the body comes near enough to the line from the centre to the target."""
    ephemeris, central, spans = survey.ephemeris, survey.model.central, survey.spans
    for other in (body, target):
        ephemeris.require(other, central, spans)
    step, alignments = min(_period(one, survey) for one in (body, target, central)) / _SAMPLES_PER_REVOLUTION, []
    for start, end in merged(spans):
        times = np.linspace(start, end, 4 + int((end - start) / step))
        place, aim = (ephemeris.positions(other, central, times) for other in (body, target))
        along = np.einsum("ij,ij->i", place, aim) / np.einsum("ij,ij->i", aim, aim)
        room = (ephemeris.radius(body) or 0.0) + np.nanmax(survey.orbits.farthest)
        room += (ephemeris.radius(target) or 0.0) * along.max().clip(0, 1)
        between = (np.maximum(along[:-1], along[1:]) > 0) & (np.minimum(along[:-1], along[1:]) < 1)
        close = between & (_misses(place - along[:, None] * aim) < room)
        alignments.append(np.column_stack([times[:-1], times[1:]])[close])
    starts, ends = np.concatenate(alignments).T
    return np.searchsorted(starts, spans[:, 1]) > np.searchsorted(ends, spans[:, 0])


def _misses(path: Array) -> Array:
    """At least how far a smooth path stays from the origin, between each two of its points."""
    chords = np.diff(path, axis=0)
    squares = np.einsum("ij,ij->i", chords, chords) + 1e-300
    nearest = path[:-1] + chords * (-np.einsum("ij,ij->i", path[:-1], chords) / squares).clip(0, 1)[:, None]
    sags = np.pad(np.diff(chords, axis=0) / 4, [(1, 1), (0, 0)], "edge")  # twice the arc's height over its chord
    distances = np.linalg.norm(nearest, axis=1) + 1e-300
    return (
        distances - np.maximum(*(np.abs(np.einsum("ij,ij->i", s, nearest)) for s in (sags[:-1], sags[1:]))) / distances
    )


def _period(body: Body, survey: Survey) -> float:
    """Of a moon about its planet. Anything else turns slowly."""
    if not bodies.is_moon(body.id):
        return 60 * DAY_S
    planet = frames.parent(survey.ephemeris, body)
    distance = math.hypot(*survey.ephemeris.positions(body, planet, survey.spans[0, :1])[0])
    return math.tau * math.sqrt(distance**3 / survey.ephemeris.gm(planet))
