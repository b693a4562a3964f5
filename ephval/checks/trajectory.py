"""The distance of a run from someone else's trajectory."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ephval.checks.base import Check, Context
from ephval.environment.scope import spans_of
from ephval.ephemeris.coverage import merged
from ephval.errors import InputError
from ephval.mission.flight import Flight
from ephval.scenario.checks import TrajectoryTable
from ephval.units import DAY_S

_STEP_S = 60.0
_MOST_SAMPLES = 600_000


class Separation(Check):
    def prepare(self, table: TrajectoryTable, context: Context) -> None:
        scope, spans = context.scope, spans_of(context.scope.epochs, context.scenario.days * DAY_S)
        source = context.scenario.source_of(table)
        if not (trajectory := scope.compared[source] if source else scope.followed):
            raise InputError("the design is no trajectory. Give the `file` to compare with.")
        trajectory.require(spans)
        step = _STEP_S * math.ceil(np.diff(spans).max() / _STEP_S / _MOST_SAMPLES)
        times: list[ArrayLike] = [scope.epochs, scope.epochs + context.scenario.days * DAY_S]
        for start, end in merged(spans):
            # A message is compared at its own states, where no interpolation is in the way.
            own = trajectory.own_times
            grid = step * np.arange(start // step, end // step + 1) if own is None else own
            times.append(grid[(start < grid) & (grid < end)])
            times.append(
                scope.followed.joins(start, end) if context.scenario.design.restarts and scope.followed else []
            )
        self._times = np.unique(np.concatenate(times))
        self._positions = trajectory.states(scope.central, self._times, velocities=False)[:, :3]

    def measure(self, flight: Flight) -> dict[str, float]:
        ends = sorted([flight.epoch, flight.epoch + flight.arc.duration])
        within = slice(np.searchsorted(self._times, ends[0]), np.searchsorted(self._times, ends[1], "right"))
        elapsed = np.clip(self._times[within] - flight.epoch, min(0, flight.arc.duration), max(0, flight.arc.duration))
        offsets = flight.arc.states(elapsed)[:, :3] - self._positions[within]
        distances = np.linalg.norm(offsets, axis=1)
        # A restart wipes out the distance, so it is also taken just before each.
        jumps = flight.restarts
        before = np.linalg.norm(offsets[np.searchsorted(elapsed, jumps[:, 0])] - jumps[:, 1:4], axis=1)
        return {
            "max_distance_km": before.max(initial=distances.max()),
            "max_final_distance_km": distances[np.argmax(np.abs(elapsed))],
        }
