"""The short cuts in a high-degree field cost no accuracy."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks

import ephval
from ephval.dynamics import forces, harmonics, propagation, tables
from ephval.elements import state_from_elements
from tests.dynamics.test_harmonics import random_field, shtools
from tests.support import DAY, ellipse, scenario

GM = 4902.8
AT_REST = tables.constant((1.0, 0.0, 0.0), (0.0, 0.0, 1.0))


def flown(field, state, seconds, ephemeris=AT_REST, **options):
    arc = propagation.propagate(
        forces.assemble(GM, [], ephemeris, [(forces.CENTRAL, field)]), state, seconds, **options
    )
    assert arc.outcome == "survived"
    return arc


def start(altitude_km, inclination_deg=85.0, e=0.0):
    return state_from_elements(GM, (1738.0 + altitude_km) / (1 - e), e, math.radians(inclination_deg), 0.3, 0.2, 0.1)


def metres_apart(one, other):
    times = np.linspace(0, one.duration, 2000)
    return 1000 * np.linalg.norm((one.states(times) - other.states(times))[:, :3], axis=1).max()


def test_a_revolution_agrees_with_scipy_and_shtools():
    field, state = random_field(40), start(60)

    def flow(_, y):
        return np.append(y[3:], GM * (shtools(field, y[:3]) - y[:3] / np.linalg.norm(y[:3]) ** 3))

    theirs = solve_ivp(flow, (0, 7000), state, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    assert np.linalg.norm((flown(field, state, 7000.0).end - theirs)[:3]) < 1e-6


@pytest.mark.parametrize("seconds", [20_000.0, -20_000.0])
@pytest.mark.parametrize(
    ("degree", "altitude_km", "inclination_deg", "e", "strength"),
    [
        (100, 100, 85, 0, 1),
        (100, 100, 170, 0, 0.03),  # so weak that the tail alone would allow steps that miss whole waves
        (100, 350, 40, 0, 1),
        (25, 60, 60, 0, 1),
        (60, 50, 30, 0.3, 1),
        (200, 30, 90, 0, 1),  # over the poles, where single precision has the least range to spare
    ],
)
def test_the_default_tolerance_stays_within_a_centimetre(degree, altitude_km, inclination_deg, e, strength, seconds):
    field, state = random_field(degree), start(altitude_km, inclination_deg, e)
    field = replace(field, c=strength * field.c, s=strength * field.s)
    assert metres_apart(flown(field, state, seconds), flown(field, state, seconds, tolerance=1e-11)) < 0.01


def test_a_body_that_spins_against_the_orbit_shortens_the_steps():
    def axes(times):
        angles, zeros = 2e-3 * times, 0 * times
        return np.transpose([[np.cos(angles), np.sin(angles), zeros], [zeros, zeros, zeros + 1]], (2, 0, 1))

    edges, field, state = np.arange(0.0, 9000, 2000), random_field(60), start(200, 175)
    ephemeris = tables.fit(np.column_stack([edges[:-1], edges[1:]]), axes)
    assert (
        metres_apart(flown(field, state, 8000.0, ephemeris), flown(field, state, 8000.0, ephemeris, tolerance=1e-11))
        < 0.01
    )


def test_steps_span_several_waves_unless_the_tolerance_is_tightened():
    field, state, period = random_field(100), start(100), math.tau * math.sqrt(1838**3 / GM)
    usual, tighter = (len(flown(field, state, 3 * period, tolerance=t).table.spans) for t in (1e-7, 0.9e-7))
    assert 300 / 6.6 < usual < 0.7 * tighter


@pytest.mark.parametrize("degree", [2, 7, 30])
def test_a_zonal_field_pulls_alike_by_both_sums(degree):
    """A trace of another order turns the short cut off."""
    zonal, state = random_field(degree, 0), start(80, 63)
    c = zonal.c.copy()
    c[2, 2] = 1e-30
    tesseral = replace(zonal, c=c)
    assert (zonal.order, tesseral.order) == (0, 2)
    assert metres_apart(flown(zonal, state, 9000.0), flown(tesseral, state, 9000.0)) < 1e-5
    assert metres_apart(flown(zonal, state, 9000.0), flown(replace(zonal, c=c / 2), state, 9000.0)) > 1


def test_the_single_precision_fits_single_precision():
    assert np.isfinite(harmonics.in_single_precision(harmonics.pack(random_field(400), 402))[:-1]).all()


@pytest.mark.parametrize("degree", [21, 50])
def test_shallow_periapses_are_all_found(degree):
    """Against a count on dense states. One sectoral term makes dips of centimetres that last a few seconds."""
    field = {"coefficients": {f"C{degree}_{degree}": 1e-4}, "radius_km": 1738.0, "normalized": True}
    design = ellipse(1788, 1788, inclination_deg=180.0, true_anomaly_deg=0.0)
    result = ephval.run(scenario(1, body="Moon", design=design, forces={"gravity": {"Moon": field}}))
    distances = np.linalg.norm(result._sweep.case(0).fly().arc.states(np.linspace(0, DAY, 200_001))[:, :3], axis=1)
    assert len(result.close_approaches) == len(find_peaks(-distances, prominence=1e-8 * 1788)[0]) > 80


def test_a_burn_comes_at_a_shallow_periapsis_on_time():
    circle = {"body": "Moon", "design": ellipse(1838, 1838, inclination_deg=88.0, true_anomaly_deg=0.0)}
    coast = ephval.run(scenario(0.2, propagation={"tolerance": 1e-11}, **circle))
    burn = {"at": "periapsis", "axes": "vnb", "delta_v_m_s": [100, 0, 0]}
    burnt = ephval.run(scenario(0.2, manoeuvres=[burn], **circle))
    assert DAY * burnt.manoeuvres.time_days[0] == pytest.approx(DAY * coast.close_approaches.time_days[0], abs=2e-4)
