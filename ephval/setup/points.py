"""Resolving one grid point, which is an ordinary scenario: its design, its starts, its checks and its phases."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ephval.checks.base import Context
from ephval.checks.kinds import checks_of, for_design
from ephval.environment.environment import Environment, orbit_plane_of
from ephval.environment.scope import Scope
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.mission.engine import Engine
from ephval.mission.mission import Mission
from ephval.mission.station_keeping import Seed
from ephval.progress import Progress
from ephval.scenario import Scenario
from ephval.scenario.constellation import Slot
from ephval.setup import references
from ephval.setup.ballistic import Ballistics
from ephval.setup.monte_carlo import dispersion_of, rtn_axes, with_its_covariance
from ephval.setup.placement import Designer, placed, tell_of_tilt
from ephval.setup.rehearsal import Rehearsal, learns
from ephval.setup.response import TRIALS, responsive
from ephval.setup.surroundings import environment_of, escape_radii, model_and_surface, neighbourhood_of
from ephval.setup.sweep import Point, Setting
from ephval.setup.timeline import timeline_of


class Points:
    """Resolves the scenarios that differ from one only in their design's numbers. It needs the kernels open."""

    def __init__(
        self,
        scenario: Scenario,
        scope: Scope,
        samples: int,
        ephemeris: Ephemeris,
        among_others: bool = False,
        seeds: tuple[Seed, ...] = (),
    ) -> None:
        self.trajectories, self._seeds = scope.trajectories, seeds
        self.scope, self._ephemeris, scenario = scope, ephemeris, with_its_covariance(scenario, scope.followed)
        model, surface = model_and_surface(scenario, scope.central, ephemeris)
        environment = environment_of(scenario, scope, model, surface, ephemeris)
        self._designer = Designer(scenario, model, surface.radius, ephemeris)
        self._context = Context(scenario, scope, environment, ephemeris, self._designer.orbit, None, among_others)
        checks, (phases, dated) = checks_of(self._context), timeline_of(self._context)
        dispersion = dispersion_of(scenario, model, scope.epochs, ephemeris)
        has_burns = bool(dated or scenario.keepings or any(phase.burns for phase in phases))
        engine, radii = Engine.of(scenario.spacecraft), escape_radii(scenario, model, scope.epochs, ephemeris)
        setting = Setting(scenario, model, scope.epochs, scope.spans, samples, dispersion, has_burns, engine, dated)
        self._rehearses = scenario.keeps_a_reference or (scenario.draws_errors and any(map(learns, phases)))
        self.blank = Point(setting, environment, checks, radii, [phases], np.full((len(scope.epochs), 6), np.nan))

    def of(self, scenario: Scenario, progress: Progress) -> Point:
        if not (pattern := scenario.constellation):
            return self._one(scenario, None, progress)
        members = [self._one(scenario, slot, progress)._replace(name=name) for name, slot in pattern.slots.items()]
        return members[0]._replace(members=tuple(members))

    def _one(self, scenario: Scenario, slot: Slot | None, progress: Progress) -> Point:
        design, scope, blank, orbit = scenario.design, self.scope, self.blank, None
        if scope.followed:
            states = scope.followed.states(scope.central, scope.epochs, scenario.days)
        else:
            with blaming("design"):
                orbit = self._designer.orbit(design, slot)
                states = placed(orbit, getattr(design, "k", None), scope.central, scope.epochs, self._ephemeris)
            tell_of_tilt(design, orbit, scope.central, self._ephemeris)
        environment = self._in_orbit_axes if orbit and orbit.axes == "orbit" else blank.environment
        checks = for_design(blank.checks, orbit, self._context)
        near = neighbourhood_of(scenario, blank.setting.model, orbit)
        point = Point(blank.setting, environment, checks, blank.escape_radii, blank.phases, states, orbit, near)
        if design.is_patched or design.restarts or self._rehearses:
            point = self._guided(point, scenario, slot, progress)
        if (dispersion := blank.setting.dispersion) and dispersion.factor is not None and dispersion.axes is None:
            rtn_axes(point.states)
        return point

    @cached_property
    def _in_orbit_axes(self) -> Environment:
        with blaming("epochs"):
            plane = orbit_plane_of(self._ephemeris, self.scope.central, self.scope.spans)
        return replace(self.blank.environment, plane=plane)

    def _guided(self, point: Point, scenario: Scenario, slot: Slot | None, progress: Progress) -> Point:
        """Where each undispersed run has a start or a reference of its own."""
        # The setting's scenario has an OPM's covariance.
        scenario = self.blank.setting.scenario.model_copy(update={"design": scenario.design})
        ballistics = Ballistics(
            scenario, point.setting.model, point.environment, self._ephemeris, slot, seeds=self._seeds
        )
        missions, known = [], dict[bytes, Mission]()  # an epoch may be listed once for each of its draws
        for row in range(len(point.states)):
            progress("finding the reference", row, len(point.states))
            mission = point.nominal(row)
            if (key := np.append(mission.state, mission.epoch).tobytes()) not in known:
                known[key] = self._guide(mission, point, row, ballistics)
            missions.append(known[key])
        return point._replace(states=np.array([m.state for m in missions]), phases=[m.phases for m in missions])

    def _guide(self, mission: Mission, point: Point, row: int, ballistics: Ballistics) -> Mission:
        scenario = ballistics.scenario
        if scenario.design.restarts:
            with blaming("design.restart"):
                return references.restarting(mission, self.scope, scenario.monte_carlo)
        if not (mission := Rehearsal(point.orbit, self.scope, ballistics).of(mission)).refusal:
            with suppress(InputError):  # each run will tell of a burn that cannot be made
                return responsive(
                    mission, TRIALS if scenario.draws_errors else 1, lambda own: point.dispersed(own, row)
                )
        return mission
