import math

import numpy as np
import pytest

import ephval
from tests import oracle
from tests.support import DAY, apart, last_state, scenario, state_design

AREA_TO_MASS, COEFFICIENT = 0.5, 1.3


def sunlight(spice, body, occulters):
    """Written afresh: the Sun's disc is cut into strips, and what each occulter hides of them is added up."""
    heights = np.cos(np.pi * (np.arange(2000) + 0.5) / 2000)
    weights = np.sqrt(1 - heights**2)
    radii = {name: spice.bodvrd(name, "RADII", 3)[1].max() for name in ["Sun", *occulters]}

    def acceleration(time, position):
        to = {name: spice.spkpos(name, time, "J2000", "NONE", body)[0] - position for name in radii}
        size = {name: math.asin(radii[name] / np.linalg.norm(to[name])) for name in radii}
        lit = 1.0
        for name in occulters:
            b, c = size[name] / size["Sun"], spice.vsep(to["Sun"], to[name]) / size["Sun"]
            if c < 1 + b:
                half = np.sqrt(np.maximum(b * b - heights**2, 0))
                hidden = np.maximum(np.minimum(weights, c + half) - np.maximum(-weights, c - half), 0)
                lit *= 1 - hidden @ weights / (2 * weights @ weights)
        distance = np.linalg.norm(to["Sun"])
        push = 1361 / 299792458 * COEFFICIENT * AREA_TO_MASS / 1000 * (149597870.7 / distance) ** 2
        return -lit * push * to["Sun"] / distance

    return acceleration


@pytest.mark.parametrize(
    ("body", "planet", "radius", "epoch", "days"),
    [
        ("Moon", "Earth", 1900.0, "2028-01-01 12:00 TDB", 0.2),
        ("Moon", "Earth", 1900.0, "2028-12-31 21:00 TDB", -0.3),  # through a total lunar eclipse
    ],
)
def test_pressure_and_both_shadows_agree_with_scipy(spice, body, planet, radius, epoch, days):
    time = spice.str2et(epoch)
    to_sun = spice.vhat(spice.spkpos("Sun", time, "J2000", "NONE", body)[0])
    speed = math.sqrt(spice.bodvrd(body, "GM", 1)[1][0] / radius)
    start = np.concatenate([radius * to_sun, speed * spice.ucrss(to_sun, [0.0, 0.0, 1.0])])
    pressure = {"area_to_mass_m2_kg": AREA_TO_MASS, "coefficient": COEFFICIENT}
    forces = {"third_bodies": [planet, "Sun"], "radiation_pressure": pressure}
    ours = last_state(ephval.run(scenario(days, body=body, design=state_design(start), forces=forces), epochs=epoch))

    def theirs(occulters, **options):
        extra = sunlight(spice, body, occulters)
        return oracle.propagate(body, [planet, "Sun"], {}, time, start, days * DAY, extra=extra, **options)

    assert apart(ours, theirs([body, planet])) < 1e-5
    assert apart(ours, theirs([body] if days < 0 else [], tolerance=1e-11)) > 1e-3


def test_it_is_off_by_default_and_needs_the_sun():
    pressure = {"radiation_pressure": {"area_to_mass_m2_kg": 0.02}}
    pushed = ephval.run(scenario(forces={"defaults": True} | pressure))
    assert 1e-3 < apart(last_state(pushed), last_state(ephval.run(scenario()))) < 10
    with pytest.raises(ephval.InputError, match="need Sun"):
        ephval.run(scenario(forces={"third_bodies": ["Jupiter"]} | pressure))
