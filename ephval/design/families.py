"""Pseudo-arclength continuation of a family of periodic orbits (Keller, Numerical Methods in Bifurcation Problems)."""

import logging
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ephval.design import shooting
from ephval.design.periodic import PeriodicOrbit, closed
from ephval.errors import ConvergenceError, InputError
from ephval.units import STATE_COLUMNS

_MOST_HALVINGS = 10
_MOST_ITERATIONS = 25


def family(orbit: PeriodicOrbit, members: int = 50, step: float = 0.003) -> pd.DataFrame:
    """The family through an orbit, a row per member, starting with that orbit.

    `step` is how far members are apart, as a share of the orbit's size; it shrinks where it must. A positive step sets
    out toward a higher Jacobi constant. Where the family cannot be followed the table ends early, with a warning.
    """
    if members < 1 or not 0 < abs(step) < 1:
        raise InputError("a family needs at least one member, and a step between -1 and 1 but not 0.")
    table = tabulated(islice(_members(orbit, step), members))
    if len(table) < members:
        logging.getLogger("ephval").warning("The family could not be followed past %d members.", len(table))
    return table


def tabulated(orbits: Iterable[PeriodicOrbit]) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for orbit in orbits:
        first, second = orbit.stability_indices
        rows.append(
            {
                "jacobi": orbit.jacobi,
                "period_days": orbit.period_days,
                **{f"mean_{name}": value for name, value in orbit.mean_elements.items()},
                **dict(zip(["min_altitude_km", "max_altitude_km"], orbit.altitudes_km, strict=True)),
                "stability_index_1": first.real,
                "stability_index_2": second.real,
                "stability_index_imaginary": abs(first.imag),
                "stable": orbit.stable,
                "stability_change": bool(rows) and orbit.unstable_pairs != rows[-1]["orbit"].unstable_pairs,
                **dict(zip(STATE_COLUMNS, orbit.state, strict=True)),
                "orbit": orbit,
            }
        )
    return pd.DataFrame(rows)


def _members(orbit: PeriodicOrbit, step: float) -> Iterator[PeriodicOrbit]:
    loop = orbit.loop
    # The first tangent is the least change that raises the Jacobi constant. Later ones are secants.
    conditions = [shooting.holding_phase(loop), shooting.holding_jacobi(orbit.jacobi)]
    residuals, jacobian = shooting.linearised(loop, conditions, loop.scales)
    change = np.sign(step) * loop.scales * shooting.damped_step(-np.eye(len(residuals))[-1], jacobian, 1e-6)
    share = 1.0
    while True:
        yield orbit
        loop = orbit.loop
        tangent = change / loop.scales / np.linalg.norm(change / loop.scales)
        while True:
            length = abs(step) * share * np.sqrt(len(loop.nodes))
            predicted = loop.moved(length * tangent * loop.scales)
            across = shooting.holding_plane(tangent / loop.scales, predicted.unknowns)
            try:
                orbit, _ = closed(predicted, across, _MOST_ITERATIONS)
                # A correction as long as the step itself may have jumped to another family.
                if np.linalg.norm((orbit.loop.unknowns - predicted.unknowns) / loop.scales) < length / 2:
                    break
            except ConvergenceError:
                pass
            share /= 2
            if share < 0.5**_MOST_HALVINGS:
                return
        change, share = orbit.loop.unknowns - loop.unknowns, min(1.0, 1.5 * share)
