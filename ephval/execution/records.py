"""What is kept of a run."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ephval import cores
from ephval.checks.base import Finding, Pooled
from ephval.checks.judging import Judging
from ephval.checks.lifetime import lifetime_days
from ephval.errors import EphvalError, JobError, blaming
from ephval.execution import latest
from ephval.mission.flight import Flight
from ephval.notices import log
from ephval.setup.sweep import Case, Sweep
from ephval.units import STATE_COLUMNS, Array

NUMBERS = [
    "lifetime_days",
    "min_altitude_km",
    "max_altitude_km",
    *STATE_COLUMNS,
    "megno",
    "delta_v_m_s",
    "propellant_kg",
]

_NO_EVENTS = np.empty((0, 6))
_RUNS_WITH_MAPS = 100  # among more, to judge one again for a picture costs little


class Record(NamedTuple):
    run: int
    outcome: str
    note: str
    warnings: list[str]  # of its guidance and its checks
    complete: bool  # whether it did all that its mission asked
    numbers: Array  # named by `NUMBERS`
    values: Array  # one for each limit of each check
    burns: Array  # as a flight has them, beside their costs
    phases: Array  # rows of a start, an end, and whether the run completed it with all that it asked
    events: Array  # rows of a check's index, a start, an end, who it is with, and the light time at each
    close_approaches: list[Array]  # for the central body, then for each watched one
    members: tuple["Record", ...] = ()  # of a constellation, which then hold the events and close approaches
    spacecraft: str = ""  # a member's name
    maps: dict[str, Array] | None = None  # of the regions that checks judged. Only the first runs keep them

    @property
    def each(self) -> tuple["Record", ...]:
        return self.members or (self,)

    @property
    def least_altitude(self) -> float:
        return float(self.numbers[1])

    @property
    def greatest_altitude(self) -> float:
        return float(self.numbers[2])

    @property
    def ended_early(self) -> bool:
        """A planned impact is no early end."""
        return self.outcome != "survived" and not self.phases[-1, 2]

    @property
    def fate(self) -> str:
        ending = {"survived": "survives", "impact": "hits after", "escape": "escapes after"}.get(self.outcome)
        return f"{ending} {self.numbers[0]:.4g} days" if ending else "ends in error"


def number_columns(sweep: Sweep) -> list[str]:
    """Those that mean something for a scenario."""
    asked = [sweep.scenario.measures_chaos, sweep.has_burns, sweep.scenario.spacecraft]
    return NUMBERS[:-3] + [name for name, wanted in zip(NUMBERS[-3:], asked, strict=True) if wanted]


def record_run(sweep: Sweep, run: int) -> Record:
    return record(sweep.case(run), keep=partial(latest.keep, sweep))


def record(case: Case, sampled: bool = True, keep: Callable[[list[Flight]], None] = lambda _: None) -> Record:
    """A run whose own numbers go wrong is a row of the results. Any other failure says nothing about the design."""
    try:
        if case.refusal:
            return _failed(case, case.refusal)
        keep(flights := flights_of(case))
        return measured(case, flights, sampled)
    except MemoryError:
        raise JobError(f"memory ran out in run {case.run}. Use fewer workers, or a shorter duration.") from None
    except (EphvalError, ArithmeticError, np.linalg.LinAlgError) as error:
        log.debug("Run %d ended in error.", case.run, exc_info=True)
        return _failed(case, str(error) if isinstance(error, EphvalError) else repr(error))


def flights_of(case: Case) -> list[Flight]:
    """One for each spacecraft."""

    def flown(member: Case) -> Flight:
        with blaming(f"member {member.point.name}"):
            return member.fly()

    return cores.side_by_side(flown, case.members) if case.members else [case.fly()]


def measured(case: Case, flights: list[Flight], sampled: bool = True) -> Record:
    """Unless `sampled`, the checks that take samples are left without values."""
    judges = [Judging(flight, one.point.checks) for one, flight in zip(case.each, flights, strict=True)]
    checks = case.point.checks
    pooled = {
        k: judges[0].found_by(check, *judges[1:]) if sampled or not check.is_sampled else check.find(None)
        for k, check in enumerate(checks)
        if isinstance(check, Pooled)
    }
    records = []
    for member, (one, flight, judge) in enumerate(zip(case.each, flights, judges, strict=True)):
        own = {k: it._replace(events=it.events[it.events[:, 5] == member], note="") for k, it in pooled.items()}
        findings = [own.get(k) or judge.found_by(check) for k, check in enumerate(one.point.checks)]
        records.append(_of_one(one, flight, judge, findings))
    maps = {checks[k].name: found.shares for k, found in pooled.items() if found.shares is not None}
    whole = _together(case, records) if case.members else records[0]
    for found in (found for found in pooled.values() if found.note):
        names = " and ".join(case.each[member].point.name for member in found.members)
        whole.warnings.append(found.note + f" ({names})" * bool(names))
    return whole._replace(maps=maps) if maps and case.run < _RUNS_WITH_MAPS else whole


def _together(case: Case, members: list[Record]) -> Record:
    """A constellation ends with the first member to end early, and has the values and the costs of its worst."""
    ended = (one for one in members if one.ended_early)
    first = min(ended, key=lambda one: (one.outcome != "error", one.numbers[0]), default=members[0])
    numbers, values, phases = (
        np.array([getattr(one, name) for one in members]) for name in ("numbers", "values", "phases")
    )
    worst = np.concatenate(
        [numbers[:, :2].min(axis=0), numbers[:, 2:3].max(axis=0), first.numbers[3:9], numbers[:, 9:].max(axis=0)]
    )
    floors = [limit.key.startswith("min_") for limit in case.point.limits]
    return first._replace(
        note=f"{first.spacecraft}: {first.note or first.fate}" if first.ended_early else first.note,
        warnings=[f"{text} ({one.spacecraft})" for one in members for text in one.warnings],
        complete=all(one.complete for one in members),
        numbers=worst,
        values=np.where(floors, values.min(axis=0), values.max(axis=0)),
        burns=members[int(numbers[:, NUMBERS.index("delta_v_m_s")].argmax())].burns,
        phases=np.column_stack([first.phases[:, :2], phases[:, :, 2].min(axis=0)]),
        events=_NO_EVENTS,
        close_approaches=[],
        members=tuple(members),
        spacecraft="",
    )


def _of_one(case: Case, flight: Flight, parts: Judging, findings: list[Finding]) -> Record:
    scenario, burns = case.point.setting.scenario, np.hstack([flight.burns, flight.costs])
    numbers = [lifetime_days(flight, scenario.days), flight.lowest.altitude, flight.highest.altitude, *flight.arc.end]
    numbers += [flight.megno if scenario.measures_chaos else math.nan]
    numbers += [1000 * np.linalg.norm(burns[:, 1:4], axis=1).sum(), burns[:, 6].sum()]
    values = np.array([value for found in findings for value in found.values.values()], dtype=float)
    listed = [np.insert(found.events[:, :5], 0, k, axis=1) for k, found in enumerate(findings) if len(found.events)]
    warnings = [*flight.warnings(), *(found.note for found in findings if found.note)]
    rows = (np.array(numbers), values, burns, parts.phases(), np.concatenate([_NO_EVENTS, *listed]))
    passes = [*flight.close_approaches.values()]
    words = (flight.arc.outcome, flight.note, warnings, not flight.left_undone())
    return Record(case.run, *words, *rows, passes, (), case.point.name)


def _failed(case: Case, reason: str) -> Record:
    numbers, values = (np.full(len(names), math.nan) for names in (NUMBERS, case.point.limits))
    rows = (np.empty((0, 7)), np.tile([math.nan, math.nan, 0.0], (len(case.mission.phases), 1)), _NO_EVENTS)
    members = tuple(_failed(one, reason) for one in case.members)
    return Record(
        case.run, "error", reason, [], False, numbers, values, *rows, [np.empty((0, 4))], members, case.point.name
    )
