"""The kinds of check."""

from collections import Counter
from dataclasses import replace

from ephval.checks import (
    apsidal_rotation,
    bounds,
    chaos,
    close_approach,
    continuity,
    coverage,
    delta_v,
    eclipse,
    impact,
    lifetime,
    missed_burn,
    own,
    repeatability,
    separation,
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
    "impact": impact.Impact,
    "lifetime": lifetime.Lifetime,
    "missed_burn": missed_burn.MissedBurn,
    "python": own.Own,
    "range": bounds.Bounds,
    "repeatability": repeatability.Repeatability,
    "separation": separation.Separation,
    "trajectory": trajectory.Separation,
    "visibility": visibility.Visibility,
}


def checks_of(context: Context) -> list[Check]:
    found, seen = list[Check](), Counter[str]()
    for path, phase, table in context.scenario.placed_checks:
        name = ("" if phase is None else f"{context.scenario.phases[phase].name}.") + (table.name or table.kind)
        seen[name] += 1
        while (unique := name if seen[name] == 1 else f"{name}#{seen[name]}") in (check.name for check in found):
            seen[name] += 1
        with blaming(path):
            found.append(KINDS[table.kind](unique, table, replace(context, phase=phase)))
    return found


def for_design(checks: list[Check], orbit: DesignedOrbit | None, context: Context) -> list[Check]:
    """The same list if none of them needs the design, so that a large grid shares it."""
    own = []
    for (path, phase, _), check in zip(context.scenario.placed_checks, checks, strict=True):
        with blaming(path):
            own.append(check.for_design(orbit, context if phase is None else replace(context, phase=phase)))
    return checks if own == checks else own
