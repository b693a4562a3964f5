"""Multiple shooting in the ephemeris model: a periodic design as a ballistic trajectory that stays near it.

A node is the design's state with an offset, at a time that is free to slip. Offsets and gaps are minimised together,
the gaps with ever more weight. The system is banded, so the cost grows linearly with the cycles.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ephval.design.corrector import has_stalled
from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics import propagation, variational
from ephval.dynamics.legs import Legs, fly_legs
from ephval.dynamics.propagation import Arc, Course
from ephval.environment.environment import Environment
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import ConvergenceError
from ephval.mission.station_keeping import Seed
from ephval.setup.nearest_step import nearest
from ephval.setup.patch_points import PatchPoints
from ephval.units import Array, sizes_of

# Gaps and offsets are in units of the local distance and speed.
_JOINED = 1e-11  # one more step then leaves only rounding
_LINEAR = 1e-7  # no gaps are measured after that step, so it is left out if it is longer
_LONGEST_STEP = 0.1
_UNMOVED = 1e-5  # nodes that have moved less keep their transition matrices
_TIME_SCALE = 10.0  # in the mean time that a node takes to cover its own distance: time is cheap to move
_TIME, _UNKNOWNS = 6, 7  # of a node: the time comes after the six offsets
_UNFLOWN = "a leg could not be flown: {}. Choose a design with higher flybys."


class _Schedule(NamedTuple):
    pulls: Sequence[float]  # the weight of the offsets in the first iterations. After them it is 0
    reach: float  # the offset over which the gaps are trusted to be linear
    most_iterations: int


_BRISK = _Schedule((1e-3, 3e-5, 1e-6), 0.3, 40)
_THOROUGH = _BRISK._replace(pulls=(*_BRISK.pulls, *[1e-6] * 6))  # a weak pull, kept up, wins the last per cent
_SEEDED = _Schedule((), 0.3, 8)
_GENTLE = _Schedule([1.6**-k for k in range(34)], 0.05, 150)  # where a slow resonance defeats those


@dataclass(frozen=True)
class Solution:
    """Ballistic legs that all but join."""

    arc: Arc
    times: Array  # of the nodes, at which it may jump
    jumps: Array  # at each join, the next leg's first state minus this leg's last
    offsets_km: Array  # of each node from the design
    residuals: list[float]  # the largest gap before each step
    pace: float  # its time over its design's, as a trend, since its ends slip with the moon's phase
    seeds: tuple[Seed, ...]  # of the patches that led to it, and its own last
    notices: tuple[str, ...] = ()  # for the user, if this is the one that is taken

    @property
    def legs(self) -> list[Arc]:
        return [self.arc.between(*span) for span in pairwise(self.times)]


def solve(
    orbit: DesignedOrbit,
    environment: Environment,
    central: Body,
    epoch: float,
    cycles: int,
    ephemeris: Ephemeris,
    start: Array | None = None,
    least_distance: float = 0.0,
    thorough: bool = False,
    seed: Seed | None = None,
) -> Solution:
    """Negative `cycles` lead backward. A node whose legs once pass below `least_distance` is held to that.

    `start` is a position that it must begin at. A `seed` is from a solution for nearly the same forces and design.
    """
    key = (orbit, cycles, central, epoch)  # most variations leave the design as it is
    design = ephemeris.recall("patch points", key, lambda: PatchPoints(*key, ephemeris), 4)
    task = (design, environment, epoch, start, least_distance)
    if seed is not None and len(seed.nodes) == len(design.times):
        with suppress(ConvergenceError):
            return _solved(*task, _SEEDED, seed)
    with suppress(ConvergenceError):
        return _solved(*task, _THOROUGH if thorough else _BRISK)
    return _solved(*task, _GENTLE)


def _solved(
    design: PatchPoints,
    environment: Environment,
    epoch: float,
    start: Array | None,
    least_distance: float,
    schedule: _Schedule,
    seed: Seed | None = None,
) -> Solution:
    times, history, pulls = design.times, list[float](), iter(schedule.pulls)
    sizes = sizes_of(design.placed(times))
    # One scale for all, or a flyby, whose own time is short, would hold back a slip of the whole trajectory.
    time_scales = np.full(len(times), _TIME_SCALE * np.mean(sizes[:, 0] / sizes[:, 3]))
    time_scales[0] = 0.0  # the epoch stays
    offsets, held = np.zeros_like(sizes), np.zeros(len(times), bool)
    if seed is not None:
        offsets, times = seed.nodes[:, :_TIME], times + seed.nodes[:, _TIME]
    by_gaps, since_matrices = list[Array](), np.inf

    def flown(states: Array, begins: Array, ends: Array) -> list[Arc]:
        return [environment.coast(state, epoch, *span) for state, *span in zip(states, begins, ends, strict=True)]

    while len(history) <= schedule.most_iterations and design.holds(times) and not has_stalled(history):
        states, partials = design.linearised(times, offsets * sizes)
        if start is not None:
            states[0, :3], partials[0, :3] = start, 0.0
        # Each node is flown halfway to both neighbours. So no leg has to hit a flyby: all lead away from it.
        middles = (times[:-1] + times[1:]) / 2
        sides = [(states[:-1], times[:-1]), (states[1:], times[1:])]
        starts, begins = map(np.concatenate, zip(*sides, strict=True))
        ends, stale = np.tile(middles, 2), since_matrices > _UNMOVED
        halves = fly_legs(environment.forces, starts, epoch, begins, ends, environment.tolerance, stale)
        if halves.failure:
            raise ConvergenceError(_UNFLOWN.format(halves.failure), history)
        early, late = np.split(halves.ends, 2)
        gaps = (late - early) / sizes_of(early)
        passes = _lowest_points(*(flown(*side, middles) for side in sides)) if least_distance else []
        held[[node for node, low in enumerate(passes) if low.distance < least_distance]] = True
        lows = [(int(node), passes[node]) for node in np.flatnonzero(held)]
        depths = np.zeros(len(times))
        depths[held] = [1 - low.distance / least_distance for _, low in lows]
        history.append(float(max(np.abs(gaps).max(), depths.max(), 0.0)))

        partials *= np.column_stack([sizes, time_scales])[:, None]
        by_lows = np.zeros((len(times), _UNKNOWNS))
        for node, (distance, arc) in lows:
            moved = _carried(environment, epoch, arc, partials[node], time_scales[node])
            by_lows[node] = arc.end[:3] / (distance * least_distance) @ moved[:3]
        if stale:
            by_gaps, since_matrices = _jacobian(halves, partials, time_scales, sizes_of(early)), 0.0
        # Slow resonances make the system nearly singular. As in the design corrector, the gaps set the damping.
        pull = next(pulls, 0.0)
        damping = max(pull, np.sum(gaps**2) / (schedule.reach**2 * len(times)))
        wish = np.column_stack([-offsets * pull / damping, np.zeros(len(times))])
        step = nearest(by_gaps, -gaps, by_lows, depths, wish, damping)
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        if (joined := history[-1] < _JOINED) and not np.abs(step).max() < _LINEAR:
            step[:] = 0.0
        since_matrices += np.abs(step).max()
        before, slips = times, step[:, _TIME] * time_scales
        offsets, times = offsets + step[:, :_TIME], times + slips
        if joined:
            states += np.einsum("nij,nj->ni", partials, step)
            seeds = (Seed(np.column_stack([offsets, times - design.times])),)
            apart = np.linalg.norm((states - design.placed(times))[:, :3], axis=1)
            # Each node slides along its path to a whole microsecond, as a trajectory file holds its times. The slide
            # counts from before the last slip, of which the times' own digits keep too little.
            rounded = np.round((epoch + times) * 1e6) / 1e6 - epoch
            states += halves.first_rates[np.r_[: len(middles), -1]] * (rounded - before - slips)[:, None]
            arc, jumps = _through(environment, epoch, rounded, states)
            return Solution(arc, rounded, jumps, apart, history, np.polyfit(design.times, rounded, 1)[0], seeds)
    raise ConvergenceError("the legs did not join up. Try another duration or epoch, or a tamer design.", history)


def _through(environment: Environment, epoch: float, times: Array, states: Array) -> tuple[Arc, Array]:
    """The arc that takes up each node's state in turn, and the jumps that this takes."""
    course, ends = Course(environment.forces, states[0], epoch, environment.tolerance, (0, np.inf), *times[[0, -1]]), []
    for state, end in zip(states[:-1], times[1:], strict=True):
        course.state = state
        course.fly_to(end)
        if course.failure:
            raise ConvergenceError(_UNFLOWN.format(course.failure))
        ends.append(course.state)
    return course.arc(), (states[1:] - ends)[:-1]


class _Low(NamedTuple):
    distance: float
    arc: Arc  # from its node to there


def _lowest_points(*halves: list[Arc]) -> list[_Low]:
    """For each node, on the legs that lead away from it."""

    def lowest(arc: Arc) -> _Low:
        ranges = propagation.ranges(arc)
        return _Low(ranges.distances.min(), arc.ending(ranges.times[ranges.distances.argmin()], "survived"))

    onward, back = (list(map(lowest, side)) for side in halves)
    return [
        min(pair, key=lambda low: low.distance) for pair in zip([*onward, back[-1]], [onward[0], *back], strict=True)
    ]


def _carried(environment: Environment, epoch: float, arc: Arc, partials: Array, time_scale: float) -> Array:
    """A node's partials, at the end of an arc from it."""
    if arc.duration == arc.begin:
        return partials
    moved = partials.copy()
    moved[:, _TIME] -= arc.rates_at_ends()[0] * time_scale
    return variational.transition(environment.forces, arc, epoch) @ moved


def _jacobian(halves: Legs, partials: Array, time_scales: Array, sizes: Array) -> list[Array]:
    """Of the scaled gaps, by the node before and the node after. `partials` are of each state by its own unknowns."""
    moved, scales = (np.concatenate([column[:-1], column[1:]]) for column in (partials, time_scales))
    moved[..., _TIME] -= halves.first_rates * scales[:, None]  # a later start has less far to go
    before, after = np.split(halves.matrices @ moved, 2)
    return [-before / sizes[..., None], after / sizes[..., None]]
