"""Where a run fell short of its mission."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ephval.dynamics.propagation import Arc, Ranges
from ephval.mission.band import Band
from ephval.mission.log import Jump
from ephval.mission.manoeuvres import Burn
from ephval.mission.mission import Mission, Phase
from ephval.mission.station_keeping import Correction, Regulator
from ephval.mission.triggers import Date
from ephval.units import DAY_S, Array

_APSIDES = 8  # whose mean distance is the orbit's size
_SUNK = 0.2  # of a band's width


class Trouble(NamedTuple):
    phase: int
    text: str  # troubles that agree up to its colon are of one kind
    undone: bool = True  # so that the run's cost is not the plan's
    fatal: bool = False  # so that the run meets no limit from this phase on


def of(mission: Mission, arc: Arc, ranges: Ranges, jumps: list[Jump], ends: list[float]) -> Iterator[Trouble]:
    times = [0.0, *ends, arc.duration]
    for index, phase in enumerate(mission.phases[: len(ends) + 1]):
        begin, end, own = times[index], times[index + 1], [jump for jump in jumps if jump.phase == index]
        if index and begin == end:
            break
        flown = {jump.action.name for jump in own if isinstance(jump.action, Burn)}
        for jump in own:
            name = jump.action.name if isinstance(jump.action, Burn) else "station-keeping"
            if jump.shortfall:
                yield Trouble(index, f"{name} {jump.shortfall}", fatal=True)
            if jump.remark:
                yield Trouble(index, f"{name} {jump.remark}", undone=False)
        if missed := [burn for burn in phase.burns if burn.name not in flown]:
            more = f", nor the {len(missed) - 1} after it" * (len(missed) > 1)
            yield Trouble(
                index, f"{missed[0].name} is never reached{more}: {missed[0].why_missed(begin, end, mission.epoch)}"
            )
        if isinstance(phase.keeping, Regulator):
            yield from _of_a_regulator(phase.keeping, index, arc, own, end, bool(missed))
        elif phase.keeping and not missed and not any(jump.shortfall for jump in own):
            yield from _of_a_band(phase.keeping, index, mission, ranges, own, (begin, end))
    if len(ends) < len(mission.phases) and mission.has_phases and arc.outcome == "survived":
        cut: Phase = mission.phases[len(ends)]
        yield Trouble(len(ends), f"the phase {cut.name} is not completed: propagation.duration_days ends the mission")
    flown = {jump.action.name for jump in jumps if isinstance(jump.action, Burn)}
    for burn in [burn for burn in mission.dated if burn.name not in flown and isinstance(burn.time, Date)][:1]:
        yield Trouble(len(mission.phases) - 1, f"{burn.name} is never reached: the mission ends before its date")


def _of_a_regulator(
    regulator: Regulator, index: int, arc: Arc, own: list[Jump], end: float, missed: bool
) -> Iterator[Trouble]:
    if not missed and regulator.until + regulator.slack < end and (arc.outcome == "survived" or end < arc.duration):
        cause = f"its reference, the undispersed run, ends at {regulator.until / DAY_S:.6g} days"
        yield Trouble(index, f"station-keeping stops early: {cause}")
    if lost := regulator.divergence(
        arc, [jump.action.place for jump in own if isinstance(jump.action, Correction)], end
    ):
        yield Trouble(index, lost, undone=False)


def _left_while_waiting(band: Band, mission: Mission, ranges: Ranges, own: list[Jump], start: float) -> float | None:
    """The day on which a coast to a manoeuvre leaves the band, after two revolutions within it."""
    burns = [jump for jump in own if isinstance(jump.action, Burn)]
    outside = ranges.times[(ranges.distances < band.floor) | (ranges.distances > band.ceiling)]
    for begin, burn in zip([start, *(jump.end for jump in burns)], burns, strict=False):
        times = outside[(begin < outside) & (outside < burn.begin)]
        if len(times) and times[0] - begin > 2 * band.period(mission.environment.forces.gm):
            return float(times[0] / DAY_S)
    return None


def _straying(band: Band, mission: Mission, distances: Array) -> str:
    if not len(distances) or band.floor <= distances.min() <= distances.max() <= band.ceiling:
        return ""
    low, high = (value - mission.environment.central.surface.radius for value in (distances.min(), distances.max()))
    return f"the run goes from {low:.6g} to {high:.6g} km"


def _of_a_band(
    band: Band, index: int, mission: Mission, ranges: Ranges, own: list[Jump], span: tuple[float, float]
) -> Iterator[Trouble]:
    """A run that is new to the band has its first correction to come in."""
    if day := _left_while_waiting(band, mission, ranges, own, span[0]):
        cause = f"the run leaves its band on day {day:.4g}. End a phase before each manoeuvre that comes late in it"
        yield Trouble(index, f"station-keeping waits for the last manoeuvre: {cause}")
    begin = max([span[0], *(jump.end for jump in own if isinstance(jump.action, Burn))])
    first = [jump.time for jump in own if isinstance(jump.action, Correction) and jump.action.place == 0]
    is_new, early = not (index and mission.phases[index].carries_on(mission.phases[index - 1])), ""
    if is_new and first and first[0] - begin < 2 * band.period(mission.environment.forces.gm):
        early = _straying(band, mission, ranges.distances[(begin <= ranges.times) & (ranges.times <= first[-1])])
        begin = first[-1]
    distances = ranges.distances[(begin < ranges.times) & (ranges.times <= span[1])]
    if strays := _straying(band, mission, distances):
        yield Trouble(index, f"station-keeping cannot hold its band: {strays}. Widen it")
    elif len(distances) > 2 * _APSIDES and (forces := mission.environment.forces).air.strength:
        size, last = distances[:_APSIDES].mean(), distances[-_APSIDES:].mean()
        if (lost := min(size, (band.floor + band.ceiling) / 2) - last) > _SUNK * (band.ceiling - band.floor):
            cost = 1000 * math.sqrt(forces.gm / size) * lost / (2 * size)
            rest = f"to make up the last {lost:.3g} km would take {cost:.2g} m/s more"
            yield Trouble(index, f"station-keeping ends low in its band: {rest}", undone=False)
    if early and not strays:
        cause = f"until day {begin / DAY_S:.4g} {early}"
        yield Trouble(index, f"station-keeping has first to bring the run into its band: {cause}", undone=False)
