"""`refine`: a better start, or a whole reference trajectory, as a new scenario that is then judged on its own."""

import json
import math
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ephval import files
from ephval.arguments import taking_quantities
from ephval.errors import InputError, blaming
from ephval.execution.demand import Demand
from ephval.execution.records import record
from ephval.measures.state_tables import state_table
from ephval.notices import warn
from ephval.progress import Progress, silent
from ephval.results.result import Result
from ephval.scenario import Scenario
from ephval.scenario.saving import require_saveable, save
from ephval.setup import patch_points
from ephval.setup.ballistic import Ballistics
from ephval.setup.resolver import Resolver
from ephval.setup.sweep import Sweep
from ephval.studies.refinement import tuning
from ephval.studies.refinement.rewriting import lasting, rewritten, starting_at
from ephval.studies.running import run as validate
from ephval.studies.selection import one_run
from ephval.studies.sensitivity.doubts import weighed
from ephval.trajectories import writing
from ephval.units import DAY_S, Array, lengths
from ephval.version import __version__

_HORIZON = 1.25  # tuning aims this far past the end, so that the start is not on the brink
_CARRIED_KM = 1.0
_SIGNATURE = "A reference trajectory, patched by ephval"
_ERRORS = {"samples": 100, "seed": 1, "position_sigma_km": 1 / math.sqrt(3), "velocity_sigma_km_s": 1e-3 / math.sqrt(3)}
_FRAGILITY = "lifetime_days_with_errors_of_1_km_and_1_m_s"
_CONTINUITY = {"kind": "continuity", "max_jump_m": 1.0, "max_jump_m_s": 1e-3}


@dataclass(frozen=True)
class Refinement:
    """What `refine` gives."""

    before: Result
    """The result of the old scenario."""
    after: Result
    """The result of the new scenario, flown like any other."""
    facts: dict[str, Any]
    """The figures of the refinement, by name."""
    reference: Path | None = None
    """The SPK, where no one start carries the orbit."""

    @property
    def scenario(self) -> Scenario:
        """The new scenario."""
        return self.after.scenario


@taking_quantities
def refine(
    scenario: Scenario,
    goal: Literal["lifetime", "repeat"],
    out: str | os.PathLike[str],
    *,
    run: int = 0,
    epoch: Any = None,
    cycles: int | None = None,
    by: Literal["unstable", "k"] = "unstable",
    max_position_km: float = 50.0,
    max_velocity_m_s: float = 20.0,
    workers: int | None = None,
    offline: bool = False,
    allow_code: bool = False,
    progress: Progress = silent,
) -> Refinement:
    """Improve one run of a scenario in the ephemeris model, and write it to `out` as a scenario.

    "lifetime" moves the start, within the two bounds, `by` the factor k or along the unstable direction.
    "repeat" patches a periodic design into a ballistic trajectory of so many `cycles`, by default enough for the run.
    If that does not converge, nothing is written.
    """
    out = Path(out)
    if goal not in ("lifetime", "repeat") or by not in ("unstable", "k"):
        raise InputError('the goal is "lifetime" or "repeat", and tuning is by "unstable" or "k". Choose from those.')
    if not (0 < max_position_km < math.inf and 0 < max_velocity_m_s < math.inf and (cycles is None or cycles > 0)):
        raise InputError("the bounds on position and velocity, and the cycles, must be positive. Correct them.")
    if out.suffix.lower() != ".toml" or (scenario.source and out.resolve() == scenario.source.resolve()):
        raise InputError(f"{out}: the new scenario needs a .toml file of its own. Choose another name.")
    if cycles and goal != "repeat":
        raise InputError('cycles are for the goal "repeat". The lifetime aimed at is the scenario\'s duration.')
    if goal == "repeat" and (by, max_position_km, max_velocity_m_s) != ("unstable", 50.0, 20.0):
        warn('`by` and the bounds are for the goal "lifetime". Patching ignores them.')
    if scenario.design.restarts:
        raise InputError("design.restart: a restarted run has no one start to refine. Refine the design it came from.")
    if scenario.constellation:
        raise InputError("constellation: refining moves the start of one spacecraft. Use `search`.")
    if scenario.phases:
        raise InputError("phases: refining moves an orbit's start, which a mission's burns would undo. Use `search`.")
    if scenario.manoeuvres and goal == "repeat":
        raise InputError('manoeuvres: the goal "repeat" gives a ballistic trajectory. Remove them, or try "lifetime".')
    require_saveable(scenario)
    resolver = Resolver(offline, progress, allow_code, workers)
    single, start, facts = one_run(scenario, run, epoch, resolver)
    with blaming(scenario.source or scenario.name), tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch) / out.with_suffix(".bsp").name
        if goal == "repeat":
            single, new, found = _patched(single, cycles, draft, resolver)
        before = _judged(resolver.sweep(single), start, resolver)
        if goal == "lifetime":
            bounds = np.array([max_position_km, max_velocity_m_s / 1000])
            new, found = _tuned(before, start, by, bounds, workers, resolver, progress)
            dispersed = new.with_values({"monte_carlo": _ERRORS, "checks": []})
            days = validate(dispersed, workers=workers, offline=offline, progress=progress).runs["lifetime_days"]
            found[_FRAGILITY] = {"least": days.min(), "median": days.median(), "most": days.max()}
        reference = out.with_suffix(".bsp") if draft.exists() else None
        if reference:
            _require_free(reference, before)
            with files.replacing(reference) as part:
                part.write_bytes(draft.read_bytes())
            new = new.with_values({"design.file": reference.absolute()})
    after = validate(new, workers=workers, offline=offline, allow_code=allow_code, progress=progress)
    save(new, out, f'{scenario.name}, refined by ephval {__version__} for the goal "{goal}".')
    _warn_of_lost_character(before, after)
    return Refinement(before, after, facts | found, reference)


def _require_free(reference: Path, before: Result) -> None:
    """The user named only the scenario, so nothing but an earlier reference may be replaced beside it."""
    if reference.exists():
        used = files.sha256(reference) in json.dumps(before.summary())
        if used or _SIGNATURE.encode() not in files.read_bytes(reference, 4096):
            raise InputError(f"the reference trajectory would replace {reference}. Give the new scenario another name.")


def _judged(sweep: Sweep, start: int, resolver: Resolver) -> Result:
    """One of the design's starts alone. No scenario states one of several, so that has no variations to doubt it by."""
    point = sweep.example
    orbit = point.orbit and replace(
        point.orbit, labels={name: own[[start]] for name, own in point.orbit.labels.items()}
    )
    sweep = replace(sweep, points=[point._replace(states=point.states[[start]], orbit=orbit)])
    result = Result.of(sweep, [record(sweep.case(0))])
    return weighed(result, resolver) if sweep.scenario.design.starts == 1 else result


def _warn_of_lost_character(before: Result, after: Result) -> None:
    """A circle outlives any ellipse, so tuning for lifetime tends to one."""
    design = before.scenario.design
    if design.default_reference != "design" or design.leaves_the_moon or (wanted := before.design_states()) is None:
        return
    (least, most), (low, high) = (table["eccentricity"].agg(["min", "max"]) for table in (wanted, after.states()))
    if max(most - high, low - least) > max(0.02, (most - least) / 2):
        notice = (
            "The refined orbit is no longer the %s that was designed: its eccentricity spans %.3f to %.3f, not %.3f "
            "to %.3f. Tighten the bounds, or add a repeatability check."
        )
        warn(notice, design.kind.replace("_", "-"), low, high, least, most)


def _tuned(
    before: Result, run: int, by: str, bounds: Array, workers: int | None, resolver: Resolver, progress: Progress
) -> tuple[Scenario, dict[str, Any]]:
    scenario = before.scenario
    if before.passed and before.runs["outcome"][0] == "survived":
        warn("This run already lasts and passes, so its start is kept.")
        case = before._sweep.case(0)
        kept = scenario if scenario.design.starts == 1 else starting_at(case.mission.state, scenario, case)
        return kept, {"start_moved_km": 0.0, "start_moved_m_s": 0.0} | ({"length_scaled_by": 1.0} if by == "k" else {})
    longer = {"checks": [], "propagation.duration_days": _HORIZON * scenario.days}
    try:
        sweep = resolver.sweep(scenario.with_values(longer))
    except InputError:  # the kernels end too soon for that
        sweep = resolver.sweep(scenario)
    mission, workers = (case := sweep.case(run)).mission, Demand.of(sweep).workers(workers)
    with resolver.ephemeris(sweep.scenario) as ephemeris:
        direction = tuning.scaling_direction(mission.state) if by == "k" else tuning.unstable_direction(case, ephemeris)
    reach = direction / (lengths(direction) / bounds).max()
    state = tuning.longest_lived(mission, reach, workers, progress)
    if by == "unstable":
        state = tuning.outlasting(mission, state, bounds, scenario.days * DAY_S, workers, progress)
    moved, sped = lengths(state - mission.state).tolist()
    facts = {"start_moved_km": moved, "start_moved_m_s": 1000 * sped}
    if by == "k":
        facts["length_scaled_by"] = math.hypot(*state[:3]) / math.hypot(*mission.state[:3])
    return starting_at(state, scenario, before._sweep.case(0)), facts


def _patched(
    scenario: Scenario, cycles: int | None, draft: Path, resolver: Resolver
) -> tuple[Scenario, Scenario, dict[str, Any]]:
    """The old and the new scenario, both as long as the cycles."""
    direct = scenario.with_values({"design.placement": "direct"}) if scenario.design.is_patched else scenario
    case = resolver.sweep(direct).case(0)
    orbit, days, epoch = case.point.orbit, scenario.days, case.mission.epoch
    if not (orbit and orbit.cycle and days > 0):
        raise InputError('the goal "repeat" needs a forward run of a periodic design of any kind. Try "lifetime".')
    count = cycles or patch_points.cycles_for(days, orbit.cycle.period_days)
    longer = {"checks": [], "propagation.duration_days": patch_points.days_needed(count, orbit.cycle.period_days)}
    point = resolver.sweep(longest := direct.with_values(longer)).example
    with resolver.ephemeris(longest) as ephemeris:
        ballistics = Ballistics(scenario, point.setting.model, point.environment, ephemeris)
        patched = ballistics.trajectory(orbit, epoch, cycles) if cycles else ballistics.lasting(orbit, epoch)
    whole, environment = patched.arc, point.environment
    if cycles:
        scenario = lasting(scenario, math.floor(whole.duration / DAY_S * 1e6) / 1e6, cycles)
    distances, speeds = lengths(patched.jumps).T
    facts = {
        "cycles": count,
        "iterations": len(patched.residuals),
        "largest_offset_from_design_km": patched.offsets_km.max(),
    }
    duration = scenario.days * DAY_S
    times = np.array([*(leg.begin for leg in patched.legs if leg.begin < duration), duration])
    alone = environment.coast(whole.start, epoch, 0.0, times[-1], environment.central.surface.inner_radius)
    if np.linalg.norm((alone.states(times) - whole.states(times))[:, :3], axis=1).max() < _CARRIED_KM:
        return scenario, starting_at(whole.start, scenario, case), facts
    comment = f"{_SIGNATURE} {__version__} for {scenario.name}. Each segment is ballistic."
    tables = [state_table(leg, epoch) for leg in patched.legs]
    writing.write_spk(draft, tables, writing.DEFAULT_ID, point.setting.model.central, comment)
    facts |= {"largest_discontinuity_m": 1000 * distances.max(), "largest_discontinuity_mm_s": 1e6 * speeds.max()}
    design = {"kind": "trajectory", "file": draft, "restart": True}
    return scenario, rewritten(scenario, case, design, *[_CONTINUITY] * (len(times) > 2)), facts
