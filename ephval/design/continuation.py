"""Pseudo-arclength continuation of any shooting problem (Keller, Numerical Methods in Bifurcation Problems)."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import scipy

from ephval.design import corrector
from ephval.design.corrector import Constraint, P
from ephval.design.roots import roots
from ephval.errors import ConvergenceError
from ephval.units import Array

Measure = Callable[[P], float]
Solver = Callable[[P, Constraint[P]], tuple[P, list[float]]]


def continued(
    member: P, direction: Array, step: float, shortest: float, longest: float, solve: Solver[P] = corrector.solve
) -> Iterator[P]:
    """The family from a member on, until it cannot be followed. Steps are in scaled unknowns, along secants."""
    while True:
        yield member
        tangent = direction / member.scales / np.linalg.norm(direction / member.scales)
        while True:
            predicted = member.moved(step * tangent * member.scales)
            with suppress(ConvergenceError):
                following, _ = solve(predicted, corrector.in_plane(tangent / member.scales, predicted.unknowns))
                # A long correction may have jumped to another family, or cut a corner of this one.
                if np.linalg.norm((following.unknowns - predicted.unknowns) / member.scales) < step / 2:
                    break
            if (step := step / 2) < shortest:
                return
        member, direction, step = following, following.unknowns - member.unknowns, min(1.5 * step, longest)


def stepped(member: P, change: Array) -> P:
    """The solution one step away. Along a bifurcation's null vector, this switches branches."""
    predicted = member.moved(change)
    return corrector.solve(predicted, corrector.in_plane(change / predicted.scales**2, predicted.unknowns))[0]


def crossings(members: list[P], measure: Measure[P], value: float = 0.0, within: float = 1e-10) -> list[P]:
    """The members at which a measure passes a value, in the family's order."""
    excess = np.vectorize(lambda place: measure(_member_at(members, place)) - value, [float])
    return [_member_at(members, place) for place in roots(excess, np.arange(len(members), dtype=float), within)]


def with_turning_points(members: list[P], measure: Measure[P]) -> list[P]:
    """With the members at which a measure turns back, so that it is monotonic between any two."""

    def signed(place: float, sign: float) -> float:
        return sign * measure(_member_at(members, place))

    rises = np.sign(np.diff([measure(member) for member in members]))
    turns = {}
    for k in 1 + np.flatnonzero(rises[:-1] * rises[1:] < 0):
        with suppress(ConvergenceError):  # another family crosses there
            keys = {"bounds": (k - 1, k + 1), "args": (rises[k],), "options": {"xatol": 1e-4}}
            place = scipy.optimize.minimize_scalar(signed, **keys).x
            turns[place] = _member_at(members, place)
    return [member for _, member in sorted((dict(enumerate(members)) | turns).items())]


def _member_at(members: list[P], place: float) -> P:
    """At an index that need not be whole."""
    k, share = int(place), place % 1
    return stepped(members[k], share * (members[k + 1].unknowns - members[k].unknowns)) if share else members[k]
