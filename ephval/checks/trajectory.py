"""The distance of a run from someone else's trajectory."""

import math
from dataclasses import dataclass

import numpy as np

from ephval.ephemeris.bodies import Body
from ephval.ephemeris.coverage import merged
from ephval.flight.run import Flight
from ephval.trajectories.reading import Trajectory
from ephval.units import Array

_STEP_S = 60.0
_MOST_SAMPLES = 50_000


@dataclass(frozen=True)
class Separation:
    """Another trajectory's positions at ascending times."""

    times: Array
    positions: Array

    @classmethod
    def sample(cls, trajectory: Trajectory, central: Body, spans: Array) -> "Separation":
        trajectory.require(spans)
        step = _STEP_S * math.ceil(np.diff(spans).max() / _STEP_S / _MOST_SAMPLES)
        times = [spans.ravel()]
        for start, end in merged(map(tuple, spans)):
            # A message is compared at its own states, where no interpolation is in the way.
            own = trajectory.own_times
            grid = step * np.arange(start // step, end // step + 1) if own is None else own
            times.append(grid[(start < grid) & (grid < end)])
        ordered = np.unique(np.concatenate(times))
        return cls(ordered, trajectory.states(central, ordered)[:, :3])

    def read(self, flight: Flight, keys: list[str]) -> list[float]:
        if flight.arc.outcome != "survived":
            return [math.nan] * len(keys)
        ends = sorted([flight.epoch, flight.epoch + flight.arc.duration])
        within = slice(np.searchsorted(self.times, ends[0]), np.searchsorted(self.times, ends[1], "right"))
        elapsed = np.clip(self.times[within] - flight.epoch, min(0, flight.arc.duration), max(0, flight.arc.duration))
        distances = np.linalg.norm(flight.arc.states(elapsed)[:, :3] - self.positions[within], axis=1)
        return [distances[np.argmax(np.abs(elapsed))] if "final" in key else distances.max() for key in keys]
