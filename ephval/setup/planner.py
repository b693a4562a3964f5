"""Everything that needs SPICE, and every refusal, happens here, before anything is integrated."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ephval import cores, files
from ephval.checks.base import Context
from ephval.checks.kinds import checks_of
from ephval.design.designed_orbit import DesignedOrbit
from ephval.ephemeris.context import Ephemeris, open_ephemeris
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.memory import Memory
from ephval.errors import InputError, blaming
from ephval.notices import warn
from ephval.progress import Progress, silent
from ephval.scenario import Scenario, grid
from ephval.scenario.designs import ModelledDesign
from ephval.scenario.idle_keys import idle_keys
from ephval.setup.manoeuvres import guided
from ephval.setup.monte_carlo import with_its_covariance
from ephval.setup.patching import Patcher
from ephval.setup.placement import orbit_of, place, tell_of_tilt
from ephval.setup.plan import Plan
from ephval.setup.points import joined, widened, with_draws
from ephval.setup.scope import central_body, kernels_of, scope_of
from ephval.setup.surroundings import environment_of, escape_radii, model_and_surface
from ephval.trajectories.trajectory import TABLE
from ephval.units import Array


class Batch(NamedTuple):
    """Points to plan instead of the grid's, which all meet the same draws, so that they can be compared."""

    points: list[grid.Point]
    numbers: list[int]  # of the draws, for each epoch
    span: Array | None = None  # to sample the ephemeris over, so that other batches find it sampled


class Planner:
    """Plans a scenario and its variations. It samples SPICE and corrects a design only where a change requires it."""

    def __init__(
        self, offline: bool = False, progress: Progress = silent, allow_code: bool = False, workers: int | None = None
    ) -> None:
        self._offline, self._progress, self._allow_code, self._workers = offline, progress, allow_code, workers
        self._memories: dict[tuple[Kernel, ...], Memory] = {}

    @contextmanager
    def ephemeris(self, scenario: Scenario, ephemerides: bool = True) -> Iterator[Ephemeris]:
        kernels = tuple(kernels_of(scenario, self._offline, self._progress, ephemerides))
        with (
            cores.limited(self._workers),
            open_ephemeris(kernels, self._memories.setdefault(kernels, Memory())) as ephemeris,
        ):
            yield ephemeris

    def plan(self, scenario: Scenario, batch: Batch | None = None) -> Plan:
        for index, check in scenario.python_checks.items():
            if not (self._allow_code or check.function.given):
                raise InputError(
                    f"{scenario.source or scenario.name}: checks[{index}] would run the code of {check.function}. "
                    "If you trust it, add --allow-code, or allow_code=True in Python."
                )
        points, span = (batch.points, batch.span) if batch else (list(grid.points_of(scenario.grid)), None)
        # A partial download must reach all the epochs that the points shift to.
        with blaming(scenario.source or scenario.name), self.ephemeris(widened(scenario, points)) as ephemeris:
            if any(map(grid.is_outside_design, points[0])):
                plan = joined(scenario, points, partial(self._nominal, points=[{}], span=span, ephemeris=ephemeris))
            else:
                plan = self._nominal(scenario, points, span, ephemeris)
            plan = with_draws(plan, batch.numbers if batch else None, ephemeris)
            for notice in idle_keys(plan.scenario):
                warn(notice)
            refusals = [] if batch else [reason for run in range(len(plan)) if (reason := plan.refusal(run))]
            if len(refusals) >= (len(plan) if scenario.grid or scenario.monte_carlo else 1):
                raise InputError(f"design: {refusals[0].removeprefix('design: ')}")
            return plan

    def _nominal(self, scenario: Scenario, points: list[grid.Point], span: Array | None, ephemeris: Ephemeris) -> Plan:
        """Before any draws, at points that differ only in the design."""
        scope = scope_of(scenario, ephemeris)
        if span is not None and not scope.trajectories:
            scope = replace(scope, spans=span)
        scenario = with_its_covariance(scenario, scope.followed)
        model, surface = model_and_surface(scenario, scope.central, ephemeris)
        with blaming("epochs"):  # first, since no design matters if the kernels do not reach
            model.tabulate(ephemeris, scope.spans)
        starts = place(scenario, points, scope, model, surface.radius, ephemeris, self._progress)
        axes = next((orbit.axes for orbit in starts.orbits if orbit), "j2000")
        environment = environment_of(scenario, scope, model, surface, axes, ephemeris)
        other = partial(
            orbit_of, scenario=scenario, forces=model, radius=environment.central.surface.radius, ephemeris=ephemeris
        )
        checks = checks_of(context := Context(scenario, scope, environment, starts.orbits, ephemeris, other))
        patcher = Patcher(scenario, model, environment, ephemeris)
        if scenario.design.is_patched and not scenario.station_keeping:
            starts = patcher.placed(starts, self._progress)
        starts, guidance = guided(context, patcher, starts, self._progress)
        hashes = {one.path: files.sha256(one.path) for one in scope.trajectories if one.path != TABLE}
        radii = escape_radii(scenario, model, ephemeris, starts)
        return Plan(scenario, ephemeris.kernels, hashes, model, environment, checks, starts, radii, guidance, None)


def prepare(
    scenario: Scenario,
    offline: bool = False,
    progress: Progress = silent,
    allow_code: bool = False,
    workers: int | None = None,
) -> Plan:
    return Planner(offline, progress, allow_code, workers).plan(scenario)


def resolve_design(scenario: Scenario, *, offline: bool = False, progress: Progress = silent) -> DesignedOrbit:
    """Work out a scenario's design alone. A grid and the factor k, which belong to the runs, are left out."""
    design = scenario.design
    followed = not isinstance(design, ModelledDesign)
    with (
        blaming(scenario.source or scenario.name),
        Planner(offline, progress).ephemeris(scenario, followed) as ephemeris,
    ):
        if not isinstance(design, ModelledDesign):
            scope = scope_of(scenario, ephemeris)
            assert scope.followed is not None
            return DesignedOrbit(
                scope.followed.states(scope.central, scope.epochs[:1], scenario.propagation.days), "j2000", False
            )
        model, surface = model_and_surface(scenario, central_body(scenario, ephemeris), ephemeris)
        with blaming("design"):
            orbit = orbit_of(design, scenario, model, surface.radius, ephemeris)
        tell_of_tilt(design, orbit, model.central, ephemeris)
        return orbit
