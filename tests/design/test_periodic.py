"""Periodic orbits of Hill's problem: the corrector, repeat tracks, families and manifolds."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import ephval
from ephval import design
from ephval.design import OrbitElements, corrector, periodic, shooting
from tests.design.papers import ENCELADUS, EUROPA, EUROPA_TIME_DAYS, EUROPA_UNITS, GANYMEDE, PER_DAY, crtbp_units
from tests.support import apart

PRINTED = {
    "12:81": ([-11029.4724, 609.916977, 0, -0.0256020704, -0.471573204, 0.873907974], 77.5866851),
    "9:56": ([12721.5637, 2745.72065, 0, -0.519574390, 0.316290562, 0.625411458], 57.0386714),
}
CORRECTED = {
    "12:81": {
        "state": [-11029.4723545353, 609.917402495392, 0, -0.0194045755297806, -0.359500159338324, 0.873907957225323],
        "period": 77.5866854677210, "jacobi": 4.324035425, "closure": (0.2, 2e-5), "counts": (81, 12),
        "indices": (approx(4.721177, abs=1e-4), approx(2.000352, abs=5e-5)), "altitudes": (977.7, 18453.7),
        "e": (0.01614, 0.70115), "i": (44.738, 61.638), "means": (12037.63, 56.494),
        "elements": (12307.2793, 0.102457203, 61.6128288, 176.834834, 0.294588490),
    },
    "9:56": {
        "state": [12721.5640502883, 2745.72165270524, 0, -0.491674421541321, 0.187023699845786, 0.625411456128689],
        "period": 57.0386716089588, "jacobi": 4.172240917, "closure": (0.05, 3e-6), "counts": (56, 9),
        "indices": approx((1.997115, 1.768216), abs=1e-5), "altitudes": (197.5, 19744.7),
        "e": (0.05582, 0.76898), "i": (44.424, 62.496), "means": (12552.24, 56.454),
        "elements": (13039.3130, 0.505659039, 56.1929409, 12.1794367, 120.188898),
    },
}  # fmt: skip
FIFTEEN = np.array([2.066698821973660, 0, 0, 0, -0.0699698757983462, 0.6984198614672048]) * EUROPA_UNITS
FIFTEEN_DAYS = 280.42701173113 * EUROPA_TIME_DAYS


def europa_jacobi(state):
    """In the Europa paper's units."""
    return EUROPA.jacobi(state) * (EUROPA.length_unit_km * EUROPA.rate_rad_s / EUROPA_UNITS[3]) ** 2


def corrected(name, **options):
    state, days = PRINTED[name]
    return design.correct(GANYMEDE, GANYMEDE.from_axes(state, "body", rotating=False), days, **options)


def dense_elements(orbit):
    return orbit.model.elements(orbit.states(np.linspace(0, orbit.period_days, 60_001)))


@pytest.mark.parametrize("name", PRINTED)
def test_the_printed_ganymede_states_close_to_their_digits(name):
    (state, days), expected = PRINTED[name], CORRECTED[name]
    start = GANYMEDE.from_axes(state, "body", rotating=False)
    gap = GANYMEDE.propagate(start, days)[0] - start
    assert (np.linalg.norm(gap.reshape(2, 3), axis=1) < expected["closure"]).all()
    a, e, *angles = ephval.elements.elements_from_states(GANYMEDE.gm_km3_s2, np.array(state))
    assert (a, e) == (approx(expected["elements"][0], abs=1e-3), approx(expected["elements"][1], abs=2e-8))
    assert np.degrees(angles[:3]) == approx(expected["elements"][2:], abs=1e-6)


@pytest.mark.parametrize("segments", [None, 1])
@pytest.mark.parametrize("name", PRINTED)
def test_the_ganymede_orbits_are_corrected_by_multiple_and_single_shooting(name, segments):
    expected = CORRECTED[name]
    orbit = corrected(name, jacobi=expected["jacobi"], segments=segments)
    state, path = GANYMEDE.to_axes(orbit.state, "body", rotating=True), dense_elements(orbit)
    assert state[:3] == approx(expected["state"][:3], abs=1e-3)
    assert state[3:] == approx(expected["state"][3:], abs=1e-7)
    assert orbit.period_days == approx(expected["period"], abs=1e-8)
    assert orbit.stability_indices == expected["indices"]
    assert orbit.altitudes_km == approx(expected["altitudes"], abs=0.5)
    assert (path.eccentricity.min(), path.eccentricity.max()) == approx(expected["e"], abs=2e-4)
    assert np.degrees([path.inclination.min(), path.inclination.max()]) == approx(expected["i"], abs=0.01)
    assert orbit.mean_elements["semi_major_axis_km"] == approx(expected["means"][0], abs=0.1)
    assert orbit.mean_elements["inclination_deg"] == approx(expected["means"][1], abs=0.01)
    turns = [
        np.ptp(np.unwrap(angle)[[0, -1]]) / math.tau
        for angle in (path.argument_of_periapsis + path.true_anomaly, path.node)
    ]
    assert turns == approx(expected["counts"], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "prefer", "stable"), [("9:56", "stable", True), ("12:81", "high", False)])
def test_the_ganymede_families_are_found_from_their_counts_and_continued(name, prefer, stable):
    expected = CORRECTED[name]
    orbit = design.circulating_track(GANYMEDE, *expected["counts"], expected["means"][1], prefer)
    assert orbit.period_days == approx(expected["period"], abs=2e-3)
    assert orbit.altitudes_km[0] == approx(expected["altitudes"][0], abs=50)
    for step in (0.003, -0.003):
        table = design.family(orbit, 10, step)
        assert len(table) == 10
        assert (table.stable == stable).all()
        assert (np.diff(table.jacobi) * step > 0).all()


def test_europas_15_revolution_orbit():
    assert EUROPA.rate_rad_s * EUROPA_TIME_DAYS * 86400 == approx(0.022401634815444566, rel=1e-14)
    assert np.abs((EUROPA.propagate(FIFTEEN, FIFTEEN_DAYS)[0] - FIFTEEN) / EUROPA_UNITS).max() < 1e-9
    orbit = design.correct(EUROPA, FIFTEEN, FIFTEEN_DAYS)
    assert orbit.period_days == approx(3.550745, abs=1e-6)
    assert europa_jacobi(orbit.state) == approx(0.481609287361, abs=1e-11)
    assert orbit.stability_indices == (approx(2.6358389, abs=1e-6), approx(2, abs=1e-5))
    assert list(orbit.mean_elements.values()) == [
        approx(3242.063, abs=0.01),
        approx(0.006177, abs=1e-5),
        approx(90.4856, abs=0.001),
    ]
    assert orbit.altitudes_km == approx((1663.0, 1698.2), abs=0.1)
    gate = minimize_scalar(lambda x: europa_jacobi([1565 * x, 0, 0, 0, 0, 0]), (8, 9))
    assert gate.fun == approx(0.3438353044, abs=1e-9)  # the paper prints 0.300367


@pytest.mark.parametrize(
    ("revolutions", "polar", "daily"),
    [
        (10, (0.3703701258, 3.5831025), (0.3654434049, 3.5827580)),
        (20, (0.5863525228, 2.3434957), (0.5841531963, 2.3434840)),
        (30, (0.7680855094, 2.1434906), (0.7664905203, 2.1434885)),
        (40, (0.9306098003, 2.0704926), (0.9289936258, 2.0704650)),
    ],
)
def test_europas_repeat_tracks_that_start_polar_or_last_a_day(revolutions, polar, daily):
    def starting_polar(loop):
        gradient = np.zeros(loop.unknowns.size)
        gradient[[0, 4]] = EUROPA.rate_rad_s, 1
        return gradient @ loop.unknowns, gradient

    found = design.repeat_track(EUROPA, revolutions, 1, 90.0)
    first, _ = periodic.closed(found.loop, starting_polar)
    second = design.correct(EUROPA, found.state, EUROPA.period_days, hold="period")
    for orbit, (jacobi, index) in [(first, polar), (second, daily)]:
        assert europa_jacobi(orbit.state) == approx(jacobi, abs=1e-8)
        assert orbit.stability_indices[0] == approx(index, abs=1e-5)


@pytest.mark.slow
def test_europas_polar_tracks_converge_for_every_count_and_grow_less_unstable():
    indices = [design.repeat_track(EUROPA, count, 1, 90.0).stability_indices[0] for count in range(10, 41)]
    assert (indices[0], indices[-1]) == approx((3.583, 2.070), abs=0.002)
    assert (np.diff(indices) < 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moon", "revolutions", "cycles", "inclination"),
    [
        ("Callisto", 150, 1, 88),
        ("Callisto", 41, 2, 30),
        ("Titan", 75, 1, 85),
        ("Titan", 61, 3, 130),
        ("Enceladus", 35, 8, 61),
        ("Enceladus", 7, 1, 90),
        ("Moon", 100, 1, 86),
        ("Triton", 40, 1, 70),
    ],
)
def test_repeat_tracks_at_other_moons_close_under_scipy(moon, revolutions, cycles, inclination):
    model = ephval.simple_model(moon)
    orbit = design.repeat_track(model, revolutions, cycles, inclination)
    assert orbit.mean_elements["inclination_deg"] == approx(inclination, abs=1e-6)
    assert orbit.closure_km < 1e-4
    span = orbit.period_days / revolutions * 2
    end = solve_ivp(lambda _, y: model.derivative(y), (0, span * 86400), orbit.state, "DOP853", rtol=1e-11, atol=1e-11)
    assert apart(end.y[:, -1], orbit.states(span)[0]) < 1e-4


def test_a_track_below_the_surface_says_how_many_revolutions_would_fit():
    with pytest.raises(ephval.InputError, match=r"below the surface.*At most 44 would fit"):
        design.repeat_track(EUROPA, 60, 1, 90.0)
    assert design.repeat_track(EUROPA, 44, 1, 90.0).altitudes_km[0] > 0


def test_enceladus_7_31():
    state = np.array(
        [-343.9027647526488, 319.4186962208731, 0, -0.01705476339728647, -0.03667693137743753, -0.1117751681934419]
    )
    days = 779346.508048146 / 86400
    assert ENCELADUS.length_unit_km == approx(1367.891076, abs=1e-5)
    assert ENCELADUS.period_days == approx(1.370217855, rel=1e-9)
    assert apart(ENCELADUS.propagate(state, days)[0], state) < 1e-5
    orbit = design.correct(ENCELADUS, state, days)
    assert orbit.jacobi == approx(3.33750426733, abs=1e-10)
    assert orbit.stability_indices == (approx(2, abs=1e-5), approx(-0.57000847, abs=1e-6))
    assert list(orbit.mean_elements.values()) == [
        approx(494.66, abs=0.05),
        approx(0.11494, abs=1e-4),
        approx(60.401, abs=0.01),
    ]
    found = design.repeat_track(ENCELADUS, 31, 7, orbit.mean_elements["inclination_deg"])
    assert (found.period_days, found.stable) == (approx(days, abs=1e-8), True)


def test_a_family_marks_where_circles_turn_unstable():
    table = design.family(design.repeat_track(EUROPA, 30, 1, 40.0), 14, step=-0.015)
    (change,) = np.flatnonzero(table.stability_change)
    a = table.mean_semi_major_axis_km[change]
    predicted = design.AveragedTheory(EUROPA, 6).bifurcation_inclinations_deg(a)[0]
    assert table.stable[:change].all()
    assert table.mean_inclination_deg[change - 1] < predicted < table.mean_inclination_deg[change]


SINGLE_LEGS = """5189.61 5222.53 5106.05 5231.64 5133.86 5240.81 5199.27 5250.13 5208.64 5222.60
5198.95 5213.34 5115.20 5222.46 5143.12 5250.12 5190.04 5259.36 5199.43 5213.36"""


def test_europas_stable_manifold():
    orbit = design.correct(EUROPA, FIFTEEN, FIFTEEN_DAYS)
    direction = design.manifold_directions(orbit, np.zeros(1))[0] / EUROPA_UNITS * 1565
    assert direction == approx(
        [0.5261613587, 0.0294219370, -0.8498756228, 0.1405809262, -0.0054866165, -0.1746606346], abs=1e-8
    )
    table = design.manifold(orbit, 20, branch="both")
    positive, negative = np.split(table.days.to_numpy() / EUROPA_TIME_DAYS, 2)
    assert positive == approx(np.array(SINGLE_LEGS.split(), float), abs=0.1)
    assert negative == approx(positive, abs=20)
    # From the impact point the tour climbs to the orbit and falls again. How long it stays measures the rounding.
    lifted = design.manifold(orbit, 3, altitude_km=1e-3)
    for row in lifted.itertuples():
        assert EUROPA.time_to_altitude_days(row[-6:], 400) > 1.5 * row.days
    mirrored = design.manifold(orbit, 1, kind="unstable")
    assert mirrored.days[0] == approx(table.days[0], abs=1e-3)


def test_a_stable_orbit_has_no_manifold():
    with pytest.raises(ephval.InputError, match="is stable"):
        design.manifold(corrected("9:56"), 5)


states = st.builds(
    OrbitElements, st.floats(5000, 12000), st.floats(0, 0.4), st.floats(0, 180), *[st.floats(0, 360)] * 3
)


@given(states, st.sampled_from(["hill", "crtbp"]), st.booleans())
def test_the_jacobi_constant_holds_and_backward_undoes_forward(elements, kind, reversed_pole):
    keys = {
        "planet_gm_km3_s2": 1.27e8,
        "distance_km": 1.07e6,
        "gravity": GANYMEDE.gravity,
        "pole_reversed": reversed_pole,
    }
    model = design.Model(kind, 9887.0, **keys)
    start = elements.state(model)
    end = model.propagate(start, 3.0)[0]
    assert model.jacobi(end) == approx(model.jacobi(start), abs=1e-12)
    assert apart(model.propagate(end, -3.0)[0], start) < 1e-7


@pytest.mark.parametrize(
    "model", [GANYMEDE, design.Model("crtbp", 9887.0, planet_gm_km3_s2=1.27e8, distance_km=1.07e6)]
)
def test_transition_matrices_agree_with_differences_and_leave_the_orbit_alone(model):
    start, scales = OrbitElements(7000, 0.4, 60, 10, 20, 30).state(model), np.repeat([7000, 1.0], 3)
    end, matrix = model.transition(start, -2.0)
    differences = [
        (model.propagate(start + d, -2.0) - model.propagate(start - d, -2.0))[0] / 2e-7 for d in np.diag(1e-7 * scales)
    ]
    assert np.abs(np.transpose(differences) - matrix * scales).max() / 7000 < 1e-5
    assert (end == model.rotating(model.arc(start, -2 * 86400).end, -2 * 86400)).all()


JUPITER_EUROPA = crtbp_units(2.528e-5)


@pytest.fixture(scope="module")
def halo():
    loop = shooting.loop_through(JUPITER_EUROPA, np.array([0.017, 0, 0.004, 0, 0.021, 0]) * PER_DAY, 3.1 * 86400, 8)
    return periodic.closed(loop, corrector.fixed_unknown(loop, 2))[0]


class TestABadGuessNeverGivesAWrongOrbit:
    @pytest.mark.slow
    @pytest.mark.parametrize("factor", [0.7, 0.9, 1.1, 1.3])
    def test_a_wrong_velocity_gives_a_halo_or_an_error(self, halo, factor):
        try:
            orbit = design.correct(JUPITER_EUROPA, halo.state * [1, 1, 1, factor, factor, factor], halo.period_days)
        except ephval.ConvergenceError as error:
            assert error.residuals
        else:
            assert abs(orbit.state[2]) > 0.3 * halo.state[2]
            assert apart(JUPITER_EUROPA.propagate(orbit.state, orbit.period_days)[0], orbit.state) < 1e-9

    @pytest.mark.parametrize("days", [1e-12, 1e-3, 0.3])
    def test_a_period_near_zero_is_not_an_answer(self, halo, days):
        with pytest.raises(ephval.ConvergenceError):
            design.correct(JUPITER_EUROPA, halo.state, days)

    def test_an_equilibrium_is_not_an_answer(self):
        x = brentq(lambda x: JUPITER_EUROPA.derivative(np.array([x, 0, 0, 0, 0, 0]))[3], 0.01, 0.03, xtol=1e-16)
        with pytest.raises(ephval.ConvergenceError, match="point"):
            design.correct(JUPITER_EUROPA, [x, 0, 0, 0, 0, 0], 2.0, hold="period")

    def test_the_last_iterate_is_not_an_answer(self, halo):
        with pytest.raises(ephval.ConvergenceError, match="Residuals") as raised:
            design.correct(JUPITER_EUROPA, halo.state * 1.001, halo.period_days, most_iterations=1)
        assert len(raised.value.residuals) == 2


def test_a_track_that_does_not_close_asks_for_no_guess(monkeypatch):
    monkeypatch.setattr("ephval.design.corrector._STALLED_ITERATIONS", 1)
    monkeypatch.setattr("ephval.design.corrector._LONGEST_STEP", 1e-9)
    with pytest.raises(ephval.ConvergenceError, match=r"stalled.* Ask for fewer revolutions or cycles"):
        design.repeat_track(ephval.simple_model("Europa"), 37, 1, 90)


@pytest.mark.slow
def test_a_track_at_the_limit_of_revolutions_closes():
    model = ephval.simple_model("Europa")
    orbit = design.repeat_track(model, 4999, 134, 90)
    assert orbit.period_days == approx(134 * model.period_days, rel=1e-3)  # a polar node stands still
