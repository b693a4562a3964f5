"""One step of multiple shooting: the least change of the nodes that closes the gaps and lifts the low passes."""

import numpy as np
import scipy

from ephval.units import Array

_MOST_EXCHANGES = 10


def nearest(by_gaps: list[Array], gaps: Array, by_lows: Array, lows: Array, wish: Array, slack: float) -> Array:
    """The step nearest to `wish` that makes these changes to the gaps, and at least these to the lows.

    With `slack` it nearly does. A low is held only while that pushes it up: the primal-dual active set method
    (Hintermüller, Ito and Kunisch, SIAM Journal on Optimization 13, 2002).
    """
    held = lows > 0
    for _ in range(_MOST_EXCHANGES):
        step, pushes = _holding(by_gaps, gaps, by_lows * held[:, None], lows * held, wish, slack)
        before, held = held, np.where(held, pushes > 0, np.sum(by_lows * step, axis=1) < lows)
        if (held == before).all():
            break
    return step


def _holding(
    by_gaps: list[Array], gaps: Array, by_lows: Array, lows: Array, wish: Array, slack: float
) -> tuple[Array, Array]:
    """The step that changes the lows by just so much, and how hard it pushes each up.

    Lagrange's system is banded, if each node's low is followed by its unknowns and those by its gap.
    """
    nodes, count = wish.shape
    period, half = count + 7, count + 6
    firsts = period * np.arange(nodes)[:, None]
    unknowns, of_gaps = firsts + 1 + np.arange(count), firsts[:-1] + 1 + count + np.arange(6)
    bands, wanted = np.zeros((3 * half + 1, unknowns.max() + 1), order="F"), np.zeros(unknowns.max() + 1)
    wanted[unknowns], wanted[of_gaps], wanted[firsts[:, 0]] = wish, gaps, lows
    diagonal = 2 * half  # LAPACK keeps the rows above the band for its pivoting
    bands[diagonal] = -slack
    bands[diagonal, unknowns], bands[diagonal, firsts[~by_lows.any(axis=1)]] = 1.0, 1.0
    places = [(of_gaps, unknowns[:-1]), (of_gaps, unknowns[1:]), (firsts, unknowns)]
    for (rows, columns), block in zip(places, [*by_gaps, by_lows[:, None]], strict=True):
        apart = rows[0, :, None] - columns[0]
        bands[diagonal + apart, columns[:, None]] = bands[diagonal - apart, rows[..., None]] = block
    *_, solution, singular = scipy.linalg.lapack.dgbsv(half, half, bands, wanted, overwrite_ab=True)
    solution = solution * np.nan if singular else solution
    return solution[unknowns], -solution[firsts[:, 0]]
