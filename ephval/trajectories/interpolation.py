"""Interpolating tabulated states, by Lagrange's or Hermite's polynomial through the nearest ones."""

from dataclasses import dataclass, replace

import numpy as np

from ephval.ephemeris.epochs import format_epoch, format_span
from ephval.errors import InputError
from ephval.notices import warn
from ephval.units import Array

USUAL_DEGREE = 7
_DOUBT_KM = 0.01
_DOUBT_KM_S = 1e-6  # some 250 m along a low orbit after a day
_UNUSABLE = 1e-3  # of the distance from the centre
_NEGLIGIBLE_KM_S = 1e-8
_FEWEST_POSITIONS = 4
_CLEARLY = 5  # a gap of this many times Lagrange's own doubt is Hermite's fault


def ascending(times: Array, states: Array) -> tuple[Array, Array]:
    """A table that runs forward or backward, in time order and without repeated rows."""
    rows = np.column_stack([times, states])
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]  # some writers repeat their last line
    if rows[-1, 0] < rows[0, 0]:
        rows = rows[::-1]
    if np.any(stalled := np.diff(rows[:, 0]) <= 0):
        span = format_span(*rows[np.argmax(stalled) :, 0][:2])
        raise InputError(
            f"its epochs repeat or change direction from {span}. Sort them, and start a new segment at a manoeuvre."
        )
    return rows[:, 0], rows[:, 1:]


@dataclass(frozen=True)
class Interpolant:
    times: Array
    states: Array
    hermite: bool
    degree: int

    @classmethod
    def best_for(cls, times: Array, states: Array) -> "Interpolant":
        """For a table, forward or backward, that states no method: Hermite's, wherever the rounding allows it."""
        return cls(*ascending(times, states), hermite=states.shape[1] == 6, degree=USUAL_DEGREE)

    @property
    def has_velocities(self) -> bool:
        """Without them, they are the slope of the positions."""
        return self.states.shape[1] == 6

    def require_velocities(self, times: Array) -> None:
        if self.has_velocities:
            return
        states, _, km_s = self._estimate(times)
        cause = "it has no velocities, and its positions are too few, too far apart or too rough to give them"
        remedy = "Add the velocities, or give more rows with more digits."
        if len(self.times) < _FEWEST_POSITIONS:
            raise InputError(f"{cause}. {remedy}")
        if km_s.max() > _UNUSABLE / 10 * np.linalg.norm(states[km_s.argmax(), 3:]):
            raise InputError(f"{cause}: they are in doubt by {1000 * km_s.max():.3g} m/s. {remedy}")
        if km_s.max() > _DOUBT_KM_S:
            warn("The velocity from the trajectory's positions is in doubt by %.3g m/s. %s", 1000 * km_s.max(), remedy)

    def rounding(self, interval: float) -> Array:
        """Of a position and a velocity: the last decimal that any number has. A slope magnifies a position's."""
        steps = 10.0 ** -np.arange(13)[:, None, None]
        some = (
            self.states[:50]
            .reshape(-1, self.states.shape[1] // 3, 3)
            .transpose(1, 0, 2)
            .reshape(1, -1, 3 * min(50, len(self.states)))
        )
        whole = (np.abs(some / steps - np.rint(some / steps)) < 1e-3).all(axis=2)
        found = np.where(whole.any(axis=0), steps.ravel()[whole.argmax(axis=0)], 0.0)
        return found if self.has_velocities else found * [1, 20 / np.diff(self.times).min(initial=interval)]

    def continued_to(self, row: Array) -> Array | None:
        """The row of a time and a state just beyond its own, as this side of a manoeuvre has it. None past a jump."""
        (state,), (km,), (km_s,) = replace(self, hermite=False)._estimate(row[:1])
        if np.linalg.norm(state[:3] - row[1:4]) > _CLEARLY * km + _DOUBT_KM / 10:
            return None
        burnt = self.has_velocities and np.linalg.norm(state[3:] - row[4:]) > _CLEARLY * km_s + _NEGLIGIBLE_KM_S
        return np.concatenate([row[:4], state[3:]]) if burnt else row

    def __call__(self, times: Array) -> Array:
        """States at any times, unless the table is too sparse there to say."""
        states, km, km_s = self._estimate(times)
        if self.hermite and (between := km_s > 0).any():
            states[between], km_s[between] = self._despite_rounding(times[between], states[between], km_s[between])

        def in_doubt(row: np.intp) -> str:
            return (
                f"its states are too far apart, or too rough: at {format_epoch(times[row])} TDB, interpolation is in "
                f"doubt by {km[row]:.3g} km and {1000 * km_s[row]:.3g} m/s. Use one of its own epochs, or a denser "
                "file with more digits."
            )

        if km.max() > _UNUSABLE * np.linalg.norm(states[km.argmax(), :3]):
            raise InputError(in_doubt(km.argmax()))
        if (excess := np.maximum(km / _DOUBT_KM, self.has_velocities * km_s / _DOUBT_KM_S)).max() > 1:
            warn("In the trajectory file, %s", in_doubt(excess.argmax()))
        return states

    def unchecked(self, times: Array) -> Array:
        return self._through(self._points, times)

    def _estimate(self, times: Array) -> tuple[Array, Array, Array]:
        """States, and how far one more row moves their positions and velocities."""
        points, states = self._points, self.unchecked(times)
        other = self._through(points + 1 if points < len(self.times) else max(points - 1, 1), times)
        km, km_s = np.linalg.norm((states - other).reshape(-1, 2, 3), axis=2).T
        return states, km, km_s

    def _despite_rounding(self, times: Array, states: Array, doubts: Array) -> tuple[Array, Array]:
        """Hermite's states and their velocities' doubts, replaced by Lagrange's where those are better.

        Hermite's velocity is a difference of positions, so it magnifies their rounding and that of the epochs.
        Lagrange's comes from the velocities alone. Low degrees serve where uneven steps make high ones swing.
        """
        hermites = states[:, 3:]
        for degree in range(max(self.degree, 3), 2, -2):
            rival, _, its_doubts = replace(self, hermite=False, degree=degree)._estimate(times)
            gap = np.linalg.norm(rival[:, 3:] - hermites, axis=1)
            better = (its_doubts < doubts) & (gap > np.maximum(_CLEARLY * its_doubts, _NEGLIGIBLE_KM_S))
            states, doubts = np.where(better[:, None], rival, states), np.where(better, its_doubts, doubts)
        return states, doubts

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
            states = np.hstack(_neville(nodes, known))[:, :6]
        # Epochs are held to the microsecond, so a nearer time means that very state.
        nearest = np.abs(self.times[np.minimum(after, len(self.times) - 1)] - times) < 5e-7
        states[nearest, : self.states.shape[1]] = self.states[after[nearest].clip(max=len(self.times) - 1)]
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
