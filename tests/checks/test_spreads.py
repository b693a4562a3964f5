"""Close approaches, from periapses that are given outright."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.checks.close_approach import CloseApproach
from ephval.ephemeris.context import Ephemeris
from ephval.scenario.checks import CloseApproachTable
from tests.support import scenario

MOON, OTHER = SimpleNamespace(name="moon", radius=1000.0), SimpleNamespace(name="other")
CONTEXT = SimpleNamespace(
    scope=SimpleNamespace(central=MOON),
    ephemeris=SimpleNamespace(body=lambda name: OTHER),
    require_equator=lambda: None,
    phase=None,
    holds=lambda *_: False,
)
SPREADS = [f"{end}_{angle}_spread_deg" for angle in ("latitude", "longitude") for end in ("min", "max")]


def measured(longitudes=(170, -160, 175, 0), outcome="survived", **keys):
    check = CloseApproach("near", CloseApproachTable(kind="close_approach", **keys), CONTEXT)
    passes = np.column_stack([[1, 2, 3, 4], [100, 200, 300, 400], [10, -25, 30, 80], longitudes])
    flight = SimpleNamespace(
        whole=outcome == "survived",
        troubles=[],
        arc=SimpleNamespace(outcome=outcome),
        lowest=SimpleNamespace(altitude=100.0),
        highest=SimpleNamespace(altitude=5000.0),
        encounters={
            "moon": SimpleNamespace(distances=np.array([5000.0, 1100, 6000])),
            "other": SimpleNamespace(distances=np.array([9e5, 7e5, 8e5])),
        },
        close_approaches={"moon": passes, "other": passes},
    )
    values = list(check.find(flight).values.values())
    return values, [limit.is_met_by(value) for limit, value in zip(check.limits.values(), values, strict=True)]


@pytest.mark.parametrize(("longitudes", "arc"), [((170, -160, 175, 0), 30), ((50, -20, 10, 180), 70)])
def test_spreads_hold_the_periapses_at_or_below_the_altitude(longitudes, arc):
    values, met = measured(longitudes, below_altitude_km=300, min_passes=3, **dict.fromkeys(SPREADS, 60))
    assert (values, met) == ([55, 55, arc, arc, 3], [False, True, arc > 60, arc < 60, True])


def test_one_periapsis_has_neither_spread():
    assert np.isnan(measured(below_altitude_km=100, **dict.fromkeys(SPREADS, 60))[0]).all()


def test_a_spread_of_nothing_meets_an_upper_limit():
    assert measured([5] * 4, max_longitude_spread_deg=1) == ([0], [True])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("min_altitude_km", 100),
        ("max_altitude_km", 5000),
        ("max_latitude_spread_deg", 105),
        ("max_longitude_spread_deg", 190),
        ("min_distance_km", 7e5),
    ],
)
def test_an_early_end_shows_a_value_only_where_it_broke_the_limit(key, value):
    keys, tighter = {"body": "other"} if "distance" in key else {}, 1 if key.startswith("min_") else -1
    assert measured(outcome="escape", **keys, **{key: value + tighter}) == ([value], [False])
    values, met = measured(outcome="escape", **keys, **{key: value})
    assert (values, met) == (approx([math.nan], nan_ok=True), [False])


def test_the_body_orbited_is_no_other_body():
    with pytest.raises(ephval.InputError, match="is the body orbited"):
        ephval.run(scenario(forces={}, checks=[{"kind": "close_approach", "body": 503, "min_distance_km": 1}]))


@pytest.mark.parametrize(
    "check",
    [
        {"kind": "close_approach", "max_latitude_spread_deg": 1},
        {"kind": "repeatability", "cycle_days": 0.1, "max_inclination_drift_deg": 1},
    ],
)
def test_a_body_without_a_rotation_model_has_no_latitudes(monkeypatch, check):
    monkeypatch.setattr(Ephemeris, "default_frame", lambda ephemeris, body: None)
    design = {"kind": "state", "axes": "j2000", "position_km": [4000, 0, 0], "velocity_km_s": [0, 1.5, 0]}
    with pytest.raises(ephval.InputError, match="needs the equator"):
        ephval.run(scenario(0.2, design=design, forces={}, checks=[check]))
