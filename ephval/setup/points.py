"""One plan from many: for the points of a grid that reaches outside the design, and for Monte Carlo's samples."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ephval.ephemeris.context import Ephemeris
from ephval.errors import EphvalError
from ephval.scenario import Scenario, grid
from ephval.setup.monte_carlo import dispersed
from ephval.setup.placement import Starts
from ephval.setup.plan import Conditions, Plan

SHIFT = "epochs.shift_days"


def widened(scenario: Scenario, points: list[grid.Point]) -> Scenario:
    """With a run that lasts from the earliest shift to the latest. It serves to gather kernels."""
    if not (shifts := [point[SHIFT] for point in points if SHIFT in point]) or not scenario.epochs:
        return scenario
    days = scenario.propagation.days
    first, more = (min(shifts), np.ptp(shifts)) if days > 0 else (max(shifts), -np.ptp(shifts))
    epochs = scenario.epochs.model_copy(update={"shift_days": first})
    propagation = scenario.propagation.model_copy(update={"duration_days": days + more})
    return scenario.model_copy(update={"epochs": epochs, "propagation": propagation})


def joined(scenario: Scenario, points: list[grid.Point], plan_of: Callable[[Scenario], Plan]) -> Plan:
    """Each point is planned as a scenario of its own. One that cannot be has runs that are refused."""
    parts, errors = list[Plan | None](), {}
    for index, point in enumerate(points):
        try:
            parts.append(plan_of(scenario.at(point)))
        except EphvalError as error:
            parts.append(None)
            errors[index] = error
    if not (first := next(filter(None, parts), None)):
        raise errors[0]
    blank = first.with_states(np.full_like(first.starts.states, np.nan))
    filled = [part or replace(blank, starts=replace(blank.starts, orbits=[None])) for part in parts]
    counts, each = [len(part) for part in filled], [part.starts for part in filled]
    labels = {key: np.repeat([point[key] for point in points], counts) for key in points[0]}
    labels |= {name: np.concatenate([starts.labels[name] for starts in each]) for name in first.starts.labels}
    starts = Starts(
        np.concatenate([starts.epochs for starts in each]),
        np.concatenate([starts.states for starts in each]),
        np.repeat(range(len(points)), counts),
        [starts.orbits[0] for starts in each],
        {index: str(error) for index, error in errors.items()},
        labels,
    )
    return replace(
        first,
        scenario=scenario.model_copy(update={"monte_carlo": first.scenario.monte_carlo}),
        starts=starts,
        escape_radii=np.concatenate([part.escape_radii for part in filled]),
        guidance=[part.guidance_of(run) for part in filled if first.guidance for run in range(len(part))],
        conditions=[
            Conditions(part.scenario.forces, part.force_model, part.environment, part.checks) for part in filled
        ],
    )


def with_draws(plan: Plan, numbers: list[int] | None, ephemeris: Ephemeris) -> Plan:
    """`numbers` are those of the draws at each epoch, where they are not the runs' own."""
    if numbers is not None:
        plan = replace(plan, numbers=np.resize(numbers, len(plan)))
    if not (table := plan.scenario.monte_carlo):
        return plan
    starts, draws = dispersed(table, plan.starts, plan.force_model, ephemeris, plan.numbers)
    return replace(plan, starts=starts, force_draws=draws, escape_radii=plan.escape_radii.repeat(table.samples))
