"""Station-keeping: burns that hold a run to its reference, with navigation and execution errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics import propagation, variational
from ephval.dynamics.forces import Forces
from ephval.dynamics.propagation import Arc
from ephval.errors import JobError
from ephval.flight import draws
from ephval.flight.manoeuvres import executed
from ephval.scenario.uncertainty import StationKeeping
from ephval.units import DAY_S, Array

_RESPONSE_INTERVALS = 10
_HARMFUL = 30  # times the lower quartile
# Shares of the distance by which a run that lasts, and one that does not, has left the regulator's linear model.
_LOST, _STRAYING = 0.2, 0.01


@dataclass(frozen=True)
class Regulator:
    """Burns toward a reference, by the linear-quadratic regulator of the errors about it."""

    times: Array
    reference: Array
    gains: Array
    errors: StationKeeping
    seed: int

    @classmethod
    def along(
        cls, forces: Forces, epoch: float, times: Array, reference: Array, table: StationKeeping, seed: int
    ) -> "Regulator":
        """`times` and `reference` include the end of the run, where nothing is done.

        A low burn is left out if its navigation error would cost far more than most, as at the periapsis of an NRHO.
        """
        interval = table.interval_days or (times[-1] - times[0]) / (len(times) - 1) / DAY_S
        response = (table.response_days or _RESPONSE_INTERVALS * interval) * DAY_S
        units, matrices = np.repeat([1.0, 1 / response], 3), []
        for begin, end, state in zip(times[:-1], times[1:], reference[:-1], strict=True):
            arc = propagation.propagate(forces, state, end, epoch, begin=begin)
            if arc.failure:
                raise JobError(f"the reference cannot be flown: {arc.failure}.")
            matrices.append(variational.transition(forces, arc, epoch) * units / units[:, None])
        sigmas = np.repeat([table.position_sigma_km, table.velocity_sigma_km_s], 3) / units
        gains, harms = _gains(matrices, np.ones(len(matrices), bool), sigmas)
        distances = np.linalg.norm(reference[:-1, :3], axis=1)
        kept = (harms <= _HARMFUL * np.quantile(harms, 0.25)) | (distances > np.quantile(distances, 0.75) / 2)
        if not kept.all():
            gains, _ = _gains(matrices, kept, sigmas)
        return cls(times[:-1][kept], reference[:-1][kept], gains / units / response, table, seed)

    def change(self, index: int, state: Array, run: int) -> Array:
        errors = self.errors
        navigation, execution = draws.normal(self.seed, run, f"burn {index}", 12).reshape(2, 6)
        believed = state + navigation * np.repeat([errors.position_sigma_km, errors.velocity_sigma_km_s], 3)
        offset, turn = _curved_offset(believed, self.reference[index])
        return np.concatenate([np.zeros(3), executed(-turn @ self.gains[index] @ offset, errors, execution)])

    def trouble(self, arc: Arc, done: int) -> str:
        places = self.reference[:done, :3]
        offsets = np.linalg.norm(arc.states(self.times[:done])[:, :3] - places, axis=1)
        most = _LOST if arc.outcome == "survived" else _STRAYING
        if not len(lost := np.flatnonzero(offsets > most * np.linalg.norm(places, axis=1))):
            return ""
        return (
            f"station-keeping diverged: after {self.times[lost[0]] / DAY_S:.4g} days the run is "
            f"{offsets[lost[0]]:.4g} km from its reference. Burn more often, at apoapsis, or with smaller errors"
        )


def _gains(matrices: list[Array], kept: NDArray[np.bool_], sigmas: Array) -> tuple[Array, Array]:
    """For each burn that is kept: its gain, and what its navigation error is expected to add to the cost.

    The cost is the sum of the squared burns, and of the squared position errors over the response time. Riccati's
    recursion runs backward (Bryson and Ho, Applied Optimal Control, section 2.2), in units of that time.
    """
    weights = np.diag([1.0, 1, 1, 0, 0, 0])
    # Without a price on the last velocity, the end of the run would be left to drift.
    cost, gains, harms = weights + np.diag([0, 0, 0, 1.0, 1, 1]), [], []
    for matrix, burning in zip(matrices[::-1], kept[::-1], strict=True):
        cost = ahead = matrix.T @ cost @ matrix
        if burning:
            gain = np.linalg.solve(price := np.eye(3) + ahead[3:, 3:], ahead[3:])
            closed = np.eye(6) - np.vstack([np.zeros((3, 6)), gain])
            cost = weights + gain.T @ gain + closed.T @ ahead @ closed  # Joseph's form stays symmetric
            gains.append(gain)
            harms.append((gain.T @ price @ gain).diagonal() @ sigmas**2)
    return np.array(gains[::-1]), np.array(harms[::-1])


def _curved_offset(state: Array, reference: Array) -> tuple[Array, Array]:
    """The error of a state, measured along the curve of the orbit; and the turn from the reference's place to its own.

    Errors lie mostly along the track. A straight line would take part of a long one for an error in height.
    """
    position, (rx, ry, rz, vx, vy, vz) = reference[:3], reference.tolist()
    normal = (ry * vz - rz * vy, rz * vx - rx * vz, rx * vy - ry * vx)  # np.cross would take most of a burn's time
    x, y, z = (part / max(math.hypot(*normal), 1e-300) for part in normal)
    about = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    angle = math.atan2(state[:3] @ about @ position, state[:3] @ position)
    turn = np.eye(3) + math.sin(angle) * about + (1 - math.cos(angle)) * about @ about  # Rodrigues's formula
    offset = state.reshape(2, 3) @ turn - reference.reshape(2, 3) + angle * reference.reshape(2, 3) @ about.T
    return offset.ravel(), turn
