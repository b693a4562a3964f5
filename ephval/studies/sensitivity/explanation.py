"""`explain`: one run flown again with each part of the model changed, to see which decides its verdict."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ephval import cores
from ephval.dynamics.radiation import Sunlight
from ephval.environment import body_facts, force_model
from ephval.environment.fields import body_field
from ephval.environment.force_model import ForceModel
from ephval.environment.scope import spans_of
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.execution.records import measured
from ephval.execution.threads import on_threads
from ephval.gravity import estimates
from ephval.mission.flight import Flight
from ephval.progress import Progress, silent
from ephval.results.result import Result
from ephval.results.verdict import Verdict
from ephval.scenario import Scenario
from ephval.scenario.forces import RadiationPressure
from ephval.setup.monte_carlo import drawn_field, open_to_draws
from ephval.setup.resolver import Resolver
from ephval.setup.sweep import Case, Point
from ephval.studies.sensitivity import variations
from ephval.studies.sensitivity.variations import Variation
from ephval.units import DAY_S

COLUMNS = ["change", "outcome", "lifetime_days", "min_altitude_km", "end_shift_km", "passed"]

_DRAWS = 3
_GIANTS = (5, 6)  # of the other planets, those worth a row


class _Row(NamedTuple):
    change: str
    outcome: str
    lifetime_days: float
    min_altitude_km: float
    end_shift_km: float
    passed: bool
    real: bool  # whether the change could be the truth, as taking a force out cannot


def explain(
    scenario: Scenario,
    run: int | None = None,
    *,
    workers: int | None = None,
    offline: bool = False,
    allow_code: bool = False,
    progress: Progress = silent,
) -> pd.DataFrame:
    """A row for each change to the model, the one that matters most first. The default run is the worst.

    Its `attrs` hold the `run`, that run `as_flown`, and the `conclusion` in a sentence or two.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a Scenario. Read the file first, with ephval.load.")
    sweep = Resolver(offline, progress, allow_code, workers).sweep(scenario)
    if run is None:
        verdict = Result.of(sweep, on_threads(sweep, range(len(sweep)), workers))._verdict
        run = next((run for run in verdict.worst_first() if verdict.records[run].outcome != "error"), 0)
    nominal, changed = (case := sweep.case(run)).fly(), []
    with variations.wider_ephemeris(sweep) as ephemeris:
        for real, found in (
            (False, _taken_out(case.point, nominal, ephemeris)),
            (True, _put_in(case.point, nominal, ephemeris)),
        ):
            for variation in found:
                if not (varied := variation.of(case, ephemeris)).refusal:
                    changed.append((variation.subject, varied, real))

    def flown(subject: str, varied: Case, real: bool) -> _Row:
        return _row(subject, varied, varied.fly(), nominal, real)

    rows, base = list[_Row](), _row("none", case, nominal, nominal, True)
    with ThreadPoolExecutor(workers or cores.allowed()) as pool:
        for row in pool.map(flown, *zip(*changed, strict=True)):
            rows.append(row)
            progress("changing the model", len(rows), len(changed))
    rows.sort(key=lambda row: _weight(row, base), reverse=True)
    table = pd.DataFrame(rows)[COLUMNS]
    as_flown = {name: getattr(base, name) for name in COLUMNS}
    table.attrs = {"run": run, "as_flown": as_flown, "conclusion": _conclusion(run, base, rows)}
    return table


def _taken_out(point: Point, nominal: Flight, ephemeris: Ephemeris) -> Iterator[Variation]:
    model = point.setting.model
    for body in model.third_bodies:
        yield Variation(
            f"without {body.name}", model.with_third_bodies([b for b in model.third_bodies if b != body], ephemeris)
        )
    for body in model.fields:
        yield Variation(f"without the field of {body.name}", model.with_field(body, None))
    parts: dict[str, tuple[Any, dict[str, Any]]] = {
        "drag": (model.atmosphere, {"atmosphere": None}),
        "radiation pressure": (model.sunlight.strength, {"sunlight": Sunlight()}),
        "the solid tide": (model.tide, {"tide": None}),
        "relativity": (model.relativity, {"relativity": False}),
    }
    yield from (Variation(f"without {name}", replace(model, **off)) for name, (on, off) in parts.items() if on)
    if (degree := _degree_used(model, nominal) // 2) >= 2:
        entry = model.fields[model.central]
        halved = model.with_field(model.central, replace(entry, field=entry.field.truncated(degree)))
        yield Variation(f"with the field of {model.central.name} halved, to degree {degree}", halved)


def _put_in(point: Point, nominal: Flight, ephemeris: Ephemeris) -> Iterator[Variation]:
    model, central = point.setting.model, point.setting.model.central
    span = spans_of(np.array([nominal.epoch]), nominal.mission.duration)
    known = [
        variation for variation, _ in variations.with_finer_fields(model, nominal.ranges.distances.min(), ephemeris)
    ]
    for body in variations.absent_bodies(model, ephemeris):
        with suppress(InputError):  # the kernels do not have it
            if body.id > 9 or body.id in _GIANTS:
                ephemeris.require(body, central, span)
                known.append(variations.with_body(model, body, ephemeris))
    known += filter(None, [variations.with_air(point, ephemeris), variations.on_ellipsoid(point, ephemeris)])
    with suppress(InputError):  # each needs bodies that the model may lack
        if not model.tide and (k2 := body_facts.LOVE_NUMBERS.get(central.id)):
            known.append(
                Variation(f"the solid tide, k2 = {k2:g}", replace(model, tide=force_model.tide(k2, model, ephemeris)))
            )
    with suppress(InputError):
        if not model.sunlight.strength:
            pressure = RadiationPressure(area_to_mass_m2_kg=body_facts.ASSUMED_AREA_TO_MASS_M2_KG)
            lit = replace(model, sunlight=force_model.sunlight(pressure, [central, *model.third_bodies], ephemeris))
            known.append(Variation(f"radiation pressure, on an assumed {pressure.area_to_mass_m2_kg:g} m2/kg", lit))
    if (air := model.atmosphere) and not (air.table.rows and air.table.area_to_mass_m2_kg):
        for factor in (body_facts.AIR_UNCERTAINTY, 1 / body_facts.AIR_UNCERTAINTY):
            known.append(Variation(f"{factor:.3g} times the drag", replace(model, atmosphere=air.scaled(factor))))
    known += [Variation("relativity", replace(model, relativity=True))] * (not model.relativity)
    yield from (replace(variation, subject=f"with {variation.subject}") for variation in known)
    yield from _other_fields(point, nominal, ephemeris)


def _other_fields(point: Point, nominal: Flight, ephemeris: Ephemeris) -> Iterator[Variation]:
    model, body = point.setting.model, point.setting.model.central
    entry, used = model.fields.get(body), _degree_used(model, nominal)
    tables = [table for name, table in point.setting.scenario.forces.gravity.items() if ephemeris.body(name) == body]
    if entry:
        whole = entry.field
        for table in (table for table in tables if table.degree):
            whole = body_field(
                table.model_copy(update={"degree": None, "order": None}),
                body,
                ephemeris,
                model.tide.k2 if model.tide else None,
            ).field
        if (degree := min(2 * used, whole.degree)) > used:
            finer = model.with_field(body, replace(entry, field=whole.truncated(degree)))
            yield Variation(
                f"with the field of {body.name} {'doubled' if degree == 2 * used else 'in full'}, to degree {degree}",
                finer,
            )
    if ephemeris.default_frame(body):
        opened = open_to_draws(model, point.environment.central.surface.radius, ephemeris)
        sigmas, origin = estimates.unknown_part(opened.fields[body].field, opened.gms[body])
        for draw in range(_DRAWS):
            subject = f"with the unknown field of {body.name}, draw {draw + 1}, by {origin}"
            yield Variation(subject, opened.with_terms(body, drawn_field(sigmas, 0, draw)))


def _degree_used(model: ForceModel, flight: Flight) -> int:
    entry = model.fields.get(model.central)
    return entry.field.degree_at(flight.ranges.distances.min()) if entry else 0


def _row(change: str, case: Case, flight: Flight, nominal: Flight, real: bool) -> _Row:
    """The shift is taken where the first of the two runs ends."""
    passed = bool(Verdict(case.point.limits, [measured(case, flight)]).runs_passed[0])
    end = min(flight.arc.duration, nominal.arc.duration, key=abs)
    shift = math.dist(*(one.arc.states(np.array([end]))[0, :3] for one in (flight, nominal)))
    lowest = float(flight.altitudes.distances.min())
    return _Row(change, flight.arc.outcome, abs(flight.arc.duration) / DAY_S, lowest, shift, passed, real)


def _weight(row: _Row, base: _Row) -> tuple[bool, float, float, float]:
    lasting, height = abs(row.lifetime_days - base.lifetime_days), abs(row.min_altitude_km - base.min_altitude_km)
    return row.passed != base.passed, lasting, height, row.end_shift_km


def _conclusion(run: int, base: _Row, rows: list[_Row]) -> str:
    def told(row: _Row) -> str:
        return f"lasts {row.lifetime_days:.5g} days, down to {row.min_altitude_km:.5g} km"

    turning, verdict = [row for row in rows if row.passed != base.passed], "passes" if base.passed else "fails"
    opening = f"Run {run} {verdict}: it {told(base)}."
    if not turning:
        most = f"The one that matters most is: {rows[0].change}; then it {told(rows[0])}."
        return f"{opening} No single change turns that. {most}"
    turned = f"then it {'fails' if base.passed else 'passes'}, and {told(turning[0])}"
    real = next((row for row in turning if row.real), None)
    trust = "Nothing that the model lacks turns the verdict."
    if real:
        trust = (
            "The real world may be like that."
            if real is turning[0]
            else f"It also turns {real.change}, which may be real."
        )
    return f"{opening} What decides it is: {turning[0].change}; {turned}. {trust}"
