"""The bodies, trajectories and times that a scenario concerns."""

from dataclasses import dataclass
from pathlib import Path

from ephval.ephemeris.bodies import Body
from ephval.trajectories.trajectory import Trajectory
from ephval.units import Array


@dataclass(frozen=True)
class Scope:
    """What a scenario's names stand for. Finding that out takes no ephemeris."""

    central: Body
    watched: list[Body]  # the others that checks name
    followed: Trajectory | None  # the design's
    compared: dict[tuple[Path, str | int | None], Trajectory]  # the checks', by file and object
    epochs: Array
    spans: Array

    @property
    def trajectories(self) -> list[Trajectory]:
        return [trajectory for trajectory in (self.followed, *self.compared.values()) if trajectory]
