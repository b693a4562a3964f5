"""What a scenario leaves out or assumes, each as the change of keys that puts it in."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ephval.checks.visibility import PLACES, STEP_S
from ephval.environment import body_facts
from ephval.environment.atmosphere import Atmosphere
from ephval.environment.fields import shape_field
from ephval.environment.force_model import ForceModel, usual_field, usual_third_bodies
from ephval.environment.surfaces import Ellipsoid
from ephval.environment.terrain import Terrain
from ephval.ephemeris import bodies
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.gravity.builtin import default_field_name
from ephval.gravity.field import GravityField
from ephval.scenario import Scenario
from ephval.scenario.checks import VisibilityTable
from ephval.scenario.forces import Drag
from ephval.setup.monte_carlo import with_unknown_part
from ephval.setup.sweep import Sweep
from ephval.studies.sensitivity.drifts import Drift, Orbits
from ephval.units import Array

Changes = dict[str, Any]

_PLANETS, _GIANTS, _PLANETS_TRIED = range(1, 9), (599, 699, 799, 899), 2
_UNKNOWN_CRAFT = 3.0  # how far a real area-to-mass ratio may be from the assumed one, as a factor
_WIDE_DRAW = 1.5  # a sigma of the density, as a factor, from which the draws reach across its uncertainty
_DENSE_CORE = 0.8  # what is left of a uniform body's field if it has one
_FIELD_DRAWS, _START_DRAWS, _METRE_KM = 3, 2, 1e-3


@dataclass(frozen=True)
class Variation:
    subject: str  # what is put in
    changes: Callable[[Scenario], Changes]  # of the scenario at one grid point
    drift: Drift | None = None
    topic: str = ""  # of the doubt that it raises. Without one, only `explain` tries it
    cause: str = ""
    remedy: str = ""
    kin: str = ""  # of variations that share this, only the first to turn the verdict is told
    retabulates: bool = False  # whether it needs more of the ephemeris than the sweep has sampled
    together: bool = False  # it sums up others, and is told only if none of those is


@dataclass(frozen=True)
class Survey:
    """Looks over a sweep for its variations. It needs the kernels open."""

    sweep: Sweep
    orbits: Orbits
    spans: Array
    ephemeris: Ephemeris

    @property
    def model(self) -> ForceModel:
        return self.sweep.example.setting.model

    @property
    def scenario(self) -> Scenario:
        return self.sweep.example.setting.scenario

    def variations(self) -> list[Variation]:
        known = [*self._bodies(), *self._fields()]
        guessed = [
            *self._newer_gm(),
            *self._dense_core(),
            *self._unmeasured(any(one.kin == self.model.central.name for one in known)),
        ]
        return [
            *known,
            *self._all_defaults(known),
            *guessed,
            *self._air(),
            *(ground := list(self.ground())),
            *self._numerics(),
            *self._sampling(ground),
        ]

    def absent_bodies(self) -> list[Body]:
        """Those of the default model."""
        present = {body.id for body in self.model.third_bodies}
        usual = usual_third_bodies(self.model.central, self.ephemeris)
        return [body for body in usual if not {body.id, bodies.system_of(body.id)} & present]

    def tide_of(self, body: Body, share: float = 1.0) -> Drift | None:
        """None if the kernels lack the body."""
        with suppress(InputError):
            return self.orbits.by_tide(share * self.ephemeris.gm(body), self.distance_of(body))
        return None

    def distance_of(self, body: Body) -> float:
        """About its least."""
        self.ephemeris.require(body, self.model.central, self.spans)
        some = self.spans[:: 1 + len(self.spans) // 8]
        times = np.linspace(some[:, 0], some[:, 1], 24).ravel()
        return 0.9 * np.linalg.norm(self.ephemeris.positions(body, self.model.central, times), axis=1).min()

    def _bodies(self) -> Iterator[Variation]:
        systems = {bodies.system_of(body.id) or body.id for body in (self.model.central, *self.model.third_bodies)}
        planets = [self._with_body(self.ephemeris.body(planet)) for planet in _PLANETS if planet not in systems]
        strongest = sorted(filter(None, planets), key=lambda one: -np.nanmax(one.drift.shape) if one.drift else 0)
        yield from filter(None, map(self._with_body, self.absent_bodies()))
        yield from (replace(one, kin="planets") for one in strongest[:_PLANETS_TRIED])

    def _with_body(self, body: Body) -> Variation | None:
        """A planet comes with its field."""
        if not (drift := self.tide_of(body)):
            return None
        name = body.id == bodies.parent_of(self.model.central.id) and default_field_name(body.id)
        field = self._setting_field(body, {"field": name}) if name else lambda _: {}
        return Variation(
            body.name,
            lambda own: {"forces.third_bodies": [*own.forces.third_bodies, body.name]} | field(own),
            drift,
            "third_body",
            f"{body.name} is left out. With it",
            remedy_for(body),
            retabulates=True,
        )

    def _setting_field(self, body: Body, table: Changes) -> Callable[[Scenario], Changes]:
        return always({self.field_key(body): table})

    def field_key(self, body: Body) -> str:
        """As the scenario spells it."""
        written = (name for name in self.scenario.forces.gravity if self.ephemeris.body(name) == body)
        return f"forces.gravity.{next(written, body.name)}"

    def _fields(self) -> Iterator[Variation]:
        """For the body orbited and its planet: the built-in one, or failing that a guess from the shape."""
        central = self.model.central
        planet = [body for body in self.model.third_bodies[:1] if bodies.parent_of(central.id) == body.id != bodies.SUN]
        for body in (central, *planet):
            own, known = self.model.fields.get(body), None
            with suppress(InputError):  # it has no rotation model
                known = usual_field(body, central, self.ephemeris)
            degree = known.field.degree_at(np.nanmin(self.orbits.nearest)) if known else 0
            remedy = "Give a field under [forces.gravity]" + ", or leave it to forces.defaults = true" * bool(known)
            if not self.sweep.example.environment.central.axes:
                remedy = "No field can be flown without a rotation model, so leave room for this in the limits"
            if known and (not own or (body == central and own.field.order < min(degree, known.field.order))):
                subject = f"the field of {body.name} to degree {degree}"
            elif not own and (
                known := shape_field(body, self.ephemeris.default_frame(body) or "J2000", self.ephemeris)
            ):
                subject = f"the field of {body.name} as a uniform ellipsoid"
            else:
                continue
            table = _table_of(known.field) if known.from_shape else {"field": default_field_name(body.id)}
            if body == central:
                lacking = known.field.plus(-_terms(own.field)) if own else known.field
                drift: Drift | None = self.orbits.by_terms(_terms(lacking), lacking.radius_km)
            else:
                drift = self.tide_of(
                    body, 10 * abs(known.field.j2) * (known.field.radius_km / self.distance_of(body)) ** 2
                )
            cause = f"The model lacks {subject}. With it"
            yield Variation(
                subject, self._setting_field(body, table), drift, "gravity_field", cause, f"{remedy}.", body.name
            )

    def _all_defaults(self, known: list[Variation]) -> Iterator[Variation]:
        """What turns no verdict alone may do so together."""
        parts = [one for one in known if one.kin != "planets"]
        if len(parts) < 2 or self.scenario.forces.defaults:
            return
        central = self.model.central
        is_coarse = central in self.model.fields and any(one.kin == central.name for one in parts)
        coarse = {self.field_key(central): None} if is_coarse else {}
        shape, phase = np.sum([one.drift[:2] for one in parts if one.drift], axis=0)
        yield Variation(
            subject := "all that the default model adds",
            always({"forces.defaults": True, **coarse}),
            Drift(shape, phase),
            parts[0].topic,
            f"Several bodies or fields are left out. With {subject}",
            "Set forces.defaults = true.",
            retabulates=True,
            together=True,
        )

    def _newer_gm(self) -> Iterator[Variation]:
        body, newer = self.model.central, body_facts.NEWER_GMS.get(self.model.central.id)
        if newer and body not in map(self.ephemeris.body, self.scenario.forces.gm_km3_s2):
            used = self.model.gms[body]
            yield Variation(
                f"JPL's current GM of {body.name}",
                always({f"forces.gm_km3_s2.{body.name}": newer}),
                self.orbits.by_start(2 * abs(newer / used - 1) * self.orbits.farthest),
                "gravity_field",
                f"The GM of {body.name} is {used:.6g} km3/s2. With JPL's current {newer:.6g}",
                f"Set forces.gm_km3_s2.{body.name} = {newer}.",
            )

    def _dense_core(self) -> Iterator[Variation]:
        body = self.model.central
        if (entry := self.model.fields.get(body)) and entry.from_shape:
            lost = (_DENSE_CORE - 1) * _terms(entry.field)
            yield Variation(
                f"a dense core in {body.name}",
                self._setting_field(body, _table_of(entry.field.plus(lost))),
                self.orbits.by_terms(lost, entry.field.radius_km),
                "gravity_field",
                f"The field of {body.name} is a uniform ellipsoid's. With a dense core, which takes a fifth off it",
                "Give a field under [forces.gravity].",
            )

    def _unmeasured(self, more_is_known: bool) -> Iterator[Variation]:
        body, forces, drawn = self.model.central, self.scenario.forces, self.scenario.monte_carlo
        if not self.ephemeris.default_frame(body) or forces.field_draw:
            return
        weighed = not (more_is_known or body.id in _GIANTS or (drawn and drawn.field_errors))
        constant = forces.kaula_constant or body_facts.KAULA_CONSTANTS.get(body.id)
        radius = self.sweep.example.environment.central.surface.radius
        for draw in range(1, _FIELD_DRAWS + 1):
            model, origin = with_unknown_part(self.model, draw, constant, radius, self.ephemeris)
            keys = {"field_draw": draw} | ({"kaula_constant": constant} if constant else {})
            assert model.unknown is not None
            yield Variation(
                f"the unknown field of {body.name}, draw {draw}, by {origin}",
                always({f"forces.{key}": value for key, value in keys.items()}),
                self.orbits.by_terms(model.unknown, model.fields[body].field.radius_km),
                "gravity_field" * weighed,
                f"The field of {body.name} has unmeasured terms. Drawn by {origin}, with "
                + " and ".join(f"forces.{key} = {value:g}" for key, value in keys.items()),
                "Leave room for that in the limits, or judge over many such fields with monte_carlo.field_errors.",
                "unmeasured",
            )

    @property
    def drag_table(self) -> str:
        """Any [forces] table is the whole model, which advice to add to it must not drop."""
        forces = self.scenario.forces
        return "[forces.drag]" + " (with forces.defaults = true)" * (forces.defaults and not forces.drag)

    def _air(self) -> Iterator[Variation]:
        settings = {point.setting for point in self.sweep.points}
        airs = [air for setting in settings if (air := setting.model.atmosphere)]
        thickest = max(airs, key=lambda air: air.damping_per_km(np.nanmin(self.orbits.nearest)), default=None)
        if not (air := thickest or self._absent_air()):
            return
        body, absent = self.model.central, not thickest
        rough = not (air.table.rows or body.id in body_facts.ATMOSPHERES)
        profile = dict(
            zip(["forces.drag.altitudes_km", "forces.drag.densities_kg_m3"], np.array(air.rows, float).T, strict=True)
        )
        remedy = f"Add {self.drag_table}{', with densities' * rough}."
        remedy = "Remove forces.drag.density_factor." if self.scenario.forces.drag else remedy

        def scaled(subject: str, factor: float, cause: str, remedy: str) -> Variation:
            def changes(own: Scenario) -> Changes:
                now = 1.0 if absent or not own.forces.drag else own.forces.drag.density_factor
                return {"forces.drag.density_factor": factor * now} | (profile if rough else {})

            drift = self.orbits.by_drag(air.scaled(max(factor, 1.0)))
            return Variation(subject, changes, drift, "atmosphere", cause, remedy, "air")

        if absent:
            assumed = "" if air.table.area_to_mass_m2_kg else "an assumed "
            subject = f"drag in the {'rough ' * rough}atmosphere of {body.name}, on {assumed}{air.area_to_mass:g} m2/kg"
            yield scaled(subject, 1.0, f"There is no drag. With {subject}", remedy)
        drawn = self.scenario.monte_carlo
        causes, factor, keys = _unknowns_of(
            air, bool(drawn and drawn.density_sigma_factor >= _WIDE_DRAW and not absent)
        )
        opening = f"There is no drag, and {causes}" if absent else f"For drag, {causes}"
        drawing = f", or draw it with a monte_carlo.density_sigma_factor of {_WIDE_DRAW} or more" * (
            "densities" in keys
        )
        remedy = remedy if absent else f"Give {keys} under {self.drag_table}{drawing}."
        for scale, words in [(factor, f"{factor:g} times"), (1 / factor, f"1/{factor:g} of")][
            : bool(causes) * (2 - absent)
        ]:
            yield scaled(f"{scale:.3g} times the drag", scale, f"{opening}. With {words} that drag", remedy)

    def _absent_air(self) -> Atmosphere | None:
        """With the scenario's own spacecraft and densities, if it has turned its drag off."""
        body, surface = self.model.central, self.sweep.example.environment.central.surface
        table = (self.scenario.forces.drag or Drag()).model_copy(update={"density_factor": 1.0})
        profile = dict(table.rows) or (body_facts.ATMOSPHERES | body_facts.ROUGH_ATMOSPHERES).get(body.id)
        frame = self.ephemeris.default_frame(body)
        return Atmosphere(table, tuple(profile.items()), surface.radii, frame) if profile and frame else None

    def ground(self) -> Iterator[Variation]:
        """Not where the user has chosen a sphere that stands clear of the body."""
        body, radii = self.sweep.example.environment.central, self.ephemeris.radii(self.model.central)
        if isinstance(body.surface, Terrain) or not (body.axes and radii):
            return
        if self.model.central.id == bodies.MOON:
            yield from self._terrain(max(radii))
        else:
            yield from self._ellipsoid(radii)

    def _terrain(self, radius: float) -> Iterator[Variation]:
        sphere, relief = self.sweep.example.environment.central.surface.radius, body_facts.RELIEF_KM[bodies.MOON]
        if sphere >= radius + 0.95 * relief:
            return
        share = (relief + abs(sphere - radius)) / self.orbits.farthest
        if looks := any(check.looks_at_the_ground for check in self.scenario.all_checks):
            share = np.ones_like(share)
        yield Variation(
            "the terrain of Moon as the surface",
            always({"propagation.surface": "terrain"}),
            Drift(
                share,
                share,
                grows=False,
                sporadic=True,
                sure=True,
                heights_only=not looks and sphere == radius,
            ),
            "surface",
            f"The surface is a sphere of {sphere:g} km. Over the terrain",
            'Set propagation.surface = "terrain".',
        )

    def _ellipsoid(self, radii: tuple[float, float, float]) -> Iterator[Variation]:
        body = self.sweep.example.environment.central
        sphere = body.surface.radius
        if isinstance(body.surface, Ellipsoid) or not min(radii) < max(radii) >= sphere:
            return
        share = max(sphere - min(radii), max(radii) - sphere) / self.orbits.farthest
        if any(check.looks_at_the_ground for check in self.scenario.all_checks):
            share = np.ones_like(share)
        yield Variation(
            f"the ellipsoid of {body.name} as the surface",
            always({"propagation.surface": "ellipsoid", "propagation.surface_radius_km": None}),
            Drift(share, share, grows=False),
            "surface",
            f"The surface is a sphere of {sphere:g} km, up to {sphere - min(radii):.3g} km too high. "
            "Above the ellipsoid",
            'Set propagation.surface = "ellipsoid".',
        )

    def _numerics(self) -> Iterator[Variation]:
        scenario = self.scenario
        remedy = "No model can predict such a run. Keep the orbit, shorten the run, or judge a share of many samples."
        for tighter in sorted({max(scenario.propagation.tolerance / factor, 1e-12) for factor in (10, 100)})[::-1]:
            tighter = float(f"{tighter:.6g}")
            drift, keys = self.orbits.by_tolerance(scenario.propagation.tolerance), {"propagation.tolerance": tighter}
            cause = f"The verdict turns with the tolerance. With propagation.tolerance = {tighter:g}"
            yield Variation(f"a tolerance of {tighter:g}", always(keys), drift, "sensitivity", cause, remedy, "noise")
        # A patched or kept run is put back on its course, and Monte Carlo has tried larger errors already.
        drawn, design = scenario.monte_carlo, scenario.design
        if design.is_patched or design.restarts or scenario.keepings or (drawn and drawn.state_factor() is not None):
            return
        for seed in range(1 if drawn else _START_DRAWS):
            table = ({} if drawn else {"samples": 1, "seed": seed}) | {"position_sigma_km": _METRE_KM}
            written = ", ".join(f"{key} = {value:g}" for key, value in table.items())
            yield Variation(
                f"the start a metre off, draw {seed + 1}",
                always({f"monte_carlo.{key}": value for key, value in table.items()}),
                self.orbits.by_start(_METRE_KM),
                "sensitivity",
                f"The verdict turns with a metre at the start. With {written} under [monte_carlo]",
                remedy,
                "noise",
            )

    def _sampling(self, ground: list[Variation]) -> Iterator[Variation]:
        """Where a region is sampled more coarsely than by default."""
        checks = {path: one for path, _, one in self.scenario.placed_checks if isinstance(one, VisibilityTable)}
        keys = [f"{path}.places" for path, one in checks.items() if (one.places or PLACES) < PLACES]
        keys += [f"{path}.step_s" for path, one in checks.items() if (one.step_s or STEP_S) > STEP_S]
        if not keys:
            return
        drift, finely = Drift(whole := np.ones_like(self.orbits.nearest), whole, grows=False), dict.fromkeys(keys)
        cause, remedy = f"A region is sampled coarsely. Without {' and '.join(keys)}", "Leave that to the default."
        yield (fine := Variation("a region sampled finely", always(finely), drift, "sensitivity", cause, remedy))
        for surface in ground:  # few places miss its hollows, and a sphere has none: neither alone need matter
            yield replace(
                fine,
                subject=f"{fine.subject}, with {surface.subject}",
                changes=always(finely | surface.changes(self.scenario)),
                cause=f"{cause}, and with {surface.subject}",
                remedy=f"{remedy} {surface.remedy}",
                together=True,
            )


def remedy_for(body: Body) -> str:
    usual = "" if bodies.is_barycentre(body.id) else ", or set forces.defaults = true"
    return f"Add {body.name} to forces.third_bodies{usual}."


def always(changes: Changes) -> Callable[[Scenario], Changes]:
    return lambda _: changes


def _terms(field: GravityField) -> Array:
    return np.array([field.c, field.s])


def _table_of(field: GravityField) -> Changes:
    return {"radius_km": field.radius_km, "normalized": True, "coefficients": field.named()}


def _unknowns_of(air: Atmosphere, is_drawn: bool) -> tuple[str, float, str]:
    """What is assumed about the drag, the factor by which it may be off, and the keys that settle it."""
    causes, factor, keys = [], 1.0, []
    if not (air.table.rows or is_drawn):
        causes.append(f"the built-in density is uncertain by a factor of {body_facts.AIR_UNCERTAINTY:g}")
        factor, keys = body_facts.AIR_UNCERTAINTY, ["altitudes_km and densities_kg_m3"]
    if air.table.area_to_mass_m2_kg is None:
        causes.append(f"the area-to-mass ratio of {air.area_to_mass:g} m2/kg is assumed")
        factor, keys = factor * _UNKNOWN_CRAFT, [*keys, "area_to_mass_m2_kg"]
    return " and ".join(causes), factor, "; and ".join(keys)
