"""What a run's burns cost."""

import math

import numpy as np

from ephval.checks.base import Check, Context
from ephval.errors import InputError
from ephval.mission.flight import Flight
from ephval.scenario.checks import NO_BURNS, DeltaVTable


class DeltaV(Check):
    follows_the_phase = False

    def prepare(self, table: DeltaVTable, context: Context) -> None:
        if not context.has_burns(any(phase.manoeuvres for phase in context.phases.values())):
            raise InputError(NO_BURNS)

    def measure(self, flight: Flight) -> dict[str, float]:
        burns = 1000 * np.linalg.norm(flight.burns[:, 1:], axis=1)
        costs = {"max_total_m_s": burns.sum(), "max_burn_m_s": burns.max(initial=0.0)}
        costs["max_propellant_kg"] = flight.costs[:, 2].sum()
        # A plan is not within its budget for having been left unfinished.
        unknown = [
            key for key, limit in self.limits.items() if limit.is_met_by(costs[key]) and any(flight.left_undone())
        ]
        return costs | dict.fromkeys(unknown, math.nan)
