"""Missions about a point Moon, for which closed forms hold."""

import math

import ephval
from tests.support import ellipse, scenario

GM, RADIUS, G0 = 4902.800118, 1737.4, 9.80665
POINT = {"body": "Moon", "forces": {"gm_km3_s2": {"Moon": GM}}}


def circle(radius_km, inclination_deg=50.0, **keys):
    return ellipse(radius_km, radius_km, inclination_deg=inclination_deg, true_anomaly_deg=20.0, **keys)


def speed(radius_km, size_km=None):
    """In m/s, by vis-viva."""
    return 1000 * math.sqrt(GM * (2 / radius_km - 1 / (size_km or radius_km)))


def mission(days, design, *manoeuvres, **keys):
    propagation = {"escape_radius_km": "none"} | keys.pop("propagation", {})
    return scenario(days, **POINT | {"design": design, "manoeuvres": manoeuvres, "propagation": propagation} | keys)


def flown(days, design, *manoeuvres, **keys):
    return ephval.run(mission(days, design, *manoeuvres, **keys))


def at_the_end(result, column, run=0):
    days = math.copysign(result.runs.lifetime_days[run], result.scenario.days)
    return result.states(run, days)[column][0]
