"""Anderson, Campagnola and Buffington's petals, and JPL's catalogue of periodic orbits."""

import math

import numpy as np
import pandas as pd
import pytest
import spiceypy
from pytest import approx
from scipy.optimize import brentq

import ephval
from ephval import design
from tests.design.papers import PER_DAY, crtbp_units

EUROPA = crtbp_units(2.526645e-5, radius=1560.8 / 671100)
UNIT = 1 / 86400  # the moon's speed
CONIC_EUROPA = design.Model("crtbp", 3200.99, distance_km=671100, rate_rad_s=13.74 / 671100, radius_km=1560.8)
PAIR = "1:1+/2:2-"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("1:1+", (1.321940229, 0.821002670, 9.314168817, 1.543034103)),
        ("2:2-", (1.159178805, 0.707426216, 8.374195699, 1.844207166)),
        ("3:2+", (1.027049053, 0.485215629, 13.191456356)),
        ("3:2-", (1.036182650, 0.506486572, 11.817998866)),
    ],
)
def test_legs_have_the_reference_shape_and_meet_the_moon(name, expected):
    leg = design.leg(name, 0.232)
    figures = (leg.apoapsis, leg.periapsis, leg.time_of_flight, math.radians(leg.pump_angle_deg))
    assert figures[: len(expected)] == approx(expected, abs=1e-8)
    end = spiceypy.prop2b(1.0, [1, 0, 0, leg.departure[0], 1 + leg.departure[1], 0], leg.time_of_flight)
    assert end[:2] == approx([math.cos(leg.time_of_flight), math.sin(leg.time_of_flight)], abs=1e-10)


def test_the_papers_worked_example():
    petal = design.conic_petal(CONIC_EUROPA, PAIR, 0.232 * 13.74)
    first, second = petal.legs
    vectors = [
        0.231910600,
        0.006440008,
        0.223382479,
        -0.062643978,
        -0.223382479,
        -0.062643978,
        -0.231910600,
        0.006440008,
    ]
    assert [*first.arrival, *second.departure, *second.arrival, *first.departure] == approx(vectors, abs=5e-6)
    assert petal.bend_deg == approx(17.255945, abs=1e-6)
    assert np.linalg.norm(petal.flyby_state[:3]) == approx(1784.847, abs=0.01)
    assert petal.flyby_altitude_km == approx(224, abs=0.5)
    assert petal.rotation()["rotation_deg"] == approx(-66.531367, abs=1e-5)


@pytest.mark.parametrize(
    ("gm", "speed", "radius", "printed"),
    [
        (398659, 29.78, 6678, "0.259"), (4843.94, 1.018, 1787, "1.62"), (5960.98, 17.33, 1929, "0.101"),
        (3200.99, 13.74, 1664, "0.101"), (9887, 10.88, 2732, "0.175"), (7180.97, 8.203, 2509, "0.206"),
        (7.96556, 12.62, 306.6, "0.0128"), (8978.17, 5.572, 3375, "0.293"), (1427.92, 4.389, 1653, "0.212"),
    ],
)  # fmt: skip
def test_table_2_follows_from_the_flyby_radius(gm, speed, radius, printed):
    """Equation 16 gives the circular speed at a flyby from its bend; that speed scales as 1 / sqrt(radius)."""
    petal = design.conic_petal(design.Model("crtbp", gm, distance_km=1e9, rate_rad_s=speed / 1e9), PAIR, 0.232 * speed)
    circular = 0.232 / math.sqrt(1 / math.sin(math.radians(petal.bend_deg / 2)) - 1)
    assert f"{circular * math.sqrt(petal.flyby_altitude_km / radius):.3g}" == printed


MASS_RATIOS = {
    "Io": 4.705093e-5,
    "Europa": 2.526645e-5,
    "Ganymede": 7.803691e-5,
    "Callisto": 5.667999e-5,
    "Titan": 2.365805e-4,
    "Triton": 2.087757e-4,
}


def test_table_1_follows_from_table_2():
    jupiter = 126686535
    for moon, gm, planet in [
        ("Io", 5960.98, jupiter),
        ("Europa", 3200.99, jupiter),
        ("Ganymede", 9887, jupiter),
        ("Callisto", 7180.97, jupiter),
        ("Titan", 8978.17, 37931208),
        ("Triton", 1427.92, 6835100),
    ]:
        ratio = design.Model("crtbp", gm, planet_gm_km3_s2=planet, distance_km=1e6).mass_ratio
        assert ratio == approx(MASS_RATIOS[moon], rel=1e-5 if planet == jupiter else 1e-3)


def rates(facts, prefix=""):
    return facts[f"{prefix}rotation_deg_per_revolution"], facts[f"{prefix}rotation_deg_day"] * math.tau


@pytest.mark.parametrize(
    ("sequence", "v", "expected"),
    [
        (PAIR, 0.30, (-22.036908, -23.473826)), (PAIR, 0.232, (-22.177122, -23.632988)),
        (PAIR, 0.20, (-22.230581, -23.693705)), (PAIR, 0.15, (-22.298159, -23.770487)),
        (PAIR, 0.10, (-22.346366, -23.825278)), (PAIR, 0.05, (-22.375264, -23.858131)),
        ("1:4+/1:5-", 0.30, (1.669737, 1.662028)), ("1:4+/1:5-", 0.35, (1.058405, 1.055302)),
        ("1:4+/1:5-", 0.40, (0.911826, 0.909522)), ("1:4+/1:5-", 0.50, (0.774953, 0.773289)),
    ],
)  # fmt: skip
def test_conic_rotation_rates(sequence, v, expected):
    assert rates(design.conic_petal(EUROPA, sequence, v * UNIT).rotation()) == approx(expected, abs=1e-5)


# By Jacobi constant: the two rates, period, flyby radius and largest eigenvalue.
FAMILIES = {
    PAIR: {
        2.946176: (-22.88784, -24.44178, 17.651151663, 0.002552721, 328717.5),
        2.96: (-23.25902, -24.86554, 17.631716545, 0.003390885, 139360),
        2.9775: (-24.37019, -26.13972, 17.573535799, 0.005801925, 26699.5),
        2.99: (-27.81656, -30.14588, 17.393084383, 0.011947661, 2552.58),
        2.997: (-46.68078, -53.63565, 16.405356071, 0.031792156, 43.448),
        2.998: (-64.30851, -78.29465, 15.482370314, 0.036528040, 6.908),
        2.9986: (-90.79258, -121.41319, 14.095667313, 0.035921708, 1.283),
    },
    "1:4+/1:5-": {
        2.75: (0.74102, 0.73950, 56.665067102, 0.004320482, 1062413),
        2.84: (0.84805, 0.84605, 56.681878560, 0.004309614, 949988),
        2.8775: (0.95707, 0.95453, 56.699003728, 0.004047802, 810355),
        2.91: (1.39855, 1.39314, 56.768351125, 0.002867753, 576493),
    },
}


def at_jacobi(jacobi, sequence=PAIR):
    return design.petal(EUROPA, sequence, math.sqrt(3 - jacobi) * UNIT)


@pytest.mark.parametrize("sequence", FAMILIES)
def test_europas_families(sequence):
    table = design.petal_family(EUROPA, sequence, [math.sqrt(3 - jacobi) * UNIT for jacobi in FAMILIES[sequence]])
    for (_, row), (jacobi, expected) in zip(table.iterrows(), FAMILIES[sequence].items(), strict=True):
        assert rates(row) == approx(expected[:2], abs=1e-4)
        assert (row.jacobi, row.period_days) == approx((jacobi, expected[2]), abs=1e-7)
        assert row.flyby_altitude_km + EUROPA.radius_km == approx(expected[3], abs=1e-8)
        assert row.largest_eigenvalue == approx(expected[4], rel=1e-3)


def test_the_worked_example_in_the_crtbp():
    petal = at_jacobi(2.946176)
    barycentric = np.array([1 - EUROPA.mass_ratio, 0, 0, 0, 0, 0])
    flyby = [1.000287086657, 0.002533539363, 0, 0.269106286274, -0.033177374631, 0]
    assert petal.flyby_state / PER_DAY + barycentric == approx(flyby, abs=1e-8)
    assert petal.half_legs_days == approx((4.646047977, 4.179527855), abs=1e-8)
    middles = EUROPA.propagate(petal.flyby_state, np.array(petal.half_legs_days) * [-1, 1]) / PER_DAY + barycentric
    assert middles.ravel() == approx(
        [1.321147652823, 0, 0, 0, -0.559625405950, 0, 0.708021289170, 0, 0, 0, 0.616354507010, 0], abs=1e-8
    )
    assert np.abs(petal.eigenvalues[:2]) == approx([328717.5, 107.113], rel=1e-4)
    assert petal.orbit.closure_km < 1e-5
    assert petal.flyby_altitude_km * 671100 == approx(152.33, abs=0.05)  # the paper's 64 km is another member


def test_the_family_passes_through_the_papers_64_km_and_ends_as_it_says():
    jacobi = brentq(lambda c: at_jacobi(c).flyby_altitude_km * 671100 - 64, 2.942, 2.944, xtol=1e-8)
    member = at_jacobi(jacobi)
    assert (jacobi, member.orbit.period_days) == (approx(2.94314002, abs=1e-6), approx(17.654251, abs=1e-5))
    assert abs(member.eigenvalues[0]) == approx(385427, rel=1e-4)
    table = design.petal_family(EUROPA, PAIR, [math.sqrt(3 - c) * UNIT for c in (2.99863, 2.99868, 2.99874)])
    assert table.largest_eigenvalue[1] == approx(1.008, abs=0.01)
    paths = [orbit.states(np.linspace(0, orbit.period_days, 200_000))[:, :3] for orbit in table.orbit[::2]]
    off_axis = [abs(path[np.argmin(np.linalg.norm(path, axis=1)), 1]) > 1e-5 for path in paths]
    assert off_axis == [True, False]


@pytest.mark.parametrize(("moon", "sequence"), [*((moon, PAIR) for moon in MASS_RATIOS), ("Europa", "2:2+/2:2-")])
def test_it_converges_and_continues_in_each_system(moon, sequence):
    table = design.petal_family(crtbp_units(MASS_RATIOS[moon]), sequence, np.array([0.4, 0.3, 0.2, 0.1]) * UNIT)
    departure = (table.rotation_deg / table.conic_rotation_deg - 1).abs()
    assert table.jacobi.to_numpy() == approx([2.84, 2.91, 2.96, 2.99], abs=1e-9)
    assert (np.diff(table.largest_eigenvalue) < 0).all()
    assert (table.rotation_deg - table.conic_rotation_deg).abs()[0] < 4
    assert departure.is_monotonic_increasing


def test_the_general_continuation_follows_the_same_family():
    member = design.family(at_jacobi(2.99).orbit, 4, step=0.01).iloc[-1]
    assert member.jacobi > 2.99
    assert member.period_days == approx(at_jacobi(member.jacobi).orbit.period_days, abs=1e-8)


def test_the_ranking_puts_feasible_fast_sequences_first():
    table = design.rank_petals(CONIC_EUROPA, 0.232 * 13.74, min_altitude_km=100)
    feasible = table[table.feasible]
    assert (table.feasible == (table.flyby_altitude_km >= 100)).all()
    assert list(feasible.index) == list(range(len(feasible)))
    assert feasible.rotation_deg_day.abs().is_monotonic_decreasing
    exterior = feasible[~feasible.sequence.str.contains(r"4:3|5:4|3:2|5:3|2:1")]
    assert exterior.sequence.iloc[0] == PAIR  # as the paper finds
    assert not design.rank_petals(CONIC_EUROPA, 0.3 * 13.74).set_index("sequence").feasible[PAIR]


@pytest.mark.parametrize(
    ("sequence", "cause"),
    [("1:1+/2:2+", 'Use "1:1[+]/2:2-"'), ("1:1+", "two legs"), ("1:1+/2:2", "not a leg"), ("1:1-/2:2+", "no 1:1- leg")],
)
def test_bad_sequences(sequence, cause):
    with pytest.raises(ephval.InputError, match=cause):
        design.conic_petal(EUROPA, sequence, 0.232 * UNIT)


def catalogue_misses(path, stride):
    """Rows that do not correct back. JPL's index is (|lambda| + 1 / |lambda|) / 2 of the largest multiplier."""
    misses = {}
    for number, *state, jacobi, period, _, index, ratio in pd.read_csv(path).iloc[::stride, :12].to_numpy():
        model = crtbp_units(ratio)
        guess = (np.array(state) - [1 - ratio, 0, 0, 0, 0, 0] + 1e-5 * np.array([1, -1, 1, -1, 1, 1])) * PER_DAY
        try:
            orbit = design.correct(model, guess, period + 1e-5, jacobi=jacobi)
        except ephval.ConvergenceError as error:
            misses[int(number)] = str(error)[:150]
            continue
        largest = max(max(abs(np.roots([1, -b, 1]))) for b in orbit.stability_indices)
        ours = 1 if orbit.stable else (largest + 1 / largest) / 2
        if abs(orbit.period_days - period) > 1e-8 or abs(ours / index - 1) > 1e-5:
            misses[int(number)] = (abs(orbit.period_days - period), ours, index)
    return misses


@pytest.mark.parametrize(
    ("name", "stride"),
    [
        ("earth-moon_L1_lyapunov", 1),
        ("earth-moon_L2_halo_S", 1),
        ("jupiter-europa_LPO", 1),
        ("earth-moon_L1_halo_N", 40),
        pytest.param("earth-moon_L1_halo_N", 1, marks=pytest.mark.slow),
    ],
)
def test_jpls_orbits_correct_back(shared, name, stride):
    misses = catalogue_misses(shared / f"data/periodic_orbits/{name}.csv", stride)
    if stride == 1 and name == "earth-moon_L1_halo_N":
        # This one lies at a turning point of the Jacobi constant, which there does not pin the period down.
        assert misses.pop(988)[0] < 1e-4
    # A stable orbit's index is exactly 1. JPL lists a little more where rounding split the trivial pair of multipliers.
    assert all(period < 1e-8 and ours == 1 < listed < 1.001 for period, ours, listed in misses.values())
    assert len(misses) <= (name == "earth-moon_L2_halo_S")
