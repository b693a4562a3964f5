"""Harmonic accelerations against SHTOOLS, and the naming and scaling of coefficients."""

import math

import numpy as np
import pytest
from pyshtools.gravmag import MakeGravGridPoint

import ephval
from ephval.dynamics import harmonics
from ephval.gravity.builtin import builtin_field
from ephval.gravity.field import GravityField
from tests.support import apart, ellipse, last_state, scenario


def acceleration(field, position):
    return harmonics.evaluator(field)(position)


def shtools(field, position):
    x, y, z = position
    latitude, longitude = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
    up, south, east = MakeGravGridPoint(
        np.array([field.c, field.s]),
        1.0,
        field.radius_km,
        math.hypot(x, y, z),
        *np.degrees([latitude, longitude]),
    )
    outward = up * math.cos(latitude) + south * math.sin(latitude)
    cos, sin = math.cos(longitude), math.sin(longitude)
    return np.array(
        [
            outward * cos - east * sin,
            outward * sin + east * cos,
            up * math.sin(latitude) - south * math.cos(latitude),
        ]
    )


def random_field(degree, order=None):
    """With the spectrum of Kaula's rule for the Moon."""
    random = np.random.default_rng(degree)
    c, s = (
        np.tril(random.normal(size=(2, degree + 1, degree + 1)))
        * 2.5e-4
        / np.maximum(np.arange(degree + 1), 1)[:, None] ** 2
    )
    c[:2] = s[:2] = s[:, 0] = 0
    return GravityField(1738.0, c, s).truncated(degree, order)


def relative_error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


@pytest.mark.parametrize(("degree", "order"), [(2, 2), (4, 4), (10, 0), (20, 3), (100, 100), (360, 360)])
def test_accelerations_match_shtools(degree, order):
    field = random_field(degree, order)
    directions = np.random.default_rng(0).normal(size=(8, 3))
    for direction, distance in zip(directions, [1740, 1760, 1838, 2000, 3000, 9000, 4e4, 4e5], strict=True):
        position = direction / np.linalg.norm(direction) * distance
        assert relative_error(acceleration(field, position), shtools(field, position)) < 1e-12


@pytest.mark.parametrize("degree", [4, 100, 360])
@pytest.mark.parametrize("z", [1790.0, -1790.0])
def test_accelerations_match_shtools_at_the_poles(degree, z):
    """SHTOOLS divides by the cosine of latitude. So it is asked, away from its own pole, about the field turned."""
    from pyshtools.rotate import SHRotateRealCoef, djpi2

    field = random_field(degree)
    turned = SHRotateRealCoef(np.array([field.c, field.s]), [0, math.pi / 2, 0], djpi2(degree))
    new_axes = np.array([[0, 0, -1], [0, 1, 0], [1, 0, 0]])
    theirs = new_axes.T @ shtools(GravityField(1738.0, *turned), new_axes @ [0, 0, z])
    assert relative_error(acceleration(field, [0, 0, z]), theirs) < 1e-12


def test_the_ganymede_field_gives_the_independently_computed_acceleration():
    ours = 9886.99742842995 * acceleration(builtin_field("ganymede_russell"), [2000.0, -1500.0, 1800.0])
    np.testing.assert_allclose(ours, [1.11239279472e-7, 1.63536199478e-8, -1.33583562905e-7], rtol=1e-11)


def flown(radius_km=2634.0, **table):
    forces = {"gravity": {"Ganymede": {"radius_km": radius_km} | table}}
    return last_state(ephval.run(scenario(1, design=ellipse(2900, 3100), forces=forces)))


def test_normalised_and_unnormalised_coefficients_agree_to_their_rounding():
    plain = flown(normalized=False, coefficients={"C20": -127.8e-6, "C22": 38.3e-6})
    scaled = flown(normalized=True, coefficients={"J2": 57.154e-6, "C22": 59.334e-6})
    misread = flown(normalized=False, coefficients={"J2": 57.154e-6, "C22": 59.334e-6})
    assert apart(plain, scaled) < 1e-3 < 1 < apart(plain, misread)


def test_a_field_keeps_its_own_radius():
    half = flown(1317.0, normalized=False, coefficients={"J2": 4e-4})
    assert apart(half, flown(normalized=False, coefficients={"J2": 1e-4})) < 1e-8


def test_names_from_degree_10_take_an_underscore():
    field = GravityField.from_coefficients(1.0, {"C10_2": 1e-6, "S12_12": 2e-6, "J10": 3e-6}, normalized=True)
    assert (field.c[10, 2], field.s[12, 12], field.c[10, 0]) == (1e-6, 2e-6, -3e-6)


def test_built_in_fields_are_jpls(shared):
    def constants(name):
        words = (shared / f"data/constants/{name}_constants.txt").read_text().split("Constants on the File:")[1].split()
        return dict(zip(words[::2], words[1::2], strict=False))

    for kernel, planet, number, moons in [
        ("jup365", "jupiter", 5, {1: "io", 2: "europa", 3: "ganymede", 4: "callisto"}),
        ("sat441", "saturn", 6, {2: "enceladus", 4: "dione", 5: "rhea", 6: "titan"}),
    ]:
        jpl, field = constants(kernel), builtin_field(f"{planet}_{kernel}")
        assert field.radius_km == float(jpl["RADIUS"])
        for n in range(2, 11):
            assert -field.c[n, 0] * math.sqrt(2 * n + 1) == pytest.approx(float(jpl[f"J{number}{n:02}"]), rel=1e-14)
        for index, moon in moons.items():
            field = builtin_field(f"{moon}_{kernel}")
            assert field.j2 == pytest.approx(float(jpl[f"S{index}J2"]), rel=1e-14)
            assert field.c[2, 2] * math.sqrt(5 / 12) == pytest.approx(float(jpl[f"S{index}C22"]), rel=1e-14)
