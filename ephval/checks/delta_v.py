"""What had to be done to a run on the way, and how sensitive it is."""

import math

from ephval.flight.run import Flight
from ephval.units import lengths


class Changes:
    """Station-keeping burns, or the jumps at restarts."""

    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        if flight.arc.outcome != "survived":
            return [math.nan] * len(keys)
        distances, speeds = lengths(flight.manoeuvres[:, 1:]).T * 1000
        values = {
            "max_total_m_s": speeds.sum(),
            "max_burn_m_s": speeds.max(initial=0.0),
            "max_jump_m": distances.max(initial=0.0),
            "max_jump_m_s": speeds.max(initial=0.0),
        }
        return [values[key] for key in keys]


class Chaos:
    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        # A run that ends early has had no time to show its chaos.
        return [flight.megno if flight.arc.outcome == "survived" else math.nan]
