"""The stable and unstable manifolds of a periodic orbit.

After Gomez, Lara and Russell, A dynamical systems approach to the design of the science orbit around Europa.
"""

import math
from typing import Literal

import numpy as np
import pandas as pd

from ephval.arguments import taking_quantities
from ephval.design.periodic import PeriodicOrbit
from ephval.errors import InputError
from ephval.units import DAY_S, STATE_COLUMNS, Array

Kind = Literal["stable", "unstable"]

_PAPERS_DISPLACEMENT = 1e-6  # of the moon's radius


def manifold_directions(orbit: PeriodicOrbit, phases: Array, kind: Kind = "stable") -> Array:
    """The most contracting or expanding direction at fractions of the period, with a position part of length 1.

    At phase 0 it points away from the moon.
    """
    if kind not in ("stable", "unstable"):
        raise InputError(f'there is no "{kind}" manifold. Use "stable" or "unstable".')
    index = orbit.stability_indices[0]
    if orbit.stable or index.imag:
        why = "stable" if orbit.stable else "unstable with complex multipliers"
        raise InputError(f"the orbit is {why}, so it has no one such direction. Choose a more inclined orbit.")
    loop, scales = orbit.loop, orbit.loop.scales[:6]
    matrices = [matrix * scales / scales[:, None] for _, matrix in loop.ends]
    # Each direction is carried the way in which it grows, so that errors die out.
    steps = matrices if kind == "unstable" else [np.linalg.inv(matrix) for matrix in reversed(matrices)]
    values, vectors = np.linalg.eig(np.linalg.multi_dot([np.eye(6), *reversed(steps)]))
    carried = [vectors[:, np.argmax(np.abs(values))].real]
    for step in steps:
        carried.append(step @ carried[-1])
    at_patch_points = np.array(carried if kind == "unstable" else carried[::-1]) * scales
    at_patch_points *= math.copysign(1, at_patch_points[0, :3] @ orbit.state[:3])
    directions = []
    for phase in phases:
        k = np.searchsorted(loop.fractions[:-1], phase, side="right") - 1
        days = (phase - loop.fractions[k]) * orbit.period_days
        direction = (
            orbit.model.transition(loop.patch_points[k], days)[1] @ at_patch_points[k] if days else at_patch_points[k]
        )
        directions.append(direction / math.hypot(*direction[:3]))
    return np.array(directions)


@taking_quantities
def manifold(
    orbit: PeriodicOrbit,
    points: int,
    *,
    kind: Kind = "stable",
    branch: Literal["positive", "negative", "both"] = "positive",
    displacement_km: float | None = None,
    altitude_km: float = 0.0,
    most_days: float | None = None,
) -> pd.DataFrame:
    """A manifold, followed away from evenly spaced points of the orbit until it sinks to an altitude.

    The stable one is followed backward, the unstable one forward. Each row has the state where it stopped, the days
    that took, and whether it `reached` the altitude within `most_days`.
    """
    signs = {"positive": [1], "negative": [-1], "both": [1, -1]}.get(branch)
    if signs is None or points < 1:
        raise InputError('a manifold needs at least one point, and the branch "positive", "negative" or "both".')
    if altitude_km >= orbit.altitudes_km[0]:
        raise InputError(f"the orbit itself sinks to {orbit.altitudes_km[0]:.6g} km. Choose an altitude below that.")
    model, phases = orbit.model, np.arange(points) / points
    size = model.radius_km + orbit.altitudes_km[0]
    displacement = displacement_km or _PAPERS_DISPLACEMENT * (model.radius_km or size)
    offsets = displacement * manifold_directions(orbit, phases, kind)
    # Three times as long as the displacement takes to grow to the orbit's size.
    growth = math.acosh(abs(orbit.stability_indices[0]) / 2) / orbit.period_days
    days = most_days or min(3 * max(math.log(size / displacement), 1) / growth, 2000 * model.period_days)
    rows = []
    for sign in signs:
        for point, start in enumerate(orbit.states(phases * orbit.period_days) + sign * offsets):
            arc = model.descent(start, days * DAY_S * (1 if kind == "unstable" else -1), altitude_km)
            labels = (point, phases[point], "positive" if sign > 0 else "negative")
            rows.append(
                (*labels, abs(arc.duration) / DAY_S, arc.outcome == "impact", *model.rotating(arc.end, arc.duration))
            )
    return pd.DataFrame(rows, columns=["point", "phase", "branch", "days", "reached", *STATE_COLUMNS])
