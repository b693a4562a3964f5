"""A linear estimate of how far a variation can move each limit in each run, so that only the near ones are flown."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ephval import cores
from ephval.execution.records import Record, record
from ephval.results.result import Result
from ephval.studies.sensitivity.drifts import Drift, Orbits
from ephval.units import DAY_S, Array, sizes_of, split_unit

_SAFETY = 3.0
_NEGLIGIBLE, _GRAZING = 1e-7, 1e-4  # drifts that could move an event, and that could let an impact miss
_UNBOUNDED = 30.0  # as an exponent
_MILD = 20.0  # a growth that is not worth measuring
_NUDGE = 1e-10  # of the state: about what patching leaves undone
_WAY = np.array([0.5, -0.7, 0.5, 0.6, 0.5, -0.6])
_LEAST_PROBES, _RUNS_PER_PROBE = 2, 100


class Screen:
    """Its columns are the limits, and last the outcome, whose room is a distance."""

    def __init__(self, result: Result, orbits: Orbits, tide: float) -> None:
        """`tide` is the square of the rate at which the body goes round its planet."""
        self._sweep, self._verdict, self._orbits = result._sweep, result._verdict, orbits
        scenario, records = self._sweep.example.setting.scenario, self._verdict.records
        self._patched = scenario.design.is_patched and not scenario.keepings
        self._unalike = scenario.members_differ
        self._ended = np.array([one.ended_early for one in records])
        planned = self._sweep.by_run([abs(point.setting.scenario.days) for point in self._sweep.points])
        # A planned impact leaves no least altitude to go by.
        heights = [one.least_altitude or orbits.nearest[one.run] / 100 for one in records]
        height = np.minimum(heights, orbits.nearest / 3)
        outcome = np.where(self._ended, (1 - orbits.lasted / DAY_S / planned) * orbits.nearest, height)
        self.room = np.abs(np.column_stack([self._verdict.margins, outcome]))
        # A survivor's lifetime moves only with its outcome.
        lifetimes = [k for k, limit in enumerate(self._verdict.limits) if limit.meaning == "min_days"]
        self.room[np.ix_(np.flatnonzero(~self._ended), np.array(lifetimes, int))] = np.inf
        held = np.array([limit.held for limit in self._verdict.limits] + [False]) & [[one.complete] for one in records]
        self.room[held & np.pad(self._verdict.met, [(0, 0), (0, 1)])] = np.inf
        # A polar circle's eccentricity grows at under twice the tide over its rate (Kozai, AJ 67, 1962).
        exponent = 2 * tide / np.sqrt(orbits.gm / orbits.farthest**3) * orbits.lasted
        self._absorbed = np.ones_like(exponent)
        if self._patched or (scenario.keeps_a_reference and (orbit := self._sweep.example.orbit) and orbit.cycle):
            self._absorbed = 1 / np.maximum(exponent, 1.0)  # a patched orbit shifts, where a free one would drift
        spins_fast = orbits.spin**2 > 10 * tide and self._sweep.example.environment.forces.high_degree < 0
        if spins_fast or self._patched or any(phase.burns for phase in self._sweep.example.phases[0]):
            exponent = exponent + _UNBOUNDED
        self._bound = np.exp(np.minimum(exponent, _UNBOUNDED)) * orbits.farthest / orbits.nearest
        self._kept = bool(scenario.station_keeping and not self._sweep.example.phases[0][0].burns)
        if self._kept and not scenario.keeps_a_reference:  # each correction of a band wipes out what went before
            self._bound = np.ones_like(exponent)
        if scenario.design.restarts or (self._kept and self._absorbed.min() < 1):
            self._bound = np.ones_like(exponent)

    def reach(self, drift: Drift, measured: bool) -> Array:
        """By run and column. Unless `measured`, an instability is taken at its bound, which costs no flight."""
        shape, phase, linear = drift.shape, drift.phase, np.zeros(1)
        if self._unalike:  # no one estimate holds for all the members
            return np.where(shape[:, None] > 0, np.inf, np.zeros_like(self.room))
        if drift.grows:
            growth, slopes = self._probed if measured and np.nanmax(self._bound) > _MILD else (self._bound, linear)
            shape, phase = (share * (1.0 if drift.drags else self._absorbed) for share in (shape, phase))
            if self._patched and not drift.drags:  # patching takes the cause in, and leaves only its own noise to grow
                shape, phase, linear = shape + _NUDGE * growth, phase + _NUDGE * growth, _NUDGE * slopes
            else:
                shape, phase, linear = shape * growth, phase * growth, shape[:, None] * slopes
        safety = 1.0 if drift.sure else _SAFETY
        reach = np.maximum(self._scaled(safety * shape, safety * phase, drift.drags), _SAFETY * linear)
        if drift.heights_only:
            reach[:, :-1] *= [split_unit(limit.meaning)[1] in ("km", "m") for limit in self._verdict.limits]
        # Linear theory cannot tell how narrowly a run hit.
        reach[self._ended & (self._patched | (_SAFETY * shape > _GRAZING))] = np.inf
        return np.nan_to_num(reach, nan=0.0, posinf=np.inf)

    def moves(self, new: Record) -> Array:
        """How far each column of a run has moved."""
        old = self._verdict.records[new.run]
        moves = np.append(np.abs(new.values - old.values), np.abs(new.numbers - old.numbers)[1:3].max())
        return moves * np.nan if new.ended_early or old.ended_early else np.nan_to_num(moves, nan=np.inf)

    def _scaled(self, shape: Array, phase: Array, drags: bool) -> Array:
        orbits, columns = self._orbits, []
        speed, minutes = np.sqrt(2 * orbits.gm / orbits.nearest), math.tau / orbits.rate / 60
        scales = {"km": orbits.farthest, "m": 1000 * orbits.farthest, "km/s": speed}
        of_shape = {check.name for check in self._sweep.example.checks if not check.follows_the_phase}
        for limit, values in zip(self._verdict.limits, self._verdict.values.T, strict=True):
            share, unit = shape if limit.check in of_shape else phase, split_unit(limit.meaning)[1]
            if unit in scales:
                columns.append(share * scales[unit])
                continue
            # What grazes a limb or a mask grows as the root of the drift.
            natural = {"deg": 360.0, "min": minutes, "h": 24.0, "m/s": 1000 * speed * (drags or not self._kept)}.get(
                unit, 1.0
            )
            grazing = np.sqrt(share) * (np.fmax(np.abs(values), np.abs(limit.bound)) + minutes * (unit == "min"))
            columns.append((share * natural + grazing) * (share > _NEGLIGIBLE))
        return np.column_stack([*columns, shape * orbits.farthest])

    @cached_property
    def _probed(self) -> tuple[Array, Array]:
        """The growth of an error, and each column's slope by it, from a few runs flown again with a nudge."""
        flown = np.flatnonzero(np.isfinite(self._orbits.nearest))
        count = min(len(flown), _LEAST_PROBES + len(flown) // _RUNS_PER_PROBE)
        lowest, widest = flown[np.argsort(self._orbits.nearest[flown])], flown[self._orbits.farthest[flown].argmax()]
        runs = list({int(widest), *lowest[np.linspace(0, len(flown) - 1, count).astype(int)].tolist()})
        growths, slopes = map(np.array, zip(*cores.side_by_side(self._probe, runs), strict=True))
        growth, slope = np.full(len(self.room), growths.max()), np.tile(slopes.max(axis=0), (len(self.room), 1))
        growth[runs], slope[runs] = growths, slopes
        return growth, slope

    def _probe(self, run: int) -> tuple[float, Array]:
        case, old = self._sweep.case(run), self._verdict.records[run]
        nudged = case.changed(lambda own: replace(own, state=own.state + _NUDGE * sizes_of(own.state) * _WAY))
        new = record(nudged, sampled=False)
        slopes = np.nan_to_num(self.moves(new), nan=0.0, posinf=0.0) / _NUDGE
        ends = (math.dist(now.numbers[3:6], then.numbers[3:6]) for now, then in zip(new.each, old.each, strict=True))
        apart = max(ends) / _NUDGE / (3 * self._orbits.angle[run])
        delay = abs(new.numbers[0] / old.numbers[0] - 1) / _NUDGE
        growth = max(1.0, delay, max(slopes[-1], apart) / self._orbits.farthest[run])
        return growth if new.outcome == old.outcome else 1 / _NUDGE, slopes
