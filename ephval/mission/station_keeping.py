"""Station-keeping: burns that hold a run to its reference, with navigation and execution errors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ephval import cores
from ephval.dynamics import propagation, variational
from ephval.dynamics.forces import Forces
from ephval.dynamics.propagation import Arc
from ephval.elements import local_axes
from ephval.errors import JobError
from ephval.mission.errors import Errors
from ephval.scenario.uncertainty import StationKeeping
from ephval.units import DAY_S, Array

DIVERGED = "station-keeping diverged"

_RESPONSE_INTERVALS = 10
_HARMFUL = 30  # times the lower quartile
# Shares of the distance by which a run that lasts, and one that does not, has left the regulator's linear model.
_LOST, _STRAYING = 0.2, 0.01


class Plant(NamedTuple):
    """How errors about a reference grow from each burn to the next. Its last row is the end, where nothing is done."""

    times: Array
    reference: Array
    matrices: Array

    @classmethod
    def along(cls, forces: Forces, epoch: float, times: Array, reference: Array) -> "Plant":
        def matrix(burn: int) -> Array:
            arc = propagation.propagate(forces, reference[burn], times[burn + 1], epoch, begin=times[burn])
            if arc.failure:
                raise JobError(f"the reference cannot be flown: {arc.failure}.")
            return variational.transition(forces, arc, epoch)

        return cls(times, reference, np.array(cores.side_by_side(matrix, range(len(times) - 1))))


class Seed(NamedTuple):
    """A patch, from which one under nearly the same forces is soon found."""

    nodes: Array  # each one's offsets and slip
    aim: float = math.nan  # the number that the design was worked out for
    miss: float = math.nan  # of the number that was asked for


@dataclass(frozen=True)
class Regulator:
    """Burns toward a reference, by the linear-quadratic regulator of the errors about it."""

    times: Array
    reference: Array
    gains: Array
    errors: Errors
    table: StationKeeping
    plant: Plant
    response: float
    after: int = 0  # it is for runs that have made so many manoeuvres
    stream: str = ""  # tells its draws from those of other phases
    seeds: tuple[Seed, ...] = ()  # from which its reference is soon patched again under other forces

    @classmethod
    def of(cls, plant: Plant, table: StationKeeping, errors: Errors, response: float = 0.0) -> "Regulator":
        """A low burn is left out if its navigation error would cost far more than most, as at an NRHO's periapsis."""
        times, reference = plant.times, plant.reference
        interval = table.interval_days or (times[-1] - times[0]) / (len(times) - 1) / DAY_S
        response = response or (table.response_days or _RESPONSE_INTERVALS * interval) * DAY_S
        units = np.repeat([1.0, 1 / response], 3)
        matrices = plant.matrices * units / units[:, None]
        sigmas = np.repeat(errors.navigation, 3) / units
        gains, harms = _gains(matrices, np.ones(len(matrices), bool), sigmas)
        distances = np.linalg.norm(reference[:-1, :3], axis=1)
        kept = (harms <= _HARMFUL * np.quantile(harms, 0.25)) | (distances > np.quantile(distances, 0.75) / 2)
        if not kept.all():
            gains, _ = _gains(matrices, kept, sigmas)
        return cls(times[:-1][kept], reference[:-1][kept], gains / units / response, errors, table, plant, response)

    @property
    def until(self) -> float:
        """When the reference ends."""
        return self.plant.times[-1]

    @property
    def slack(self) -> float:
        """By how much a sample's phase may outlast the undispersed run's, at no cost of a burn or two."""
        return 2 * np.diff(self.plant.times).max() if self.plant.times[0] else 1e-3

    def corrections(self, since: float) -> Iterator["Correction"]:
        return (Correction(self, index) for index in range(np.searchsorted(self.times, since), len(self.times)))

    def burn(self, index: int, state: Array) -> Array:
        """Errors lie mostly along the track, so they are measured along its curve.

        A straight line would take part of a long one for an error in height.
        """
        aim, ahead, powers = self.reference[index], self._tracks[0][index], self._tracks[1][index]
        # On arrays so small, `dot` takes half the time of `@`.
        angle = math.atan2(state[:3].dot(ahead[:3]), state[:3].dot(aim[:3]))
        turn = powers.dot((1.0, math.sin(angle), 1 - math.cos(angle)))  # Rodrigues's formula
        return turn.dot(self.gains[index].dot(aim - angle * ahead - state.reshape(2, 3).dot(turn).ravel()))

    def divergence(self, arc: Arc, flown: list[int], end: float) -> str:
        """At the burns that were flown, and where the reference ends if the run got so far."""
        times, places = self.times[flown], self.reference[flown, :3]
        if flown and self.until <= end:
            times, places = np.append(times, self.until), np.vstack([places, self.plant.reference[-1, :3]])
        offsets = np.linalg.norm(arc.states(times)[:, :3] - places, axis=1)
        lasts = arc.outcome == "survived" or end < arc.duration
        if not len(lost := np.flatnonzero(offsets > (_LOST if lasts else _STRAYING) * np.linalg.norm(places, axis=1))):
            return ""
        came_back = lasts and lost[-1] + min(_RESPONSE_INTERVALS, len(times) / 2) < len(times)
        worst = lost[offsets[lost].argmax()]
        return (
            f"{DIVERGED}{', but came back' * bool(came_back)}: after {times[worst] / DAY_S:.4g} days the run is "
            f"{offsets[worst]:.4g} km from its reference. Set a shorter response_days, or burn more often, at "
            "apoapsis, or with smaller errors"
        )

    def ends_near(self, arc: Arc) -> bool:
        """Whether a run is back within the linear model at the last burn, however far it strayed before."""
        place = self.reference[-1, :3]
        return math.dist(arc.states(self.times[-1:])[0, :3], place) < _LOST * math.hypot(*place)

    @cached_property
    def reach(self) -> float:
        return np.linalg.norm(self.reference[:, :3], axis=1).max()

    @cached_property
    def _tracks(self) -> tuple[Array, Array]:
        """The cross product with the reference's pole: of its states, and the powers 0 to 2 of its matrix."""
        about = np.cross(np.eye(3), np.nan_to_num(local_axes(self.reference, "rtn")[:, 2:]))
        powers = np.stack([np.eye(3) + 0 * about, about, about @ about], axis=-1)
        return -(self.reference.reshape(-1, 2, 3) @ about).reshape(-1, 6), powers


class Correction(NamedTuple):
    """One burn of station-keeping: aimed from the state that navigation believes, and flown with errors."""

    regulator: Regulator | None  # None in a band, whose corrections are planned on the way
    place: int

    @property
    def time(self) -> float:
        assert self.regulator is not None
        return self.regulator.times[self.place]

    def change(self, state: Array, number: int | None) -> Array:
        return np.concatenate([np.zeros(3), self.delta_v(state, number)])

    def delta_v(self, state: Array, number: int | None) -> Array:
        assert self.regulator is not None
        errors, purpose = self.regulator.errors, f"burn {self.place}{self.regulator.stream}"
        normals = errors.normals(number, purpose, 12)
        burn = self.regulator.burn(self.place, state + errors.of_state(normals[:6]))
        return burn + errors.of_burn(burn, normals[6:], number, purpose)


def _gains(matrices: Array, kept: NDArray[np.bool_], sigmas: Array) -> tuple[Array, Array]:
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
