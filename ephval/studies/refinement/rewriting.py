"""A scenario's keys, carried over to its refined design. A check that cannot be is refused, not dropped."""

from dataclasses import replace
from typing import Any

import numpy as np

from ephval.errors import InputError
from ephval.mission.flight import fly
from ephval.mission.mission import Mission
from ephval.mission.triggers import Date
from ephval.notices import warn
from ephval.scenario import Scenario
from ephval.scenario.trajectories import TrajectoryKeys
from ephval.setup.sweep import Case
from ephval.units import DAY_S, Array

_CYCLIC = ("repeatability", "apsidal_rotation")


def lasting(scenario: Scenario, days: float, cycles: int) -> Scenario:
    """The scenario with the duration of so many cycles, as they were flown."""
    checks = scenario.to_dict()["checks"]
    for index, check in enumerate(checks):
        if check["kind"] in _CYCLIC and 2 * check.setdefault("cycle_days", days / cycles) > days:
            raise InputError(f"checks[{index}]: it needs a run of two cycles. Ask for more, or remove the check.")
        if check["kind"] == "lifetime" and check["min_days"] > days:
            notice = "The lifetime check now asks for %g days, not %g: the cycles end then."
            warn(notice, days, check["min_days"])
            check["min_days"] = days
    return scenario.with_values({"propagation.duration_days": days, "checks": checks})


def starting_at(state: Array, scenario: Scenario, case: Case) -> Scenario:
    """The scenario with a state, in J2000 axes, as its design."""
    design = {"kind": "state", "axes": "j2000", "position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()}
    if len(case.mission.phases[0].burns) > len(scenario.manoeuvres):
        scenario = scenario.with_values({"manoeuvres": _manoeuvres(replace(case.mission, state=state), scenario)})
    return rewritten(scenario, case, design)


def _manoeuvres(mission: Mission, scenario: Scenario) -> list[dict[str, Any]]:
    """An OPM's are among them. Axes about another body cannot be stated, so such a burn is given as it is flown."""
    tables, planned = [], [burn for phase in mission.phases for burn in phase.burns]
    flown = fly(mission).burns if any(burn.origin.any() for burn in planned) else np.empty((0, 4))
    own = {f"manoeuvres[{k}]": table for k, table in enumerate(scenario.to_dict()["manoeuvres"])}
    for index, burn in enumerate(planned):
        if burn.name in own:
            tables.append(own[burn.name])
            continue
        if burn.duration:
            raise InputError(
                f"{burn.name} has a duration, which a scenario cannot state. Give it as a [[manoeuvres]] table."
            )
        assert isinstance(burn.time, Date)
        axes, delta_v = ("j2000", flown[index][1:]) if burn.origin.any() and index < len(flown) else burn[2:4]
        tables.append(
            {"at_days": (burn.time.seconds - mission.epoch) / DAY_S, "axes": axes, "delta_v_m_s": 1000 * delta_v}
        )
    return tables


def rewritten(scenario: Scenario, case: Case, design: dict[str, Any], *more_checks: dict[str, Any]) -> Scenario:
    """The scenario with another design, and checks that measure just what they did before."""
    changes = {
        "name": f"{scenario.name}, refined",
        "design": design,
        "checks": [*_checks(scenario, case), *more_checks],
    }
    if scenario.design.leaves_the_moon and case.mission.neighbourhood:  # a bare state has no cycle to be awaited for
        changes["propagation.escape_radius_km"] = "none"
    return scenario.with_values(changes)


def _checks(scenario: Scenario, case: Case) -> list[dict[str, Any]]:
    """With what the old design told them written out."""
    orbit, checks, design = case.point.orbit, scenario.to_dict()["checks"], scenario.design
    for check in checks:
        if check["kind"] in _CYCLIC and "design" not in check and orbit and orbit.periodic:
            check.setdefault("cycle_days", orbit.periodic.period_days)
        if check["kind"] == "repeatability" and "design" not in check:
            if check.setdefault("reference", design.default_reference) == "design":
                check["design"] = design.model_dump(mode="json", exclude_none=True, exclude={"k"})
        elif check["kind"] == "trajectory" and not {"file", "states"} & set(check):
            check |= design.model_dump(mode="json", include=set(TrajectoryKeys.model_fields), exclude_none=True)
    return checks
