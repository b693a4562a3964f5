"""`explain`: one run flown again with each part of the model changed, to see which decides its verdict."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ephval.dynamics.radiation import Sunlight
from ephval.environment import body_facts
from ephval.environment.environment import obstacles
from ephval.environment.force_model import ForceModel
from ephval.environment.scope import spans_of
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.execution.demand import Demand
from ephval.execution.records import flights_of, measured
from ephval.execution.threads import on_threads
from ephval.mission.flight import Flight
from ephval.progress import Progress, silent
from ephval.results.result import Result
from ephval.results.verdict import Verdict
from ephval.scenario import Scenario
from ephval.setup.resolver import Resolver
from ephval.setup.sweep import Case
from ephval.studies.sensitivity.analysis import Analysis, variations_of
from ephval.studies.sensitivity.variations import Survey, Variation, always
from ephval.units import DAY_S

COLUMNS = ["change", "outcome", "lifetime_days", "min_altitude_km", "end_shift_km", "passed"]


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
    sweep = (resolver := Resolver(offline, progress, allow_code, workers)).sweep(scenario)
    runs = range(len(sweep)) if run is None else [run]
    result = Result.of(sweep, on_threads(sweep, runs, workers))
    if run is None:
        run = next((run for run in result.worst_first() if result._verdict.records[run].outcome != "error"), 0)
    flights = flights_of(case := sweep.case(run))
    nominal = min(flights, key=lambda flight: flight.lowest.altitude)
    with (analysis := Analysis(result, resolver)).survey() as survey:
        changed = [
            (subject, _in(model, case, survey.ephemeris), False) for subject, model in _taken_out(nominal, case, survey)
        ]
        put_in = [*variations_of(survey), *_finer_points(survey, nominal)]
    changed += [(f"with {one.subject}", own, True) for one in put_in if (own := analysis.varied(one).case(run))]

    def flown(subject: str, varied: Case, real: bool) -> _Row:
        return _row(subject, varied, flights_of(varied), flights, real)

    rows, base = list[_Row](), _row("none", case, flights, flights, True)
    with ThreadPoolExecutor(Demand.of(sweep).workers(workers)) as pool:
        for row in pool.map(flown, *zip(*changed, strict=True)):
            rows.append(row)
            progress("changing the model", len(rows), len(changed))
    rows.sort(key=lambda row: _weight(row, base), reverse=True)
    table = pd.DataFrame(rows)[COLUMNS]
    as_flown = {name: getattr(base, name) for name in COLUMNS}
    table.attrs = {"run": run, "as_flown": as_flown, "conclusion": _conclusion(run, base, rows)}
    return table


def _taken_out(nominal: Flight, case: Case, survey: Survey) -> Iterator[tuple[str, ForceModel]]:
    """These are no scenarios that could be true. They show which force decides, so the run keeps its start."""
    model = case.point.setting.model
    for body in model.third_bodies:
        yield (
            f"without {body.name}",
            model.with_third_bodies([b for b in model.third_bodies if b != body], survey.ephemeris),
        )
    for body in model.fields:
        yield f"without the field of {body.name}", model.with_field(body, None)
    parts: dict[str, tuple[Any, dict[str, Any]]] = {
        "drag": (model.atmosphere, {"atmosphere": None}),
        "radiation pressure": (model.sunlight.strength, {"sunlight": Sunlight()}),
        "the solid tide": (model.tide, {"tide": None}),
        "relativity": (model.relativity, {"relativity": False}),
    }
    yield from ((f"without {name}", replace(model, **off)) for name, (on, off) in parts.items() if on)
    if (degree := _degree_used(model, nominal) // 2) >= 2:
        entry = model.fields[model.central]
        halved = model.with_field(model.central, replace(entry, field=entry.field.truncated(degree)))
        yield f"with the field of {model.central.name} halved, to degree {degree}", halved


def _in(model: ForceModel, case: Case, ephemeris: Ephemeris) -> Case:
    if members := tuple(_in(model, one, ephemeris) for one in case.members):
        return case._replace(mission=members[0].mission, members=members)
    point, mission = case.point, case.mission
    table = model.tabulate(ephemeris, spans_of(np.array([mission.epoch]), mission.duration))
    solid = obstacles(ephemeris, model.third_bodies, table)
    environment = replace(point.environment, forces=model.forces(table), obstacles=solid)
    near = point.neighbourhood
    near = near and near._replace(
        has_planet=near.has_planet and point.setting.model.third_bodies[0] in model.third_bodies
    )
    point = point._replace(environment=environment, setting=replace(point.setting, model=model), neighbourhood=near)
    return point.case(case.run, case.row, mission.number)


def _finer_points(survey: Survey, nominal: Flight) -> Iterator[Variation]:
    """Real, but seldom large enough for a doubt."""
    model, body, ratio = survey.model, survey.model.central, body_facts.ASSUMED_AREA_TO_MASS_M2_KG
    if not model.tide and (k2 := body_facts.LOVE_NUMBERS.get(body.id)):
        yield Variation(f"the solid tide, k2 = {k2:g}", always({"forces.tides.k2": k2}))
    if not model.sunlight.strength:
        pressure = {"forces.radiation_pressure.area_to_mass_m2_kg": ratio}
        yield Variation(f"radiation pressure, on an assumed {ratio:g} m2/kg", always(pressure))
    if not model.relativity:
        yield Variation("relativity", always({"forces.relativity": True}))
    key, used = survey.field_key(body), _degree_used(model, nominal)
    if (table := survey.scenario.forces.gravity.get(key.removeprefix("forces.gravity."))) and table.degree:
        whole = table.model_copy(update={"degree": None, "order": None}).load().degree
        if (degree := min(2 * used, whole)) > used:
            subject = f"the field of {body.name} {'doubled' if degree == 2 * used else 'in full'}, to degree {degree}"
            yield Variation(subject, always({f"{key}.degree": degree, f"{key}.order": None}))


def _degree_used(model: ForceModel, flight: Flight) -> int:
    entry = model.fields.get(model.central)
    return entry.field.degree_at(flight.ranges.distances.min()) if entry else 0


def _row(change: str, case: Case, flights: list[Flight], nominals: list[Flight], real: bool) -> _Row:
    passed = bool(Verdict(case.point.limits, [one := measured(case, flights)]).runs_passed[0])
    days, shift = min(abs(flight.arc.duration) for flight in flights) / DAY_S, max(map(_shift, flights, nominals))
    return _Row(change, one.outcome, days, one.least_altitude, shift, passed, real)


def _shift(flight: Flight, nominal: Flight) -> float:
    """Where the first of the two ends."""
    end = min(flight.arc.duration, nominal.arc.duration, key=abs)
    return math.dist(*(one.arc.states(np.array([end]))[0, :3] for one in (flight, nominal)))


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
