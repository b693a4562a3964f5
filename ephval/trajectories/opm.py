"""What an OPM holds beside its state: a covariance, and planned manoeuvres."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ephval.elements import local_axes
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import to_microsecond
from ephval.errors import InputError
from ephval.trajectories import message_frames
from ephval.trajectories.ccsds import COMPONENTS, WHOLE, Block, quantity
from ephval.trajectories.message_times import Clock
from ephval.trajectories.trajectory import Leg, Manoeuvre, Trajectory
from ephval.units import Array

_NAMES = list(COMPONENTS)
_ENTRIES = {f"C{_NAMES[row]}_{_NAMES[column]}": (row, column) for row in range(6) for column in range(row + 1)}
_UNITS = ["km**2", "km**2/s", "km**2/s**2"]
_ROUNDING = 0.01  # how far below zero rounding can push an eigenvalue of the correlations

# Frames tied to the orbit, each as the matrix that takes its components to "rtn" or "vnb" ones.
_ORBITAL = {
    **dict.fromkeys(["RTN", "RSW", "RIC", "QSW"], ("rtn", np.eye(3))),
    **dict.fromkeys(["VNB", "VNC"], ("vnb", np.eye(3))),
    "LVLH": ("rtn", np.array([[0, 0, -1.0], [1, 0, 0], [0, -1, 0]])),
    "TNW": ("vnb", np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])),
    "NTW": ("vnb", np.array([[0, 1.0, 0], [0, 0, 1], [1, 0, 0]])),
}


def has_covariance(block: Block) -> bool:
    return any(key in block.keys for key in ("COV_REF_FRAME", *_ENTRIES))


@dataclass(frozen=True)
class Extras:
    """The state is of use without them, so what cannot be read is refused only by a run that needs it."""

    block: Block
    leg: Leg
    seconds: Clock
    ephemeris: Ephemeris

    def added_to(self, trajectory: Trajectory) -> Trajectory:
        if self.block.manoeuvres and "MAN_DV_3" not in self.block.manoeuvres[-1]:
            raise InputError(f"its last manoeuvre ends before MAN_DV_3. {WHOLE}")
        burns, unread = [], []
        for number, keys in enumerate(self.block.manoeuvres, 1):
            try:
                burns.append((self._manoeuvre(keys), keys))
            except InputError as error:
                unread.append((self._ignition(keys), f"manoeuvre {number}: {error}"))
        planned = tuple(self._weighed(sorted(burns, key=lambda burn: burn[0].time)))
        trajectory = replace(trajectory, manoeuvres=planned, unread_manoeuvres=tuple(unread))
        try:
            return replace(trajectory, covariance=self._covariance() if has_covariance(self.block) else None)
        except InputError as error:
            self.block.warn("its covariance is left out: %s", error)
            return replace(trajectory, unread_covariance=str(error))

    def _covariance(self) -> Array:
        """In J2000 axes."""
        matrix, turn = self._matrix(), self._to_j2000(self.block.name("COV_REF_FRAME") or self.block.name("REF_FRAME"))
        turned = turn @ matrix @ turn.T
        return (turned + turned.T) / 2

    def _ignition(self, keys: dict[str, str]) -> float:
        with suppress(InputError):
            return self.seconds(_given(keys, "MAN_EPOCH_IGNITION"))
        return math.nan

    def _weighed(self, burns: list[tuple[Manoeuvre, dict[str, str]]]) -> Iterator[Manoeuvre]:
        """The mass only shapes a finite burn slightly, so a message that does not give it soundly is still flown."""
        mass = _kilograms(self.block.keys.get("MASS", ""))
        for burn, keys in burns:
            spent = _kilograms(keys.get("MAN_DELTA_MASS", ""))
            yield replace(burn, used=spent / mass) if spent < mass else burn
            mass -= spent

    def _matrix(self) -> Array:
        matrix = np.zeros((6, 6))
        for key, (row, column) in _ENTRIES.items():
            unit = _UNITS[row // 3 + column // 3]
            matrix[row, column] = matrix[column, row] = quantity(_given(self.block.keys, key), unit)
        sigmas = np.sqrt(np.abs(matrix.diagonal())).clip(1e-100)
        values, vectors = np.linalg.eigh(matrix / np.outer(sigmas, sigmas))
        if values[0] < -_ROUNDING:
            raise InputError("it gives some direction a negative variance. Check the order of its entries.")
        return matrix if values[0] >= 0 else (vectors * values.clip(0)) @ vectors.T * np.outer(sigmas, sigmas)

    def _to_j2000(self, frame: str) -> Array:
        time = np.array([self.leg.start])
        if not (orbital := _orbital(frame)):
            return self._transform(frame, time)
        (axes, reordering), state = orbital, self.leg.states(time)[0]
        if np.isnan(rotation := local_axes(state, axes).T @ reordering).any():
            raise InputError(f"the state has no orbital plane, so {frame} has no axes. Give it in ICRF.")
        position, velocity = np.split(state, 2)
        turn = np.kron(np.eye(2), rotation).astype(float)
        if frame.endswith("_ROTATING"):  # as on a Kepler orbit
            spin = np.cross(position, velocity) / (position @ position)
            if axes == "vnb":
                spin *= self.ephemeris.gm(self.leg.centre) / np.linalg.norm(position) / (velocity @ velocity)
            turn[3:, :3] = np.cross(spin, rotation, axis=0)
        return turn

    def _manoeuvre(self, keys: dict[str, str]) -> Manoeuvre:
        if (duration := quantity(_given(keys, "MAN_DURATION"), "s")) < 0:
            raise InputError("a MAN_DURATION is negative. Correct it.")
        time = to_microsecond(self.seconds(_given(keys, "MAN_EPOCH_IGNITION")) + duration / 2)
        delta_v = np.array([quantity(_given(keys, f"MAN_DV_{axis}"), "km/s") for axis in "123"])
        frame = _given(keys, "MAN_REF_FRAME").upper()
        axes, rotation = _orbital(frame) or ("j2000", self._transform(frame, np.array([time]))[:3, :3])
        return Manoeuvre(time, axes, rotation @ delta_v, duration)

    def _transform(self, frame: str, time: Array) -> Array:
        transforms = message_frames.transforms(frame, self.block, self.seconds, self.ephemeris)
        return transforms(time)[0] if transforms else np.eye(6)


def _kilograms(text: str) -> float:
    with suppress(InputError):
        return abs(quantity(text, "kg"))
    return 0.0


def _orbital(frame: str) -> tuple[str, Array] | None:
    return _ORBITAL.get(re.sub(r"_(INERTIAL|ROTATING)$", "", frame))


def _given(keys: dict[str, str], key: str) -> str:
    if not keys.get(key):
        raise InputError(f"{key} is missing. {WHOLE}")
    return keys[key]
