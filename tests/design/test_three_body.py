"""Halo, Lyapunov and retrograde orbits, against JPL's catalogue and published figures."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from ephval import design
from tests.support import DAY

EARTH_MOON = 0.01215058560962404
FAMILIES = {
    "earth-moon_L1_halo_N": (design.halo, "L1", "north"),
    "earth-moon_L2_halo_S": (design.halo, "L2", "south"),
    "earth-moon_L1_lyapunov": (design.lyapunov, "L1"),
    "saturn-enceladus_L1_halo": (design.halo, "L1", "north"),
    "saturn-enceladus_L2_halo": (design.halo, "L2", "north"),
}
MOONS = "Moon Phobos Deimos Io Europa Ganymede Callisto Mimas Enceladus Tethys Dione Rhea Titan Iapetus"
MOONS += " Miranda Ariel Umbriel Titania Oberon Triton Charon"


def without_dimension(mass_ratio):
    return design.Model("crtbp", mass_ratio, planet_gm_km3_s2=1 - mass_ratio, distance_km=1.0)


def all_of_period(find, period):
    try:
        return [find(period_days=period)]
    except ephval.InputError as error:
        return [find(period_days=period, member=int(k)) for k in re.findall(r"member = (\d)", str(error))]


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", FAMILIES)
def test_jpls_orbits_are_found_from_their_period_alone(shared, name, count):
    rows = pd.read_csv(shared / f"data/periodic_orbits/{name}.csv").to_numpy(float)
    model, (kind, *keys) = without_dimension(rows[0, 11]), FAMILIES[name]
    for row in rows[np.unique(np.linspace(0, len(rows) - 1, count).astype(int))]:
        found = all_of_period(lambda **size: kind(model, *keys, **size), row[8] / DAY)
        nearest = min(found, key=lambda orbit: abs(orbit.jacobi - row[7]))
        assert nearest.jacobi == approx(row[7], abs=1e-7)
        assert nearest.state[2] == approx(row[3], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("period", "jacobi", "far_x"),
    [
        (0.27727357587157475, 3.32533617452605, 1.0174013590360331),
        (1.8864822791798597, 2.98067599695224, 1.1094089735498835),
    ],
)
def test_jpls_retrograde_orbits_are_found_by_period_and_by_radius(period, jacobi, far_x):
    model = without_dimension(EARTH_MOON)
    assert design.retrograde(model, period_days=period / DAY).jacobi == approx(jacobi, abs=1e-8)
    assert design.retrograde(model, far_x - 1 + EARTH_MOON).period_days * DAY == approx(period, rel=1e-7)


def designed(body, **keys):
    return ephval.resolve_design(ephval.Scenario(body=body, design=keys))


def test_the_9_to_2_halo_is_gateways():
    """Two synodic months are 59.0612 days. The CRTBP's radii, 3249 and 71,222 km, are for a distance of 384,400 km."""
    orbit = designed("Moon", kind="halo", point="L2", branch="south", resonance="9:2").periodic
    radii = (np.array(orbit.altitudes_km) + 1737.4) * 384_400 / orbit.model.distance_km
    assert (orbit.period_days, orbit.state[2] < 0) == (approx(2 * 29.530589 / 9, abs=1e-5), True)
    assert radii == approx([3249, 71_222], rel=0.01)
    assert abs(orbit.stability_indices[0]) / 2 == approx(1.32, abs=0.01)


def test_each_measure_gives_the_orbit_that_has_it():
    model = ephval.simple_model("Europa", kind="crtbp")
    assert design.halo(model, "L2", "north", periapsis_altitude_km=100).altitudes_km[0] == approx(100, abs=1e-3)
    orbit = design.lyapunov(model, "L1", amplitude_km=2000)
    assert np.ptp(orbit.states([0, orbit.period_days / 2])[:, 0]) == approx(4000, abs=1e-3)


def test_an_impossible_wish_is_told_a_range_that_can_be_followed():
    model = ephval.simple_model("Enceladus", kind="crtbp")
    with pytest.raises(ephval.InputError, match="Choose a value from") as refusal:
        design.halo(model, "L2", "south", period_days=0.4)
    low, high = map(float, re.search(r"from (\S+) to (\S+)\.$", str(refusal.value)).groups())
    assert design.halo(model, "L2", "south", period_days=low + 1e-5).altitudes_km[0] == approx(0, abs=0.1)
    assert abs(design.halo(model, "L2", "south", period_days=high - 1e-5).state[2]) < 0.03 * model.hill_length_km


def test_a_period_that_names_two_orbits_is_not_decided_in_silence():
    with pytest.raises(ephval.InputError, match=r"2 L1 halo orbit.*member = 1.*member = 2"):
        design.halo(ephval.simple_model("Moon", kind="crtbp"), "L1", "north", period_days=12.0)


@pytest.mark.parametrize(
    ("radius", "along", "hours"), [(100, 198.47, 7.59), (50, 94.41, 7.13), (30, 48.83, 5.76), (22, 30.81, 4.40)]
)
def test_mmxs_quasi_satellite_orbits_are_found(radius, along, hours):
    orbit = designed("Phobos", kind="retrograde", radius_km=radius).periodic
    path = orbit.states(np.linspace(0, orbit.period_days, 2001))
    assert (path[:, 1].max(), 24 * orbit.period_days) == (approx(along, abs=0.1), approx(hours, abs=0.015))


@pytest.mark.slow
@pytest.mark.parametrize("moon", MOONS.split())
def test_halos_and_retrograde_orbits_converge_at_every_moon(moon):
    model = ephval.simple_model(moon)
    wishes = [{"kind": "retrograde", "radius_km": model.radius_km + share * model.hill_length_km} for share in (0.2, 1)]
    room = 0.69 * model.hill_length_km - model.radius_km
    halo = {"kind": "halo", "branch": "south", "periapsis_altitude_km": 0.1 * room, "member": 1}
    wishes += [halo | {"point": point} for point in ("L1", "L2")]
    for wish in wishes:
        orbit = designed(moon, **wish).periodic
        assert orbit.closure_km < 1e-6 * model.hill_length_km
        assert orbit.altitudes_km[0] > 0
