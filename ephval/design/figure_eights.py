"""The most inclined orbits whose periapsis circulates (Russell and Brinckerhoff, AAS 08-181)."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from ephval.arguments import taking_quantities
from ephval.design.averaged import AveragedTheory, Cycle
from ephval.design.mean import OrbitElements
from ephval.design.model import Model
from ephval.design.osculating import transformed
from ephval.errors import InputError
from ephval.notices import warn
from ephval.units import DAY_S

# The paper's Table 2: each planet's GM, then each moon's GM, radius and distance, in km and s. It prints Earth's GM
# for the last three planets; the values here are those that its rows imply, not physical constants.
# fmt: off
_SYSTEMS = {
    ("Earth", 398479.14): {"Moon": (4902.801, 1738, 384400)},
    ("Mars", 42815.397): {"Phobos": (0.0007158, 11, 9380), "Deimos": (0.000098, 6, 23460)},
    ("Jupiter", 126649960.0): {
        "Io": (5959.916, 1822, 421800), "Europa": (3202.739, 1561, 671100), "Ganymede": (9887.834, 2631, 1070400),
        "Callisto": (7179.289, 2410, 1882700), "Amalthea": (0.138, 83, 181400), "Thebe": (0.1, 49, 221900),
        "Adrastea": (0.0005, 8, 129000), "Metis": (0.008, 22, 128000),
    },
    ("Saturn", 37918950.0): {
        "Mimas": (2.53, 199, 185540), "Enceladus": (7.21, 252, 238040), "Tethys": (41.21, 536, 294670),
        "Dione": (73.113, 563, 377420), "Rhea": (154.07, 765, 527070), "Titan": (8978.19, 2576, 1221870),
        "Hyperion": (0.37, 133, 1500880),
    },
    ("Uranus", 5.7795e6): {
        "Ariel": (90.3, 579, 190900), "Umbriel": (78.2, 585, 266000), "Titania": (235.3, 789, 436300),
        "Oberon": (201.1, 761, 583500), "Miranda": (4.4, 236, 129900),
    },
    ("Neptune", 6.856e6): {"Triton": (1427.9, 1353, 354800)},
    ("Pluto", 877.0): {"Charon": (108.0, 593, 17536)},
}
# fmt: on
_TABLE_ECCENTRICITY = 0.001
_CYCLES_FLOWN = 2
_MOST_TRIES = 12


class FigureEight(NamedTuple):
    """A figure-eight orbit: its elements, its cycle, and its least altitude."""

    mean: OrbitElements
    osculating: OrbitElements
    cycle: Cycle
    min_altitude_km: float  # unaveraged


@taking_quantities
def figure_eight(
    model: Model,
    *,
    period_ratio: float | None = None,
    semi_major_axis_km: float | None = None,
    min_altitude_km: float = 100.0,
    eccentricity: float = 0.05,
    order: int = 2,
) -> OrbitElements:
    """The mean elements of the most inclined circulating orbit that stays above an altitude.

    `period_ratio` is the moon's period over the orbiter's. The elements are those at the least `eccentricity`, the
    figure's neck; a wider neck keeps disturbances from turning the circulation into a libration.
    """
    if (period_ratio is None) == (semi_major_axis_km is None) or not (period_ratio or semi_major_axis_km or 0) > 0:
        raise InputError("give exactly one of period_ratio and semi_major_axis_km, and make it positive.")
    a = semi_major_axis_km or (model.gm_km3_s2 / ((period_ratio or 0) * model.rate_rad_s) ** 2) ** (1 / 3)
    lowest, theory = model.radius_km + min_altitude_km, AveragedTheory(model, order)
    limit = 1 - lowest / a
    if limit <= 1.1 * eccentricity:
        smallest = lowest / (1 - 1.1 * eccentricity)
        ratio = math.sqrt(model.gm_km3_s2 / smallest**3) / model.rate_rad_s
        raise InputError(
            f"a semi-major axis of {a:.0f} km leaves no room for a figure-eight above {lowest:.0f} km from the centre. "
            f"It takes over {smallest:.0f} km, a period_ratio under {ratio:.2f}"
            + (". Below about 7 orbits are not nearly Keplerian: try a repeat_track." if ratio < 7 else ".")
        )

    def at(sigma: float, e: float, periapsis_deg: float) -> OrbitElements:
        return OrbitElements(a, e, math.degrees(math.acos(sigma / math.sqrt(1 - e * e))), 0.0, periapsis_deg)

    def mismatch(sigma: float) -> float:
        return theory.integrals(at(sigma, limit, 90))[1] - theory.integrals(at(sigma, eccentricity, 0))[1]

    widest = math.sqrt(1 - limit**2) * (1 - 1e-12)
    if mismatch(0) * mismatch(widest) < 0:
        found = at(scipy.optimize.brentq(mismatch, 0, widest, xtol=1e-14), eccentricity, 0)
        cycle = theory.cycle(found)
        if cycle.kind == "circulating" and math.isclose(cycle.eccentricity_range[1], limit, rel_tol=1e-6):
            return found
    raise InputError(
        f"no circulating orbit of {a:.0f} km reaches down to that altitude: J2 outweighs the tide, or the orbit is too "
        "large for the theory. Choose a period_ratio nearer 10."
    )


@taking_quantities
def unaveraged_figure_eight(
    model: Model, *, min_altitude_km: float = 100.0, order: int = 2, **keys: Any
) -> FigureEight:
    """A `figure_eight`, made less inclined if need be until its unaveraged motion stays above the altitude.

    The mean periapsis says nothing of the swing of the true one, which can be a tenth of the orbit's size.
    """
    allowance = 0.0
    for _ in range(_MOST_TRIES):
        mean = figure_eight(model, min_altitude_km=min_altitude_km + allowance, order=order, **keys)
        cycle = AveragedTheory(model, order).cycle(mean)
        # At this node the osculating inclination is nearest the mean one.
        mean = replace(mean, node_deg=45.0)
        osculating = transformed(model, mean, order)
        arc = model.arc(osculating.state(model), _CYCLES_FLOWN * cycle.period_days * DAY_S, inner=model.radius_km / 10)
        lowest = model.altitudes_km(arc)[0]
        if lowest >= min_altitude_km:
            times = np.linspace(0, arc.duration, 400)
            path = model.elements(model.rotating(arc.states(times), times))
            lobes = path.eccentricity * np.sin(path.argument_of_periapsis)
            if min(lobes.max(), -lobes.min()) < 0.6 * np.abs(lobes).max():
                warn("Unaveraged, this figure-eight librates. Raise its `eccentricity`.")
            return FigureEight(mean, osculating, cycle, lowest)
        allowance += min_altitude_km - lowest + 0.002 * mean.semi_major_axis_km
    raise InputError("unaveraged, no such figure-eight stays above that altitude. Raise period_ratio.")


@taking_quantities
def figure_eight_limits(period_ratio: float = 10.0, min_altitude_km: float = 100.0) -> pd.DataFrame:
    """The Ganymede paper's Table 2, from its own constants and equations 15 to 18: 25 moons, as point masses."""
    if not (period_ratio > 0 and min_altitude_km >= 0):
        raise InputError("period_ratio must be positive, and min_altitude_km not negative. Correct them.")
    rows = []
    for (planet, planet_gm), moons in _SYSTEMS.items():
        for moon, (gm, radius, distance) in moons.items():
            rate, lowest = math.sqrt(planet_gm / distance**3), radius + min_altitude_km
            a = (gm / (period_ratio * rate) ** 2) ** (1 / 3)
            e = 1 - lowest / a
            c1 = 0.6 * (1 - e * e)
            rows.append(
                {
                    "moon": moon,
                    "planet": planet,
                    "moon_period_days": math.tau / rate / DAY_S,
                    "max_semi_major_axis_km": a,
                    "max_eccentricity": e,
                    "c1": c1,
                    "feasible": e > 0,
                    "max_inclination_deg": math.degrees(math.acos(math.sqrt(c1))) if e > 0 else math.nan,
                    "cycle_days": _circulation(c1) * period_ratio / rate / DAY_S if e > 0 else math.nan,
                    "max_period_ratio": math.sqrt(gm / lowest**3) / rate,
                }
            )
    return pd.DataFrame(rows).set_index("moon")


def _circulation(c1: float) -> float:
    """Equation 11 as a complete elliptic integral, in units of n / N^2."""
    c2 = 0.4 * _TABLE_ECCENTRICITY**2
    low, middle, high = sorted([2.5 * c2, *np.roots([3, 5 * c1 + 5 * c2 - 3, -5 * c2])])
    return 16 / 3 * float(scipy.special.ellipk((high - middle) / (high - low))) / math.sqrt(6 * (high - low))
