"""The bodies and times that a scenario asks of its kernels."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ephval.environment.force_model import third_bodies_of
from ephval.environment.scope import Scope, spans_of
from ephval.ephemeris import advice, bodies
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris, open_ephemeris
from ephval.ephemeris.epochs import to_microsecond
from ephval.ephemeris.kernels import ADDED, Kernel
from ephval.errors import InputError, blaming
from ephval.kernel_manager.catalogue import Remote
from ephval.kernel_manager.excerpts import Extent
from ephval.kernel_manager.gathering import gather
from ephval.mission import draws
from ephval.notices import muted
from ephval.progress import Progress
from ephval.scenario import Scenario, grid
from ephval.scenario.kernels import NAIF
from ephval.scenario.schema import Epochs
from ephval.trajectories.trajectory import Trajectory
from ephval.units import DAY_S, Array

_LONG_CYCLE_S = 100 * DAY_S


def kernels_of(
    scenario: Scenario, spans_in: Callable[[Ephemeris], Array], offline: bool, progress: Progress, spks: bool
) -> list[Kernel]:
    """The scenario's kernels on this machine, fetched where they are not. A design alone needs no `spks`."""

    def extent(ephemeris: Ephemeris) -> Extent:
        scope = scope_of(scenario, ephemeris)
        named = [scope.central, *third_bodies_of(scenario.forces, scope.central, ephemeris), *scope.watched]
        named += [ephemeris.body(name) for check in scenario.all_checks for name in check.seen_bodies]
        scopes = [scope_of(own, ephemeris) for own in scenario.named_members.values()] or [scope]
        named += [leg.centre for own in scopes for trajectory in own.trajectories for leg in trajectory.legs]
        parent = bodies.parent_of(scope.central.id) or bodies.SUN
        # A trajectory is patched in whole cycles, of which the last outlasts the run.
        spans = spans_in(ephemeris)
        if scenario.keeps_a_reference or any(design.is_patched for design in scenario.designs):
            spans = spans + np.maximum(1.1 * np.diff(spans), _LONG_CYCLE_S) * ([0, 1] if scenario.days > 0 else [-1, 0])
        named += [ephemeris.body(bodies.SUN)] * any(
            getattr(one, "beta_deg", None) is not None for one in scenario.designs
        )
        return Extent.of([parent, *(body.id for body in named)], map(tuple, spans))

    table, current = scenario.kernels, list[str]()
    if NAIF in table.load:
        # The embedded kernels name the bodies and read the dates, which is all that it takes to choose.
        at_hand = gather([s for s in table.sources() if isinstance(s, Path)], table.path_symbols)
        with muted(), open_ephemeris(at_hand) as ephemeris:
            needed = extent(ephemeris) if spks else None
        current = (
            advice.current(needed.bodies, (needed.spans[0][0], needed.spans[-1][1]))
            if needed
            else advice.current([], (0, 0))
        )
    sources = [s for s in table.sources(current) if spks or not (isinstance(s, Remote) and s.name.endswith(".bsp"))]
    # Beneath all others, so that a scenario that brings its own Phobos keeps it, wherever it lists "embedded".
    sources.sort(key=lambda source: source.name not in ADDED)
    return gather(sources, table.path_symbols, extent if table.partial else None, offline, progress)


def spans_over(
    scenario: Scenario, points: Iterable[grid.Point], ephemeris: Ephemeris, places: Sequence[int] | None = None
) -> Array:
    """The times that the runs of all these points need."""
    spans = []
    for timing in {tuple(pair for pair in point.items() if grid.is_timing(pair[0])) for point in points}:
        with suppress(InputError):  # such a point is refused later
            spans.append(scope_of(scenario.at(dict(timing)), ephemeris, places).spans)
    return np.concatenate(spans) if spans else scope_of(scenario, ephemeris, places).spans


def central_body(scenario: Scenario, ephemeris: Ephemeris) -> Body:
    with blaming("body"):
        central = ephemeris.body(scenario.body)
        if bodies.is_barycentre(central.id) or ephemeris.members(central.id):
            raise InputError(f"{central.name} is a point, not a body. Name the planet or a moon.")
    return central


def scope_of(scenario: Scenario, ephemeris: Ephemeris, places: Sequence[int] | None = None) -> Scope:
    """`places` pick among the epochs. Beyond their count, random ones go on and the others repeat."""
    central, followed, watched, compared = central_body(scenario, ephemeris), None, list[Body](), {}
    if source := scenario.source_of(scenario.design):
        from ephval.trajectories import reading  # the readers take a while to import

        with blaming("design.file" if source.file else "design.states"):
            followed = reading.read(source, ephemeris)
    for path, _, check in scenario.placed_checks:
        with blaming(path):
            watched += [body for body in map(ephemeris.body, check.bodies) if body not in (central, *watched)]
            if source := scenario.source_of(check):
                from ephval.trajectories import reading

                compared[source] = reading.read(source, ephemeris)
    duration = scenario.days * DAY_S
    with blaming("epochs"):
        if table := scenario.epochs:
            epochs = _unshifted(table, ephemeris, max(places) + 1 if places and table.end else table.count or 1)
            if table.shift_days:
                epochs = np.array([to_microsecond(time + table.shift_days * DAY_S) for time in epochs])
        else:
            epochs = _edge_of(followed, duration)
    epochs = np.take(epochs, places, mode="wrap") if places else epochs
    overtime = math.copysign(scenario.overtime_days * DAY_S, duration)
    spans = spans_of(epochs, duration + overtime)
    if followed:
        followed.require_its_plan(spans)
    return Scope(central, watched, followed, compared, epochs, spans)


def _unshifted(epochs: Epochs, ephemeris: Ephemeris, count: int) -> Array:
    if epochs.start is None:
        return np.array([ephemeris.seconds(epoch) for epoch in epochs.list or ()])
    start = ephemeris.seconds(epochs.start)
    if epochs.end is None:
        offsets = np.arange(count) * (epochs.step_days or 0.0) * DAY_S
    elif (length := ephemeris.seconds(epochs.end) - start) > 0:
        offsets = np.floor(length * draws.uniform(epochs.seed or 0, count))
    else:
        raise InputError("`end` must come after `start`. Swap them.")
    return np.array([to_microsecond(start + offset) for offset in offsets])


def _edge_of(trajectory: Trajectory | None, duration: float) -> Array:
    """Where a trajectory begins, or for a backward run ends."""
    if trajectory is None:
        raise InputError("this table is required. Add it, with `start` or `list`.")
    edge = min(leg.start for leg in trajectory.legs) if duration > 0 else max(leg.end for leg in trajectory.legs)
    if (to_microsecond(edge) - edge) * duration < 0:
        edge += math.copysign(1e-6, duration)
    return np.array([to_microsecond(edge)])
