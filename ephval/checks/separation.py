"""How near and how far the members of a constellation come to one another."""

from functools import partial
from itertools import combinations

import numpy as np

from ephval.checks.base import Pooled, common_span
from ephval.measures import extremes
from ephval.mission.flight import Flight
from ephval.units import Array

_SAMPLES_PER_STEP, _MOST_SAMPLES = 4, 5_000_000
_WITHIN_KM = 1e-4


class Separation(Pooled):
    worsening = ("min_distance_km", "max_distance_km")

    def pool(self, flights: list[Flight]) -> dict[str, float]:
        whole, found = common_span(flights), []
        samples = [flight.arc.sample_times(_SAMPLES_PER_STEP, _MOST_SAMPLES) for flight in flights]
        for first, second in combinations(range(len(flights)), 2):
            span = np.clip(whole, *flights[first].span).clip(*flights[second].span)
            times = np.unique(np.append(samples[first], samples[second]).clip(*span))
            signed = partial(_signed, flights[first], flights[second])
            found.append(extremes.least_in_each(signed, times, signed(times), span, _WITHIN_KM))
        nearest, farthest = np.min(found, axis=0).ravel()
        return {"min_distance_km": nearest, "max_distance_km": -farthest}


def _signed(first: Flight, second: Flight, times: Array) -> Array:
    distances = np.linalg.norm(first.arc.states(times)[:, :3] - second.arc.states(times)[:, :3], axis=1)
    return np.array([distances, -distances])
