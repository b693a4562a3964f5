"""The longest-lived start on a line through the design's.

An unstable orbit's lifetime rises like minus the logarithm of its distance from the stable manifold. That peak is
narrow and its flanks are rough, so it is closed in on by ever finer grids, not by slopes.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from ephval import cores
from ephval.design import manifold_directions
from ephval.dynamics import variational
from ephval.ephemeris import frames
from ephval.ephemeris.context import Ephemeris
from ephval.mission.flight import fly
from ephval.mission.mission import Mission
from ephval.progress import Progress
from ephval.setup.sweep import Case
from ephval.units import Array, sizes_of

_FIRST_POINTS, _POINTS = 41, 13
_ZOOM = 3.0
_BUDGET = 1000
_ROUNDS = 32  # by then the grid is as fine as a double


def scaling_direction(state: Array) -> Array:
    """How the factor k moves a start, to first order."""
    return state * np.repeat([1.0, -0.5], 3)


def unstable_direction(case: Case, ephemeris: Ephemeris) -> Array:
    """The periodic design's own where the run starts on one; otherwise the offset that the run magnifies most."""
    orbit, mission = case.point.orbit, case.mission
    if orbit and (periodic := orbit.cycle) and not periodic.stable and not periodic.stability_indices[0].imag:
        direction = manifold_directions(periodic, np.zeros(1), "unstable" if mission.duration > 0 else "stable")[0]
        tied = (orbit.axes, orbit.rotating)
        (placing,) = frames.to_j2000(ephemeris, case.point.setting.model.central, *tied, np.array([mission.epoch]))
        return placing @ periodic.model.to_axes(direction, *tied)
    forces, scales = mission.environment.forces, sizes_of(mission.state)
    arc = mission.environment.coast(mission.state, mission.epoch, 0.0, 0.9 * case.fly().arc.duration)
    matrix = variational.transition(forces, arc, mission.epoch) * scales / scales[:, None]
    # Drift along the track outgrows the instability at first, but brings the surface no nearer.
    along = arc.rates_at_ends()[1] / scales
    matrix -= np.outer(along, along @ matrix) / (along @ along)
    return np.linalg.svd(matrix)[2][0] * scales


def longest_lived(mission: Mission, reach: Array, workers: int | None, progress: Progress) -> Array:
    """The best start within `reach`, either way, of the mission's. Of survivors, the one that stays highest."""

    with ThreadPoolExecutor(workers or cores.allowed()) as pool:
        merit = partial(_merit, mission)
        return mission.state + reach * _peak(
            lambda shares: list(pool.map(merit, mission.state + shares[:, None] * reach)), progress
        )


def outlasting(
    mission: Mission, tuned: Array, bounds: Array, wanted: float, workers: int | None, progress: Progress
) -> Array:
    """Where the best start on the line does not last, the best in all six directions, within the same bounds."""
    from ephval.studies import optimiser  # SciPy's samplers take a while to import

    best, reach, tried = (_merit(mission, tuned), tuned), np.repeat(bounds, 3), 0

    def merits(places: Array) -> Array:
        nonlocal best, tried
        if best[0][0] >= abs(wanted):
            raise optimiser.Enough
        progress("searching", tried, _BUDGET)
        offsets = (2 * places - 1) * reach
        states = mission.state + offsets / np.maximum(sizes_of(offsets) / reach, 1)
        found = list(pool.map(partial(_merit, mission), states))
        best, tried = max(best, *zip(found, states, strict=True), key=lambda pair: pair[0]), tried + len(found)
        return -np.array(found)[:, 0]

    if best[0][0] < abs(wanted):
        with ThreadPoolExecutor(workers or cores.allowed()) as pool:
            optimiser.minimise(merits, 6, 0, _BUDGET, ((tuned - mission.state)[None] / reach + 1) / 2)
    return best[1]


def _merit(mission: Mission, state: Array) -> tuple[float, float]:
    if (moved := replace(mission, state=state)).refusal:
        return 0.0, 0.0
    flight = fly(moved)
    return 0.0 if flight.arc.outcome == "error" else abs(flight.arc.duration), flight.lowest.altitude


def _peak(merits: Callable[[Array], list[tuple[float, float]]], progress: Progress) -> float:
    best, merit, shares = 0.0, (-1.0, 0.0), np.linspace(-1, 1, _FIRST_POINTS)
    for done in range(_ROUNDS):
        progress("tuning", done, _ROUNDS)
        found = merits(shares)
        if max(found) > merit:
            best, merit = shares[found.index(max(found))], max(found)
        # Once all survive and differ by under a metre in height, nothing is left to gain.
        if min(found)[0] == merit[0] and merit[1] - min(found)[1] < 1e-3:
            break
        width = np.ptp(shares) / (2 * _ZOOM if done else _FIRST_POINTS / 3)
        shares = np.linspace(max(best - width, -1), min(best + width, 1), _POINTS)
    return float(best)
