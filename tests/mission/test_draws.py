"""A seed gives the same numbers in every release."""

import cmath
import math
import zlib

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ephval.mission import draws


def test_uniform_numbers_are_the_published_output_of_pcg64():
    published = [0x60D24054E17A0698, 0xD5E79D89856E4F12, 0xD254972FE64BD782]  # NumPy's pcg64-testset-1.csv
    assert list(draws.uniform(0xDEADBEAF, 3)) == [number / 2**64 for number in published]


@pytest.mark.parametrize(("seed", "run", "purpose"), [(0, 0, "state"), (7, 3, "burn 2")])
def test_normal_numbers_are_box_and_mullers_from_successive_pairs(seed, run, purpose):
    pairs = np.random.default_rng([seed, run, zlib.crc32(purpose.encode())]).random((5, 2))
    expected = [cmath.rect(math.sqrt(-2 * math.log(u)), math.tau * v).real for u, v in pairs]
    assert draws.normal(seed, run, purpose, 5) == approx(expected, abs=1e-13)


def test_streams_are_normal_and_independent():
    keys = [(1, 2, "a"), (2, 1, "a"), (1, 3, "a"), (0, 2, "a"), (1, 2, "b")]
    streams = np.array([draws.normal(*key, 10_000) for key in keys])
    assert np.cov(streams) == approx(np.eye(5), abs=0.05)
    assert stats.kstest(streams.ravel(), "norm").pvalue > 0.01


def test_a_uniform_zero_stands_for_half_the_least_step(monkeypatch):
    monkeypatch.setattr(draws, "uniform", lambda seed, count: np.zeros(count))
    assert draws.normal(0, 0, "state", 1) == approx([stats.rayleigh.isf(0.5**65)])
