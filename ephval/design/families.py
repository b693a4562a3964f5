"""The family through any periodic orbit, as a table."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice, pairwise, takewhile
from typing import Any

import numpy as np
import pandas as pd

from ephval.design import continuation, corrector, shooting
from ephval.design.corrector import Constraint, P
from ephval.design.periodic import PeriodicOrbit, closed
from ephval.design.shooting import Loop
from ephval.errors import ConvergenceError, InputError
from ephval.notices import warn
from ephval.units import STATE_COLUMNS

_MOST_HALVINGS = 10
_MOST_ITERATIONS = 25
_EACH_WAY, _STEP = 40, 0.01
_NOISE = 1e-5  # a repeat track's second index is 2 to within this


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


def around(orbit: PeriodicOrbit) -> list[Loop]:
    """Both ways from an orbit, while the family clears the surface."""
    back, on = (
        list(takewhile(lambda one: one.altitudes_km[0] > 0, islice(_members(orbit, step), 1, _EACH_WAY)))
        for step in (-_STEP, _STEP)
    )
    return [one.loop for one in (*back[::-1], orbit, *on)]


def orbit_of(loop: Loop) -> PeriodicOrbit:
    """Of a loop that is closed already."""
    return closed(loop, corrector.fixed_unknown(loop, -1))[0]


def with_bifurcations(chain: list[P], closing: Callable[[P], PeriodicOrbit]) -> pd.DataFrame:
    """A family's table, with a row more wherever a pair of multipliers passes 1 or -1, or meets the other pair."""
    orbits, names = [closing(chain[0])], [""]
    for pair in pairwise(chain):
        try:
            ends = orbits[-1], closing(pair[1])
        except ConvergenceError:
            continue
        found = []
        for name, test in _BIFURCATIONS.items():
            if min(map(test, ends)) < -_NOISE and max(map(test, ends)) > _NOISE:
                with suppress(ConvergenceError, ValueError):
                    (one,) = continuation.crossings(list(pair), lambda one, test=test: test(closing(one)), within=1e-5)  # type: ignore[misc]
                    found.append((np.linalg.norm((one.unknowns - pair[0].unknowns) / one.scales), name, closing(one)))
        for _, name, orbit in [*sorted(found, key=lambda row: row[0]), (0, "", ends[1])]:
            orbits.append(orbit)
            names.append(name)
    table = tabulated(orbits)
    table.insert(2, "periapsis_altitude_km", table["min_altitude_km"])
    table.insert(3, "stability_index", [one.stability_index for one in orbits])
    table.insert(4, "bifurcation", names)
    return table


def _passing(value: float, orbit: PeriodicOrbit) -> float:
    first, second = orbit.stability_indices
    return ((first - value) * (second - value)).real / max(abs(first), 1)


def _meeting(orbit: PeriodicOrbit) -> float:
    first, second = orbit.stability_indices
    return ((first - second) ** 2).real / max(abs(first), 1) ** 2


_BIFURCATIONS: dict[str, Callable[[PeriodicOrbit], float]] = {
    "tangent": partial(_passing, 2.0),
    "period doubling": partial(_passing, -2.0),
    "secondary Hopf": _meeting,
}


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
