"""How long a run lasts."""

import math

from ephval.checks.base import Check, Context
from ephval.mission.flight import Flight
from ephval.scenario.checks import LifetimeTable
from ephval.units import DAY_S


class Lifetime(Check):
    accumulating = ("min_days",)
    follows_the_phase = False

    def prepare(self, table: LifetimeTable, context: Context) -> None:
        self._days = context.days

    def measure(self, flight: Flight) -> dict[str, float]:
        return {"min_days": lifetime_days(flight, self._days)}


def lifetime_days(flight: Flight, duration_days: float) -> float:
    # Days to seconds and back can lose a bit, which would fail a survivor.
    lasted = flight.arc.duration / DAY_S
    return abs(
        duration_days
        if flight.arc.outcome == "survived" and math.isclose(lasted, duration_days, abs_tol=2e-8)
        else lasted
    )
