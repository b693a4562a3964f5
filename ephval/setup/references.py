"""What a run is held to: the segments that it restarts on, or the reference of its station-keeping."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics.propagation import dips
from ephval.environment.scope import Scope
from ephval.ephemeris import frames
from ephval.errors import InputError, blaming
from ephval.measures import intervals
from ephval.mission.flight import fly
from ephval.mission.manoeuvres import Burn, Restart
from ephval.mission.mission import Mission
from ephval.mission.pilot import Pilot
from ephval.mission.station_keeping import Seed
from ephval.notices import warn
from ephval.scenario.designs import DesignTable
from ephval.scenario.uncertainty import MonteCarlo, StationKeeping
from ephval.setup.ballistic import Ballistics
from ephval.setup.monte_carlo import rtn_axes
from ephval.units import DAY_S, Array, lengths

_SEAMLESS_M_S = 0.01
_ON_IT = 1e-4  # of the distance and the speed: so near its design, a run has not left that


class Reference(NamedTuple):
    states: Callable[[Array], Array]  # at seconds from the epoch
    end: float = math.inf
    has_drag: bool = False
    seeds: tuple[Seed, ...] = ()  # of its patching


def restarting(mission: Mission, scope: Scope, errors: MonteCarlo | None) -> Mission:
    """Each segment starts with errors of its own."""
    trajectory, epoch = scope.followed, mission.epoch
    assert trajectory is not None
    if mission.duration < 0:
        raise InputError("segments are taken up at their starts, so the run must go forward. Remove this key.")
    trajectory.require(np.array([[epoch, epoch + mission.duration]]))
    states = trajectory.states(scope.central, times := trajectory.joins(epoch, epoch + mission.duration))
    restarts = list(map(Restart, (times - epoch).tolist(), states))
    if errors and (factor := errors.state_factor()) is not None and restarts:
        fixed = errors.axes != "rtn"
        turns = frames.to_j2000(trajectory.ephemeris, scope.central, errors.axes, False, times) if fixed else None
        for k, axes in enumerate(rtn_axes(states) if turns is None else turns[:, :3, :3]):
            restarts[k] = restarts[k]._replace(errors=np.kron(np.eye(2), axes) @ factor, seed=errors.seed)
    edges = pairwise(np.cumsum([0.0, *(phase.duration for phase in mission.phases)]))
    shares = [tuple(restart for restart in restarts if begin <= restart.time < end) for begin, end in edges]
    return replace(
        mission, phases=tuple(replace(p, restarts=own) for p, own in zip(mission.phases, shares, strict=True))
    )


def of_design(mission: Mission, orbit: DesignedOrbit | None, scope: Scope, ballistics: Ballistics) -> Reference | None:
    """A trajectory file, or a periodic design patched so that it costs no delta-v of its own."""
    epoch, followed = mission.epoch, scope.followed
    if followed and any(leg.end > leg.start for leg in followed.legs):
        return Reference(lambda times: followed.states(scope.central, epoch + times), has_drag=True)
    if not (orbit and orbit.cycle):
        return None
    patched = ballistics.without_air().lasting(orbit, epoch)
    return Reference(patched.arc.states, seeds=patched.seeds)


def is_followed(design: Reference, pilot: Pilot, scope: Scope) -> bool:
    """Whether the undispersed run's manoeuvres have left it on the design."""
    begin, state, miss = pilot.course.time, pilot.course.state, np.full(2, np.inf)
    if burns := [jump for jump in pilot.jumps if isinstance(jump.action, Burn)]:
        with suppress(InputError):  # the file ends before that
            miss = lengths(state - design.states(np.array([begin]))[0])
        if (miss > _ON_IT * lengths(state)).any():
            warn("The manoeuvres leave the design, so station-keeping holds the undispersed run's own path instead.")
            return False
        if min(miss[1], burns[-1].firing.size) > _SEAMLESS_M_S / 1000:
            warn("The manoeuvres end %.3g m/s from the design, to which station-keeping steers back.", 1000 * miss[1])
    if followed := scope.followed:
        joins = followed.joins(pilot.mission.epoch + begin + 1e-3, pilot.mission.epoch + pilot.end)
        jumps = np.diff([followed.states(scope.central, joins, way)[:, 3:] for way in (-1, 1)], axis=0)[0]
        if (cost := 1000 * np.linalg.norm(jumps, axis=1).sum()) > _SEAMLESS_M_S:
            warn(
                "The reference holds %.4g m/s of burns, which station-keeping does not fly but chases as errors, at "
                "more cost. Keep one coast at a time.",
                cost,
            )
    return True


def own_path(mission: Mission, pilot: Pilot) -> Reference:
    """Where the undispersed run goes from here, if drag takes nothing."""
    begin, airless = pilot.course.time, replace(mission, environment=mission.environment.without_air())
    arc = fly(airless.coasting(begin, pilot.course.state, pilot.mass, pilot.end - begin)).arc
    end = math.inf if arc.outcome == "survived" else begin + arc.duration
    return Reference(lambda times: arc.states((times - begin).clip(0, arc.duration)), end)


def through(design: DesignTable, mission: Mission, pilot: Pilot, ballistics: Ballistics) -> Reference:
    """A periodic design, patched from where the undispersed run is."""
    begin, own = (
        pilot.course.time,
        replace(ballistics, scenario=ballistics.scenario.model_copy(update={"design": design})),
    )
    with blaming("reference"):
        arc = own.without_air().through(mission.epoch + begin, pilot.course.state, (pilot.end - begin) / DAY_S).arc
    return Reference(lambda times: arc.states(times - begin))


def burn_times(table: StationKeeping, reference: Reference, gm: float, begin: float, end: float) -> Array:
    if table.interval_days:
        return np.arange(begin, end * (1 - 1e-9), table.interval_days * DAY_S)

    def climb(times: Array) -> Array:
        states = reference.states(times.ravel())
        return np.einsum("ij,ij->i", states[:, :3], states[:, 3:]).reshape(times.shape)

    radian = math.sqrt(math.hypot(*reference.states(np.array([begin]))[0, :3]) ** 3 / gm)
    descents = intervals.below_zero(climb, np.linspace(begin, end, 2 + int((end - begin) / radian)))
    turns = np.unique([begin, *descents.ravel(), end])
    distances = np.linalg.norm(reference.states(turns)[:, :3], axis=1)
    if not len(times := turns[dips(distances if table.at == "periapsis" else -distances, distances.min())]):
        raise InputError(f"the reference passes no {table.at}. Lengthen the run, or give interval_days.")
    return times
