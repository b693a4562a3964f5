"""Whether each segment of a trajectory, as flown, ends where the next begins."""

import math

from ephval.checks.base import Check, Context
from ephval.errors import InputError
from ephval.mission.flight import Flight
from ephval.scenario.checks import ContinuityTable
from ephval.units import lengths


class Continuity(Check):
    def prepare(self, table: ContinuityTable, context: Context) -> None:
        assert context.scope.followed is not None
        if not any(len(context.scope.followed.joins(*span)) for span in context.scope.spans):
            raise InputError(
                "no run reaches a join between two segments, so this check could not fail. Lengthen the run, or "
                'compare it with the file by a "trajectory" check.'
            )

    def measure(self, flight: Flight) -> dict[str, float]:
        jumps = 1000 * lengths(flight.restarts[:, 1:])
        distance, speed = jumps.max(axis=0) if len(jumps) else (math.nan, math.nan)
        return {"max_jump_m": distance, "max_jump_m_s": speed}
