"""How long a run would last if one of its burns were not made, nor any after it."""

from dataclasses import replace

from ephval.checks.base import Check, Context, Finding
from ephval.errors import InputError
from ephval.mission.flight import Flight, fly
from ephval.mission.log import Jump
from ephval.mission.manoeuvres import Burn
from ephval.notices import warn
from ephval.scenario.checks import NO_BURNS, MissedBurnTable
from ephval.units import DAY_S


class MissedBurn(Check):
    worsening = ("min_days",)
    follows_the_phase = False

    def prepare(self, table: MissedBurnTable, context: Context) -> None:
        names = [
            f"{path}manoeuvres[{k}]" for path, phase in context.phases.items() for k in range(len(phase.manoeuvres))
        ]
        if beyond := [number for number in table.skip if number >= len(names)]:
            warn("%s: `skip` counts manoeuvres from 0, and there is no number %d.", self.name, beyond[0])
        self._exempt = {name for number, name in enumerate(names) if number in table.skip}
        if not context.has_burns(len(names) > len(self._exempt)):
            raise InputError("it skips every burn, and so could not fail. Remove it." if names else NO_BURNS)

    def measure(self, flight: Flight) -> Finding:
        least, note = self.table.min_days, ""
        for jump in flight.firings:
            name = jump.action.name if isinstance(jump.action, Burn) else "station-keeping's burn"
            if name in self._exempt or not jump.firing.size:
                continue
            without = self._without(jump, flight, least)
            if without.arc.outcome != "survived":
                least = max(0.0, jump.begin + without.arc.duration - jump.time) / DAY_S
                omitted = f"{name} at {jump.time / DAY_S:.6g} days"
                note = f"{self.name} fails: without {omitted} the run ends in {without.arc.outcome}"
        return Finding({"min_days": least}, note=note)

    def _without(self, jump: Jump, flight: Flight, days: float) -> Flight:
        mission = flight.mission.coasting(
            jump.begin, jump.state, jump.mass, jump.time - jump.begin + days * DAY_S + 1e-6
        )
        near = mission.neighbourhood
        return fly(replace(mission, neighbourhood=near and near._replace(captive=True, inbound=None)))
