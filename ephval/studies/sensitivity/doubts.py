"""Doubts: what a scenario leaves out or assumes, where that turns its verdict."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ephval.ephemeris import bodies, frames
from ephval.errors import InputError
from ephval.results.result import Result
from ephval.results.shares import draws_needed, share_interval
from ephval.results.verdict import Doubt, Verdict
from ephval.setup.resolver import Resolver
from ephval.studies.sensitivity import hazards
from ephval.studies.sensitivity.analysis import Analysis, variations_of
from ephval.studies.sensitivity.screen import Screen
from ephval.studies.sensitivity.trials import Trial
from ephval.studies.sensitivity.variations import Survey, Variation, remedy_for

_MATTERS_KM, _DRAGS = 1.0, 1e-5


def weighed(result: Result, resolver: Resolver) -> Result:
    """With its doubts, and the assumptions that mattered."""
    doubts, assumptions = _weigh(result, resolver)
    doubts = [
        one._replace(accepted=one.topic in result.scenario.accept_doubts)
        for one in [*doubts, *_of_samples(result), *_of_what_is_undone(result)]
    ]
    return replace(result, _verdict=replace(result._verdict, doubts=doubts, assumptions=assumptions))


def _weigh(result: Result, resolver: Resolver) -> tuple[list[Doubt], list[str]]:
    sweep, verdict = result._sweep, result._verdict
    if not any(np.isfinite(record.least_altitude) for record in verdict.records):
        return [], []
    if gone := [kernel.name for kernel in sweep.kernels if not kernel.path.exists()]:
        return [Doubt("kernels", f"No doubt could be weighed, since {gone[0]} went during the runs. Run again.")], []
    with (analysis := Analysis(result, resolver)).survey() as survey:
        variations, doubts = variations_of(survey), [*_of_a_missing_planet(survey)]
        screen, rings = Screen(result, survey.orbits, _tide(survey)), [*hazards.of_the_rings(verdict, survey)]
        radii = survey.ephemeris.radii(survey.model.central) or (0.0,)
    trial, told, shaped = Trial(sweep, verdict, screen), set[str](), None
    for done, one in enumerate(variations):
        resolver.progress("weighing doubts", done, len(variations))
        if not one.topic or one.kin in told or (one.together and doubts):
            continue
        effect = trial.effect(one, varied := analysis.varied(one, hasty=True))
        if effect and varied.was_hasty:  # a doubt names the very figure that the user would get
            effect = trial.effect(one, varied := analysis.varied(one))
        shaped = (one, varied) if one.topic == "surface" else shaped
        if effect:
            doubts.append(Doubt(one.topic, f"{one.cause}, {effect}. {one.remedy}"))
            told |= {one.kin} - {""}
    if not any(doubt.topic == "surface" for doubt in doubts):
        doubts += hazards.of_the_ground(verdict, sweep, radii, shaped)
    return [*doubts, *rings], list(_assumed_drag(verdict, survey, analysis))


def _tide(survey: Survey) -> float:
    with suppress(InputError):
        planet = frames.parent(survey.ephemeris, survey.model.central)
        return survey.ephemeris.gm(planet) / survey.distance_of(planet) ** 3
    return 0.0


def _of_a_missing_planet(survey: Survey) -> Iterator[Doubt]:
    for body in survey.absent_bodies():
        if body.id == bodies.parent_of(survey.model.central.id) and not survey.tide_of(body):
            cause = f"{body.name} is left out, and the kernels lack it to say how much that matters."
            yield Doubt("third_body", f"{cause} {remedy_for(body)}")


def _assumed_drag(verdict: Verdict, survey: Survey, analysis: Analysis) -> Iterator[str]:
    air, run = survey.model.atmosphere, int(np.nanargmin(survey.orbits.nearest))
    if not (air and air.table.area_to_mass_m2_kg is None and survey.orbits.by_drag(air).shape[run] > _DRAGS):
        return
    for new in analysis.varied(Variation("no drag", lambda _: {"forces.drag.density_factor": 0.0})).records([run]):
        old = verdict.records[run]
        moved = np.abs(new.numbers - old.numbers)[1:3].max()
        if new.outcome != old.outcome or moved > _MATTERS_KM or (verdict.met_with([new]) != verdict.met).any():
            yield (
                f"Drag acts on an assumed area-to-mass ratio of {air.area_to_mass:g} m2/kg. Without drag, run {run} "
                f"{new.fate}, down to {new.least_altitude:.6g} km; with it, it {old.fate}, down to "
                f"{old.least_altitude:.6g} km. Give yours as area_to_mass_m2_kg under {survey.drag_table}."
            )


def _of_what_is_undone(result: Result) -> Iterator[Doubt]:
    verdict = result._verdict
    undone = [one.run for one in verdict.records if not one.complete and verdict.runs_passed[one.run]]
    if undone and verdict.passed:
        cause = f"{len(undone)} run(s) pass without doing all that the mission asks, as run {undone[0]} does."
        yield Doubt("incomplete", f"{cause} Add a delta_v check, which such a run fails.")


def _of_samples(result: Result) -> Iterator[Doubt]:
    scenario, runs = result._sweep.example.setting.scenario, len(result._sweep)
    # Over a grid or listed epochs the draws are stratified, for which the binomial interval is on the safe side.
    draws = scenario.epoch_count if scenario.epochs and scenario.epochs.end else None
    if not (draws := result._draws or draws or runs * scenario.draws_errors):
        return
    if all(limit.pass_fraction == 1 for limit in result._verdict.limits):
        return
    for row in result.verdict[result.verdict["pass_fraction"] < 1].drop_duplicates("joint_check").itertuples():
        low, high = share_interval(row.joint_runs_passed, runs, draws)
        if low <= row.pass_fraction <= high:
            needed = draws_needed(row.joint_runs_passed / runs, row.pass_fraction)
            more = f"At this share it takes {needed:,} draws." if needed else "No number of draws would, at this share."
            yield Doubt(
                "samples",
                f"{row.joint_check} needs a share of {row.pass_fraction:.6g}, and {draws:,} random draws cannot tell: "
                f"with 95 % confidence the true share is {low:.4g} to {high:.4g}. {more}",
            )
