"""Lara, Palacian and Russell's Enceladus theory. Where its worked numbers contradict its Hamiltonian, that wins."""

import logging
import math
from dataclasses import astuple

import numpy as np
import pytest
from numpy.polynomial import polynomial
from pytest import approx
from scipy.optimize import brentq
from scipy.signal import convolve2d

from ephval import design
from ephval.design import AveragedTheory, OrbitElements, hamiltonian, lie, osculating
from tests.design.papers import ENCELADUS, hill_units

LENGTH = ENCELADUS.length_unit_km
LOW, HIGH = 1.35 * 256.3, 2 * 256.3


def size_at(ratio):
    return ratio ** (2 / 3) * LENGTH


def shape(elements):
    return elements.semi_major_axis_km / LENGTH, elements.eccentricity, elements.inclination_deg


def within(values, *tolerances):
    return tuple(approx(value, abs=tolerance) for value, tolerance in zip(values, tolerances, strict=True))


@pytest.mark.parametrize("order", range(1, 7))
def test_the_generated_hamiltonian_is_table_1(order):
    """The generated series is in w = z conj(z) / L and H / L. It is rewritten in e^2 and sin^2 i, term by term."""
    generated, count = -2 * lie.series().hamiltonian[order - 1], order // 2 + 1
    n = np.arange(count + 1)
    w = np.append(0, [2 * math.comb(2 * k, k) / (2 * k - 1) / 4**k for k in n[1:]])  # 2 (1 - sqrt(1 - e^2))
    sigma2 = np.array([[1, -1], [-1, 1]])  # (1 - e^2) (1 - sin^2 i)
    for j, table in enumerate(hamiltonian.TERMS[order]):
        total = np.zeros((count + 1, 12))
        for b in range(count - j):
            in_e2 = polynomial.polymul(polynomial.polypow(w, b + j), [1])[: count + 1]
            for k in range(order % 2, lie.SHAPE[2], 2):
                term = in_e2[:, None] * generated[b + 2 * j, b, k, lie.MIDDLE + j, lie.MIDDLE] * (2 if j else 1)
                for _ in range(k // 2):
                    term = convolve2d(term, sigma2)[: count + 1]
                total[: term.shape[0], : term.shape[1]] += term
        for k, printed in enumerate(table):
            assert total[j + k] == approx(np.pad(printed, (j, 12 - j - len(printed))), abs=1e-7)


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [
        (0.127217, {2: 39.231521, 3: 45.535154, 4: 48.076281, 5: 48.985676, 6: 49.387147}),
        (0.229399, {3: 49.205714, 4: 55.138564, 5: 57.807913, 6: 59.585119}),
    ],
)
def test_bifurcation_inclinations(ratio, expected):
    found = {n: AveragedTheory(ENCELADUS, n).bifurcation_inclinations_deg(size_at(ratio))[0] for n in expected}
    assert found == approx(expected, abs=1e-5)


@pytest.mark.parametrize("eps", [0.02, 0.1, 0.15])
def test_bifurcation_lines_are_equations_7_to_9(eps):
    s3, s4, s6 = (
        math.cos(math.radians(AveragedTheory(ENCELADUS, n).bifurcation_inclinations_deg(size_at(eps))[0]))
        for n in (3, 4, 6)
    )
    assert 8 / (9 * s3) * (3 - 5 * s3**2) / (3 + 5 * s3**2) == approx(eps, abs=1e-12)
    root = math.sqrt(5076 + 1473 * s4**2 + 4730 * s4**4 - 27375 * s4**6)
    assert (4 * root - 36 * s4 * (3 + 5 * s4**2)) / (423 + 767 * s4**2 + 1470 * s4**4) == approx(eps, abs=1e-12)
    x = s6**2
    terms = [
        3 - 5 * x,
        -9 / 8 * s6 * (3 + 5 * x),
        -(423 + 767 * x + 1470 * x * x) / 64,
        -s6 * (18563 + 114578 * x + 55755 * x * x) / 1024,
        -5 * (49334 + 422433 * x + 1033511 * x * x + 436806 * x**3) / 12288,
    ]
    assert polynomial.polyval(eps, terms) == approx(0, abs=1e-12)


def test_equation_14_is_the_sixth_order_line_up_to_the_fifth_power():
    series = [0.6**0.5, -27 / 40, -325 / 128 * 0.6**0.5, -26897 / 6400, -11118173 / 1474560 * 0.6**0.5]

    def gap(eps):
        inclination = AveragedTheory(ENCELADUS, 6).bifurcation_inclinations_deg(size_at(eps))[0]
        return math.cos(math.radians(inclination)) - polynomial.polyval(eps, series)

    assert math.log2(gap(0.01) / gap(0.005)) == approx(5, abs=0.05)


def test_the_third_order_has_the_degenerate_line():
    inclinations = AveragedTheory(ENCELADUS, 3).bifurcation_inclinations_deg(size_at(0.3))
    assert min(abs(np.cos(np.radians(inclinations)) + 2 / (9 * 0.3))) < 1e-12


@pytest.mark.parametrize(
    ("order", "mean_e", "table_2", "table_3"),
    [
        (2, 0.42452152, (0.25294777, 0.35314988, 47.149123), (0.25294777, 0, 51.504769)),
        (3, 0.31937428, (0.24961665, 0.22764244, 49.803336), (0.25912570, 0.03236850, 51.418253)),
        (4, 0.23671856, (0.24880847, 0.14280633, 51.076110), (0.25961942, 0.03836533, 51.313602)),
        (5, 0.19350624, (0.24829375, 0.10658530, 51.570600), (0.25977130, 0.04085473, 51.321632)),
        (6, 0.16966346, (0.24799991, 0.08677037, 51.797420), (0.25974731, 0.04158323, 51.328925)),
    ],
)
def test_tables_2_and_3(order, mean_e, table_2, table_3):
    theory = AveragedTheory(ENCELADUS, order)
    ellipse, circle = theory.frozen_points(LOW, 0.635)[1], theory.frozen_points(LOW, 0.65)[0]
    assert ellipse.eccentricity == approx(mean_e, abs=1e-7)
    assert order > 2 or ellipse.inclination_deg == approx(45.465899, abs=1e-4)
    assert theory.frozen_ellipse(LOW, ellipse.inclination_deg).eccentricity == approx(mean_e, abs=1e-7)
    found = (
        shape(design.to_osculating(ENCELADUS, ellipse, order, "delaunay")),
        shape(design.to_osculating(ENCELADUS, circle, order)),
    )
    assert found == (within(table_2, 1e-6, 1e-6, 1e-4), within(table_3, 1e-6, 1e-7, 1e-4))
    if order in PRINTED:
        for (a, e, i), printed in zip(found, PRINTED[order], strict=True):
            assert (round(a, 6), float(f"{e:.6g}"), round(i, 4)) == printed


PRINTED = {
    3: [(0.249617, 0.227642, 49.8033), (0.259126, 0.0323685, 51.4183)],
    4: [(0.248808, 0.142806, 51.0761), (0.259619, 0.0383653, 51.3136)],
    5: [(0.248294, 0.106585, 51.5706), (0.259771, 0.0408547, 51.3216)],
}


def test_the_science_orbit():
    assert approx(0.18736872, abs=5e-7) == 256.3 / LENGTH
    theory, circle = AveragedTheory(ENCELADUS, 6), OrbitElements(HIGH, 0, 60)
    assert astuple(design.to_osculating(ENCELADUS, circle))[:3] == within(
        (560.6429, 0.16274833, 63.121018), 1e-3, 1e-6, 1e-4
    )

    def ratio(a):
        """As the paper's equation 11 has it: the rate of the mean anomaly alone, at g = 90 degrees."""
        rates = theory.rates(OrbitElements(a, 0, 60, 0, 90))
        return (rates.node_deg_day - 360 / ENCELADUS.period_days) / rates.mean_anomaly_deg_day

    assert ratio(HIGH) == approx(-0.2363289, abs=1e-6)
    for a, size, seconds in [
        (brentq(lambda a: ratio(a) + 0.25, 500, 560), 531.6847, 110959.36),
        (theory.repeat_semi_major_axis_km(4, 1, 60), 534.3452, 110964.52),
    ]:
        node = 360 / ENCELADUS.period_days - theory.rates(OrbitElements(a, 0, 60)).node_deg_day
        assert (a, 360 / node * 86400) == within((size, seconds), 1e-3, 0.05)


def year_of(a, e, inclination, periapsis=0.0):
    state = OrbitElements(a, e, inclination, 0, periapsis).state(ENCELADUS)
    return ENCELADUS.elements(ENCELADUS.propagate(state, np.linspace(0, 365.25, 100_001)))


@pytest.mark.parametrize(
    ("printed", "extremes", "swing_deg"),
    [
        ((0.252948, 0.424522, 45.4659), (0.163569, 0.669255), None),
        ((0.252948, 0.424522, 47.9415), (0.106933, 0.655728), None),
        (PRINTED[3][0], (0.034611, 0.421102), None),
        (PRINTED[4][0], (0.0001, 0.308512), None),
        (PRINTED[5][0], (0.017025, 0.258915), 41.4),
        ((0.247987, 0.087654, 51.7691), (0.048506, 0.232948), 27.3),
    ],
)
def test_table_2_flown_for_a_year(printed, extremes, swing_deg):
    path = year_of(printed[0] * LENGTH, *printed[1:], 90.0)
    assert (path.eccentricity.min(), path.eccentricity.max()) == approx(extremes, abs=2e-3)
    assert swing_deg is None or np.degrees(np.ptp(path.argument_of_periapsis)) / 2 == approx(swing_deg, abs=1)
    assert swing_deg != 27.3 or path.eccentricity.mean() == approx(0.15, abs=5e-3)


def test_table_3_and_the_science_orbit_flown_for_a_year():
    for (a, e, i), largest in [
        ((0.252948, 0, 51.5048), 0.301132),
        (PRINTED[3][1], 0.137950),
        (PRINTED[4][1], 0.083293),
    ]:
        assert year_of(a * LENGTH, e, i).eccentricity.max() == approx(largest, abs=5e-3)
    for (a, e, i), expected in [
        (PRINTED[5][1], (0.03580, 0.0242)),
        ((0.259748, 0.0415872, 51.3069), (0.03554, 0.0186)),
    ]:
        path = year_of(a * LENGTH, e, i).eccentricity
        assert (path.mean(), np.ptp(path) / 2) == within(expected, 1e-4, 1e-3)
    a, e, i, node, *_ = year_of(560.865, 0.165106, 61.5471)
    assert (a.mean(), np.ptp(a) / 2, e.mean(), np.ptp(e) / 2) == within(
        (513.50, 44.5, 0.14333, 0.0690), 0.1, 0.3, 1e-4, 2e-3
    )
    assert np.degrees([i.mean(), np.ptp(i) / 2]) == approx((58.600, 3.70), abs=0.05)
    assert np.degrees(np.unwrap(node)[-1]) / 365.25 + 360 / ENCELADUS.period_days == approx(-17.775, abs=0.5)
    low = a * (1 - e) - 256.3
    assert (low.min(), low.max(), low.mean()) == within((133.25, 232.18, 183.64), 0.3, 0.3, 0.1)


def error_after_half_a_turn(ratio, e, inclination, order=6):
    """Averaged motion, made osculating at both ends, against direct integration; as a share of the orbit's size."""
    model, mean = hill_units(), OrbitElements(ratio ** (2 / 3), e, inclination, 20, 50, 110)
    later = OrbitElements(*AveragedTheory(model, order).propagate(mean, [2.5]).iloc[0, 1:])
    start, end = (design.to_osculating(model, elements, order).state(model) for elements in (mean, later))
    return np.linalg.norm((model.propagate(start, 2.5)[0] - end)[:3]) / mean.semi_major_axis_km


@pytest.mark.parametrize(
    ("e", "inclination"),
    [(0, 60), (0.2, 10), (0.2, 140), (osculating.MOST_ECCENTRICITY, 55), (osculating.MOST_ECCENTRICITY, 125)],
)
def test_the_series_holds_throughout_its_stated_range(e, inclination):
    errors = [error_after_half_a_turn(ratio, e, inclination) for ratio in (osculating.MOST_RATE_RATIO, 0.04)]
    assert errors[0] < 0.05
    assert errors[1] < 6e-5


def test_the_inverse_undoes_it_to_sixth_order():
    def gap(ratio):
        model, mean = hill_units(), OrbitElements(ratio ** (2 / 3), 0.2, 130, 20, 50, 110)
        again = design.to_mean(model, design.to_osculating(model, mean))
        return np.linalg.norm((again.state(model) - mean.state(model))[:3]) / mean.semi_major_axis_km

    assert math.log2(gap(0.06) / gap(0.03)) == approx(6, abs=0.5)


def test_it_warns_outside_that_range(caplog):
    with caplog.at_level(logging.WARNING, "ephval"):
        design.to_osculating(ENCELADUS, OrbitElements(LOW, 0.1, 50))
        assert not caplog.records
        design.to_osculating(ENCELADUS, OrbitElements(HIGH, 0, 60))
        design.to_osculating(ENCELADUS, OrbitElements(LOW, 0.6, 60))
    assert len(caplog.records) == 2


def test_the_series_come_back_from_the_cache_as_they_were_generated(monkeypatch):
    generated, _ = lie.generate(), lie.series()
    monkeypatch.setattr(lie, "generate", None)
    for part, stored in zip(generated, lie.series.__wrapped__(), strict=True):
        assert np.array_equal(part, stored)
