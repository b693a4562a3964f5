"""The classical averaged theory: Russell and Brinckerhoff's and Babio's figures."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import ephval
from ephval import design
from ephval.design import AveragedTheory, OrbitElements
from tests.design.papers import EUROPA, GANYMEDE, GANYMEDE_CONSTANTS, ROUND_GANYMEDE, hill_units

THEORY = AveragedTheory(ROUND_GANYMEDE)
EUROPA_J2 = 2.7457e-6  # in Hill's units, as Babio's printed values imply


def test_ganymedes_units():
    assert GANYMEDE.rate_rad_s == approx(1.016123754468760e-5, rel=1e-14)
    assert 1 / GANYMEDE.rate_rad_s == approx(98413.2095723724, rel=1e-14)
    assert GANYMEDE.length_unit_km == approx(45749.9268762215, rel=1e-14)


def test_rates_are_the_papers_equations_5_to_8():
    a, e, i, w = 9000.0, 0.4, 1.0, 0.6
    scale = ROUND_GANYMEDE.rate_rad_s**2 / math.sqrt(ROUND_GANYMEDE.gm_km3_s2 / a**3) * 86400
    eta, s2, cos = math.sqrt(1 - e * e), math.sin(i) ** 2, math.cos(2 * w)
    rates = THEORY.rates(OrbitElements(a, e, math.degrees(i), 0, math.degrees(w)))
    assert rates.eccentricity_per_day == approx(15 / 8 * scale * e * eta * s2 * math.sin(2 * w), rel=1e-11)
    angles = [rates.inclination_deg_day, rates.argument_of_periapsis_deg_day, rates.node_deg_day]
    expected = [
        -15 / 16 * e * e * math.sin(2 * i) * math.sin(2 * w),
        3 / 8 * (4 - 5 * s2 + 5 * s2 * cos + e * e * (1 - 5 * cos)),
        -3 / 8 * math.cos(i) * (2 + 3 * e * e - 5 * e * e * cos),
    ]
    assert np.radians(angles) == approx(np.array(expected) * scale / eta, rel=1e-11)


def test_potentials_and_rates_of_the_tide_and_of_j2():
    point = OrbitElements(0.1, 0.3, *np.degrees([1.1, 0.4, 0.7]))

    def figures(j2):
        theory = AveragedTheory(hill_units(j2))
        rates = theory.rates(point)
        angles = [rates.inclination_deg_day, rates.node_deg_day, rates.argument_of_periapsis_deg_day]
        anomaly = math.radians(rates.mean_anomaly_deg_day) - 0.1**-1.5
        return np.array(
            [theory.potential_km2_s2(point) * 86400**2, rates.eccentricity_per_day, *np.radians(angles), anomaly]
        )

    tide = [
        -0.0004291256448054,
        0.01328113608578,
        -0.002228464176594,
        -0.01236859787619,
        0.008916158665345,
        0.002274515396761,
    ]
    assert figures(0) == approx(tide, rel=1e-10)
    assert figures(1e-3) - figures(0) == approx(
        [-0.1102287851808, 0, 0, -2.598231279175, 0.08233303651502, -1.045722074654], rel=1e-10
    )
    assert design.tide_per_revolution_km2_s2(hill_units(), point) * 86400**2 == approx(0.001505477429781, rel=1e-10)


@pytest.mark.parametrize("theory", [THEORY, AveragedTheory(GANYMEDE), AveragedTheory(GANYMEDE, 6)])
def test_the_two_integrals_are_constant(theory):
    path = theory.propagate(OrbitElements(9000, 0.1, 60), np.linspace(0, 200, 21))
    integrals = [theory.integrals(OrbitElements(*row[1:])) for row in path.to_numpy()]
    assert path.eccentricity.max() > 0.5
    assert np.ptp(integrals, axis=0).max() < 1e-9


@pytest.mark.parametrize(
    ("e", "i", "w", "c1", "c2", "kind", "period"),
    [
        (0.1, 60, 0, 0.2475, 0.004, "circulating", 8.626858243),
        (0.001, 56.8, 0, 0.299825184, 4e-7, "circulating", 23.16202557),
        (0.3, 30, 0, 0.6825, 0.036, "circulating", 4.888669187),
        (0.001, 56.8, 90, 0.299825184, -3.00174516e-7, "librating", 11.80197223),
        (0.3, 50, 90, 0.375990079, -0.016814168, "librating", 3.624383041),
        (0.5, 60, 70, 0.1875, -0.065566667, "librating", 2.353751089),
    ],
)
def test_cycles(e, i, w, c1, c2, kind, period):
    theory, elements = AveragedTheory(hill_units()), OrbitElements(0.1, e, i, 0, w)
    cycle = theory.cycle(elements)
    assert theory.integrals(elements) == approx((c1, c2), rel=1e-7)
    assert (cycle.kind, cycle.period_days * 0.1**1.5) == (kind, approx(period, rel=1e-6))


def test_the_papers_worked_cycles():
    assert THEORY.cycle(OrbitElements(12320, 0.1, 60)).period_days == approx(70.317247, abs=1e-4)
    narrow = OrbitElements(12320, 0.001, 56.8)
    cycle = THEORY.cycle(narrow)
    assert (THEORY.integrals(narrow)[0], cycle.eccentricity_range[1]) == approx((0.2998252, 0.7073132), abs=1e-6)
    assert cycle.inclination_range_deg[0] == approx(39.23147, abs=1e-4)
    cycle = THEORY.cycle(OrbitElements(12320, 1e-4, math.degrees(math.acos(0.22**0.5))))
    assert cycle.eccentricity_range[1] == approx(0.7958, abs=1e-4)  # the paper prints 0.78
    assert cycle.inclination_range_deg[1] == approx(62.03, abs=0.01)


def test_frozen_points_are_kozais():
    circle, ellipse = THEORY.frozen_points(9000, 0.5)
    assert ellipse.eccentricity**2 == approx(1 - math.sqrt(5 / 3) * 0.5)
    assert THEORY.cycle(circle).kind == THEORY.cycle(ellipse).kind == "frozen"
    assert len(THEORY.frozen_points(9000, 0.8)) == 1


@pytest.mark.parametrize("w", [0, 120])
def test_time_to_impact_agrees_with_the_papers_equations_integrated(w):
    def rates(_, y):
        e, i, w = y
        eta, s2 = math.sqrt(1 - e * e), math.sin(i) ** 2
        turn = 3 / 8 / eta * (4 - 5 * s2 + 5 * s2 * math.cos(2 * w) + e * e * (1 - 5 * math.cos(2 * w)))
        return [
            15 / 8 * e * eta * s2 * math.sin(2 * w),
            -15 / 16 * e * e / eta * math.sin(2 * i) * math.sin(2 * w),
            turn,
        ]

    hit = solve_ivp(rates, (0, 9), [0.1, 1.3, math.radians(w)], events=lambda _, y: y[0] - 0.5, rtol=1e-11, atol=1e-12)
    theory = AveragedTheory(hill_units(radius=0.05))
    assert theory.time_to_impact_days(OrbitElements(0.1, 0.1, math.degrees(1.3), 0, w)) * 0.1**1.5 == approx(
        hit.t_events[0][0]
    )
    assert theory.time_to_impact_days(OrbitElements(0.1, 0.1, 20)) is None


# Table 2: period, a, e, C1, inclination, cycle. Tethys's cycle is printed as 193.9, which nothing reproduces.
TABLE_2 = """Moon 27.46 19119 0.904 0.110 70.6 832.7; Phobos 0.32 5 -20.5 -251.57; Deimos 1.26 7 -14.944 -133.39;
Io 1.77 3281 0.414 0.497 45.2 98.0; Europa 3.55 4244 0.609 0.378 52.1 147.4; Ganymede 7.16 9856 0.723 0.286 57.6 259.6;
Callisto 16.69 15581 0.839 0.178 65.1 537.8; Amalthea 0.50 40 -3.562 -7.011; Thebe 0.68 44 -2.379 -2.795;
Adrastea 0.30 4 -23.633 -334.52; Metis 0.30 11 -10.063 -60.16; Mimas 0.94 162 -0.843 0.174;
Enceladus 1.37 295 -0.195 0.577; Tethys 1.89 653 0.025 0.600 39.3 320.64; Dione 2.74 1012 0.345 0.528 43.4 172.6;
Rhea 4.52 1812 0.523 0.436 48.7 210.6; Titan 15.95 16286 0.836 0.181 64.8 515.4;
Hyperion 21.71 691 0.663 0.336 54.5 843.4;
Ariel 2.52 1028 0.340 0.531 43.2 160.9; Umbriel 4.15 1366 0.499 0.451 47.8 200.4;
Titania 8.72 3234 0.725 0.285 57.8 315.5;
Oberon 13.48 4104 0.790 0.225 61.7 455.8; Miranda 1.42 256 -0.314 0.541; Triton 5.87 4531 0.679 0.323 55.4 223.7;
Charon 5.70 1880 0.631 0.361 53.1 230.1"""


def test_the_table_of_25_moons():
    table = design.figure_eight_limits()
    printed = {name: list(map(float, values)) for name, *values in map(str.split, TABLE_2.split(";"))}
    assert list(table.index) == list(printed)
    for name, (period, a, e, c1, *rest) in printed.items():
        row = table.loc[name]
        assert row.moon_period_days == approx(period, abs=0.01)
        assert row.max_semi_major_axis_km == approx(a, abs=0.6)
        assert (row.max_eccentricity, row.c1) == approx((e, c1), **{"abs": 0.001} if rest else {"rel": 0.01})
        assert row.feasible == bool(rest)
        if rest:
            assert (row.max_inclination_deg, row.cycle_days) == (approx(rest[0], abs=0.1), approx(rest[1], rel=0.003))
    assert table.max_period_ratio["Enceladus"] == approx(7.668, abs=0.001)


def test_a_figure_eight_is_the_tables_and_a_24_hour_one_has_the_papers_size():
    model = design.Model("hill", 9887.834, rate_rad_s=math.sqrt(126649960 / 1070400**3), radius_km=2631)
    mean = design.figure_eight(model, period_ratio=10, eccentricity=0.001)
    assert (mean.semi_major_axis_km, mean.inclination_deg) == (approx(9856.2, abs=0.1), approx(57.64, abs=0.01))
    assert AveragedTheory(model).cycle(mean).period_days == approx(259.28, abs=0.01)
    daily = design.figure_eight(ROUND_GANYMEDE, period_ratio=ROUND_GANYMEDE.period_days)
    assert daily.semi_major_axis_km == approx(12319.055, abs=0.001)


@pytest.mark.parametrize("order", [2, 6])
def test_an_unaveraged_figure_eight_keeps_its_altitude_and_circulates(order):
    found = design.unaveraged_figure_eight(
        GANYMEDE, period_ratio=10, min_altitude_km=300, eccentricity=0.1, order=order
    )
    states = GANYMEDE.propagate(found.osculating.state(GANYMEDE), np.linspace(0, 2 * found.cycle.period_days, 100_000))
    path = GANYMEDE.elements(states)
    lobes = path.eccentricity * np.sin(path.argument_of_periapsis)
    assert 300 <= np.linalg.norm(states[:, :3], axis=1).min() - 2631.2 < 900
    assert lobes.min() < -0.55 < 0.55 < lobes.max()


def test_europas_stability_figures():
    assert (EUROPA.length_unit_km, 1565 / EUROPA.length_unit_km) == (
        approx(19693.7, abs=0.1),
        approx(0.079467, abs=1e-6),
    )
    theory = AveragedTheory(hill_units(EUROPA_J2))
    stable, unstable = theory.circular_stability(0.1, 30), theory.circular_stability(0.09, 60)
    assert (stable.stable, stable.alpha) == (True, approx(3.4080, abs=3e-4))
    assert (unstable.stable, unstable.alpha) == (False, approx(0.1287, abs=1e-4))
    # alpha is (1 + 2 chi) times what it is without J2.
    assert ((stable.alpha / 2.2 - 1) / 2, (unstable.alpha * 15 - 1) / 2) == approx((0.2746, 0.4650), abs=1e-4)
    assert (unstable.kappa_per_day, unstable.rate_per_day) == approx((0.03796875, 0.0376532), abs=1e-7)
    assert (unstable.stable_direction_deg, unstable.unstable_direction_deg) == approx((131.304, 48.696), abs=0.001)
    assert [theory.bifurcation_inclinations_deg(a)[0] for a in (0.1, 0.09)] == approx([44.207, 46.545], abs=0.001)
    assert math.tau / stable.rate_per_day == approx(130.10, abs=0.01)


@pytest.mark.parametrize(("offset_deg", "expected"), [(0.1, 172.799), (0.5, 130.073), (1, 111.685), (2, 93.318)])
def test_time_to_impact_from_near_the_stable_direction(offset_deg, expected):
    """The paper's equations 37 and 38 are the limit of small e, so both eccentricities are scaled down."""
    theory = AveragedTheory(hill_units(EUROPA_J2, radius=0.09 * (1 - 0.1178e-3)))
    periapsis = theory.circular_stability(0.09, 60).stable_direction_deg + offset_deg
    assert theory.time_to_impact_days(OrbitElements(0.09, 0.1e-3, 60, 0, periapsis)) == approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("node", "anomaly", "expected"), [(0, 0, 206.96), (0, 180, 101.74), (90, 0, 84.67), (30, 0, 117.7)]
)
def test_unaveraged_time_to_impact(node, anomaly, expected):
    model = hill_units(EUROPA_J2, radius=0.0794)
    periapsis = AveragedTheory(model).circular_stability(0.09, 60).stable_direction_deg
    state = OrbitElements(0.09, 0.1, 60, node, periapsis, anomaly).state(model)
    assert model.time_to_altitude_days(state, 300) == approx(expected, abs=0.1)


def test_the_unaveraged_periapsis_of_the_stable_case_turns_sooner():
    model, times = hill_units(EUROPA_J2), np.linspace(0, 130, 13_000)
    periapsis = model.elements(model.propagate(OrbitElements(0.1, 0.1, 30).state(model), times)).argument_of_periapsis
    assert times[np.argmax(np.unwrap(periapsis) > math.tau)] == approx(111, abs=3)


JUICE = design.Model("hill", 9886.99742842995, gravity=GANYMEDE.gravity.truncated(2, 0), **GANYMEDE_CONSTANTS)


@pytest.mark.parametrize(
    ("inclination", "days"),
    [(60, (111.55, 151.52)), (70, (91.87, 116.90)), (80, (84.97, 98.88)), (86, (84.96, 96.83)), (90, (84.96, 96.82))],
)
def test_juice_like_circles_last_as_long_as_they_took_to_form(inclination, days):
    length = JUICE.length_unit_km
    assert np.array([7731.2 / length, 2831.2 / length, 1 - 2831.2 / 7731.2]) == approx(
        [0.16899, 0.06188, 0.6338], abs=1e-4
    )
    for node, expected in zip((0, 90), days, strict=True):
        circle = OrbitElements(7731.2, 0, inclination, node).state(JUICE)
        assert sum(JUICE.time_to_altitude_days(circle, way, 200) for way in (200, -200)) == approx(expected, abs=0.05)


def test_a_circularizing_ellipse_becomes_a_circle():
    found = design.circularizing(JUICE, 200, 10000, 86)
    start, end = (OrbitElements.of_state(JUICE, s) for s in JUICE.propagate(found.state, [0, found.days_to_circular]))
    assert 200 <= found.periapsis_altitude_km == approx(np.linalg.norm(found.state[:3]) - 2631.2)
    assert (found.periapsis_altitude_km, found.apoapsis_altitude_km) == (approx(200, abs=20), approx(10000, abs=200))
    assert math.sin(math.radians(2 * start.argument_of_periapsis_deg)) < -0.9
    assert (end.eccentricity, end.inclination_deg) == approx((0, 86), abs=1e-6)


def test_impossible_requests_say_what_would_be_possible():
    with pytest.raises(ephval.InputError, match=r"no room.*period_ratio under 3\.\d\d.*repeat_track"):
        design.figure_eight(ephval.simple_model("Mimas"), period_ratio=10)
    with pytest.raises(ephval.InputError, match=r"between 39\.\d° and 140\.\d°"):
        design.circularizing(JUICE, 200, 10000, 20)
    with pytest.raises(ephval.InputError, match="no ellipse"):
        replace(OrbitElements(1, 0, 0), eccentricity=1.0)


@pytest.mark.parametrize(
    ("e", "inclination", "periapsis"),
    [(0.1, 50, 0), (0.001, 52, 0), (0.1, 48, 20), (0.3, 5, 0), (0.05, 135, 0), (0.037, 80, 0)],
)
def test_a_circulation_is_that_of_the_integrated_motion(e, inclination, periapsis):
    theory, start = AveragedTheory(GANYMEDE, 6), OrbitElements(9000.0, e, inclination, 0.0, periapsis)
    days, *turns, mean_inclination = theory.circulation(start)
    assert days == approx(theory.cycle(start).period_days, rel=1e-6)
    path = theory.propagate(start, np.linspace(0, days, 2001))
    angles = np.unwrap([path.node_deg, path.argument_of_periapsis_deg + path.mean_anomaly_deg], period=360)
    assert turns == approx((angles[:, -1] - angles[:, 0]) / 360, rel=1e-6)
    assert mean_inclination == approx(path.inclination_deg[1:].mean(), rel=2e-3)


def test_a_librating_periapsis_has_no_circulation():
    assert AveragedTheory(GANYMEDE, 6).circulation(OrbitElements(9000.0, 0.3, 50, 0.0, 90.0)) is None


def test_a_step_that_overshoots_is_not_taken_for_an_eccentricity_of_1():
    theory = AveragedTheory(ephval.simple_model("Callisto"), 6)
    start = OrbitElements(11_700.0, 0.037, 100)
    assert theory.circulation(start)[0] == approx(theory.cycle(start).period_days, rel=1e-4)
