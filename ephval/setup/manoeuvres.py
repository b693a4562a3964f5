"""The manoeuvres of each run: its planned burns, its restarts, or its station-keeping and the reference for that."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ephval.checks.base import Context
from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics.propagation import dips
from ephval.environment.scope import Scope
from ephval.errors import ConvergenceError, InputError, blaming
from ephval.measures import intervals
from ephval.mission.manoeuvres import Guidance, Restarts
from ephval.mission.station_keeping import Regulator
from ephval.notices import warn
from ephval.progress import Progress
from ephval.scenario import Scenario
from ephval.scenario.schema import MOST_BURNS, MOST_DAYS
from ephval.scenario.uncertainty import StationKeeping
from ephval.setup.burns import burns_of
from ephval.setup.patching import Patcher
from ephval.setup.placement import Starts
from ephval.units import DAY_S, Array

_SEAMLESS_M_S = 0.01

Reference = Callable[[Array], Array]  # states, at seconds from the epoch


def guided(
    context: Context, patcher: Patcher, starts: Starts, progress: Progress
) -> tuple[Starts, list[Guidance | None]]:
    """Guidance for each start, one for all, or none. A kept orbit starts on its reference."""
    scenario, duration = context.scenario, context.scenario.propagation.days * DAY_S
    if burns := burns_of(scenario, context.scope, context.ephemeris):
        return starts, [burns]
    if scenario.design.restarts:
        with blaming("design.restart"):
            _refuse_erased_draws(scenario)
            return starts, [_restarts(context.scope, epoch, duration) for epoch in starts.epochs]
    if not (table := scenario.station_keeping):
        return starts, []
    guidance: list[Guidance | None] = [None] * len(starts.epochs)
    refusals, left_out = dict(starts.refusals), 0
    states, seed = starts.states.copy(), scenario.monte_carlo.seed if scenario.monte_carlo else 0

    @functools.cache  # an epoch may be listed once for each of its draws
    def kept(orbit: DesignedOrbit | None, epoch: float) -> tuple[Array, Regulator, int]:
        reference, forces = _reference(context, patcher, orbit, epoch), context.environment.forces
        times = np.append(_burn_times(table, reference, forces.gm, duration), duration)
        regulator = Regulator.along(forces, epoch, times, reference(times), table, seed)
        return reference(np.zeros(1))[0], regulator, len(times) - 1 - len(regulator.times)

    with blaming("station_keeping"):
        if not 0 < duration / ((table.interval_days or MOST_DAYS) * DAY_S) <= MOST_BURNS:
            raise InputError(f"it takes a forward run of at most {MOST_BURNS:,} intervals. Change either.")
        for index, epoch in enumerate(starts.epochs):
            progress("finding the reference", index, len(states))
            if (point := starts.grid_points[index]) in refusals:
                continue
            try:
                states[index], guidance[index], skipped = kept(starts.orbits[point], epoch)
                left_out += skipped
            except ConvergenceError as error:
                if len(starts.orbits) == 1:
                    raise
                refusals[point] = f"station_keeping: {error}"
    if left_out:
        warn(
            "Station-keeping leaves out %d burn(s), at which navigation errors would do far more harm than at the "
            'others, as they do near a periapsis. Consider at = "apoapsis".',
            left_out,
        )
    return replace(starts, states=states, refusals=refusals), guidance


def _refuse_erased_draws(scenario: Scenario) -> None:
    """Drawn forces still show in the jumps, but in nothing else."""
    if not (table := scenario.monte_carlo) or not table.has_errors:
        return
    if table.state_factor() is not None or {check.kind for check in scenario.checks} != {"continuity"}:
        raise InputError(
            "each restart would erase the errors that [monte_carlo] draws. Remove `restart` to let them grow, "
            "or replace it by [station_keeping] to steer against them."
        )


def _restarts(scope: Scope, epoch: float, duration: float) -> Restarts:
    assert scope.followed is not None
    if duration < 0:
        raise InputError("segments are taken up at their starts, so the run must go forward. Remove this key.")
    scope.followed.require(np.array([[epoch, epoch + duration]]))
    times = scope.followed.joins(epoch, epoch + duration)
    return Restarts(times - epoch, scope.followed.states(scope.central, times))


def _burn_times(table: StationKeeping, reference: Reference, gm: float, duration: float) -> Array:
    if table.interval_days:
        return np.arange(0, duration * (1 - 1e-9), table.interval_days * DAY_S)

    def climb(times: Array) -> Array:
        states = reference(times.ravel())
        return np.einsum("ij,ij->i", states[:, :3], states[:, 3:]).reshape(times.shape)

    radian = math.sqrt(math.hypot(*reference(np.zeros(1))[0, :3]) ** 3 / gm)
    descents = intervals.below_zero(climb, np.linspace(0, duration, 2 + int(duration / radian)))
    turns = np.unique([0.0, *descents.ravel(), duration])
    distances = np.linalg.norm(reference(turns)[:, :3], axis=1)
    if not len(times := turns[dips(distances if table.at == "periapsis" else -distances, distances.min())]):
        raise InputError(f"the reference passes no {table.at}. Lengthen the run, or give interval_days.")
    return times


def _reference(context: Context, patcher: Patcher, orbit: DesignedOrbit | None, epoch: float) -> Reference:
    """A ballistic reference costs no delta-v of its own to follow, as the simple model's orbit would."""
    scope = context.scope
    if followed := scope.followed:
        joins = followed.joins(epoch, epoch + context.scenario.propagation.days * DAY_S)
        jumps = np.diff([followed.states(scope.central, joins, way)[:, 3:] for way in (-1, 1)], axis=0)[0]
        if (cost := 1000 * np.linalg.norm(jumps, axis=1).sum()) > _SEAMLESS_M_S:
            warn(
                "The reference holds %.4g m/s of burns, which station-keeping does not fly but chases as errors, at "
                "more cost. Keep one coast at a time.",
                cost,
            )
        return lambda times: followed.states(scope.central, epoch + times)
    if orbit is None or orbit.cycle is None:
        raise InputError("it needs a reference: a periodic design of any kind, or a trajectory. Use one.")
    return patcher.lasting(orbit, epoch).arc.states
