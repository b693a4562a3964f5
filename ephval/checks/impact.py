"""A disposal: the run must hit the body, in time and in its place."""

import math

import numpy as np

from ephval.checks.base import Check, Context, Finding
from ephval.mission.flight import Flight
from ephval.scenario.checks import ImpactTable
from ephval.units import DAY_S


class Impact(Check):
    accumulating = ("max_days",)

    def prepare(self, table: ImpactTable, context: Context) -> None:
        if table.region:
            context.require_equator()

    def measure(self, flight: Flight) -> Finding:
        if not flight.hit_the_ground:
            return Finding({"max_days": math.nan})
        if flight.left_undone() or (self.phase is None and len(flight.ends) < len(flight.mission.phases) - 1):
            return Finding(
                {"max_days": math.nan}, note="the impact is no disposal: it comes with part of the plan undone"
            )
        place = flight.environment.central.coordinates(
            flight.arc.end[None, :3], np.array([flight.arc.duration]), flight.epoch
        )
        latitude, longitude = np.degrees(place).ravel().tolist()
        if self.table.region and not self.table.region.holds(latitude, longitude):
            note = f"the impact is outside its region: at latitude {latitude:.5g} and longitude {longitude:.5g} degrees"
            return Finding({"max_days": math.nan}, note=note)
        return Finding({"max_days": abs(flight.arc.duration) / DAY_S})

    def is_met(self, flight: Flight) -> bool:
        return bool(self.limits["max_days"].is_met_by(self.measure(flight).values["max_days"]))
