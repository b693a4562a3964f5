"""What a run is held to: the segments that it restarts on, or the reference of its station-keeping."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics import propagation
from ephval.dynamics.propagation import dips
from ephval.environment.scope import Scope
from ephval.ephemeris import frames
from ephval.errors import InputError
from ephval.measures import intervals
from ephval.mission.flight import Flight, fly
from ephval.mission.manoeuvres import Restart
from ephval.mission.mission import Mission
from ephval.mission.pilot import Jump
from ephval.mission.station_keeping import Plant, Regulator
from ephval.notices import warn
from ephval.scenario import Scenario
from ephval.scenario.schema import MOST_BURNS
from ephval.scenario.uncertainty import MonteCarlo, StationKeeping
from ephval.setup.ballistic import Ballistics
from ephval.setup.monte_carlo import rtn_axes
from ephval.units import DAY_S, Array, lengths

_SEAMLESS_M_S = 0.01
_ON_IT = 1e-4  # of the distance and the speed: so near its design, a run has not left that

Reference = Callable[[Array], Array]  # states, at seconds from the epoch


def restarting(mission: Mission, scope: Scope, errors: MonteCarlo | None) -> Mission:
    """Each segment starts with errors of its own."""
    trajectory, epoch = scope.followed, mission.epoch
    assert trajectory is not None
    if mission.duration < 0:
        raise InputError("segments are taken up at their starts, so the run must go forward. Remove this key.")
    trajectory.require(np.array([[epoch, epoch + mission.duration]]))
    states = trajectory.states(scope.central, times := trajectory.joins(epoch, epoch + mission.duration))
    restarts = list(map(Restart, times - epoch, states))
    if errors and (factor := errors.state_factor()) is not None and restarts:
        fixed = errors.axes != "rtn"
        turns = frames.to_j2000(trajectory.ephemeris, scope.central, errors.axes, False, times) if fixed else None
        for k, axes in enumerate(rtn_axes(states) if turns is None else turns[:, :3, :3]):
            restarts[k] = restarts[k]._replace(errors=np.kron(np.eye(2), axes) @ factor, seed=errors.seed)
    return replace(mission, phases=(replace(mission.phases[0], restarts=tuple(restarts)),))


def kept(mission: Mission, orbit: DesignedOrbit | None, scope: Scope, ballistics: Ballistics) -> Mission:
    """The undispersed mission, with a regulator that starts after its last manoeuvre."""
    scenario, (phase,) = ballistics.scenario, mission.phases
    table = _with_execution_errors(scenario)
    if table.interval_days and mission.duration / (table.interval_days * DAY_S) > MOST_BURNS:
        raise InputError(f"it takes a forward run of at most {MOST_BURNS:,} intervals. Change either.")
    exact = (replace(phase, burns=tuple(burn._replace(errors=None) for burn in phase.burns)),)
    reference, done = _design_as_reference(replace(mission, phases=exact), orbit, scope, ballistics)
    is_a_file = bool(reference and scope.followed)
    if reference:
        if getattr(scenario.design, "k", None):
            raise InputError("a kept run starts on its reference, so k would do nothing. Remove k.")
        mission, end = replace(mission, state=reference(np.zeros(1))[0]), mission.duration
    else:
        if (mission := replace(mission, state=ballistics.start(orbit, mission))).refusal:
            return mission
        own = fly(replace(mission, phases=exact))
        reference, done, end = own.arc.states, own.jumps, own.arc.duration
        if mission.environment.forces.air.strength and len(done) == len(phase.burns):
            reference, end = _without_air(own)
        elif not scenario.draws_errors:
            warn("Station-keeping holds the run to its own undispersed path, so without errors it does nothing.")
    begin = done[-1].time if done else 0.0
    times = _burn_times(table, reference, mission.environment.forces.gm, begin, end)
    if not len(times := times[times > begin] if done else times):
        if end == mission.duration:  # or else the run has ended before that, which its outcome tells
            warn("Station-keeping makes no burn: none is due between the last manoeuvre and the end of the run.")
        return mission
    seed, times = scenario.monte_carlo.seed if scenario.monte_carlo else 0, np.append(times, end)
    # The matrices must be those of the reference's own forces: drag would shift their ends along the track.
    forces = (mission.environment if is_a_file else mission.environment.without_air()).forces
    plant = Plant.along(forces, mission.epoch, times, reference(times))
    regulator = Regulator.of(plant, table, seed, len(done))
    if left_out := len(times) - 1 - len(regulator.times):
        warn(
            "Station-keeping leaves out %d burn(s), at which navigation errors would do far more harm than at the "
            'others, as they do near a periapsis. Consider at = "apoapsis".',
            left_out,
        )
    return replace(mission, phases=(replace(phase, keeping=regulator),))


def _without_air(own: Flight) -> tuple[Reference, float]:
    """Its path from its last manoeuvre on, had drag taken nothing; and when that ends."""
    mission, last = own.mission, own.jumps[-1] if own.jumps else None
    begin, state = (last.time, last.state + last.change) if last else (0.0, mission.state)
    arc = mission.environment.without_air().coast(state, mission.epoch, begin, mission.duration, *mission.bounds)
    return arc.states, propagation.bounded(arc, *mission.bounds)[0].duration


def _with_execution_errors(scenario: Scenario) -> StationKeeping:
    """One engine has one error: those of [monte_carlo], unless the table has its own."""
    table, keys = scenario.station_keeping, {"execution_sigma_km_s", "execution_sigma_fraction"}
    assert table is not None
    if not scenario.monte_carlo or any(getattr(table, key) for key in keys):
        return table
    return table.model_copy(update=scenario.monte_carlo.model_dump(include=keys))


def _design_as_reference(
    mission: Mission, orbit: DesignedOrbit | None, scope: Scope, ballistics: Ballistics
) -> tuple[Reference | None, list[Jump]]:
    """The design's trajectory, unless it has none or the manoeuvres leave it; and those, as flown from its start."""
    epoch, followed = mission.epoch, scope.followed
    if followed and any(leg.end > leg.start for leg in followed.legs):
        reference: Reference = lambda times: followed.states(scope.central, epoch + times)  # noqa: E731
    elif orbit and orbit.cycle:  # a ballistic one costs no delta-v of its own, as the simple model's orbit would
        reference = ballistics.without_air().lasting(orbit, epoch).arc.states
    else:
        return None, []
    done, begin = fly(replace(mission, state=reference(np.zeros(1))[0])).jumps if mission.phases[0].burns else [], 0.0
    if done:
        (begin, state, change, _), miss = done[-1], np.full(2, np.inf)
        with suppress(InputError):  # the file ends before that
            miss = lengths(state + change - reference(np.array([begin]))[0])
        if (miss > _ON_IT * lengths(state)).any():
            warn("The manoeuvres leave the design, so station-keeping holds the undispersed run's own path instead.")
            return None, []
        if min(miss[1], lengths(change)[1]) > _SEAMLESS_M_S / 1000:
            warn("The manoeuvres end %.3g m/s from the design, to which station-keeping steers back.", 1000 * miss[1])
    if followed:
        joins = followed.joins(epoch + begin + 1e-3, epoch + mission.duration)
        jumps = np.diff([followed.states(scope.central, joins, way)[:, 3:] for way in (-1, 1)], axis=0)[0]
        if (cost := 1000 * np.linalg.norm(jumps, axis=1).sum()) > _SEAMLESS_M_S:
            warn(
                "The reference holds %.4g m/s of burns, which station-keeping does not fly but chases as errors, at "
                "more cost. Keep one coast at a time.",
                cost,
            )
    return reference, done


def _burn_times(table: StationKeeping, reference: Reference, gm: float, begin: float, end: float) -> Array:
    if table.interval_days:
        return np.arange(begin, end * (1 - 1e-9), table.interval_days * DAY_S)

    def climb(times: Array) -> Array:
        states = reference(times.ravel())
        return np.einsum("ij,ij->i", states[:, :3], states[:, 3:]).reshape(times.shape)

    radian = math.sqrt(math.hypot(*reference(np.array([begin]))[0, :3]) ** 3 / gm)
    descents = intervals.below_zero(climb, np.linspace(begin, end, 2 + int((end - begin) / radian)))
    turns = np.unique([begin, *descents.ravel(), end])
    distances = np.linalg.norm(reference(turns)[:, :3], axis=1)
    if not len(times := turns[dips(distances if table.at == "periapsis" else -distances, distances.min())]):
        raise InputError(f"the reference passes no {table.at}. Lengthen the run, or give interval_days.")
    return times
