"""Which reading of a table's header is the true one: SI units or km, GM or the radius first."""

import math
from collections.abc import Sequence

from ephval.errors import InputError
from ephval.gravity.field import GravityField
from ephval.notices import warn

_G_KM3_KG_S2 = 6.6743e-20


def fitting(readings: Sequence[GravityField], gm_km3_s2: float | None, radius_km: float | None) -> list[GravityField]:
    """Those that could be a body's, as far as it is known, nearest first: Triton's GM is much like its radius."""

    def ratios(field: GravityField) -> tuple[float, float]:
        return _gm(field) / gm_km3_s2 if gm_km3_s2 else 1.0, field.radius_km / radius_km if radius_km else 1.0

    fits = [field for field in readings if 0.9 < ratios(field)[0] < 1.1 and 0.5 < ratios(field)[1] < 2]
    return sorted(fits, key=lambda field: sum(abs(math.log(ratio)) for ratio in ratios(field)))


def plausible(readings: Sequence[GravityField]) -> list[GravityField]:
    """Those that some body could have. The density tells the order, but only the size tells the units."""

    def could_be(field: GravityField) -> bool:
        if not 1e-3 < field.radius_km < 1e5:
            return False
        density_kg_m3 = _gm(field) / _G_KM3_KG_S2 / (4 / 3 * math.pi * (1e3 * field.radius_km) ** 3)
        # A small body may fill little of its reference sphere.
        return (500 if field.radius_km > 500 else 50) < density_kg_m3 < 15_000

    return [field for field in readings if could_be(field)]


def without_a_body(readings: Sequence[GravityField], name: str) -> GravityField:
    """The format's own reading, which is the first, unless no body could have it and just one other will do."""
    own, possible = readings[0], plausible(readings)
    if possible and own not in possible:
        if len(possible) > 1:
            raise InputError(
                f"its header could mean {' or '.join(map(described, possible))}. Save it as ICGEM, or use it in a "
                "scenario whose kernels hold the body's GM or radius."
            )
        return possible[0]
    # Any header in km could also be an asteroid's in metres, which is no reason to doubt it.
    rivals = [field for field in possible[1:] if field.radius_km > own.radius_km / 100]
    if len(readings) > 1 and (rivals or not possible):
        doubt = f"it could mean {described(rivals[0])}" if rivals else "no known body is like that"
        notice = "%s: its header is read by its format's rule, as %s, but %s. Check its units and their order."
        warn(notice, name, described(own), doubt)
    return own


def described(field: GravityField) -> str:
    return f"GM {_gm(field):.6g} km3/s2 and radius {field.radius_km:.6g} km"


def _gm(field: GravityField) -> float:
    assert field.gm_km3_s2 is not None
    return field.gm_km3_s2
