"""Doubts: what the model leaves out or assumes, where that could turn the verdict.

Each candidate that is large enough on paper is put in, and the runs that decide the verdict are flown again.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ephval.environment import body_facts
from ephval.environment.atmosphere import Atmosphere
from ephval.environment.scope import spans_of
from ephval.environment.surfaces import Ellipsoid
from ephval.ephemeris import bodies
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.execution.records import Record, record
from ephval.results.result import Result
from ephval.results.verdict import Doubt
from ephval.setup.sweep import Case, Setting, Sweep
from ephval.studies.sensitivity import variations
from ephval.studies.sensitivity.margins import Margins
from ephval.studies.sensitivity.variations import Variation

_NEGLIGIBLE = 1e-5  # a drift of this share of the orbit's size
_MATTERS_KM = 1.0
_FLOOR = "min_altitude_km"
_UNKNOWN_CRAFT = 3.0  # how far a real area-to-mass ratio may be from the assumed one, as a factor
_DENSE_CORE = 0.8  # what is left of a uniform body's field if it has one


def weighed(result: Result) -> Result:
    """With its doubts, and the assumptions that mattered."""
    doubts, assumptions = _weigh(result._sweep, Margins(result._sweep, result._verdict))
    doubts = [doubt._replace(accepted=doubt.topic in result.scenario.accept_doubts) for doubt in doubts]
    return replace(result, _verdict=replace(result._verdict, doubts=doubts, assumptions=assumptions))


def _weigh(sweep: Sweep, margins: Margins) -> tuple[list[Doubt], list[str]]:
    if not margins.probes:
        return [], []
    if gone := [kernel.name for kernel in sweep.kernels if not kernel.path.exists()]:
        return [Doubt("kernels", f"No doubt could be weighed, since {gone[0]} went during the runs. Run again.")], []
    groups: dict[Setting, list[Case]] = {}
    for case in map(sweep.case, margins.probes):
        groups.setdefault(case.point.setting, []).append(case)
    doubts, assumptions = list[Doubt](), list[str]()
    with variations.wider_ephemeris(sweep) as ephemeris:
        for cases in groups.values():
            margins.probes = [case.run for case in cases]
            trial, topics = _Trial(cases, margins, ephemeris), {doubt.topic for doubt in doubts}
            gravity = [*trial.third_bodies(), *trial.fields()] or trial.all_defaults()
            doubts += [doubt for doubt in (*gravity, *trial.air(), *trial.surface()) if doubt.topic not in topics]
            assumptions = assumptions or list(trial.assumed_drag())
    return doubts, assumptions


class _Trial:
    def __init__(self, cases: list[Case], margins: Margins, ephemeris: Ephemeris) -> None:
        self._cases, self._point, self._margins, self._ephemeris = cases, cases[0].point, margins, ephemeris
        self._model, self._duration = self._point.setting.model, cases[0].mission.duration
        self._tried: list[str] = []  # the topics of what has been put in
        probes, body = [margins.records[run] for run in margins.probes], self._point.environment.central
        self._nearest = body.surface.inner_radius + min(probe.least_altitude for probe in probes)
        self._farthest = body.surface.radius + max(probe.greatest_altitude for probe in probes)

    def third_bodies(self) -> Iterator[Doubt]:
        for body in variations.absent_bodies(self._model, self._ephemeris):
            remedy = f"Add {body.name} to forces.third_bodies"
            remedy += "." if bodies.is_barycentre(body.id) else ", or set forces.defaults = true."
            try:
                if self._tidal_drift(body) > _NEGLIGIBLE:
                    variation = variations.with_body(self._model, body, self._ephemeris)
                    yield from self._doubt("third_body", f"{body.name} is left out. With it", variation, remedy)
            except InputError:
                if body.id == bodies.parent_of(self._model.central.id):
                    yield Doubt(
                        "third_body",
                        f"{body.name} is left out, and the kernels lack it to say how much that matters. {remedy}",
                    )

    def fields(self) -> Iterator[Doubt]:
        for variation, is_default in variations.with_finer_fields(self._model, self._nearest, self._ephemeris):
            remedy = "Give a field under [forces.gravity]" + ", or leave it to forces.defaults = true" * is_default
            if not self._point.environment.central.axes:
                remedy = "No field can be flown without a rotation model, so leave room for this in the limits"
            yield from self._doubt(
                "gravity_field", f"The model lacks {variation.subject}. With it", variation, f"{remedy}."
            )
        body = self._model.central
        if (entry := self._model.fields.get(body)) and entry.from_shape:
            weaker = entry.field.plus((_DENSE_CORE - 1) * np.array([entry.field.c, entry.field.s]))
            variation = Variation("", self._model.with_field(body, replace(entry, field=weaker)))
            cause = f"The field of {body.name} is a uniform ellipsoid's. With a dense core, which takes a fifth off it"
            yield from self._doubt("gravity_field", cause, variation, "Give a field under [forces.gravity].")

    def all_defaults(self) -> list[Doubt]:
        """What turns no verdict alone may do so together."""
        if len(self._tried) < 2 or self._point.setting.scenario.forces.defaults:
            return []
        with suppress(InputError):  # the kernels lack a body
            variation = variations.with_all_defaults(self._model, self._nearest, self._ephemeris)
            cause = f"Several bodies or fields are left out. With {variation.subject}"
            return self._doubt(self._tried[0], cause, variation, "Set forces.defaults = true.")
        return []

    def air(self) -> Iterator[Doubt]:
        added = variations.with_air(self._point, self._ephemeris)
        if not (air := (added.model if added else self._model).atmosphere):
            return
        remedy = f"Add {self._drag_table}" + ", with densities" * (self._model.central.id not in body_facts.ATMOSPHERES)
        remedy = "Remove forces.drag.density_factor." if self._point.setting.scenario.forces.drag else f"{remedy}."
        if (
            added
            and self._drags(air)
            and (found := self._doubt("atmosphere", f"There is no drag. With {added.subject}", added, remedy))
        ):
            yield from found
            return
        unknowns = []
        if not air.table.rows:
            cause = f"the built-in density is uncertain by a factor of {body_facts.AIR_UNCERTAINTY:g}"
            unknowns.append((cause, body_facts.AIR_UNCERTAINTY, "altitudes_km and densities_kg_m3"))
        if air.table.area_to_mass_m2_kg is None:
            cause = f"the area-to-mass ratio of {air.area_to_mass:g} m2/kg is assumed"
            unknowns.append((cause, _UNKNOWN_CRAFT, "area_to_mass_m2_kg"))
        if not unknowns:
            return
        causes, factors, keys = zip(*unknowns, strict=True)
        if not self._drags(air.scaled(factor := math.prod(factors))):
            return
        opening = f"There is no drag, and {' and '.join(causes)}" if added else f"For drag, {' and '.join(causes)}"
        remedy = remedy if added else f"Give {'; and '.join(keys)} under {self._drag_table}."
        for scale, words in [(factor, f"{factor:g} times"), (1 / factor, f"1/{factor:g} of")][: 1 if added else 2]:
            variation = Variation("", replace(self._model, atmosphere=air.scaled(scale)))
            if found := self._doubt("atmosphere", f"{opening}. With {words} that drag", variation, remedy):
                yield from found
                return

    @property
    def _drag_table(self) -> str:
        """Any [forces] table is the whole model, which advice to add to it must not drop."""
        forces = self._point.setting.scenario.forces
        return "[forces.drag]" + " (with forces.defaults = true)" * (forces.defaults and not forces.drag)

    def assumed_drag(self) -> Iterator[str]:
        air = self._model.atmosphere
        if not (air and air.table.area_to_mass_m2_kg is None and self._drags(air)):
            return
        for new in self._flown(Variation("", replace(self._model, atmosphere=None))):
            old = self._margins.records[new.run]
            moved = max(
                abs(new.least_altitude - old.least_altitude), abs(new.greatest_altitude - old.greatest_altitude)
            )
            if new.outcome != old.outcome or moved > _MATTERS_KM or self._margins.turned_by([new]):
                yield (
                    f"Drag acts on an assumed area-to-mass ratio of {air.area_to_mass:g} m2/kg. Without drag, run "
                    f"{new.run} {new.fate}, down to {new.least_altitude:.6g} km; with it, it {old.fate}, down to "
                    f"{old.least_altitude:.6g} km. Give yours as area_to_mass_m2_kg under {self._drag_table}."
                )
                return

    def surface(self) -> Iterator[Doubt]:
        margins, central, gain = self._margins, self._point.environment.central, 0.0
        if (shaped := variations.on_ellipsoid(self._point, self._ephemeris)) and shaped.radii:
            flattening = central.surface.radius - min(shaped.radii)
            if self._hangs_on_altitude(max(flattening, max(shaped.radii) - central.surface.radius)):
                again = self._flown(shaped)
                # The design's own altitudes would move too, but they were worked out above the sphere.
                if effect := margins.turned_by(again, ignoring="max_periapsis_drift_km") or self._cleared(again):
                    cause = (
                        f"The surface is a sphere of {central.surface.radius:g} km, up to {flattening:.3g} km too high"
                    )
                    yield Doubt(
                        "surface", f'{cause}. Above the ellipsoid, {effect}. Set propagation.surface = "ellipsoid".'
                    )
                    return
                gain = min((new.least_altitude - margins.altitudes[new.run] for new in again), default=0.0)
        top = (self._ephemeris.radius(self._model.central) or 0.0) + body_facts.RELIEF_KM.get(
            self._model.central.id, -math.inf
        )
        if (relief := top - central.surface.radius) > 0 and (runs := self._within_relief(relief, np.nan_to_num(gain))):
            verb = "Replace the ellipsoid by" if isinstance(central.surface, Ellipsoid) else "Set"
            remedy = f"{verb} propagation.surface_radius_km = {top:.6g}"
            yield Doubt(
                "surface",
                f"The ground of {central.name} rises to about {relief:.3g} km above the surface used, which is more "
                f"than the margin of run {runs[0]} at its least altitude of {margins.altitudes[runs[0]]:.6g} km. "
                f"{remedy} to count from the peaks.",
            )

    def _cleared(self, again: list[Record]) -> str | None:
        """A floor that only the sphere breaks: the run may fail anyway, but not for that."""
        floors = [limit.bound for limit in self._point.limits if limit.meaning == _FLOOR]
        for new, floor in itertools.product(again, [] if self._margins.passed else floors):
            if (old := self._margins.altitudes[new.run]) < floor <= new.least_altitude:
                return f"run {new.run} comes down to {new.least_altitude:.6g} km, not {old:.6g}, which clears {floor:g}"
        return None

    def _hangs_on_altitude(self, error: float) -> bool:
        """Whether the surface, misplaced by so much, could matter. It also decides what counts as a low pass."""
        margins = self._margins
        near = [
            np.abs(margins.margins[:, column]) <= error
            for column, limit in enumerate(margins.limits)
            if limit.meaning.endswith("_km")
        ]
        picks = any(getattr(check, "below_altitude_km", None) for check in self._point.setting.scenario.checks)
        return picks or bool(np.any([margins.altitudes <= error, *near]))

    def _within_relief(self, relief: float, gain: float) -> list[int]:
        """The runs for which the terrain could turn a pass, the lowest first."""
        margins = self._margins
        hits, possible = margins.survived & (margins.altitudes + gain < relief), margins.met.copy()
        for column, limit in enumerate(margins.limits):
            if limit.meaning == _FLOOR:
                possible[:, column] &= margins.margins[:, column] + gain >= relief
        possible[hits] = False
        if margins.limits and margins.passes(possible) == margins.passed:
            return []
        runs = np.flatnonzero((possible != margins.met).any(axis=1) if margins.limits else hits)
        return sorted(runs.tolist(), key=lambda run: margins.altitudes[run])

    def _doubt(self, topic: str, cause: str, variation: Variation, remedy: str) -> list[Doubt]:
        self._tried.append(topic)
        effect = self._margins.turned_by(self._flown(variation))
        return [Doubt(topic, f"{cause}, {effect}. {remedy}")] if effect else []

    def _flown(self, variation: Variation) -> list[Record]:
        return [record(variation.of(case, self._ephemeris)) for case in self._cases]

    def _tidal_drift(self, body: Body) -> float:
        """A bound on what a body's tide does in a run, as a share of the orbit's size."""
        starts, central = np.array([case.mission.epoch for case in self._cases]), self._model.central
        self._ephemeris.require(body, central, spans_of(starts, self._duration))
        times = np.linspace(starts, starts + self._duration, 12).ravel()
        nearest = np.linalg.norm(self._ephemeris.positions(body, central, times), axis=1).min()
        rate, duration = math.sqrt(self._model.gms[central] / self._farthest**3), abs(self._duration)
        return (
            3
            * self._ephemeris.gm(body)
            / max(nearest - self._farthest, 1e-3 * nearest) ** 3
            * duration
            * min(duration, 1 / rate)
        )

    def _drags(self, air: Atmosphere | None) -> bool:
        """Whether a whole run in the densest air that it meets would shrink the orbit at all."""
        speed = math.sqrt(2 * self._model.gms[self._model.central] / self._nearest)
        return air is not None and air.damping_per_km(self._nearest) * speed * abs(self._duration) > _NEGLIGIBLE
