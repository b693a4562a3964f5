"""A scenario's keys, carried over to its refined design. A check that cannot be is refused, not dropped."""

import logging
import math
from typing import Any

import numpy as np

from ephval.ephemeris import frames
from ephval.ephemeris.sky import Sky
from ephval.errors import InputError
from ephval.planning.plan import Plan
from ephval.scenario import Scenario
from ephval.units import Array

_CYCLIC = ("repeatability", "apsidal_rotation")
_TOO_SHORT = "checks[{}]: after patching, it needs a run of two cycles. Ask for more, or remove the check."


def lasting(scenario: Scenario, days: float, cycles: int) -> Scenario:
    """The scenario with the duration of so many cycles, as they were flown."""
    checks = scenario.to_dict()["checks"]
    for index, check in enumerate(checks):
        if check["kind"] in _CYCLIC and 2 * check.setdefault("cycle_days", days / cycles) > days:
            raise InputError(_TOO_SHORT.format(index))
        if check["kind"] == "lifetime" and check["min_days"] > days:
            notice = "The lifetime check now asks for %g days, not %g: the cycles end then."
            logging.getLogger("ephval").warning(notice, days, check["min_days"])
            check["min_days"] = days
    return scenario.with_values({"propagation.duration_days": days, "checks": checks})


def starting_at(state: Array, scenario: Scenario, plan: Plan, sky: Sky) -> Scenario:
    """The scenario with a state, in J2000 axes, as its design."""
    design: dict[str, Any] = {"kind": "state", "axes": "j2000"}
    orbit = plan.starts.orbits[0]
    if orbit and orbit.model and any(map(_needs_simple_model, _checks(scenario, plan))):
        design |= {"axes": orbit.axes, "rotating": False, "model": orbit.to_dict()["model"]}
        to_j2000 = frames.to_j2000(sky, plan.force_model.central, orbit.axes, False, plan.starts.epochs[:1])[0]
        state = np.linalg.solve(to_j2000, state)
    return rewritten(scenario, plan, design | {"position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()})


def rewritten(scenario: Scenario, plan: Plan, design: dict[str, Any], *more_checks: dict[str, Any]) -> Scenario:
    """The scenario with another design."""
    checks = _checks(scenario, plan)
    for index, check in enumerate(checks):
        if _needs_simple_model(check) and "model" not in design:
            raise InputError(_TOO_SHORT.format(index))
    changes = {"name": f"{scenario.name}, refined", "design": design, "checks": [*checks, *more_checks]}
    if math.isinf(plan.escape_radii[0]):
        changes["propagation.escape_radius_km"] = "none"
    return scenario.with_values(changes)


def _checks(scenario: Scenario, plan: Plan) -> list[dict[str, Any]]:
    """With what the old design told them written out."""
    orbit, checks = plan.starts.orbits[0], scenario.to_dict()["checks"]
    for check in checks:
        if check["kind"] in _CYCLIC and orbit and orbit.periodic:
            check.setdefault("cycle_days", orbit.periodic.period_days)
        if check["kind"] == "repeatability":
            has_two = 2 * check.get("cycle_days", math.inf) <= abs(scenario.propagation.days)
            check["reference"] = "first_cycle" if has_two else "design"
        if check["kind"] == "trajectory" and "file" not in check:
            check |= scenario.design.model_dump(mode="json", include={"file", "object"}, exclude_none=True)
    return checks


def _needs_simple_model(check: dict[str, Any]) -> bool:
    return check.get("reference") == "design"
