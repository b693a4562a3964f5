"""Petal rotation with patched conics.

After Anderson, Campagnola and Buffington's paper on petal rotation, with its equations 2, 5 and 19 and its labels of
sigma corrected. Legs are in units of the moon's orbit radius and speed.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from ephval.arguments import taking_quantities
from ephval.design.model import Model
from ephval.design.roots import roots
from ephval.errors import InputError
from ephval.units import Array

_LEG = re.compile(r"([1-9]\d?):([1-9]\d?)([+-])")


@dataclass(frozen=True)
class Leg:
    """A non-resonant return to the moon, m:n+ (long) or m:n- (short): about m revolutions in about n of the moon's."""

    name: str
    v_infinity: float
    pump_angle_deg: float
    apoapsis: float
    periapsis: float
    time_of_flight: float
    outbound: bool  # at its start

    @property
    def departure(self) -> Array:
        """V-infinity at the start, radial and transverse. At the end the radial part has the other sign."""
        angle = math.radians(self.pump_angle_deg)
        return self.v_infinity * np.array([math.sin(angle) * (1 if self.outbound else -1), math.cos(angle)])

    @property
    def arrival(self) -> Array:
        return self.departure * [-1, 1]


def leg(name: str, v_infinity: float) -> Leg:
    """The leg at a V-infinity in units of the moon's speed."""
    m, n, sigma, exterior = _parsed(name)
    if not 0 < v_infinity < 1:
        raise InputError(f"V-infinity is {v_infinity:.4g} times the moon's speed. It must be between 0 and 1 times.")

    def conic(pump: Any) -> tuple[Any, Any, Any, Any]:
        momentum = 1 + v_infinity * np.cos(pump)
        a = 1 / (3 - 2 * momentum - v_infinity**2)
        e = np.hypot(momentum**2 - 1, momentum * v_infinity * np.sin(pump))
        true = -sigma * exterior * np.arctan2(momentum * v_infinity * np.sin(pump), momentum**2 - 1)
        eccentric = np.arctan2(np.sqrt(1 - e * e) * np.sin(true), e + np.cos(true))
        time = (math.tau * m - 2 * (eccentric - e * np.sin(eccentric)) + math.pi * sigma * (1 - exterior)) * a**1.5
        return a, e, time, 2 * true + time - math.tau * n - math.pi * sigma * (1 - exterior)

    parabolic = math.acos(min((1 - v_infinity**2) / (2 * v_infinity), 1))
    if not (pumps := roots(lambda pump: conic(pump)[3], np.linspace(parabolic, math.pi, 600)[1:-1])):
        raise InputError(f"there is no {name} leg at {v_infinity:.4g} times the moon's speed.")
    pump = min(pumps, key=lambda pump: abs(conic(pump)[0] ** 1.5 - n / m))
    a, e, time, _ = map(float, conic(pump))
    return Leg(name, v_infinity, math.degrees(pump), a * (1 + e), a * (1 - e), time, sigma * exterior < 0)


@dataclass(frozen=True)
class ConicPetal:
    """Two legs that alternate. The flyby at the end of the second mirrors the one at the end of the first."""

    model: Model
    legs: tuple[Leg, Leg]

    @property
    def sequence(self) -> str:
        return "/".join(leg.name for leg in self.legs)

    @property
    def bend_deg(self) -> float:
        return abs(self.legs[0].pump_angle_deg - self.legs[1].pump_angle_deg)

    @property
    def flyby_state(self) -> Array:
        """Position and inertial velocity at the first leg's closing periapsis, in radial and transverse axes."""
        before, after = (
            np.append(v, 0) * moon_speed(self.model) for v in (self.legs[0].arrival, self.legs[1].departure)
        )
        gm, speed = self.model.gm_km3_s2, math.hypot(*before)
        radius = gm / speed**2 * (1 / math.sin(math.radians(self.bend_deg) / 2) - 1)
        position = radius * (before - after) / math.hypot(*(before - after))
        return np.append(
            position, math.sqrt(speed**2 + 2 * gm / radius) * (before + after) / math.hypot(*(before + after))
        )

    @property
    def flyby_altitude_km(self) -> float:
        return math.hypot(*self.flyby_state[:3]) - self.model.radius_km

    @property
    def period_days(self) -> float:
        return sum(leg.time_of_flight for leg in self.legs) / math.tau * self.model.period_days

    def rotation(self) -> dict[str, float]:
        return apsidal_rotation(self.model, self.sequence, self.period_days)


@taking_quantities
def conic_petal(model: Model, sequence: str, v_infinity_km_s: float) -> ConicPetal:
    """The petal of a sequence such as "1:1+/2:2-", in patched conics."""
    first, second = (leg(name, v_infinity_km_s / moon_speed(model)) for name in leg_names(sequence))
    return ConicPetal(model, (first, second))


def apsidal_rotation(model: Model, sequence: str, period_days: float) -> dict[str, float]:
    """How far the line of apsides turns. The rate per revolution is the paper's: per nominal revolution of the moon."""
    revolutions = sum(_parsed(name)[1] for name in leg_names(sequence))
    turn = 360 * (period_days / model.period_days - revolutions)
    return {
        "rotation_deg": turn,
        "rotation_deg_per_revolution": turn / revolutions,
        "rotation_deg_day": turn / period_days,
    }


@taking_quantities
def rank_petals(
    model: Model, v_infinity_km_s: float, min_altitude_km: float = 100.0, most_revolutions: int = 5
) -> pd.DataFrame:
    """Every sequence of two legs with up to so many revolutions each: feasible ones first, fastest rotation first."""
    if not 0 < v_infinity_km_s < moon_speed(model) or not 0 < most_revolutions < 21:
        raise InputError(f"give a V-infinity between 0 and {moon_speed(model):.4g} km/s, and 1 to 20 revolutions.")
    legs = []
    for m, n, sign in product(*[range(1, most_revolutions + 1)] * 2, "+-"):
        with suppress(InputError):
            legs.append(leg(f"{m}:{n}{sign}", v_infinity_km_s / moon_speed(model)))
    petals = [ConicPetal(model, pair) for pair in combinations(legs, 2) if pair[0].outbound != pair[1].outbound]
    if not petals:
        raise InputError("no two legs fit together at this V-infinity. Allow more revolutions.")
    table = pd.DataFrame(
        {
            "sequence": petal.sequence,
            "feasible": petal.flyby_altitude_km >= min_altitude_km,
            **petal.rotation(),
            "period_days": petal.period_days,
            "flyby_altitude_km": petal.flyby_altitude_km,
            "bend_deg": petal.bend_deg,
            "pump_angle_1_deg": petal.legs[0].pump_angle_deg,
            "pump_angle_2_deg": petal.legs[1].pump_angle_deg,
        }
        for petal in petals
    )
    return table.sort_values(["feasible", "rotation_deg_day"], key=abs, ascending=False, ignore_index=True)


def moon_speed(model: Model) -> float:
    if math.isinf(model.distance_km):
        raise InputError("petals go round the planet. Give the model its planet_gm_km3_s2 or distance_km.")
    return model.distance_km * model.rate_rad_s


def leg_names(sequence: str) -> list[str]:
    names = "".join(sequence.split()).replace("\N{MINUS SIGN}", "-").split("/")
    if len(names) != 2:
        raise InputError(f'"{sequence}" is not two legs. Write it like "1:1+/2:2-".')
    (_, _, sigma, exterior), (_, _, other_sigma, other_exterior) = map(_parsed, names)
    if sigma * exterior == other_sigma * other_exterior:
        mended = names[1][:-1] + "+-"[names[1][-1] == "+"]
        raise InputError(
            f'in "{sequence}" the flyby would have to reverse the radial velocity. Use "{names[0]}/{mended}".'
        )
    return names


def _parsed(name: str) -> tuple[int, int, int, int]:
    """m, n, +1 if long, and +1 if exterior."""
    if not (match := _LEG.fullmatch(name)):
        raise InputError(f'"{name}" is not a leg. Write m:n+ or m:n-, with counts from 1 to 99.')
    m, n = int(match[1]), int(match[2])
    return m, n, 1 if match[3] == "+" else -1, 1 if n >= m else -1
