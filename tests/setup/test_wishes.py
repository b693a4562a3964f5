"""A patched design has what it was asked for, or says by how much it has not."""

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.notices import collected
from tests.support import scenario

EPOCH = {"start": "2031-01-01 TDB"}
HALO = {"kind": "halo", "point": "L2", "branch": "north"}


def flown(days, body, design, **keys):
    with collected() as warnings:
        return ephval.run(scenario(days, body=body, design=design, epochs=EPOCH, **keys)), warnings


def test_the_periapsis_is_held_on_average():
    result, warnings = flown(30, "Moon", HALO | {"periapsis_altitude_km": 1500})
    assert (result.close_approaches.altitude_km.mean(), warnings) == (approx(1500, rel=0.03), [])


def test_where_each_pass_cannot_be_held_their_range_is_told():
    result, (warning,) = flown(3, "Enceladus", HALO | {"periapsis_altitude_km": 30})
    passes = result.close_approaches.altitude_km
    assert "periapsis_altitude_km = 30" in warning
    assert f"from {passes.min():.5g} to {passes.max():.5g}" in warning


def test_the_resonance_is_held():
    result, _ = flown(170, "Moon", HALO | {"resonance": "9:2"}, station_keeping={"at": "apoapsis"})
    times = result.close_approaches.time_days
    assert np.polyfit(range(len(times)), times, 1)[0] == approx(2 / 9 * 29.5306, rel=0.003)


@pytest.mark.parametrize("keys", [{"station_keeping": {"interval_days": 1}}, {}], ids=["kept", "patched"])
def test_the_beta_angle_is_held(keys):
    track = {"kind": "repeat_track", "revolutions": 37, "cycles": 1, "inclination_deg": 95, "beta_deg": 40}
    result, _ = flown(10, "Europa", track | {"placement": "patched"}, **keys)
    assert result.states(0, 0.0).beta_deg[0] == approx(40, abs=0.02)
