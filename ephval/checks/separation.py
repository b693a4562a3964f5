"""How near and how far the members of a constellation come to one another."""

from functools import partial
from itertools import combinations

import numpy as np

from ephval.checks.base import Finding, Pooled, common_span
from ephval.measures import extremes
from ephval.mission.flight import Flight
from ephval.units import DAY_S, Array

_SAMPLES_PER_STEP, _MOST_SAMPLES = 4, 5_000_000
_WITHIN_KM = 1e-4
_DATING_SAMPLES = 1001


class Separation(Pooled):
    worsening = ("min_distance_km", "max_distance_km")

    def pool(self, flights: list[Flight]) -> Finding:
        whole, pairs = common_span(flights), list(combinations(range(len(flights)), 2))
        samples = [flight.arc.sample_times(_SAMPLES_PER_STEP, _MOST_SAMPLES) for flight in flights]

        def least(first: int, second: int, every: int = _MOST_SAMPLES) -> tuple[Array, Array]:
            """Of the distance and of its negative, in windows of so many samples; and the edges of those."""
            span = np.clip(whole, *flights[first].span).clip(*flights[second].span)
            times = np.unique(np.append(samples[first], samples[second]).clip(*span))
            signed, edges = partial(_signed, flights[first], flights[second]), np.append(times[:-1:every], times[-1])
            return extremes.least_in_each(signed, times, signed(times), edges, _WITHIN_KM), edges

        found = np.array([least(*pair)[0].min(axis=1) for pair in pairs])
        nearest, farthest = found.min(axis=0)
        values = {"min_distance_km": nearest, "max_distance_km": -farthest}
        if nearest >= (self.table.min_distance_km or 0):
            return Finding(values)
        distances, edges = least(*(pair := pairs[found[:, 0].argmin()]), _SAMPLES_PER_STEP)
        window = int(distances[0].argmin())
        times = np.linspace(edges[window], edges[window + 1], _DATING_SAMPLES)
        day = times[_signed(flights[pair[0]], flights[pair[1]], times)[0].argmin()] / DAY_S
        return Finding(values, note=f"two members come too near: after about {day:.5g} days", members=pair)


def _signed(first: Flight, second: Flight, times: Array) -> Array:
    distances = np.linalg.norm(first.arc.states(times)[:, :3] - second.arc.states(times)[:, :3], axis=1)
    return np.array([distances, -distances])
