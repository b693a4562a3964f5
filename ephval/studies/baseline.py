"""Baselines: what a scenario's inputs and results were, and what has moved since.

Another processor rounds differently, and an unstable orbit magnifies that without limit. So a baseline also stores how
far each number moves when the start is nudged, and only a move well beyond that counts.
"""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ephval import files
from ephval.errors import InputError, blaming
from ephval.execution import threads
from ephval.execution.records import number_columns
from ephval.mission.mission import Phase
from ephval.mission.station_keeping import Regulator
from ephval.progress import Progress, silent
from ephval.results import budget
from ephval.results.result import Result
from ephval.scenario.schema import Regression
from ephval.setup import inputs
from ephval.setup.sweep import Case, Point
from ephval.studies import corrections
from ephval.units import Array, sizes_of, split_unit
from ephval.version import __version__

FORMAT = 1
MOST_MEGABYTES = 2000

_NUDGE = 1e-10  # of the state: more than rounding, since a corrected design too differs between processors
_WIDER_NUDGE = 1e-8  # a manifold, or patching, has magnified that difference before the run even starts
_REFERENCE_NUDGE = 1e-7  # and so it has for the reference of station-keeping, to which the burns hold a run
_NUDGES = 3
_EARLY = 0.02  # of the duration. Even a chaotic run is still predictable then, so a real change shows
_LOST = 0.01  # of the distance. A run that a nudge moves so far has no end worth comparing
_EARLY_COLUMNS = ["early_x_km", "early_y_km", "early_z_km"]

Baseline = dict[str, Any]


class _Damaged(InputError):
    pass


@dataclass(frozen=True)
class Comparison:
    """What differs from a baseline, a line each."""

    inputs: list[str]
    results: list[str]
    absent: bool = False  # there is no baseline
    causes: list[str] = field(default_factory=list)  # corrections since the baseline's release

    @property
    def unchanged(self) -> bool:
        return not (self.inputs or self.results or self.absent)


def take(result: Result, workers: int | None = None, progress: Progress = silent) -> Baseline:
    """A result's baseline. Its runs are flown three more times, nudged."""
    sweep, (columns, numbers) = result._sweep, _numbers(result)
    noise, steady = np.zeros_like(numbers), np.ones(len(numbers), bool)
    for seed in range(_NUDGES):
        progress("measuring sensitivity", seed, _NUDGES)
        nudged = replace(sweep, points=[_nudged(point, seed) for point in sweep.points])
        again = Result.of(nudged, threads.on_threads(nudged, range(len(sweep)), workers))
        other = _numbers(again)[1]
        noise = np.fmax(noise, np.abs(other - numbers))
        steady &= (again.runs["outcome"] == result.runs["outcome"]).to_numpy() & (
            np.isnan(other) == np.isnan(numbers)
        ).all(1)
    for first in (
        columns.index(name) for name in ("x_km", "vx_km_s", "early_x_km", "centroid_x_km") if name in columns
    ):
        noise[:, first : first + 3] = np.linalg.norm(noise[:, first : first + 3], axis=1, keepdims=True)
    # Among many samples, the few nudges of some all come out small by chance.
    for point, own in zip(sweep.points, np.split(noise, sweep.firsts[1:-1]), strict=True):
        if point.setting.samples > 1:
            np.maximum(own, np.median(own, axis=0), out=own)
    position = slice(columns.index("x_km"), columns.index("z_km") + 1)
    steady &= ~(noise[:, position.start] > _LOST * np.linalg.norm(numbers[:, position], axis=1))
    runs = [
        {
            "epoch_tdb": epoch,
            "outcome": outcome,
            "chaotic": not calm,
            "values": _plain(row, 13),
            "noise": _plain(wobble, 1),
        }
        for epoch, outcome, calm, row, wobble in zip(
            result.runs["epoch_tdb"], result.runs["outcome"], steady, numbers, noise, strict=True
        )
    ]
    return {
        "format": FORMAT,
        "version": __version__,
        "passed": result.passed,
        "inputs": inputs.of(sweep),
        "columns": columns,
        "runs": runs,
    }


def save(baseline: Baseline, path: Path) -> None:
    """One run to a line, so that a diff shows which runs moved."""
    head = json.dumps({key: value for key, value in baseline.items() if key != "runs"}, indent=1, allow_nan=False)
    runs = ",\n".join("  " + json.dumps(run, allow_nan=False) for run in baseline["runs"])
    files.write_text(path, f'{head[:-2]},\n "runs": [\n{runs}\n ]\n}}\n')


def read(path: Path) -> Baseline:
    with blaming(path):
        try:
            baseline = json.loads(files.read_text(path, MOST_MEGABYTES))
            if baseline["format"] != FORMAT:
                raise InputError(f"this baseline has format {baseline['format']}. Upgrade ephval to read it.")
            rows = np.array([[run["values"], run["noise"]] for run in baseline["runs"]], dtype=float)
            whole = all({"epoch_tdb", "outcome", "chaotic"} <= set(run) for run in baseline["runs"])
            if not (
                whole
                and rows.shape[1:] == (2, len(baseline["columns"]))
                and "passed" in baseline
                and {"scenario", "kernel", "trajectory"} <= set(baseline["inputs"])
            ):
                raise ValueError
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError):
            raise _Damaged("this baseline is damaged. Restore it, or write a new one with --update.") from None
    return dict(baseline)


def against(result: Result, path: Path, forgiving: bool = False) -> Comparison:
    """Compare with the baseline in a file. If `forgiving`, a damaged one counts as absent."""
    try:
        return compare(result, read(path)) if path.exists() else Comparison([], [], absent=True)
    except _Damaged:
        if not forgiving:
            raise
        return Comparison([], [], absent=True)


def compare(result: Result, baseline: Baseline) -> Comparison:
    sweep, first_release = result._sweep, baseline.get("version") == "0.1.0"
    stored = inputs.migrated(baseline["inputs"], sweep) if first_release else baseline["inputs"]
    moved = dict(_moved(result, baseline, result.scenario.regression))
    early = (result.runs["outcome"] != "survived").any()
    causes = corrections.since(baseline.get("version", ""), sweep, list(moved), early)
    now = inputs.of(sweep)
    return Comparison(
        inputs.changes(inputs.with_added_kernels(stored, now), now), list(moved.values()), causes=list(causes)
    )


def _moved(result: Result, baseline: Baseline, tolerances: Regression) -> Iterator[tuple[str, str]]:
    """What moved, and a line that says how."""
    if result.passed != baseline["passed"]:
        yield "verdict", f"the verdict went from {'passed to failed' if baseline['passed'] else 'failed to passed'}"
    runs, (columns, numbers) = baseline["runs"], _numbers(result)
    if [run["epoch_tdb"] for run in runs] != list(result.runs["epoch_tdb"]):
        yield "runs", f"there are other runs or epochs: {len(runs)} runs then, {len(numbers)} now"
        return
    steady = np.array([not run["chaotic"] for run in runs])
    changed = np.flatnonzero(steady & (result.runs["outcome"] != [run["outcome"] for run in runs]))
    if len(changed):
        k, outcomes = changed[0], result.runs["outcome"]
        yield "outcome", f"outcome: {len(changed)} run(s) changed; run {k}, {runs[k]['outcome']} -> {outcomes[k]}"
    meanings = {limit.name: limit.meaning for limit in result._verdict.limits}
    values, noise = (np.array([run[key] for run in runs], dtype=float).T for key in ("values", "noise"))
    for name, then, wobble in zip(baseline["columns"], values, noise, strict=True):
        if name not in columns:
            continue
        now = numbers[:, columns.index(name)]
        allowed = _floor(meanings.get(name, name), then, tolerances) + tolerances.noise_factor * wobble
        excess = np.where(np.isnan(then) != np.isnan(now), np.inf, np.nan_to_num(np.abs(now - then) / allowed))
        excess[~steady & (name not in _EARLY_COLUMNS)] = 0
        if count := np.count_nonzero(excess > 1):
            k = np.argmax(excess)
            move = f"run {k} by {now[k] - then[k]:+.4g}, from {then[k]:.9g} (allowed {allowed[k]:.2g})"
            yield name, f"{name}: {count} run(s) moved; {move}"


def _floor(name: str, values: Array, tolerances: Regression) -> Array:
    by_unit: dict[str, Any] = {"km": tolerances.distance_km, "km/s": tolerances.speed_km_s, "day": tolerances.time_days}
    by_unit |= {"m": 1000 * by_unit["km"], "m/s": 1000 * by_unit["km/s"], "min": 1440 * by_unit["day"]}
    by_unit |= {"kg": tolerances.other + by_unit["km/s"] * np.abs(values)}  # as if each km/s took all that propellant
    floor = by_unit.get(split_unit(name)[1], tolerances.other)
    return floor + 1e-12 * np.abs(values)  # baselines hold 13 digits


def _numbers(result: Result) -> tuple[list[str], Array]:
    sweep, names = result._sweep, number_columns(result._sweep)
    early = [_early_position(sweep.case(run)) for run in range(len(sweep))]
    phases = [f"budget.{phase.name}.delta_v_m_s" for phase in result.scenario.phases]
    costs = [budget.spent(record, len(phases))[:-1, 0] for record in result._verdict.records]
    # A run's own state is one member's. The centroid moves with any of them.
    centroid = [f"centroid_{axis}_km" for axis in "xyz" if result.scenario.constellation]
    ends = [
        np.mean([one.numbers[3 : 3 + len(centroid)] for one in run.each], axis=0) for run in result._verdict.records
    ]
    numbers = np.hstack([result.runs[names], early, result._verdict.values, costs, ends])
    return [*names, *_EARLY_COLUMNS, *(limit.name for limit in sweep.limits), *phases, *centroid], numbers


def _early_position(case: Case) -> Array:
    with suppress(InputError):  # it cannot start, or cannot make a burn
        brief = case.changed(lambda mission: replace(mission, duration=_EARLY * mission.duration))
        return np.mean([one.fly().arc.end[:3] for one in brief.each], axis=0)
    return np.full(3, np.nan)


def _nudged(point: Point, seed: int) -> Point:
    design, signs = point.setting.scenario.design, np.random.default_rng(seed).choice([-1.0, 1.0], 6)

    def moved(states: Array, share: float) -> Array:
        return states + share * sizes_of(states) * signs

    def kept(phase: Phase) -> Phase:
        if not (isinstance(phase.keeping, Regulator) and point.orbit):
            return phase
        reference = moved(phase.keeping.reference, _REFERENCE_NUDGE)
        return replace(phase, keeping=replace(phase.keeping, reference=reference))

    states = moved(point.states, _WIDER_NUDGE if design.is_patched or design.kind == "manifold_tour" else _NUDGE)
    members = tuple(_nudged(one, seed) for one in point.members)
    return point._replace(states=states, phases=[tuple(map(kept, own)) for own in point.phases], members=members)


def _plain(numbers: Array, digits: int) -> list[float | None]:
    return [float(f"{number:.{digits}g}") if math.isfinite(number) else None for number in numbers]
