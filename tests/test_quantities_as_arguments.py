"""An astropy quantity serves wherever the library takes a number."""

import pickle

import astropy.units as u
import pytest
from pytest import approx

import ephval
from tests.support import scenario


def test_in_a_scenarios_lists_tables_and_grid():
    given = scenario(
        design={"kind": "state", "axes": "j2000", "position_km": [4e6 * u.m, 0 * u.km, 0], "velocity_km_s": [0, 1, 1]},
        forces={"gm_km3_s2": {"Ganymede": 9.9e12 * u.m**3 / u.s**2}},
        grid={"propagation.duration_days": [12, 24] * u.h},
    ).with_values({"design.velocity_km_s[1]": 1500 * u.m / u.s})
    assert (given.design.position_km, given.design.velocity_km_s) == ((4000, 0, 0), (0, 1.5, 1))
    assert given.forces.gm_km3_s2["Ganymede"] == approx(9900)
    assert list(given.to_dict()["grid"]["propagation.duration_days"]) == [0.5, 1]


def test_in_the_design_functions_and_their_classes():
    model = ephval.simple_model("Europa")
    orbit = ephval.design.retrograde(model, radius_km=5e6 * u.m)
    assert orbit.period_days == ephval.design.retrograde(model, radius_km=5000).period_days
    state = [*orbit.state[:3] * 1000 * u.m, *orbit.state[3:] * u.km / u.s]
    assert model.propagate(state, [6] * u.h) == approx(model.propagate(orbit.state, [0.25]))
    assert ephval.design.OrbitElements(2e6 * u.m, 0.1, 1 * u.rad, 0, 0, 0).inclination_deg == approx(57.29578)
    assert pickle.loads(pickle.dumps(ephval.design.halo)) is ephval.design.halo
    with pytest.raises(ephval.InputError, match="radius_km is in km"):
        ephval.design.retrograde(model, radius_km=5 * u.s)
