"""The family through any periodic orbit, as a table."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ephval.design import continuation, corrector, shooting
from ephval.design.corrector import Constraint
from ephval.design.periodic import PeriodicOrbit, closed
from ephval.design.shooting import Loop
from ephval.errors import InputError
from ephval.notices import warn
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
        warn("The family could not be followed past %d members.", len(table))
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
    first, orbits = orbit.loop, {orbit.loop: orbit}

    def verified(predicted: Loop, plane: Constraint[Loop]) -> tuple[Loop, list[float]]:
        member, history = closed(predicted, plane, _MOST_ITERATIONS)
        orbits[member.loop] = member
        return member.loop, history

    rising = corrector.tangent(first, shooting.fixed_phase(first), shooting.fixed_jacobi(orbit.jacobi))
    length = abs(step) * math.sqrt(len(first.patch_points))
    loops = continuation.continued(first, np.sign(step) * rising, length, length / 2**_MOST_HALVINGS, length, verified)
    return (orbits[loop] for loop in loops)
