"""The least and the greatest value of any column of a run's history."""

import functools
import math

import numpy as np

from ephval.checks.base import Check, Context
from ephval.measures import history, intervals
from ephval.measures.extremes import least_in_each
from ephval.mission.flight import Flight
from ephval.quantities import QUANTITIES
from ephval.scenario.checks import RangeTable
from ephval.units import Array, lengths

_LOCATED = 1e-10  # of the largest value
_JUST_BEFORE_S = 1e-6
_AT_A_BURN_S = 1e-2
_SMOOTH = math.cos(math.radians(10))


class Bounds(Check):
    def prepare(self, table: RangeTable, context: Context) -> None:
        self.quantity, self.at, self._turn = table.quantity, table.at, table.turn
        self.follows_the_phase = table.at == "end" or not QUANTITIES[table.quantity].slow
        self.worsening = () if table.at == "end" else ("min_value", "max_value")
        context.require_quantity(table.quantity)

    def meaning(self, key: str) -> str:
        return f"{key[:3] if self.table.at in (None, 'periapsis') else self.table.at}_{self.table.quantity}"

    def measure(self, flight: Flight) -> dict[str, float]:
        signs = {key: 1 if key == "min_value" else -1 for key in self.limits}
        if self.at is None and self.quantity == "altitude_km":
            least = [sign * (flight.lowest if sign > 0 else flight.highest).altitude for sign in signs.values()]
        elif self.at is None:
            parts = [self._located(flight, part, list(signs.values())) for part in self._parts(flight)]
            least = np.min(parts, axis=0).tolist()
        else:
            values = self._values(flight, self._moments(flight))
            least = [(sign * values).min() if len(values) else math.nan for sign in signs.values()]
        found = {key: sign * value for (key, sign), value in zip(signs.items(), least, strict=True)}
        return {key: value if math.isfinite(value) else math.nan for key, value in found.items()}

    def _values(self, flight: Flight, times: Array) -> Array:
        values = history.column(flight, self.quantity, times)
        return values if self._turn is None else (values - self._turn[0]) % np.ptp(self._turn) + self._turn[0]

    def _parts(self, flight: Flight) -> list[Array]:
        environment = flight.environment
        return list(intervals.in_parts(flight.edges(environment.central.axes, environment.plane, environment.sun)))

    def _located(self, flight: Flight, edges: Array, signs: list[int]) -> list[float]:
        """The least of each sign times the quantity. It may jump at a manoeuvre, so both sides of one are searched."""
        burns = flight.jump_times
        burns = burns[(edges[0] + _JUST_BEFORE_S < burns) & (burns <= edges[-1])]
        windows = np.unique([edges[0], *burns, *(burns - _JUST_BEFORE_S), edges[-1]])
        times = np.union1d(intervals.between(edges[:-1], edges[1:]), windows)
        if "orbit plane" in QUANTITIES[self.quantity].needs:
            times = _through_flips(flight, times)
        values = self._values(flight, times)
        if not np.isfinite(values).all():
            return [math.nan] * len(signs)
        signed, within = functools.partial(np.outer, signs), _LOCATED * np.abs(values).max()
        least = least_in_each(lambda at: signed(self._values(flight, at)), times, signed(values), windows, within)
        return least.min(axis=1).tolist()

    def _moments(self, flight: Flight) -> Array:
        if self.at == "end":
            return np.array([flight.arc.duration])
        ranges, burns = flight.ranges, flight.jump_times
        apsides = np.sort(ranges.times[ranges.periapses if self.at == "periapsis" else ranges.apoapses])
        # An apsis at a burn belongs to the orbit before it and to the one after.
        burns = burns[np.searchsorted(apsides, burns + _AT_A_BURN_S) > np.searchsorted(apsides, burns - _AT_A_BURN_S)]
        return np.concatenate([apsides, burns, (burns - _JUST_BEFORE_S).clip(min(flight.arc.duration, 0))])


def _through_flips(flight: Flight, times: Array) -> Array:
    """With more times where the orbit plane swings round, as it does in seconds when the motion is almost radial."""
    while True:
        states = flight.arc.states(times)
        normals = np.cross(states[:, :3], states[:, 3:])
        sizes = np.linalg.norm(normals, axis=1)
        turned = np.einsum("ij,ij->i", normals[:-1], normals[1:]) < _SMOOTH * sizes[:-1] * sizes[1:]
        # A plane that rounding alone defines swings at every time.
        turned &= (np.diff(times) > _AT_A_BURN_S) & (sizes[1:] > 1e-12 * lengths(states[1:]).prod(axis=1))
        if not turned.any():
            return times
        times = np.union1d(times, intervals.between(times[:-1][turned], times[1:][turned]))
