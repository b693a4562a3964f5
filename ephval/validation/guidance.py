"""Giving each run of a scenario its pilot."""

from dataclasses import replace

import numpy as np

from ephval.ephemeris.sky import Sky
from ephval.errors import ConvergenceError, InputError, blaming
from ephval.progress import Progress
from ephval.scenario import Scenario
from ephval.units import DAY_S, Array
from ephval.validation.designing import DesignedOrbit
from ephval.validation.flight import World
from ephval.validation.model import ForceModel
from ephval.validation.needs import Cast
from ephval.validation.pilots import Keeper, Pilot, Relay
from ephval.validation.placing import Starts

MOST_BURNS = 100_000


def piloted(
    scenario: Scenario, cast: Cast, model: ForceModel, world: World, starts: Starts, sky: Sky, progress: Progress
) -> tuple[Starts, list[Pilot | None]]:
    """A pilot for each start, or none at all. A kept orbit starts on its reference."""
    duration = scenario.propagation.days * DAY_S
    if getattr(scenario.design, "restart", False):
        with blaming("design.restart"):
            return starts, [_relay(cast, epoch, duration) for epoch in starts.epochs]
    if not (table := scenario.station_keeping):
        return starts, []
    pilots: list[Pilot | None] = [None] * len(starts.epochs)
    refusals = dict(starts.refusals)
    states, seed = starts.states.copy(), scenario.monte_carlo.seed if scenario.monte_carlo else 0
    with blaming("station_keeping"):
        if not 0 < duration / (table.interval_days * DAY_S) <= MOST_BURNS:
            raise InputError(f"it takes a forward run of at most {MOST_BURNS:,} intervals. Change either.")
        times = np.append(np.arange(0, duration * (1 - 1e-9), table.interval_days * DAY_S), duration)
        for index, epoch in enumerate(starts.epochs):
            progress("finding the reference", index, len(states))
            if (point := starts.grid_points[index]) in refusals:
                continue
            try:
                reference = _reference(scenario, cast, model, world, starts.orbits[point], epoch, times, sky)
            except ConvergenceError as error:
                if not scenario.grid:
                    raise
                refusals[point] = f"station_keeping: {error}"
                continue
            states[index] = reference[0]
            pilots[index] = Keeper.along(world.forces, epoch, times, reference, table, seed)
    return replace(starts, states=states, refusals=refusals), pilots


def _relay(cast: Cast, epoch: float, duration: float) -> Relay:
    assert cast.followed is not None
    if duration < 0:
        raise InputError("segments are taken up at their starts, so the run must go forward. Remove this key.")
    cast.followed.require(np.array([[epoch, epoch + duration]]))
    times = np.unique([leg.start for leg in cast.followed.legs if 0 < leg.start - epoch < duration])
    return Relay(times - epoch, cast.followed.states(cast.central, times))


def _reference(
    scenario: Scenario,
    cast: Cast,
    model: ForceModel,
    world: World,
    orbit: DesignedOrbit | None,
    epoch: float,
    times: Array,
    sky: Sky,
) -> Array:
    """A ballistic reference costs no delta-v of its own to follow, as the simple model's orbit would."""
    from ephval.validation import nodes, patching  # SciPy's sparse solver takes a while to import

    if cast.followed:
        return cast.followed.states(cast.central, epoch + times)
    if orbit is None or orbit.periodic is None or scenario.design.kind == "manifold_tour":
        raise InputError("it needs a reference: a periodic, repeat_track, petal or trajectory design. Use one.")
    cycles = nodes.cycles_for(scenario.propagation.days, orbit.periodic.period_days)
    # The last cycle runs on past the end of the run, so the sky is tabulated further for it.
    span = np.array([[epoch, epoch + nodes.days_needed(cycles, orbit.periodic.period_days) * DAY_S]])
    wider = replace(world, forces=model.forces(model.tabulate(sky, span)))
    return patching.patch(orbit, wider, cast.central, epoch, cycles, sky).arc.states(times)
