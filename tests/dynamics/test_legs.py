"""Legs in one course, and many at once."""

import math

import numpy as np
import pytest
from pytest import approx

from ephval import cores
from ephval.dynamics import events, forces, propagation, shapes, tables, variational
from ephval.dynamics.legs import fly_legs
from ephval.elements import elements_from_states, state_from_elements, true_anomaly

KEPLER = forces.assemble(1.0, [], tables.constant((1.0, 0.0, 0.0)))
J2000 = tables.constant((1.0, 0.0, 0.0), (0.0, 0.0, 1.0))


def on_ellipse(time, e=0.6):
    return state_from_elements(1.0, 1.0, e, 0.7, 0.4, 1.1, true_anomaly(time, e))


def test_a_course_that_outgrows_its_table_keeps_its_legs(monkeypatch):
    times = np.linspace(0, 300, 41)

    def flown():
        course = propagation.Course(KEPLER, on_ellipse(0), 0.0, 1e-7, (0.0, math.inf), 0.0, times[-1])
        for time in times[1:]:
            course.fly_to(time)
        return course.arc()

    roomy = flown()
    monkeypatch.setattr(propagation, "_steps_per_second", lambda *_: 0.0)
    cramped = flown()
    assert len(cramped.table.spans) > 300
    assert all(np.array_equal(*columns) for columns in zip(roomy.table, cramped.table, strict=True))
    assert cramped.states(times - 0.5)[1:] == approx(np.array([on_ellipse(t - 0.5) for t in times[1:]]), abs=1e-8)


def test_legs_follow_keplers_equation_with_the_same_bits_on_any_number_of_threads():
    begins = np.linspace(0, 40, 230)
    ends, states = begins + np.resize([3.0, -2.0], len(begins)), np.array([on_ellipse(t) for t in begins])
    found = []
    for workers in (1, 2, 4):
        with cores.limited(workers):
            found.append(fly_legs(KEPLER, states, 0.0, begins, ends, 1e-7))
    assert all(np.array_equal(a, b) for other in found[1:] for a, b in zip(found[0], other, strict=True))
    assert found[0].ends == approx(np.array([on_ellipse(t) for t in ends]), abs=1e-11)
    # A transition matrix carries the direction of the motion along.
    carried, last = np.einsum("nij,nj->ni", found[0].matrices, found[0].first_rates), found[0].ends
    pulls = -last[:, :3] / np.linalg.norm(last[:, :3], axis=1, keepdims=True) ** 3
    assert carried == approx(np.hstack([last[:, 3:], pulls]), abs=1e-8)


def test_a_failure_in_any_threads_share_is_reported():
    states = np.tile(on_ellipse(0), (120, 1))
    states[-1] = [1, 0, 0, 0, 0, 0]
    with cores.limited(2):
        assert "fell to nothing" in fly_legs(KEPLER, states, 0.0, np.zeros(120), np.full(120, 2.0), 1e-7).failure


def test_an_arc_of_no_length_has_the_identity_for_its_matrix():
    assert np.array_equal(variational.transition(KEPLER, propagation.propagate(KEPLER, on_ellipse(0), 0.0)), np.eye(6))


@pytest.mark.parametrize("e", [0.01, 0.6, 0.99])
def test_apsides_come_every_half_period(e):
    arc = propagation.propagate(KEPLER, on_ellipse(0.3, e), 30.0, tolerance=1e-10)
    assert events.apsides(arc.table).times == approx(math.pi * np.arange(1, 10) - 0.3, abs=2e-10)


@pytest.mark.parametrize("inclination", [0.0, 1e-9, 0.7, 2.5, math.pi])
@pytest.mark.parametrize("e", [0.3, 1.4])
def test_shapes_are_the_elements_that_the_orbit_started_with(inclination, e):
    state = state_from_elements(1.0, math.copysign(1, 1 - e), e, inclination, 0.4, 1.1, 0.2)
    state[[2, 5]] *= inclination != math.pi
    times = np.random.default_rng(1).uniform(0, 5, 50)
    found = shapes.at(propagation.propagate(KEPLER, state, 5.0).table, np.append(times, np.sort(times)), 1.0, J2000, 0)
    _, _, _, node, periapsis, _ = elements_from_states(1.0, state)
    expected = [e, inclination, e * math.cos(periapsis), e * math.sin(periapsis), math.cos(node), math.sin(node)]
    assert approx(np.tile(expected, (100, 1)), abs=1e-7) == np.vstack(found).T
