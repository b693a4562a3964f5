"""The ellipsoid as the surface, against SPICE's nearpt."""

import numpy as np
import pytest
import spiceypy
from pytest import approx

import ephval
from ephval.dynamics import ellipsoid
from tests.support import DAY, EPOCH_S, STATE, ellipse, scenario

SHAPED = {"surface": "ellipsoid"}


def nearpt(spice, result, days, body="Enceladus"):
    radii = spice.bodvrd(body, "RADII", 3)[1]
    places = result.states(0, days)[STATE[:3]].to_numpy()
    turns = [spice.pxform("J2000", f"IAU_{body}", EPOCH_S + time * DAY) for time in days]
    return np.array([spice.nearpt(turn @ place, *radii)[1] for turn, place in zip(turns, places, strict=True)])


@pytest.mark.parametrize(
    "radii", [(256.6, 251.4, 248.3), (71492.0, 71492.0, 66854.0), (17.0, 5.5, 5.5), (5.0, 13.0, 9.0)]
)
def test_altitudes_are_nearpts_near_far_and_just_underground(radii):
    directions = np.vstack([np.eye(3), np.random.default_rng(1).normal(size=(200, 3))])
    ground = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    points = np.vstack([factor * ground for factor in (0.98, 1.0, 1.001, 1.3, 5.0, 1e4)])
    expected = [spiceypy.nearpt(point, *radii)[1] for point in points]
    assert ellipsoid.altitudes(radii, points) == approx(expected, abs=1e-9 * max(radii))


@pytest.mark.parametrize("days", [0.4, -0.4])
def test_every_altitude_of_a_run_is_within_a_metre_of_nearpt(spice, days):
    checks = [
        {"kind": "close_approach", "min_altitude_km": 1.0, "max_altitude_km": 1e3},
        {"kind": "repeatability", "cycle_days": 0.2, "max_periapsis_drift_km": 1e3},
    ]
    design = ellipse(290, 300, inclination_deg=120.0)
    result = ephval.run(scenario(days, body="Enceladus", design=design, propagation=SHAPED, checks=checks))
    dense = nearpt(spice, result, times := np.linspace(0, days, 8001))
    assert result.states(0, times).altitude_km.to_numpy() == approx(dense, abs=1e-3)
    assert list(result.checks.value) == approx(
        [dense.min(), dense.max(), abs(dense[:4001].min() - dense[4000:].min())], abs=1e-3
    )
    assert result.runs.min_altitude_km[0] == result.checks.value[0]
    dips = dense[1:-1][(dense[1:-1] < dense[:-2]) & (dense[1:-1] < dense[2:])]
    assert result.close_approaches.altitude_km.to_numpy() == approx(dips, abs=1e-3)


@pytest.mark.parametrize(("periapsis_km", "outcome"), [(250.0, "survived"), (248.29, "impact"), (200.0, "impact")])
def test_a_pass_over_the_pole_hits_only_the_real_ground(spice, periapsis_km, outcome):
    design = ellipse(periapsis_km, 600, inclination_deg=90.0, argument_of_periapsis_deg=270.0)
    result, sphere = (
        ephval.run(scenario(0.2, body="Enceladus", design=design, forces={}, propagation=p)) for p in (SHAPED, {})
    )
    assert (result.runs.outcome[0], sphere.runs.outcome[0]) == (outcome, "impact")
    along = nearpt(spice, result, np.linspace(0, result.runs.lifetime_days[0], 2000))
    assert along[:-1].min() > 0
    assert outcome == "survived" or (along[-1], result.runs.min_altitude_km[0]) == (approx(0, abs=1e-6), 0)


def test_a_start_counts_from_the_ellipsoid_too():
    def start(argument_deg):
        design = ellipse(252, 600, inclination_deg=90.0, argument_of_periapsis_deg=argument_deg, true_anomaly_deg=0.0)
        return ephval.run(scenario(0.001, body="Enceladus", design=design, propagation=SHAPED))

    assert start(90.0).states(0, 0.0).altitude_km[0] == approx(252 - 248.3)
    with pytest.raises(ephval.InputError, match=r"below its surface at 256\.6 km"):
        start(0.0)
