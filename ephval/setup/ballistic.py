"""A periodic design as a ballistic trajectory: to start on, to steer along, or to keep as a reference."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics import tables
from ephval.dynamics.tables import Table
from ephval.environment.environment import Environment, tabulate_body
from ephval.environment.force_model import ForceModel
from ephval.environment.scope import spans_of
from ephval.ephemeris import frames
from ephval.ephemeris.context import Ephemeris
from ephval.errors import ConvergenceError, InputError, blaming
from ephval.mission.mission import Mission
from ephval.mission.station_keeping import Seed
from ephval.notices import muted, warn
from ephval.scenario import Scenario
from ephval.scenario.constellation import Slot
from ephval.scenario.designs import DesignTable, ModelledDesign
from ephval.setup import lighting, multiple_shooting, patch_points
from ephval.setup.multiple_shooting import Solution
from ephval.setup.placement import Designer
from ephval.setup.wishes import wish_of
from ephval.units import DAY_S, Array, lengths, sizes_of

_CARRIED = 1e9  # the growth of an error that a start's digits can make up for
_NEUTRAL = 0.1  # of growth in a cycle
_SETTLING_CYCLES = (12, 36, 108)
_MOST_AIMS = 4
_BARELY = 0.01  # of a wish's tolerance, or of the margin by which a patch met or missed that
_NEAR = 0.002  # of a period
_FINER = 8  # than a periodic orbit's own samples
_CLEARANCE = 0.005  # of the radius, above the least altitude


@dataclass(frozen=True)
class Ballistics:
    scenario: Scenario
    model: ForceModel
    environment: Environment
    ephemeris: Ephemeris
    slot: Slot | None = None
    thorough: bool = False
    seeds: tuple[Seed, ...] = ()  # of a solution under nearly the same forces, for each of its patches in turn

    def trajectory(self, orbit: DesignedOrbit, epoch: float, cycles: int) -> Solution:
        return _told(self._as_wished(orbit, epoch, cycles))

    def _as_wished(self, orbit: DesignedOrbit, epoch: float, cycles: int) -> Solution:
        """Patching moves an orbit. So the design is aimed off, until the trajectory has what was asked for."""
        seeds = iter(self.seeds)
        if not (wish := wish_of(self.scenario.design, orbit, cycles, self._orbit_of)):
            return self._patched(orbit, epoch, cycles, seed=next(seeds, None))

        def aimed(aim: float, seed: Seed | None) -> tuple[Solution, Array]:
            assert orbit.cycle is not None
            aimed_off = orbit if aim == wish.value else wish.orbit_at(aim)
            solution = self._patched(aimed_off, epoch, cycles, seed=seed, asked_km=orbit.cycle.altitudes_km[0])
            values = wish.flown(solution, aim, cycles, epoch, self.model.central, self.ephemeris)
            return replace(solution, seeds=(Seed(solution.seeds[0].nodes, aim, values.mean() - wish.value),)), values

        if len(self.seeds) > 1:
            # Forces that barely move the last patch would have been aimed off in the same steps.
            leeway = _BARELY * min(wish.tolerance, *(abs(abs(one.miss) - wish.tolerance) for one in self.seeds))
            with suppress(ConvergenceError, InputError):
                best, _ = aimed(self.seeds[-1].aim, self.seeds[-1])
                if abs(best.seeds[0].miss - self.seeds[-1].miss) < leeway:
                    return best
        (best, values), gain = aimed(wish.value, next(seeds, None)), 1.0
        for _ in range(_MOST_AIMS):
            if abs((last := best.seeds[-1]).miss) <= wish.tolerance:
                break
            # A slightly different period leaves the design all but the same, so its patch starts from the last.
            is_near = wish.key == "period_days" and abs(last.miss) < _NEAR * wish.value and not self.thorough
            try:
                with muted():
                    again, new = aimed(last.aim - last.miss / gain, next(seeds, last if is_near else None))
            except (ConvergenceError, InputError):
                break
            if not abs(miss := again.seeds[0].miss) < abs(last.miss):
                break
            # The secant's slope, where an aim overshot: a period can answer with nearly twice the change.
            gain = max(1.0, gain * (last.miss - miss) / last.miss)
            best, values = replace(again, seeds=best.seeds + again.seeds), new
        wish.tell_of(values, best, cycles)
        return best

    def _orbit_of(self, design: DesignTable) -> DesignedOrbit:
        radius = self.environment.central.surface.radius
        return Designer(self.scenario, self.model, radius, self.ephemeris).orbit(design, self.slot)

    def through(self, epoch: float, state: Array, days: float) -> Solution:
        """The design, taken up where it is most like a state, and patched from that state's position."""
        design = self.scenario.design
        if not (isinstance(design, ModelledDesign) and (cycle := (orbit := self._orbit_of(design)).cycle)):
            raise InputError("it must be a periodic design, such as a halo or a repeat track. Else give altitude_km.")
        placing = frames.to_j2000(self.ephemeris, self.model.central, orbit.axes, orbit.rotating, np.array([epoch]))[0]
        times = np.interp(
            np.arange(0, len(cycle.samples[0]) - 1, 1 / _FINER), np.arange(len(cycle.samples[0])), cycle.samples[0]
        )
        states = cycle.model.to_axes(cycle.states(times), orbit.axes, orbit.rotating) @ placing.T
        nearest = int(np.linalg.norm((states - state) / sizes_of(state), axis=1).argmin())
        orbit = replace(orbit, periodic=cycle.starting_at(times[nearest]), beta_deg=None)
        try:
            return _told(self._patched(orbit, epoch, 1 + patch_points.cycles_for(days, cycle.period_days), state[:3]))
        except ConvergenceError as error:
            km, km_s = lengths(states[nearest] - state)
            reason = f"the run is {km:.4g} km and {1000 * km_s:.4g} m/s from this design, and cannot be joined to it."
            raise ConvergenceError(f"{reason} Bring it nearer with a manoeuvre.", error.residuals) from error

    def _patched(
        self,
        orbit: DesignedOrbit,
        epoch: float,
        cycles: int,
        start: Array | None = None,
        seed: Seed | None = None,
        asked_km: float = -math.inf,
    ) -> Solution:
        """It keeps above the scenario's least altitude where it can, and else above the surface.

        `asked_km` is the least altitude of the user's own design, if this one is aimed off.
        """
        central, ephemeris, surface = self.model.central, self.ephemeris, self.environment.central.surface
        sense = 1 if self.scenario.days > 0 else -1
        assert orbit.cycle is not None
        if (depth := -orbit.cycle.altitudes_km[0]) > _CLEARANCE * surface.radius:
            raise InputError(
                f"the design dips {depth:.4g} km below the surface, so it cannot be flown. Choose a higher one."
            )
        # The last cycle runs on past the end of the run, so the ephemeris is tabulated further for it.
        needed = patch_points.days_needed(cycles, orbit.cycle.period_days) * DAY_S
        wider = self._over(spans_of(np.array([epoch]), sense * needed)[0])
        task = (lighting.at_epoch(orbit, central, epoch, ephemeris), wider, central, epoch, sense * cycles, ephemeris)
        try:
            free = multiple_shooting.solve(*task, start, thorough=self.thorough, seed=seed)
        except ConvergenceError as error:
            if (planet := frames.parent(ephemeris, central)) in self.model.third_bodies:
                raise
            reason = f"the design needs {planet.name}, which the forces lack. Add it to forces.third_bodies."
            raise ConvergenceError(reason, error.residuals) from error
        profile, notices = wider.central.profile(free.arc, epoch), tuple[str, ...]()
        lowest, distances = profile.distances.min(), np.linalg.norm(profile.offsets, axis=1)
        for floor in self._floors(max(asked_km, orbit.cycle.altitudes_km[0])):
            if lowest > floor:
                return replace(free, notices=notices)
            # An ellipsoid's ground lies below its largest radius, so the highest under any low pass counts.
            low = distances <= floor + surface.radius * (1 + _CLEARANCE)
            least = floor + surface.radius * _CLEARANCE + (distances - profile.distances)[low].max()
            if least < distances.max():  # or else it would take a larger orbit
                with suppress(ConvergenceError):
                    lifted = multiple_shooting.solve(*task, start, least_distance=least, thorough=self.thorough)
                    lift = f"Patching lifts the lowest pass from {lowest:.5g} km to clear {floor:g} km"
                    notice = f"{lift}, so the margin there is not the orbit's own."
                    return replace(lifted, seeds=free.seeds, notices=(*notices, notice))
            notices += (f"Patching could not lift the lowest pass above {floor:g} km.",)
        raise ConvergenceError(
            f"the legs join, but {-lowest:.4g} km below the surface. Choose a higher design.", free.residuals
        )

    def _over(self, span: Array) -> Environment:
        """With the forces and the central body tabulated from one time to another."""
        forces, body, central = self.environment.forces, self.environment.central, self.model.central
        table = _completed(forces.ephemeris, span, partial(self.model.tabulate, self.ephemeris))
        axes = body.axes and _completed(
            body.axes, span, lambda gaps: tabulate_body(self.ephemeris, central, central, gaps, body.surface).axes
        )
        return replace(self.environment, forces=forces._replace(ephemeris=table), central=replace(body, axes=axes))

    def without_air(self) -> "Ballistics":
        """A reference that sank with the drag would make it cost nothing."""
        return replace(self, environment=self.environment.without_air())

    def lasting(self, orbit: DesignedOrbit, epoch: float) -> Solution:
        """For the whole run, even if it runs ahead of its design."""
        assert orbit.cycle is not None
        cycles = patch_points.cycles_for(days := abs(self.scenario.days), orbit.cycle.period_days)
        patched = self.trajectory(orbit, epoch, cycles)
        return patched if abs(patched.arc.duration) >= days * DAY_S else self.trajectory(orbit, epoch, cycles + 1)

    def start(self, orbit: DesignedOrbit | None, mission: Mission) -> Array:
        """The mission's own, or for `placement = "patched"` one on such a trajectory."""
        if not (orbit and self.scenario.design.is_patched):
            return mission.state
        try:
            with blaming("design.placement"):
                # Without seeds, since a free run would magnify the least difference from the user's own.
                return replace(self, seeds=())._start(orbit, mission.epoch)
        except ConvergenceError as error:
            raise ConvergenceError(f'{error.reason} Or set placement = "direct".', error.residuals) from error

    def _start(self, orbit: DesignedOrbit, epoch: float) -> Array:
        """An unstable orbit is patched for as long as one state can carry it; a stable one until it goes on alone."""
        cycle = orbit.cycle
        assert cycle is not None
        days, radius = self.scenario.days, cycle.model.radius_km
        most, growth = (
            patch_points.cycles_for(abs(days), cycle.period_days),
            math.acosh(max(abs(cycle.stability_indices[0]) / 2, 1)),
        )
        if growth > _NEUTRAL:
            return self.trajectory(orbit, epoch, min(most, 1 + math.ceil(math.log(_CARRIED) / growth))).arc.start
        bounds, start = (radius + cycle.altitudes_km[0] / 2, 2 * (radius + cycle.altitudes_km[1])), None
        for cycles in sorted({min(most, count) for count in _SETTLING_CYCLES}):
            try:
                # What is left of the offsets is a free oscillation, which the whole run would keep.
                start = replace(self, thorough=True).trajectory(orbit, epoch, cycles).arc.start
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
            getattr(table, "min_altitude_km", None) or 0.0
            for table in (self.scenario.design, *self.scenario.all_checks)
        ]
        reach = designed + _CLEARANCE * self.environment.central.surface.radius
        highest = max((floor for floor in asked if 0 < floor < reach), default=0.0)
        return [highest, 0.0] if highest else [0.0]


def _completed(table: Table, span: Array, tabulate: Callable[[Array], Table | None]) -> Table:
    """Only what it lacks of the span is sampled, since a record is the same whichever others are asked for."""
    known = table.during(*span)
    gaps = np.concatenate([span[:1], known.spans.ravel(), span[1:]]).reshape(-1, 2)
    gaps = gaps[gaps[:, 0] < gaps[:, 1]]
    added = tabulate(gaps) if len(gaps) else None
    return tables.joined([known, added]) if added else known


def _told(solution: Solution) -> Solution:
    for notice in solution.notices:
        warn("%s", notice)
    return solution
