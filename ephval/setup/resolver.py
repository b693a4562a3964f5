"""From a scenario to its cases. Everything that needs SPICE, and every refusal, happens here."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ephval import cores, files
from ephval.checks.own import Own
from ephval.design.designed_orbit import DesignedOrbit
from ephval.ephemeris.clock import Clock
from ephval.ephemeris.context import Ephemeris, open_ephemeris
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.memory import Memory
from ephval.errors import EphvalError, InputError, blaming
from ephval.mission.station_keeping import Seed
from ephval.notices import warn
from ephval.progress import Progress, silent
from ephval.scenario import Scenario, grid
from ephval.scenario.base import MOST_RUNS
from ephval.scenario.designs import ModelledDesign
from ephval.scenario.idle_keys import idle_keys
from ephval.setup.members import Members
from ephval.setup.placement import Designer, tell_of_tilt
from ephval.setup.points import Points
from ephval.setup.scope import central_body, kernels_of, scope_of, spans_over
from ephval.setup.surroundings import model_and_surface
from ephval.setup.sweep import Point, Sweep
from ephval.trajectories.trajectory import TABLE
from ephval.units import Array, lengths


class Batch(NamedTuple):
    """Points to resolve instead of the grid's. A study judges them one by one, so none need be able to start."""

    points: Sequence[grid.Point]
    epochs: Sequence[int] | None = None  # by their places in [epochs], with one sample at each
    span: Array | None = None  # to tabulate the ephemeris over, so that other batches find that done
    seeds: tuple[Seed, ...] = ()  # to patch the reference of station-keeping from


class Resolver:
    """Over a scenario's variations, it samples SPICE and corrects a design only where a change requires it."""

    def __init__(
        self, offline: bool = False, progress: Progress = silent, allow_code: bool = False, workers: int | None = None
    ) -> None:
        self._offline, self.progress, self._allow_code, self._workers = offline, progress, allow_code, workers
        self._memories: dict[tuple[Kernel, ...], Memory] = {}
        self._fixed: tuple[Kernel, ...] = ()

    def within(self, kernels: tuple[Kernel, ...]) -> "Resolver":
        """One that takes these kernels for any scenario, and shares what this one remembers."""
        other = copy.copy(self)
        other._fixed, other.progress = kernels, silent
        return other

    def kernels(self, scenario: Scenario, batch: Batch | None = None, spks: bool = True) -> tuple[Kernel, ...]:
        def spans(ephemeris: Ephemeris) -> Array:
            if batch and batch.span is not None:
                return batch.span
            return spans_over(scenario, _values(scenario, batch), ephemeris, batch.epochs if batch else None)

        return self._fixed or tuple(kernels_of(scenario, spans, self._offline, self.progress, spks))

    @contextmanager
    def ephemeris(self, scenario: Scenario, batch: Batch | None = None, spks: bool = True) -> Iterator[Ephemeris]:
        memory = self._memories.setdefault(kernels := self.kernels(scenario, batch, spks), Memory())
        with cores.limited(self._workers), open_ephemeris(kernels, memory) as ephemeris:
            yield ephemeris

    def sweep(self, scenario: Scenario, batch: Batch | None = None) -> Sweep:
        for path, check in scenario.python_checks.items():
            if not (self._allow_code or check.function.given):
                raise InputError(
                    f"{scenario.source or scenario.name}: {path} would run the code of {check.function}. "
                    "If you trust it, add --allow-code, or allow_code=True in Python."
                )
        with blaming(scenario.source or scenario.name), self.ephemeris(scenario, batch) as ephemeris:
            points, shared = self._points(scenario, batch, ephemeris)
            settings = [one.blank.setting.scenario for one in shared]
            for notice in idle_keys(settings[0]):
                if all(notice in idle_keys(other) for other in settings[1:]):
                    warn("%s", notice)
            if not any(key.startswith("monte_carlo") for key in scenario.grid) and not batch:
                scenario = scenario.model_copy(update={"monte_carlo": settings[0].monte_carlo})  # an OPM's covariance
            hashes = {one.path: files.sha256(one.path) for one in shared[0].trajectories if one.path != TABLE}
            sweep = Sweep(scenario, ephemeris.kernels, hashes, points, Clock.loaded())
            if not batch:
                _require_runs(sweep)
        with blaming(scenario.source or scenario.name):
            _require_functions(sweep)
        return sweep

    def _points(
        self, scenario: Scenario, batch: Batch | None, ephemeris: Ephemeris
    ) -> tuple[list[Point], list[Points | Members]]:
        """One that cannot be resolved has runs that are refused."""
        points, shared, errors = list[Point | str](), dict[Any, Points | Members](), list[EphvalError]()
        count = len(batch.points) if batch else grid.size_of(scenario.grid)
        for values in _values(scenario, batch):
            self.progress("designing", len(points), count)
            key = tuple(value for name, value in values.items() if grid.is_outside_design(name))
            try:
                own = scenario.at(values)
                if key not in shared:
                    shared[key] = _shared(own, batch, ephemeris)
                points.append(shared[key].of(own, self.progress))
            except EphvalError as error:
                errors = errors or [error]
                points.append(shared[key].blank._replace(refusal=str(error)) if key in shared else str(error))
        if all(isinstance(point, str) or point.refusal for point in points):
            raise errors[0]
        blank = next(iter(shared.values())).blank
        return [blank._replace(refusal=p) if isinstance(p, str) else p for p in points], list(shared.values())


def _values(scenario: Scenario, batch: Batch | None) -> Iterable[grid.Point]:
    return batch.points if batch else grid.points_of(scenario.grid)


def _shared(scenario: Scenario, batch: Batch | None, ephemeris: Ephemeris) -> Points | Members:
    _, places, span, seeds = batch or Batch([])
    scope = scope_of(scenario, ephemeris, places)
    if (
        span is not None
        and not scope.trajectories
        and span.min() <= scope.spans.min() <= scope.spans.max() <= span.max()
    ):
        scope = replace(scope, spans=span)
    task = (scenario, scope, 1 if places else scenario.samples, ephemeris)
    return Members(*task) if scenario.named_members else Points(*task, seeds=seeds)


def _require_runs(sweep: Sweep) -> None:
    """Only part of a grid or of a Monte Carlo may be unable to start."""
    if len(sweep) > MOST_RUNS:
        raise InputError(f"this makes {len(sweep):,} runs, over the limit of {MOST_RUNS:,}. Split the scenario.")
    if sweep.scenario.grid or sweep.scenario.monte_carlo or sweep.scenario.constellation:
        refusal = all(sweep.case(run).refusal for run in range(len(sweep))) and sweep.case(0).refusal
    else:
        point, distances = sweep.example, lengths(sweep.example.states)[:, 0]
        clear = (point.environment.central.surface.outer_radius < distances) & (distances < point.escape_radii.min())
        refusal = next(filter(None, (point.nominal(row).refusal for row in np.flatnonzero(~clear).tolist())), "")
    if refusal:
        raise InputError(f"design: {refusal.removeprefix('design: ')}")


def _require_functions(sweep: Sweep) -> None:
    """A grid varies only numbers, so all its points have the same."""
    example = sweep.example.each[0]
    for (path, _, _), check in zip(example.setting.scenario.placed_checks, example.checks, strict=True):
        if isinstance(check, Own):
            with blaming(path):
                check.require_function()


def resolve_design(scenario: Scenario, *, offline: bool = False, progress: Progress = silent) -> DesignedOrbit:
    """Work out a scenario's design alone. A grid and the factor k, which belong to the runs, are left out."""
    return _design(scenario, Resolver(offline, progress))


def _design(scenario: Scenario, resolver: Resolver) -> DesignedOrbit:
    design = scenario.design
    followed = not isinstance(design, ModelledDesign)
    if len(names := list(scenario.named_members)) > 1:
        warn("This is the design of %s, the first member.", names[0])
    with blaming(scenario.source or scenario.name), resolver.ephemeris(scenario, spks=followed) as ephemeris:
        if followed:
            scope = scope_of(scenario, ephemeris)
            assert scope.followed is not None
            states = scope.followed.states(scope.central, scope.epochs[:1], scenario.days)
            return DesignedOrbit(states, "j2000", False)
        model, surface = model_and_surface(scenario, central_body(scenario, ephemeris), ephemeris)
        with blaming("design"):
            orbit = Designer(scenario, model, surface.radius, ephemeris).orbit(design)
        tell_of_tilt(design, orbit, model.central, ephemeris)
        return orbit
