"""The bodies, trajectories and times that a scenario concerns."""

from dataclasses import dataclass

import numpy as np

from ephval.ephemeris.bodies import Body
from ephval.trajectories.trajectory import Source, Trajectory
from ephval.units import Array


@dataclass(frozen=True)
class Scope:
    """What a scenario's names stand for. Finding that out takes no ephemeris."""

    central: Body
    watched: list[Body]  # the others that checks name
    followed: Trajectory | None  # the design's
    compared: dict[Source, Trajectory]  # the checks'
    epochs: Array
    spans: Array

    @property
    def trajectories(self) -> list[Trajectory]:
        return [trajectory for trajectory in (self.followed, *self.compared.values()) if trajectory]


def spans_of(epochs: Array, duration: float) -> Array:
    """Ascending pairs of times that hold the runs, though an epoch and a duration do not add up exactly."""
    ends = epochs + duration
    ends = np.where(np.abs(ends - epochs) < abs(duration), np.nextafter(ends, ends + duration), ends)
    return np.sort(np.column_stack([epochs, ends]))
