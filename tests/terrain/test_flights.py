"""Clearance, impact and horizons over terrain, against brute force."""

import math

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.dynamics import sky
from ephval.measures import sites
from tests.support import DAY, prepare
from tests.terrain import maps
from tests.terrain.maps import RADIUS, angles, bilinear, directions, lola, over, write

MOON = bilinear(lola())
CLEAR = {"kind": "close_approach", "min_altitude_km": 0.001}
SITE = {"kind": "visibility", "min_fraction": 0.01}


def sampled(case, ground, step):
    """Times and altitudes along the same orbit, flown round a sphere that it cannot hit."""
    small = {"propagation.surface": "sphere", "propagation.surface_file": None, "propagation.surface_radius_km": 1.0}
    flight = prepare(case.with_values(small)).case(0).fly()
    times = np.append(np.arange(0, flight.arc.duration, math.copysign(step, case.days)), flight.arc.duration)
    fixed = flight.environment.central.fixed(flight.arc.states(times)[:, :3], times, flight.epoch)
    return times, np.linalg.norm(fixed, axis=1) - ground(*angles(fixed))


def misses(case, ground, step=0.01):
    """In km and seconds. Samples can only miss an extreme, never go beyond it."""
    (run,), (times, altitudes) = ephval.run(case).runs.itertuples(), sampled(case, ground, step)
    assert (run.outcome == "impact") == (altitudes.min() < 0)
    end = np.argmax(altitudes < 0) or len(times) - 1
    least, greatest = max(altitudes.min(), 0), altitudes[: end + 1].max()
    assert run.min_altitude_km < least + 1e-4 and run.max_altitude_km > greatest - 1e-4
    late = abs(abs(times[end]) - abs(run.lifetime_days) * DAY)
    return least - run.min_altitude_km, run.max_altitude_km - greatest, late, run.outcome == "impact"


def low_orbit(seed, **keys):
    draws = np.random.default_rng(seed)
    low, high = RADIUS + draws.uniform(-4, 12), RADIUS + draws.uniform(12, 60)
    shape = dict(zip(["node_deg", "argument_of_periapsis_deg"], draws.uniform(0, 360, 2).tolist(), strict=True))
    shape |= {"eccentricity": (high - low) / (high + low), "true_anomaly_deg": 180.0}
    shape |= {"inclination_deg": 90.0 if seed % 5 == 0 else draws.uniform(0, 180)}
    return over(size=(low + high) / 2, shape=shape, days=0.08 * (-1 if seed % 3 == 0 else 1), **keys)


@pytest.mark.parametrize("count", [6, pytest.param(100, marks=pytest.mark.slow)])
def test_random_low_orbits_against_brute_force(count):
    least, greatest, late, hit = np.transpose([misses(low_orbit(seed), MOON) for seed in range(count)])
    print(least.max(), greatest.max(), late.max(), hit.sum())
    assert least.max() < 1e-3 and greatest.max() < 3e-3 and late.max() < 0.1
    assert 0 < hit.sum() < count


def test_longitudes_are_the_mean_earth_ones(spice):
    result = ephval.run(over(forces={}))
    table, epoch = result.states(0, [0.03]), result._sweep.epochs()[0]
    fixed = spice.pxform("J2000", "IAU_MOON", epoch + 0.03 * DAY) @ table[["x_km", "y_km", "z_km"]].to_numpy()[0]
    assert table.altitude_km[0] == approx(np.linalg.norm(fixed) - MOON(*angles(fixed)), abs=1e-6)


@pytest.mark.parametrize("metres", [29_000, 31_000])
def test_a_wall_of_one_pixel_is_not_stepped_over(metres, tmp_path):
    """It is 100 m thick, and the steps are thousands of km long."""
    numbers = np.zeros((400, 400), "<f4")
    numbers[123] = 2 * metres
    label = write(tmp_path, numbers, place=maps.polar_keywords(-1, 400, 50))
    checks = [CLEAR, {"kind": "range", "quantity": "altitude_km", "min_value": 0.001}]
    result = ephval.run(over([write(tmp_path, 0 * lola()[::8, ::8], "FLAT"), label], size=RADIUS + 30, checks=checks))
    assert result.passed == (metres < 30_000)
    assert list(result.checks.value[:2]) == approx([max(30 - metres / 1000, 0)] * 2, abs=1e-4)


def test_clearance_and_impact_at_phobos(shared):
    file = shared / "data/terrain/phobos_lores.bds"
    ground, hits = maps.surface_of(file, "Phobos", 16.0).ground, []
    for eccentricity in (0.0, 0.15, 0.22, 0.4):
        shape = {"eccentricity": eccentricity, "true_anomaly_deg": 180.0, "inclination_deg": 100.0 + 100 * eccentricity}
        case = over(file, "Phobos", 15.0, 0.3, shape, propagation={"escape_radius_km": "none"})
        *apart, late, hit = misses(case, lambda *place: ground.radii(directions(*place)), 0.1)
        assert max(apart) < 1e-3 and late < 0.11
        hits.append(hit)
    assert any(hits) and not all(hits)


def test_a_flat_map_gives_the_spheres_results(tmp_path):
    checks = [
        CLEAR | {"max_altitude_km": 500.0},
        SITE | {"site": {"latitude_deg": 80.0, "longitude_deg": 10.0}},
        SITE | {"region": {"latitude_deg": [70.0, 90.0]}, "places": 20, "above_elevation_deg": 2.0},
    ]
    for eccentricity in (0.02, 0.06):
        keys = {"shape": {"eccentricity": eccentricity, "true_anomaly_deg": 180.0}, "days": 0.3, "checks": checks}
        flat = ephval.run(over(write(tmp_path, np.zeros((18, 36), "<i2")), **keys))
        sphere = ephval.run(over(surface="sphere", **keys))
        for table in ("runs", "checks", "close_approaches", "events"):
            ours, theirs = (getattr(one, table).select_dtypes("number").to_numpy() for one in (flat, sphere))
            assert ours == approx(theirs, abs=2e-4, nan_ok=True)


def test_a_run_may_start_and_stay_below_the_sphere_in_a_basin():
    where = {"argument_of_periapsis_deg": -56.0, "node_deg": 185.0}
    result = ephval.run(
        over(size=RADIUS - 1, days=0.001, shape=where, checks=[CLEAR, {"kind": "eclipse", "max_count": 9}])
    )
    assert result.passed and result.states(0).periapsis_altitude_km.to_numpy() == approx(-1)
    with pytest.raises(ephval.InputError, match=r"below its surface at 174\d"):
        ephval.run(over(size=RADIUS + 5, shape={"argument_of_periapsis_deg": 5.4, "node_deg": 201.4}))


def skyline(ground, place, mast, headings):
    """In degrees, by rays of 20,000 points."""
    up, away = directions(*place), np.geomspace(1e-6, 0.25, 20_000)[:, None]
    radii = ground(*angles(np.cos(away[..., None]) * up + np.sin(away[..., None]) * headings))
    return np.degrees(np.arctan2(radii * np.cos(away) - ground(*place) - mast, radii * np.sin(away)).max(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "mast"), [((-90, 0), 0), ((-89.67, 129.78), 0.002), ((5.375, 201.375), 0.01), ((20.19, 0.01), 0)]
)
def test_a_horizon_against_brute_force_rays(place, mast):
    site = sites.places_at(maps.surface_of(), np.array([place]), mast, None)
    up = directions(*place)
    headings = np.cross(up, np.random.default_rng(1).normal(size=(48, 3)))
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    level = (site.positions.T + 100 * headings).reshape(3, 16, 3).transpose(0, 2, 1)
    found = np.degrees(np.arcsin(-sky.clearances(np.ascontiguousarray(level), site))).ravel()
    print(np.abs(found - skyline(MOON, place, mast, headings)).max())
    assert found == approx(skyline(MOON, place, mast, headings), abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("mask", [None, 8.0])
def test_a_site_sees_what_is_above_both_its_horizon_and_its_mask(mask):
    place = {"latitude_deg": -87.45, "longitude_deg": -5.2}
    spot = {key: [value, value + 1e-6] for key, value in place.items()}
    checks = [SITE | {"above_elevation_deg": mask} | one for one in ({"site": place}, {"region": spot, "places": 20})]
    result = ephval.run(over(size=2500.0, days=1.0, shape={"inclination_deg": 75.0}, checks=checks))
    edges = result.events[["start_days", "end_days"]].to_numpy().ravel()[:-1]  # the last is the run's end
    fixed = result.states(0, edges)[["body_x_km", "body_y_km", "body_z_km"]].to_numpy()
    up = directions(*place.values())
    lines = fixed - MOON(*place.values()) * up
    level = lines - np.outer(lines @ up, up)
    elevations = np.degrees(np.arctan2(lines @ up, reach := np.linalg.norm(level, axis=1)))
    wanted = skyline(MOON, tuple(place.values()), 0, level / reach[:, None]).clip(mask)
    assert len(edges) > 8 and np.ptp(wanted) > 0.5
    assert elevations == approx(wanted, abs=0.05)
    assert result.checks.value[1] == approx(result.checks.value[0], abs=0.003)


def test_a_site_cannot_be_underground():
    with pytest.raises(ephval.InputError, match="counts from the terrain"):
        ephval.run(over(checks=[SITE | {"site": {"latitude_deg": 0, "longitude_deg": 0, "altitude_km": -0.7}}]))
