"""Station-keeping: burns that hold a run to its reference, with navigation and execution errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ephval.dynamics import propagation, variational
from ephval.dynamics.forces import Forces
from ephval.dynamics.propagation import Arc
from ephval.errors import JobError
from ephval.mission import draws
from ephval.mission.manoeuvres import executed
from ephval.scenario.uncertainty import StationKeeping
from ephval.units import DAY_S, Array

Floats = list[float]  # on three numbers, NumPy would take most of a burn's time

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
        errors, normals = self.errors, draws.normal(self.seed, run, f"burn {index}", 12)
        believed = state + normals[:6] * ([errors.position_sigma_km] * 3 + [errors.velocity_sigma_km_s] * 3)
        offset, axis, angle = _curved_offset(believed.tolist(), self.reference[index].tolist())
        burn = _turned((-self.gains[index] @ offset).tolist(), axis, angle)
        return np.concatenate([np.zeros(3), executed(np.array(burn), errors, normals[6:])])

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


def _curved_offset(state: Floats, reference: Floats) -> tuple[Floats, Floats, float]:
    """The error of a state, measured along the curve of the orbit; and the turn from the reference's place to its own.

    Errors lie mostly along the track. A straight line would take part of a long one for an error in height.
    """
    normal = _cross(reference[:3], reference[3:])
    size = max(math.hypot(*normal), 1e-300)
    axis, offset = [part / size for part in normal], []
    angle = math.atan2(_dot(state, _cross(axis, reference[:3])), _dot(state, reference))
    for own, aim in ((state[:3], reference[:3]), (state[3:], reference[3:])):
        parts = zip(_turned(own, axis, -angle), aim, _cross(axis, aim), strict=True)
        offset += [back - there + angle * along for back, there, along in parts]
    return offset, axis, angle


def _turned(vector: Floats, axis: Floats, angle: float) -> Floats:
    """Rodrigues's formula."""
    once, sine, versine = _cross(axis, vector), math.sin(angle), 1 - math.cos(angle)
    return [a + sine * b + versine * c for a, b, c in zip(vector, once, _cross(axis, once), strict=True)]


def _cross(a: Floats, b: Floats) -> Floats:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def _dot(a: Floats, b: Floats) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
