"""The axes that a view offers. All are centred on the body."""

import numpy as np

from ephval.mission.flight import Flight
from ephval.units import Array


class ViewAxes:
    """Inertial axes, and those of the body's and the rotating ones that the kernels give over a flight."""

    def __init__(self, flight: Flight) -> None:
        there, self._epoch = flight.environment, flight.epoch
        self._body = there.central.axes and flight.arc.clipped(there.central.axes, self._epoch)
        self._planet = there.planet and flight.arc.clipped(there.planet, self._epoch).with_rate()

    def rotations(self, times: Array) -> dict[str, Array]:
        """From J2000 axes: matrices [time, 3, 3]."""
        found = {"inertial": np.broadcast_to(np.eye(3), (len(times), 3, 3))}
        if self._body:
            found["body"] = _rows(*self._body.at(times, self._epoch).transpose(1, 0, 2))
        if self._planet:
            position, velocity = self._planet.at(times, self._epoch).transpose(1, 0, 2)
            found["rotating"] = _rows(_unit(-position), _unit(np.cross(position, velocity)))
        return found

    def of(self, vectors: Array, times: Array) -> dict[str, Array]:
        return {name: np.einsum("nij,nj->ni", turn, vectors) for name, turn in self.rotations(times).items()}

    def orbital_rates(self, times: Array) -> Array:
        """Of the body about its planet."""
        return angular_rates(self._planet.at(times, self._epoch).reshape(-1, 6)) if self._planet else 0 * times

    @property
    def spin_rate(self) -> float:
        if not self._body:
            return 0.0
        return float(np.linalg.norm(self._body.with_rate().at(np.zeros(1), self._epoch)[0, 1]))


def angular_rates(states: Array) -> Array:
    return np.linalg.norm(np.cross(states[:, :3], states[:, 3:]), axis=1) / np.square(states[:, :3]).sum(axis=1)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _rows(x: Array, z: Array) -> Array:
    return np.stack([x, np.cross(z, x), z], axis=1)
