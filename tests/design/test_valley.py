"""Newton's method in a curved valley."""

import numpy as np
import pytest
from pytest import approx

from ephval import design
from ephval.design import circulating, valley
from tests.design.papers import GANYMEDE


@pytest.mark.parametrize("angle", [0.0, 0.3, 1.0])
def test_the_root_in_a_valley_that_is_a_circle_is_found_in_few_evaluations(angle):
    tried = []

    def residuals(point):
        tried.append(point)
        return np.array([100 * (point @ point - 1), 1e-5 * (point[1] - 0.6)])

    assert valley.root_along(residuals, 1.01 * np.array([np.cos(angle), np.sin(angle)]), 1) == approx([0.8, 0.6])
    assert len(tried) < 120


@pytest.mark.slow
def test_each_start_for_9_56_closes_in_a_few_iterations(monkeypatch):
    histories, close = [], circulating.closed_as_asked

    def watched(*arguments):
        histories.append((found := close(*arguments))[1])
        return found

    monkeypatch.setattr(circulating, "closed_as_asked", watched)
    assert len(list(design.circulating_tracks(GANYMEDE, 56, 9, 56.4))) > 1
    assert max(map(len, histories)) < 15


@pytest.mark.slow
def test_the_highest_orbit_is_not_the_circle_with_the_same_counts():
    assert design.circulating_track(GANYMEDE, 131, 15, 54.0, "high").mean_elements["eccentricity"] > 0.2
