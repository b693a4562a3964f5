"""Whole runs against results that were computed elsewhere."""

import json
import tomllib

import numpy as np
import pytest

import ephval
from tests import oracle
from tests.support import EPOCH_S, PRINTED_9_56, SCENARIOS, STATE, apart, ellipse, last_state, scenario

CASES = ["ganymede", "europa", "enceladus"]
# From an independent propagation on the same source of ephemerides, without the figure's reaction.
LEAST_ALTITUDES_9_56_KM = [188.0, 166.4, 187.7, 177.8, 187.7, 227.8, 220.3, 183.6, 180.8, 212.2]


@pytest.mark.parametrize("name", CASES)
def test_final_state_is_within_50_m_of_the_reference(shared, name):
    expected = json.loads((shared / "reference/cases/expected.json").read_text())[name]
    result = ephval.run(ephval.load(shared / f"reference/cases/{name}.toml"))
    assert result.runs.outcome[0] == expected["outcome"]
    assert result.runs.lifetime_days[0] == expected["lifetime_days"]
    assert apart(last_state(result), [expected[key] for key in STATE]) < 0.05
    assert result.runs.min_altitude_km[0] == pytest.approx(expected["min_altitude_km"], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_final_state_is_within_1_m_of_scipy(shared, spice, name):
    path = shared / f"reference/cases/{name}.toml"
    expected = oracle.propagate_document(tomllib.loads(path.read_text()), EPOCH_S)
    assert apart(last_state(ephval.run(ephval.load(path))), expected) < 1e-3


@pytest.mark.parametrize("days", [3.0, -3.0])
def test_tesseral_fields_of_both_bodies_agree_with_scipy_forward_and_backward(spice, days):
    gravity = {
        "Ganymede": {
            "radius_km": 2631.2,
            "normalized": True,
            "coefficients": {"J2": 6e-5, "C22": 6e-5, "S31": 9e-6},
        },
        "Jupiter": {"radius_km": 71492.0, "normalized": False, "coefficients": {"J2": 0.0147, "S22": 0.01}},
    }
    case = scenario(days, forces={"third_bodies": ["Jupiter", "Io", "Sun"], "gravity": gravity})
    expected = oracle.propagate_document(case.to_dict(), EPOCH_S)
    assert apart(last_state(ephval.run(case)), expected) < 1e-5


def test_9_56_passes_with_the_reference_altitudes():
    result = ephval.run(ephval.load(SCENARIOS / "ganymede_9_56.toml"))
    assert result.passed
    np.testing.assert_allclose(result.runs.min_altitude_km, LEAST_ALTITUDES_9_56_KM, atol=1.0, rtol=0)


def test_the_printed_9_56_state_has_the_reference_altitudes():
    printed = ephval.load(SCENARIOS / "ganymede_9_56.toml").with_values({"design": PRINTED_9_56, "checks": []})
    np.testing.assert_allclose(ephval.run(printed).runs.min_altitude_km, LEAST_ALTITUDES_9_56_KM, atol=1.0, rtol=0)


def test_12_81_survives_but_fails_the_limits_that_9_56_meets():
    stable, unstable = (ephval.load(SCENARIOS / f"ganymede_{name}.toml") for name in ("9_56", "12_81"))
    assert [check.limits for check in stable.checks] == [check.limits for check in unstable.checks]
    result = ephval.run(unstable)
    assert (result.runs.outcome == "survived").all()
    assert result.runs.min_altitude_km.between(230, 364).all()  # the reference's range over 500 epochs
    failed = result.verdict.check[~result.verdict.passed]
    assert len(failed) > 0
    assert failed.str.startswith("repeatability").all()


MOONS = [
    "Moon",
    "Io",
    "Europa",
    "Ganymede",
    "Callisto",
    "Mimas",
    "Enceladus",
    "Tethys",
    "Dione",
    "Rhea",
    "Titan",
]


@pytest.mark.parametrize("moon", [*MOONS, "Hyperion", "Iapetus", "Triton"])
def test_every_moon_has_a_default_model(spice, moon):
    radius = 1.4 * spice.bodvrd(moon, "RADII", 3)[1].max()
    design = ellipse(radius, radius, axes="orbit", inclination_deg=175.0)
    result = ephval.run(scenario(0.5, body=moon, design=design))
    forces = result.summary()["forces"]
    planet = spice.bodc2n(spice.bodn2c(moon) // 100 * 100 + 99).capitalize()
    assert result.runs.outcome[0] == "survived"
    assert forces["third_bodies"][0] == planet
    assert "Sun" in forces["third_bodies"]
    assert planet in forces["gravity"]
