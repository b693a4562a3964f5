"""The proof that an arc stays clear of a body, against distances that are known."""

import math

import numpy as np
import pytest

from ephval.dynamics import clearance, forces, propagation, tables

KEPLER = forces.assemble(1.0, [], tables.constant((1.0, 0.0, 0.0)))


def circling(radius, rate, phase):
    """In the second slot."""

    def places(times):
        angles = rate * times + phase
        return radius * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)[:, None] * [[0], [1]]

    edges = np.linspace(-8, 8, 1 + math.ceil(4 * (abs(rate) + 1)))
    return tables.fit(np.column_stack([edges[:-1], edges[1:]]), places)


def unit_circle(duration):
    return propagation.propagate(KEPLER, np.array([1.0, 0, 0, 0, 1, 0]), duration).table


@pytest.mark.parametrize("duration", [7.0, -7.0])
@pytest.mark.parametrize("rate", [0.0, -1.0, 3.0, -40.0])
@pytest.mark.parametrize("gap", [1e-6, 1e-3, 0.03, 0.3])
def test_no_graze_is_cleared_wherever_it_falls_between_samples(duration, rate, gap):
    arc = unit_circle(duration)
    for phase in np.random.default_rng(1).uniform(0, math.tau, 100):
        assert not clearance.is_clear(arc, circling(1 + gap, rate, phase), 1, 1.001 * gap, 0.5)


@pytest.mark.parametrize("rate", [0.0, -1.0, 3.0])
def test_a_body_that_stays_ten_radii_away_is_cleared(rate):
    assert clearance.is_clear(unit_circle(7.0), circling(1.2, rate, 1.0), 1, 0.02, 0.5)


def test_a_path_that_is_no_number_is_not_cleared():
    assert not clearance.is_clear(unit_circle(7.0), tables.constant((math.nan, 9.0, 9.0)), 0, 0.1, 0.0)
