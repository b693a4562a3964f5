"""Station-keeping: burns that hold a run to its reference, with navigation and execution errors."""

import math
from dataclasses import dataclass

import numpy as np

from ephval.dynamics import propagation, variational
from ephval.dynamics.forces import Forces
from ephval.errors import JobError
from ephval.flight import draws
from ephval.scenario.uncertainty import StationKeeping
from ephval.units import DAY_S, Array

_RESPONSE_INTERVALS = 10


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

        The cost is the sum of the squared burns, and of the squared position errors over the response time. Riccati's
        recursion runs backward (Bryson and Ho, Applied Optimal Control, section 2.2), in units of that time.
        """
        response = (table.response_days or _RESPONSE_INTERVALS * table.interval_days) * DAY_S
        units = np.repeat([1.0, 1 / response], 3)
        weights = np.diag([1.0, 1, 1, 0, 0, 0])
        # Without a price on the last velocity, the end of the run would be left to drift.
        cost, gains = weights + np.diag([0, 0, 0, 1.0, 1, 1]), []
        for begin, end, state in reversed(list(zip(times[:-1], times[1:], reference[:-1], strict=True))):
            arc = propagation.propagate(forces, state, end, epoch, begin=begin)
            if arc.failure:
                raise JobError(f"the reference cannot be flown: {arc.failure}.")
            matrix = variational.transition(forces, arc, epoch) * units / units[:, None]
            ahead = matrix.T @ cost @ matrix
            gain = np.linalg.solve(np.eye(3) + ahead[3:, 3:], ahead[3:])
            closed = np.eye(6) - np.vstack([np.zeros((3, 6)), gain])
            cost = weights + gain.T @ gain + closed.T @ ahead @ closed  # Joseph's form stays symmetric
            gains.append(gain / units / response)
        return cls(times[:-1], reference[:-1], np.array(gains[::-1]), table, seed)

    def change(self, index: int, state: Array, run: int) -> Array:
        errors = self.errors
        navigation, fixed, proportional = np.split(draws.normal(self.seed, run, f"burn {index}", 12), [6, 9])
        believed = state + navigation * np.repeat([errors.position_sigma_km, errors.velocity_sigma_km_s], 3)
        offset, turn = _curved_offset(believed, self.reference[index])
        burn = -turn @ self.gains[index] @ offset
        burn += errors.execution_sigma_km_s * fixed + errors.execution_sigma_fraction * math.hypot(*burn) * proportional
        return np.concatenate([np.zeros(3), burn])


def _curved_offset(state: Array, reference: Array) -> tuple[Array, Array]:
    """The error of a state, measured along the curve of the orbit; and the turn from the reference's place to its own.

    Errors lie mostly along the track. A straight line would take part of a long one for an error in height.
    """
    position, velocity = reference[:3], reference[3:]
    x, y, z = (normal := np.cross(position, velocity)) / max(math.hypot(*normal), 1e-300)
    about = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    angle = math.atan2(state[:3] @ about @ position, state[:3] @ position)
    turn = np.eye(3) + math.sin(angle) * about + (1 - math.cos(angle)) * about @ about  # Rodrigues's formula
    offset = state.reshape(2, 3) @ turn - reference.reshape(2, 3) + angle * reference.reshape(2, 3) @ about.T
    return offset.ravel(), turn
