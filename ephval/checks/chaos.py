"""How fast nearby orbits part from a run."""

from ephval.checks.base import Check
from ephval.mission.flight import Flight


class Chaos(Check):
    def measure(self, flight: Flight) -> dict[str, float]:
        return {"max_megno": flight.megno}
