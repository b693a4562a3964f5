"""Whether each segment of a trajectory, as flown, ends where the next begins."""

from ephval.checks.base import Check
from ephval.flight.run import Flight
from ephval.units import lengths


class Continuity(Check):
    def measure(self, flight: Flight) -> dict[str, float]:
        distance, speed = 1000 * lengths(flight.manoeuvres[:, 1:]).max(axis=0, initial=0.0)
        return {"max_jump_m": distance, "max_jump_m_s": speed}
