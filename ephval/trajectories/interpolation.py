"""Interpolating tabulated states, by Lagrange's or Hermite's polynomial through the nearest ones."""

import logging
from dataclasses import dataclass

import numpy as np

from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError
from ephval.units import Array

_DOUBT_KM = 0.01
_UNUSABLE = 1e-3  # of the distance from the centre


@dataclass(frozen=True)
class Interpolant:
    times: Array
    states: Array
    hermite: bool
    degree: int

    def __call__(self, times: Array) -> Array:
        """States at any times, unless the table is too sparse there to say."""
        points, states = self._points, self.unchecked(times)
        other = self._through(points + 1 if points < len(self.times) else max(points - 1, 1), times)
        doubts = np.linalg.norm((states - other)[:, :3], axis=1)
        worst = np.argmax(doubts)
        message = f"its states are too far apart: at {format_epoch(times[worst])} TDB, interpolation is in doubt by"
        if doubts[worst] > _UNUSABLE * np.linalg.norm(states[worst, :3]):
            raise InputError(f"{message} {doubts[worst]:.3g} km. Use one of its own epochs, or a denser file.")
        if doubts[worst] > _DOUBT_KM:
            logging.getLogger("ephval").warning("In the trajectory file, %s %.3g km.", message, doubts[worst])
        return states

    def unchecked(self, times: Array) -> Array:
        return self._through(self._points, times)

    @property
    def _points(self) -> int:
        return min(max((self.degree + 1) // 2 if self.hermite else self.degree + 1, 2), len(self.times))

    def _through(self, points: int, times: Array) -> Array:
        after = np.searchsorted(self.times, times)
        window = np.clip(after - (points + 1) // 2, 0, len(self.times) - points)[:, None] + np.arange(points)
        nodes, known = self.times[window] - times[:, None], self.states[window]
        if self.hermite:
            states = np.hstack(_neville(np.repeat(nodes, 2, 1), np.repeat(known[..., :3], 2, 1), known[..., 3:]))
        else:
            states = _neville(nodes, known)[0]
        # Epochs are held to the microsecond, so a nearer time means that very state.
        nearest = np.abs(self.times[np.minimum(after, len(self.times) - 1)] - times) < 5e-7
        states[nearest] = self.states[after[nearest].clip(max=len(self.times) - 1)]
        return states


def _neville(nodes: Array, values: Array, slopes: Array | None = None) -> tuple[Array, Array]:
    """The polynomial and its derivative at 0. With `slopes`, each node comes twice."""
    nodes, rates = nodes[..., None], np.zeros_like(values)
    for width in range(1, nodes.shape[1]):
        left, right = nodes[:, :-width], nodes[:, width:]
        gap = np.where(left == right, 1.0, right - left)
        rates = (np.diff(values, axis=1) + right * rates[:, :-1] - left * rates[:, 1:]) / gap
        start, values = values[:, :-1], (right * values[:, :-1] - left * values[:, 1:]) / gap
        if slopes is not None and width == 1:
            values[:, ::2], rates[:, ::2] = start[:, ::2] - left[:, ::2] * slopes, slopes
    return values[:, 0], rates[:, 0]
