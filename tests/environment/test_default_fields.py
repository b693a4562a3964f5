"""Which way built-in fields point, fields from shapes, the partners of asteroids, and tide systems."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import ephval
from ephval.dynamics import harmonics
from ephval.environment.body_facts import LONG_AXES_DEG
from ephval.gravity.estimates import uniform_ellipsoid
from tests import oracle
from tests.support import DAY, EPOCH_S, STATE, apart, ellipse, last_state, prepare, scenario, write_spk


def planets_longitudes_deg(spice, moon, **keys):
    """In the axes that the moon's field is flown in, all through the ten years."""
    epochs = {"start": "2027-01-03 TDB", "end": "2036-12-29 TDB", "count": 400, "seed": 1}
    radius = spice.bodvcd(moon, "RADII", 3)[1][0]
    sweep = prepare(scenario(1e-6, body=moon, design=ellipse(1.2 * radius, 1.3 * radius), epochs=epochs, **keys))
    slots, first = (
        sweep.example.environment.forces.ephemeris.at(sweep.epochs()),
        len(sweep.example.setting.model.third_bodies),
    )
    planet, x, z = slots[:, 0], slots[:, first], slots[:, first + 1]
    return np.degrees(np.arctan2(np.sum(planet * np.cross(z, x), axis=1), np.sum(planet * x, axis=1)))


WITHOUT_C22 = (608, 702, 703, 704, 801, 901)


@pytest.mark.parametrize(
    "moon",
    [
        pytest.param(moon, marks=[pytest.mark.slow] * (moon in (401, 402, 705)))
        for moon in LONG_AXES_DEG
        if moon not in WITHOUT_C22
    ],
)
@pytest.mark.slow
def test_a_locked_moons_long_axis_points_at_its_planet_on_average(spice, moon):
    longitudes = planets_longitudes_deg(spice, moon)
    assert abs(longitudes.mean()) < 0.02 + 3 * longitudes.std() / math.sqrt(len(longitudes))


def test_that_holds_for_another_prime_meridian_and_a_named_frame_is_kept(spice, tmp_path):
    (tmp_path / "old.tpc").write_text("\\begindata\nBODY602_PM = ( 2.82 262.7318996 0 )\n")  # pck00008
    assert abs(planets_longitudes_deg(spice, 602, kernels={"load": ["embedded", tmp_path / "old.tpc"]}).mean()) < 0.1
    named = {"defaults": True, "gravity": {"Enceladus": {"field": "enceladus_sat441", "frame": "IAU_ENCELADUS"}}}
    assert planets_longitudes_deg(spice, 602, forces=named).mean() == approx(-4.11, abs=0.1)


def test_a_uniform_ellipsoid_pulls_as_its_elliptic_integrals_say():
    from scipy.optimize import brentq

    axes, place = np.array([207.8, 196.7, 190.6]), np.array([300.0, 250.0, 330.0])
    first = brentq(lambda u: np.sum(place**2 / (axes**2 + u)) - 1, 0, 1e6)
    # Chandrasekhar, Ellipsoidal Figures of Equilibrium, chapter 3, with u = 1 / w^2.
    integrals = [
        quad(lambda w, a=a: 2 / w**3 / (a * a + w**-2) / np.sqrt(np.prod(axes**2 + w**-2)), 0, first**-0.5, epsabs=0)[0]
        for a in axes
    ]
    expected = -1.5 * place * integrals + place / np.linalg.norm(place) ** 3
    assert apart(harmonics.evaluator(uniform_ellipsoid(tuple(axes)))(place), expected) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize(("moon", "radius_km"), [("Mimas", 207.8), ("Tethys", 538.4), ("Iapetus", 745.7)])
def test_a_moon_with_no_measured_field_gets_its_shapes_and_says_so(moon, radius_km):
    result = ephval.run(scenario(0.01, body=moon, design=ellipse(1.2 * radius_km, 1.3 * radius_km)))
    assert "uniform ellipsoid" in result.summary()["forces"]["gravity"][moon]["source"]


@pytest.fixture
def binary(spice, tmp_path):
    """Didymos and Dimorphos, on made-up circles."""
    rate = math.sqrt(3.53e-8 / 1.19**3)

    def circle(radius, rate):
        return lambda time: radius * np.array([math.cos(rate * (time - EPOCH_S)), math.sin(rate * (time - EPOCH_S)), 0])

    paths = {
        20065803: (10, circle(2e8, 1.29e-7)),
        920065803: (20065803, circle(-0.01, rate)),
        120065803: (20065803, circle(1.18, rate)),
    }
    write_spk(
        spice,
        tmp_path / "pair.bsp",
        [(body, centre, EPOCH_S - 5 * DAY, EPOCH_S + 5 * DAY, at) for body, (centre, at) in paths.items()],
    )
    constants = "BODY920065803_GM = 3.5e-8\nBODY120065803_GM = 3e-10\nBODY20065803_GM = 3.53e-8\n"
    constants += "BODY920065803_RADII = (0.41 0.4 0.3)\nBODY120065803_RADII = (0.088 0.087 0.058)\n"
    (tmp_path / "pair.tpc").write_text(f"\\begindata\n{constants}")
    spice.furnsh([str(tmp_path / "pair.bsp"), str(tmp_path / "pair.tpc")])
    return {"load": ["embedded", tmp_path / "pair.bsp", tmp_path / "pair.tpc"]}


@pytest.mark.parametrize(
    ("body", "partner", "axis_km", "days"), [("Dimorphos", "Didymos", 0.2, 0.05), ("Didymos", "Dimorphos", 5.0, 2.0)]
)
def test_a_binary_asteroid_gets_its_partner(binary, body, partner, axis_km, days):
    result = ephval.run(scenario(days, body=body, design=ellipse(axis_km, axis_km, axes="j2000"), kernels=binary))
    start = result.states(0, 0.0)[STATE].to_numpy()[0]
    assert set(result.summary()["forces"]["third_bodies"]) == {partner, "Sun"}
    assert apart(last_state(result), oracle.propagate(body, [partner, "Sun"], {}, EPOCH_S, start, days * DAY)) < 1e-5


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"body": "Didymos", "forces": {"third_bodies": ["Didymos barycenter"]}}, "count twice"),
        ({"body": "Didymos barycenter"}, "a point"),
    ],
)
def test_a_binarys_barycentre_is_refused(binary, keys, cause):
    with pytest.raises(ephval.InputError, match=cause):
        ephval.run(scenario(1, design=ellipse(5, 5, axes="j2000"), kernels=binary, **keys))


@pytest.mark.slow
def test_one_moon_in_two_tide_systems_gives_one_run(tmp_path, caplog):
    def end(system, c20, c22, body="Moon", gm=4.9028001e12, table=(), **forces):
        head = f"gravity_constant {gm}\nradius 1.738e6\nmax_degree 2\ntide_system {system}\nend_of_head\n"
        (path := tmp_path / f"{system}.gfc").write_text(f"{head}gfc 2 0 {c20} 0\ngfc 2 1 0 0\ngfc 2 2 {c22} 0\n")
        forces |= {"defaults": True, "gravity": {body: {"file": path} | dict(table)}}
        return last_state(
            ephval.run(scenario(30, body=body, design=ellipse(1836, 1840, inclination_deg=30.0), forces=forces))
        )

    # The second pair is the first with IERS's permanent tide for k2 = 0.0241, at 384,400 km.
    free, zero = (-9.088661636134e-05, 3.467333408543e-05), (-9.092711074626e-05, 3.474347241752e-05)
    assert (
        apart(end("tide_free", *free), end("zero_tide", *zero))
        < 0.01
        < 2
        < apart(end("unknown", *free), end("zero_tide", *zero))
    )
    assert np.array_equal(end("unknown", *free, table={"tide_system": "tide_free"}), end("tide_free", *free))
    tides = {"k2": 0.0241}
    assert apart(end("tide_free", *free, tides=tides), end("zero_tide", *zero, tides=tides)) < 0.01
    assert "no k2" not in caplog.text
    end("tide_free", *free, body="Europa", gm=3.2027e12)
    assert "no k2 is known" in caplog.text
