"""What a run's burns cost."""

from ephval.checks.base import Check
from ephval.flight.run import Flight
from ephval.units import lengths


class DeltaV(Check):
    def measure(self, flight: Flight) -> dict[str, float]:
        burns = 1000 * lengths(flight.manoeuvres[:, 1:])[:, 1]
        return {"max_total_m_s": burns.sum(), "max_burn_m_s": burns.max(initial=0.0)}
