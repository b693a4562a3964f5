"""Which part of a flight each check judges."""

import math
from dataclasses import replace

import numpy as np

from ephval.checks.base import Check, Finding
from ephval.checks.eclipse import Eclipse
from ephval.checks.impact import Impact
from ephval.mission.flight import Flight
from ephval.units import Array

_FLOORS = ("min_altitude_km", "min_periapsis_altitude_km")
_FINAL_APSIDES = 7  # three revolutions, and the impact
_LINGERS = (
    "the limits of altitude cover the descent too: it takes over three revolutions. If that is meant, give the "
    "disposal a phase of its own, with the impact check"
)


class Judging:
    def __init__(self, flight: Flight, checks: list[Check]) -> None:
        self._parts: dict[int | None, Flight | None] = {None: flight}
        self._flight, self._disposal = flight, None
        impacts = (check for check in checks if isinstance(check, Impact) and flight.arc.outcome == "impact")
        met = [check for check in impacts if (part := self._part(check.phase)) and check.is_met(part)]
        self._has_own_phase = any(check.phase is not None for check in met)
        if self._has_own_phase or (met and not _cuts_a_phase_short(flight, checks)):
            # That is the planned end.
            self._flight, self._disposal = replace(flight, whole=True), len(flight.ends)
            self._parts = {None: self._flight}

    def found_by(self, check: Check, *others: "Judging") -> Finding:
        """With the other members of a constellation, for a check that pools them."""
        found = check.find(*(one._part(check.phase) for one in (self, *others)))
        if isinstance(check, Eclipse) and check.phase is not None and (part := self._part(check.phase)):
            found = check.uncut(found, part, self._flight)
        if check.phase:
            start = self._flight.start_of(check.phase) or 0.0
            return found._replace(events=found.events + np.array([start, start, 0, 0, 0, 0]))
        floors = [key for key, limit in check.limits.items() if limit.meaning in _FLOORS]
        if floors and check.phase is None and self._disposal is not None and (descent := self._descent()):
            if not self._has_own_phase and (np.abs(self._flight.ranges.times) > abs(descent)).sum() > _FINAL_APSIDES:
                return found._replace(note=_LINGERS)
            before = check.find(self._flight.before(descent)).values
            return found._replace(
                values={key: before[key] if key in floors else value for key, value in found.values.items()}
            )
        return found

    def phases(self) -> Array:
        """Rows of a start, an end, and whether the run completed it with all that it asked."""
        flight, rows = self._flight, []
        for index in range(len(flight.mission.phases)):
            start, ended = flight.start_of(index), index < len(flight.ends)
            short = any(t.undone and (t.phase == index or (t.fatal and t.phase < index)) for t in flight.troubles)
            done = (ended or index == self._disposal) and not short
            end = flight.ends[index] if ended else flight.arc.duration
            rows.append((math.nan, math.nan, False) if start is None else (start, end, done))
        return np.array(rows, float)

    def _part(self, phase: int | None) -> Flight | None:
        if phase is not None and phase not in self._parts:
            self._parts[phase] = self._flight.during(phase)
        return self._parts[phase]

    def _descent(self) -> float:
        """When the disposal begins: with the first burn of its phase, or else with the phase.

        Unless a phase has the impact check, nothing says that any but the last burn is part of it.
        """
        assert self._disposal is not None
        firings = self._flight.firings[:: 1 if self._has_own_phase else -1]
        first = next((jump.begin for jump in firings if jump.phase == self._disposal), None)
        return max(self._flight.start_of(self._disposal) or 0.0 if first is None else first, 0.0, key=abs)


def _cuts_a_phase_short(flight: Flight, checks: list[Check]) -> bool:
    """Whether it hits in a phase that has requirements to meet, and no burn to bring it down."""
    last = len(flight.ends)
    return any(check.phase == last for check in checks) and not flight.mission.phases[last].burns
