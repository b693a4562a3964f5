"""Ellipses that the tide rounds off (Babio, Motion of an orbiter under tidal perturbation, section IV.C)."""

from typing import NamedTuple

import numpy as np

from ephval.arguments import taking_quantities
from ephval.design.averaged import AveragedTheory
from ephval.design.mean import OrbitElements
from ephval.design.model import Model
from ephval.dynamics import propagation
from ephval.errors import InputError
from ephval.units import DAY_S, Array

_GROWTH_TIMES = 12  # from the forced eccentricity of a low orbit, about 1e-4, to 1 takes nine
_PHASES_DEG = [(node, anomaly) for node in range(0, 180, 15) for anomaly in (0, 60, 120)]


class Circularizing(NamedTuple):
    """An ellipse that becomes a circle, and how long that takes."""

    state: Array  # at periapsis
    days_to_circular: float
    periapsis_altitude_km: float
    apoapsis_altitude_km: float


@taking_quantities
def circularizing(
    model: Model, periapsis_altitude_km: float, apoapsis_altitude_km: float, inclination_deg: float
) -> Circularizing:
    """An ellipse on the stable direction, which becomes a circle of this inclination in the unaveraged model.

    The averaged direction is too rough for that, so circles at many phases are flown backward. The periapsis comes in
    steps of a revolution; the nearest one at or above the altitude asked for is taken.
    """
    if not 0 <= periapsis_altitude_km < apoapsis_altitude_km:
        raise InputError("the periapsis must lie between the surface and the apoapsis. Correct the altitudes.")
    theory, a = AveragedTheory(model), model.radius_km + (periapsis_altitude_km + apoapsis_altitude_km) / 2
    stability = theory.circular_stability(a, inclination_deg)
    band = " and ".join(f"{limit:.1f}°" for limit in theory.bifurcation_inclinations_deg(a))
    if stability.stable:
        raise InputError(f"at {inclination_deg:g}° the tide rounds off no orbit. Choose an inclination between {band}.")
    found = []
    for node, anomaly in _PHASES_DEG:
        circle = OrbitElements(a, 0.0, inclination_deg, node, 0.0, anomaly).state(model)
        arc = model.descent(circle, -_GROWTH_TIMES / stability.rate_per_day * DAY_S, periapsis_altitude_km)
        ranges = propagation.ranges(arc)
        if arc.outcome == "impact" and len(ranges.periapses):
            last = ranges.periapses[-1]
            state = model.rotating(arc.states(ranges.times[[last]]), ranges.times[[last]])[0]
            altitudes = (ranges.distances[[last, last - 1]] - model.radius_km).tolist()
            found.append(Circularizing(state, float(-ranges.times[last] / DAY_S), *altitudes))
    if not found:
        raise InputError(
            f"no ellipse as eccentric as this becomes a circle at {inclination_deg:g}°. Raise the periapsis, or choose "
            "an inclination nearer 90°."
        )
    wanted = np.array([periapsis_altitude_km, apoapsis_altitude_km])
    return min(found, key=lambda orbit: float(np.abs(orbit[2:] - wanted) @ [1, 0.1]))
