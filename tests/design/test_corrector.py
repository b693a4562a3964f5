"""The differential corrector and continuation, on equations that are solved in closed form."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval import design
from ephval.design import continuation, corrector
from ephval.design.roots import roots, smooth_roots
from ephval.errors import JobError


@dataclass(frozen=True, eq=False)
class Equations(corrector.Problem):
    function: Callable  # of x and y: the defects and their Jacobian

    tolerance = 1e-11
    advice = "Think again."
    scales = np.ones(2)

    def defects(self, scales):
        defects, jacobian = map(np.array, self.function(*self.unknowns))
        return defects, jacobian, np.ones(len(defects))


class Damped(Equations):
    trust_radius = 0.05


def at(x, y, function, kind=Equations):
    return kind(None, np.array([x, y], float), function)


def circle(x, y):
    return [x * x + y * y - 1], [[2 * x, 2 * y]]


def pitchfork(x, y):
    return [y * (x - y * y)], [[y, x - 3 * y * y]]


def with_x_fixed(guess, **options):
    return corrector.solve(guess, corrector.fixed_unknown(guess, 0), **options)


def test_undamped_steps_are_herons_for_a_square_root():
    found, history = with_x_fixed(at(0, 1.5, lambda x, y: ([y * y - 2], [[0, 2 * y]])))
    assert found.unknowns == approx([0, math.sqrt(2)], abs=1e-15)
    assert history == approx([1 / 2**2, 1 / 12**2, 1 / 408**2, 1 / 470832**2], rel=1e-3)


@pytest.mark.parametrize("kind", [Equations, Damped])
def test_a_redundant_defect_does_no_harm(kind):
    found, _ = with_x_fixed(at(0.6, 1, lambda x, y: [2 * part for part in circle(x, y)], kind))
    assert found.unknowns == approx([0.6, 0.8], abs=1e-14)


def test_without_a_constraint_it_finds_the_nearest_solution():
    assert corrector.solve(at(0.9, 1.2, circle))[0].unknowns == approx([0.6, 0.8], abs=1e-14)


def test_short_steps_converge_where_newtons_diverge():
    """Newton's method on the arctangent diverges from beyond 1.392."""
    path = []

    def arctangent(x, y):
        path.append(y)
        return [math.atan(y)], [[0, 1 / (1 + y * y)]]

    found, _ = with_x_fixed(at(0, 2, arctangent))
    assert found.unknowns[1] == approx(0, abs=1e-12)
    assert np.abs(np.diff(path)).max() == approx(0.2)


def test_damping_halves_a_step_of_twice_the_trust_radius():
    """With a slope of 1 and a residual r, the step is r / (1 + (r / 0.1)^2)."""
    _, history = with_x_fixed(at(0, 0.1, lambda x, y: ([y], [[0, 1]]), Damped))
    assert history[:3] == approx([0.1, 0.05, 0.01])


@pytest.mark.parametrize(("most", "made"), [(5, 5), (1000, 40)])
def test_without_a_solution_it_stops_at_the_limit_or_when_stalled(most, made):
    with pytest.raises(ephval.ConvergenceError, match=f"in {made} iterations. Think again") as raised:
        with_x_fixed(at(0, 0, lambda x, y: ([1.0], [[0.0, 0.0]])), most_iterations=most)
    assert raised.value.residuals == [1] * (made + 1)


def test_a_residual_that_hovers_at_the_tolerance_is_rounding():
    def stuck(times):
        return at(0, 0, lambda x, y: ([times * Equations.tolerance], [[0.0, 0.0]]))

    assert len(with_x_fixed(stuck(2))[1]) == 6
    with pytest.raises(ephval.ConvergenceError, match="stalled"):
        with_x_fixed(stuck(20), most_iterations=1000)


def test_leaving_the_admissible_region_or_failing_to_propagate_keeps_the_residuals():
    def line(x, y):
        if y > 0.5:
            raise JobError("it hit the moon.")
        return [y - 1], [[0, 1]]

    with pytest.raises(ephval.ConvergenceError, match="ran away") as raised:
        with_x_fixed(at(0, 0, line), admissible=lambda iterate: iterate.unknowns[1] < 0.3)
    assert raised.value.residuals == approx([1, 0.8])
    with pytest.raises(ephval.ConvergenceError, match=r"it hit the moon\. Think again") as raised:
        with_x_fixed(at(0, 0, line))
    assert raised.value.residuals == approx([1, 0.8, 0.6])


def test_rounding_excuses_only_a_small_residual():
    def steep(slope):
        return at(0, 1.5, lambda x, y: ([slope * (y * y - 2)], [[0, 2 * slope * y]]))

    found, history = with_x_fixed(steep(1e6))
    assert (found.unknowns[1], history[-1] > Equations.tolerance) == (approx(math.sqrt(2), abs=1e-15), True)
    with pytest.raises(ephval.ConvergenceError):
        with_x_fixed(steep(1e12))


def test_a_petal_closes_through_a_flyby_whose_rounding_exceeds_the_tolerance():
    model = ephval.simple_model("Enceladus", kind="crtbp")
    for speed in np.linspace(4.5, 5.5, 5):
        conic = design.conic_petal(model, "1:1+/2:2-", speed)
        assert design.petal(model, "1:1+/2:2-", speed).orbit.period_days == approx(conic.period_days, rel=1e-4)


def test_the_tangent_of_a_circle():
    point = at(0.6, 0.8, circle)
    assert corrector.tangent(point, corrector.fixed_unknown(point, 0)) == approx([1, -0.75], abs=1e-9)


def test_continuation_passes_turning_points_and_finds_them_and_the_crossings_beside_them():
    def height(member):
        return member.unknowns[1]

    members = list(islice(continuation.continued(at(1, 0, circle), np.array([0, 1.0]), 0.1, 1e-3, 0.3), 20))
    x, y = np.transpose([member.unknowns for member in members])
    assert np.hypot(x, y) == approx(1, abs=1e-12)
    assert (np.diff(np.unwrap(np.arctan2(y, x))) > 0).all()
    assert not continuation.crossings(members, height, 0.99999)
    members = continuation.with_turning_points(members, height)
    assert (min(map(height, members)), max(map(height, members))) == approx((-1, 1), abs=1e-9)
    found = [member.unknowns[0] for member in continuation.crossings(members, height, 0.99999)]
    assert found == approx(math.sqrt(1 - 0.99999**2) * np.array([1, -1]), abs=1e-9)


def test_a_family_is_followed_to_within_the_shortest_step_of_its_end():
    def half_line(x, y):
        if x > 1:
            raise JobError("it ends")
        return [y], [[0, 1]]

    *_, last = continuation.continued(at(0, 0, half_line), np.array([1.0, 0]), 0.3, 1e-4, 0.3)
    assert last.unknowns == approx([1, 0], abs=2e-4)


def test_a_step_along_the_null_vector_switches_branches():
    assert continuation.stepped(at(0, 0, pitchfork), np.array([0, 0.1])).unknowns == approx([0.01, 0.1], abs=1e-12)


def test_roots_come_in_the_order_of_the_grid():
    assert roots(np.sin, np.linspace(10, 1, 20)) == approx(math.pi * np.array([3, 2, 1]), abs=1e-14)


@pytest.mark.parametrize(
    ("function", "ends", "expected"),
    [
        (lambda x: 3 * x - x**-2, (0.45, 1), [3 ** (-1 / 3)]),
        (lambda x: (x - 1) * (x - 1.001), (0, 2), [1, 1.001]),
        (lambda x: x * x + 1, (-1, 1), []),
        (np.log, (2, 3), []),
    ],
)
def test_all_the_roots_of_a_smooth_function_are_found_and_none_is_made_up(function, ends, expected):
    assert smooth_roots(function, *ends) == approx(expected, rel=1e-14, abs=0)
