"""A scenario's keys, carried over to its refined design. Any change to a check is warned of."""

import logging
import math
from typing import Any

from ephval.scenario import Scenario
from ephval.units import Array
from ephval.validation.plan import Plan

_CYCLIC = ("repeatability", "apsidal_rotation")
_log = logging.getLogger("ephval")


def lasting(scenario: Scenario, days: float, period_days: float) -> Scenario:
    """The scenario with another duration, and the checks that fit into it."""
    checks = []
    for check in scenario.to_dict()["checks"]:
        if check["kind"] == "lifetime" and check["min_days"] > days:
            _log.warning(
                "The lifetime check now asks for %g days, not %g: the cycles end then.", days, check["min_days"]
            )
            check["min_days"] = days
        if check["kind"] not in _CYCLIC or _has_two_cycles(check, days, period_days):
            checks.append(check)
    return scenario.with_values({"propagation.duration_days": days, "checks": checks})


def _has_two_cycles(check: dict[str, Any], days: float, period_days: float = math.inf) -> bool:
    if not (enough := 2 * check.get("cycle_days", period_days) <= abs(days)):
        _log.warning("The %s check is left out: it would now need two whole cycles.", check["kind"])
    return enough


def state_design(state: Array) -> dict[str, Any]:
    return {"kind": "state", "axes": "j2000", "position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()}


def rewritten(scenario: Scenario, plan: Plan, design: dict[str, Any], *more_checks: dict[str, Any]) -> Scenario:
    """The scenario with another design. What the old design told the checks and the propagation is written out."""
    orbit, checks = plan.starts.orbits[0], []
    for check in scenario.to_dict()["checks"]:
        if check["kind"] in _CYCLIC and orbit and orbit.periodic:
            check.setdefault("cycle_days", orbit.periodic.period_days)
        if check["kind"] == "repeatability":
            check["reference"] = "first_cycle"
            if not _has_two_cycles(check, scenario.propagation.days):
                continue
        if check["kind"] == "trajectory" and "file" not in check:
            check |= scenario.design.model_dump(mode="json", include={"file", "object"}, exclude_none=True)
        if check["kind"] != "continuity":
            checks.append(check)
    changes = {"name": f"{scenario.name}, refined", "design": design, "checks": [*checks, *more_checks]}
    return scenario.with_values(
        changes | ({"propagation.escape_radius_km": "none"} if math.isinf(plan.escape_radii[0]) else {})
    )
