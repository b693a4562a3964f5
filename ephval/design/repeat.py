"""Near-circular repeat ground tracks from their counts and an inclination alone, seeded by the averaged theory."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ephval.arguments import taking_quantities
from ephval.design import shooting
from ephval.design.averaged import AveragedTheory
from ephval.design.frozen import FrozenOrbits
from ephval.design.mean import OrbitElements
from ephval.design.model import Model
from ephval.design.periodic import MOST_REVOLUTIONS, PeriodicOrbit, closed
from ephval.design.shooting import Loop
from ephval.errors import ConvergenceError, InputError
from ephval.notices import log
from ephval.units import DAY_S, Array

_NEAR_CIRCULAR = 0.3
_SURELY_BELOW = 0.005  # of the radius
_MANY_REVOLUTIONS = 1000


class _Track(Loop):
    advice = "Ask for fewer revolutions or cycles, or for another inclination."


@taking_quantities
def repeat_track(model: Model, revolutions: int, cycles: int, inclination_deg: float) -> PeriodicOrbit:
    """The near-circular orbit that makes `revolutions` while its node turns `cycles` times in the model's axes.

    The inclination is the time average of the osculating one.
    """
    theory = AveragedTheory(model, order=6)
    circle = repeating_circle(theory, revolutions, cycles, inclination_deg)
    # Odd zonals make the nearest periodic orbit eccentric. The frozen one shows that at once, where correcting is slow.
    is_lopsided = model.gravity and model.gravity.c[1::2, 0].any()
    nearest = FrozenOrbits(model, circle.semi_major_axis_km).at_inclination(inclination_deg)[:1] if is_lopsided else []
    lowest = min((one.periapsis_altitude_km for one in nearest if one.mean.eccentricity < _NEAR_CIRCULAR), default=0.0)
    if lowest > -_SURELY_BELOW * model.radius_km:
        orbit = _circular(theory, circle, revolutions, cycles)
        if (lowest := orbit.altitudes_km[0]) > 0:
            return orbit
    raise InputError(
        f"the moon's field makes this orbit so eccentric that it dips {-lowest:.3g} km below the surface. Ask for a "
        "higher one, with fewer revolutions, or for another inclination."
    )


def repeating_circle(theory: AveragedTheory, revolutions: int, cycles: int, inclination_deg: float) -> OrbitElements:
    """The mean circle that repeats, if it is above the surface."""
    if not (0 < cycles < revolutions <= MOST_REVOLUTIONS and 0 < inclination_deg < 180):
        raise InputError(
            f"a repeat track needs more revolutions than cycles, at most {MOST_REVOLUTIONS}, and an inclination "
            "between 0 and 180°. Correct them."
        )
    model = theory.model
    size = (model.gm_km3_s2 * (cycles / revolutions / model.rate_rad_s) ** 2) ** (1 / 3)
    if size > model.radius_km / 1.1:
        size = theory.repeat_semi_major_axis_km(revolutions, cycles, inclination_deg)
    if size <= model.radius_km:
        raise InputError(
            f"{revolutions} revolutions in {cycles} cycle(s) take a radius of {size:.6g} km, below the surface at "
            f"{model.radius_km:g} km. At most {_most_revolutions(theory, cycles, inclination_deg)} would fit."
        )
    return OrbitElements(size, 0.0, inclination_deg)


def counts_near(model: Model, altitude_km: float, inclination_deg: float, cycles: int) -> list[dict[str, Any]]:
    """The tracks of so many cycles just above and below a mean altitude, unless they repeat sooner."""
    theory, rows = AveragedTheory(model, order=6), []
    fewer = _most_revolutions(theory, cycles, inclination_deg, altitude_km)
    for step, first in ((-1, fewer), (1, fewer + 1)):
        revolutions = next(n for n in itertools.count(first, step) if math.gcd(n, cycles) == 1)
        with suppress(InputError):  # too high, or below the surface
            size = repeating_circle(theory, revolutions, cycles, inclination_deg).semi_major_axis_km
            rows.append({"revolutions": revolutions, "cycles": cycles, "altitude_km": size - model.radius_km})
    return rows


def _most_revolutions(theory: AveragedTheory, cycles: int, inclination_deg: float, altitude_km: float = 0.0) -> int:
    rates = theory.rates(OrbitElements(theory.model.radius_km + altitude_km, 0.0, inclination_deg))
    nodal = rates.mean_anomaly_deg_day + rates.argument_of_periapsis_deg_day
    return max(int(cycles * nodal / (360 / theory.model.period_days - rates.node_deg_day)), 0)


def _circular(theory: AveragedTheory, circle: OrbitElements, revolutions: int, cycles: int) -> PeriodicOrbit:
    model = theory.model
    period = cycles * 360 / (360 / model.period_days - theory.rates(circle).node_deg_day) * DAY_S
    # With a count prime to the revolutions, the patch points sample all parts of a revolution.
    segments = next(n for n in range(max(11, shooting.segments_for(revolutions)), 99) if math.gcd(n, revolutions) == 1)
    fractions = np.linspace(0, 1, segments + 1)
    points = [
        replace(circle, node_deg=-360 * cycles * f, mean_anomaly_deg=360 * revolutions * f).state(model)
        for f in fractions[:-1]
    ]
    orbit, history = closed_as_asked(Loop(model, np.append(points, period), fractions), circle, revolutions, cycles)
    if orbit.mean_elements["eccentricity"] > _NEAR_CIRCULAR:
        raise ConvergenceError("the orbit closed, but is far from circular. Try another inclination.", history)
    return orbit


def closed_as_asked(
    loop: Loop, wanted: OrbitElements, revolutions: int, cycles: int
) -> tuple[PeriodicOrbit, list[float]]:
    """Close a loop at the wanted mean inclination, and count its revolutions and cycles."""
    if revolutions > _MANY_REVOLUTIONS:
        log.info("Closing a track of %d revolutions can take a minute.", revolutions)
    loop = _Track(loop.model, loop.unknowns, loop.fractions)
    orbit, history = closed(loop, shooting.fixed_mean_inclination(math.radians(wanted.inclination_deg)))
    elements = orbit.model.elements(orbit.states(np.linspace(0, orbit.period_days, 64 * revolutions + 1)))
    made = (_turns(elements.argument_of_periapsis + elements.true_anomaly), -_turns(elements.node))
    if made != (revolutions, cycles):
        raise ConvergenceError("the orbit closed after {} revolutions and {} cycles instead.".format(*made), history)
    return orbit, history


def _turns(angles: Array) -> int:
    return round((np.unwrap(angles)[-1] - angles[0]) / math.tau)
