"""An arc as a table of states that interpolates back to it."""

import numpy as np

from ephval.dynamics.propagation import Arc
from ephval.trajectories.interpolation import Interpolant
from ephval.trajectories.writing import DEGREE, StateTable

_GOOD_KM = 1e-5
_SHORTEST_S = 0.01


def state_table(arc: Arc, epoch: float) -> StateTable:
    """Samples spaced like the steps, made denser until Hermite's polynomial through them is good to a centimetre."""
    ends = sorted([arc.begin, arc.duration])
    edges = np.unique(np.clip(arc.table.spans, ends[0], ends[1]))
    # A very short step, as at the end of a record, would crowd its samples.
    lengths = np.diff(edges)
    edges = np.concatenate(
        [
            edges[:1],
            edges[1:-1][np.minimum(lengths[:-1], lengths[1:]) > np.maximum(lengths[:-1], lengths[1:]) / 8],
            edges[-1:],
        ]
    )
    counts = np.full(len(edges) - 1, 4)
    while True:
        elapsed = np.concatenate([*map(np.linspace, edges[:-1], edges[1:], counts, [False] * len(counts)), edges[-1:]])
        times = np.round((epoch + elapsed) * 1e6) / 1e6  # as an OEM prints them
        table = StateTable(times, _states_near(arc, times - epoch, ends))
        middles = (times[:-1] + times[1:]) / 2
        guesses = Interpolant(*table, hermite=True, degree=DEGREE).unchecked(middles)
        misses = np.linalg.norm((guesses - arc.states(middles - epoch))[:, :3], axis=1)
        rough = (np.maximum.reduceat(misses, np.cumsum(counts) - counts) > _GOOD_KM) & (
            np.diff(edges) / counts > _SHORTEST_S
        )
        if not rough.any():
            return table
        counts[rough] += (counts[rough] + 1) // 2


def _states_near(arc: Arc, times: np.ndarray, ends: list[float]) -> np.ndarray:
    """Rounding can put a time half a microsecond beyond an end."""
    inside = np.clip(times, ends[0], ends[1])
    states = arc.states(inside)
    states[:, :3] += states[:, 3:] * (times - inside)[:, None]
    return states
