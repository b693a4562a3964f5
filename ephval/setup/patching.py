"""A periodic design as a ballistic trajectory: to start on, to steer along, or to keep as a reference."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.environment.environment import Environment, tabulate_body
from ephval.environment.force_model import ForceModel
from ephval.ephemeris.context import Ephemeris
from ephval.errors import ConvergenceError, blaming
from ephval.notices import log, warn
from ephval.progress import Progress
from ephval.scenario import Scenario
from ephval.setup import lighting, multiple_shooting, patch_points
from ephval.setup.multiple_shooting import Patched
from ephval.setup.placement import Starts
from ephval.units import DAY_S, Array

_CARRIED = 1e9  # the growth of an error that a start's digits can make up for
_NEUTRAL = 0.1  # of growth in a cycle
_SETTLING_CYCLES = (12, 36, 108)
_CLEARANCE = 0.005  # of the radius, above the least altitude


@dataclass(frozen=True)
class Patcher:
    scenario: Scenario
    model: ForceModel
    environment: Environment
    ephemeris: Ephemeris

    def trajectory(self, orbit: DesignedOrbit, epoch: float, cycles: int) -> Patched:
        """It keeps above the scenario's least altitude where it can, and else above the surface."""
        central, ephemeris, surface = self.model.central, self.ephemeris, self.environment.central
        assert orbit.cycle is not None
        # The last cycle runs on past the end of the run, so the ephemeris is tabulated further for it.
        span = np.array([[epoch, epoch + patch_points.days_needed(cycles, orbit.cycle.period_days) * DAY_S]])
        wider = replace(self.environment, forces=self.model.forces(self.model.tabulate(ephemeris, span)))
        surface = tabulate_body(ephemeris, central, central, span, surface.surface)
        task = (lighting.at_epoch(orbit, central, epoch, ephemeris), wider, central, epoch, cycles, ephemeris)
        free = multiple_shooting.patch(*task)
        lowest = surface.profile(free.arc, epoch).distances.min()
        for floor in self._floors(orbit.cycle.altitudes_km[0]):
            if lowest > floor:
                return free
            try:
                lifted = multiple_shooting.patch(
                    *task, least_distance=floor + surface.surface.radius * (1 + _CLEARANCE)
                )
                log.info("Patching lifts the lowest pass from %.5g km to clear %g.", lowest, floor)
                return lifted
            except ConvergenceError:
                warn("Patching could not lift the lowest pass above %g km.", floor)
        raise ConvergenceError(
            f"the legs join, but {-lowest:.4g} km below the surface. Choose a higher design.", free.residuals
        )

    def lasting(self, orbit: DesignedOrbit, epoch: float) -> Patched:
        """For the whole run, even if it runs ahead of its design."""
        assert orbit.cycle is not None
        cycles = patch_points.cycles_for(days := self.scenario.propagation.days, orbit.cycle.period_days)
        patched = self.trajectory(orbit, epoch, cycles)
        return patched if patched.arc.duration >= days * DAY_S else self.trajectory(orbit, epoch, cycles + 1)

    def placed(self, starts: Starts, progress: Progress) -> Starts:
        """Each start moved onto such a trajectory. At a point of a grid that has none, all runs are refused."""
        states, refusals = starts.states.copy(), dict(starts.refusals)
        start = functools.cache(self._start)  # an epoch may be listed once for each of its draws
        for index, (epoch, point) in enumerate(zip(starts.epochs, starts.grid_points, strict=True)):
            progress("patching", index, len(states))
            if point in refusals or not (orbit := starts.orbits[point]):
                continue
            try:
                with blaming("design.placement"):
                    states[index] = start(orbit, epoch)
            except ConvergenceError as error:
                if len(starts.orbits) == 1:
                    raise ConvergenceError(f'{error.reason} Or set placement = "direct".', error.residuals) from error
                refusals[point] = str(error)
        return replace(starts, states=states, refusals=refusals)

    def _start(self, orbit: DesignedOrbit, epoch: float) -> Array:
        """An unstable orbit is patched for as long as one state can carry it; a stable one until it goes on alone."""
        cycle = orbit.cycle
        assert cycle is not None
        days, radius = self.scenario.propagation.days, cycle.model.radius_km
        most, growth = (
            patch_points.cycles_for(days, cycle.period_days),
            math.acosh(max(abs(cycle.stability_indices[0]) / 2, 1)),
        )
        if growth > _NEUTRAL:
            return self.trajectory(orbit, epoch, min(most, 1 + math.ceil(math.log(_CARRIED) / growth))).arc.start
        bounds, start = (radius + cycle.altitudes_km[0] / 2, 2 * (radius + cycle.altitudes_km[1])), None
        for cycles in sorted({min(most, count) for count in _SETTLING_CYCLES}):
            try:
                start = self.trajectory(orbit, epoch, cycles).arc.start
            except ConvergenceError:
                if start is None:
                    raise
                break
            if self.environment.coast(start, epoch, 0.0, days * DAY_S, *bounds).duration == days * DAY_S:
                break
        assert start is not None
        return start

    def _floors(self, designed: float) -> list[float]:
        """The highest that the design itself about clears, and the surface."""
        asked = [
            getattr(table, "min_altitude_km", None) or 0.0 for table in (self.scenario.design, *self.scenario.checks)
        ]
        reach = designed + _CLEARANCE * self.environment.central.surface.radius
        highest = max(floor for floor in [0.0, *asked] if floor < reach)
        return [highest, 0.0] if highest else [0.0]
