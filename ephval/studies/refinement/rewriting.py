"""A scenario's keys, carried over to its refined design. A check that cannot be is refused, not dropped."""

import math
from typing import Any

from ephval.errors import InputError
from ephval.notices import warn
from ephval.scenario import Scenario
from ephval.scenario.trajectories import TrajectoryKeys
from ephval.setup.plan import Plan
from ephval.units import Array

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


def starting_at(state: Array, scenario: Scenario, plan: Plan) -> Scenario:
    """The scenario with a state, in J2000 axes, as its design."""
    design = {"kind": "state", "axes": "j2000", "position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()}
    return rewritten(scenario, plan, design)


def rewritten(scenario: Scenario, plan: Plan, design: dict[str, Any], *more_checks: dict[str, Any]) -> Scenario:
    """The scenario with another design, and checks that measure just what they did before."""
    changes = {
        "name": f"{scenario.name}, refined",
        "design": design,
        "checks": [*_checks(scenario, plan), *more_checks],
    }
    if math.isinf(plan.escape_radii[0]):
        changes["propagation.escape_radius_km"] = "none"
    return scenario.with_values(changes)


def _checks(scenario: Scenario, plan: Plan) -> list[dict[str, Any]]:
    """With what the old design told them written out."""
    orbit, checks, design = plan.starts.orbits[0], scenario.to_dict()["checks"], scenario.design
    for check in checks:
        if check["kind"] in _CYCLIC and "design" not in check and orbit and orbit.periodic:
            check.setdefault("cycle_days", orbit.periodic.period_days)
        if check["kind"] == "repeatability" and "design" not in check:
            if check.setdefault("reference", design.default_reference) == "design":
                check["design"] = design.model_dump(mode="json", exclude_none=True, exclude={"k"})
        elif check["kind"] == "trajectory" and not {"file", "states"} & set(check):
            check |= design.model_dump(mode="json", include=set(TrajectoryKeys.model_fields), exclude_none=True)
    return checks
