"""The kinds of check."""

from collections import Counter

from ephval.checks import (
    apsidal_rotation,
    bounds,
    chaos,
    close_approach,
    continuity,
    coverage,
    delta_v,
    eclipse,
    lifetime,
    own,
    repeatability,
    trajectory,
    visibility,
)
from ephval.checks.base import Check, Context
from ephval.design.designed_orbit import DesignedOrbit
from ephval.errors import blaming

KINDS: dict[str, type[Check]] = {
    "apsidal_rotation": apsidal_rotation.ApsidalRotation,
    "chaos": chaos.Chaos,
    "close_approach": close_approach.CloseApproach,
    "continuity": continuity.Continuity,
    "coverage": coverage.Coverage,
    "delta_v": delta_v.DeltaV,
    "eclipse": eclipse.Eclipse,
    "lifetime": lifetime.Lifetime,
    "python": own.Own,
    "range": bounds.Bounds,
    "repeatability": repeatability.Repeatability,
    "trajectory": trajectory.Separation,
    "visibility": visibility.Visibility,
}


def checks_of(context: Context) -> list[Check]:
    found, seen = list[Check](), Counter[str]()
    for index, table in enumerate(context.scenario.checks):
        name = table.name or table.kind
        seen[name] += 1
        while (unique := name if seen[name] == 1 else f"{name}#{seen[name]}") in (check.name for check in found):
            seen[name] += 1
        with blaming(f"checks[{index}]"):
            found.append(KINDS[table.kind](unique, table, context))
    return found


def for_design(checks: list[Check], orbit: DesignedOrbit | None, context: Context) -> list[Check]:
    """The same list if none of them needs the design, so that a large grid shares it."""
    own = []
    for index, check in enumerate(checks):
        with blaming(f"checks[{index}]"):
            own.append(check.for_design(orbit, context))
    return checks if own == checks else own
