"""Halo, Lyapunov and retrograde orbits."""

from ephval import design as library
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit
from ephval.errors import InputError
from ephval.scenario import designs as tables
from ephval.setup.designs.base import Brief

_TINY = 1e-7  # a mass ratio below which Hill's problem errs by under 0.5 %, far less than leaving out the field


def closed(design: tables.ThreeBodyDesign, brief: Brief) -> PeriodicOrbit:
    model = brief.model("crtbp", False)
    if model.mass_ratio < _TINY:
        model = brief.model("hill", True)
    if isinstance(design, tables.RetrogradeDesign):
        return library.retrograde(model, design.radius_km, period_days=design.period_days)
    if isinstance(design, tables.LyapunovDesign):
        sizes = {"period_days": design.period_days, "amplitude_km": design.amplitude_km}
        return library.lyapunov(model, design.point, member=design.member, **sizes)
    assert isinstance(design, tables.HaloDesign)
    period = _resonant_days(design.resonance, model, brief.year_days) if design.resonance else design.period_days
    sizes = {"period_days": period, "periapsis_altitude_km": design.periapsis_altitude_km}
    return library.halo(model, design.point, design.branch, member=design.member, **sizes)


def _resonant_days(resonance: str, model: Model, year_days: float | None) -> float:
    if not year_days:
        raise InputError("resonance: the year of this moon's planet is not known. Give period_days.")
    revolutions, months = map(int, resonance.split(":"))
    return months / revolutions / (1 / model.period_days - (-1 if model.pole_reversed else 1) / year_days)
