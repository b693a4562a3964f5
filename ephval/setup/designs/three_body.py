"""The periodic orbits that have a family's name."""

import math
from collections.abc import Callable

from ephval.design import progrades, resonances, spatial, three_body
from ephval.design.model import Model
from ephval.design.named_family import Family
from ephval.design.periodic import PeriodicOrbit
from ephval.errors import InputError
from ephval.scenario import designs as tables
from ephval.setup.designs.base import Brief

_TINY = 1e-7  # a mass ratio below which Hill's problem errs by under 0.5 %, far less than leaving out the field


def closed(design: tables.ThreeBodyDesign, brief: Brief) -> PeriodicOrbit:
    model, (key,) = model_for(design, brief.model), design.given(*design.sizes)
    if key == "resonance":
        key, value = "period_days", _resonant_days(getattr(design, key), model, brief.year_days)
    else:
        value = getattr(design, key)
    own = three_body.retrogrades(model, key, value) if design.kind == "retrograde" else family_of(design, model)
    return own.member(key, value, getattr(design, "member", None))


def model_for(design: tables.ThreeBodyDesign, model_of: Callable[[str, bool], Model]) -> Model:
    crtbp = model_of("crtbp", False)
    return model_of("hill", True) if crtbp.mass_ratio < _TINY and not design.leaves_the_moon else crtbp


def family_of(design: tables.ThreeBodyDesign, model: Model) -> Family:
    whole = design.jacobi is not None
    match design:
        case tables.HaloDesign():
            return three_body.halos(model, design.point, design.branch, whole)
        case tables.LyapunovDesign():
            return three_body.lyapunovs(model, design.point, whole)
        case tables.AxialDesign():
            return spatial.axials(model, design.point)
        case tables.VerticalDesign():
            return spatial.verticals(model, design.point)
        case tables.ButterflyDesign():
            return spatial.butterflies(model, design.branch)
        case tables.ProgradeDesign():
            return progrades.progrades(model, design.branch)
        case tables.ResonantDesign():
            return resonances.resonants(model, *map(int, design.resonance.split(":")))
    return three_body.retrogrades(model, "jacobi" if whole else "radius_km", math.inf)


def _resonant_days(resonance: str, model: Model, year_days: float | None) -> float:
    if not year_days:
        raise InputError("resonance: the year of this moon's planet is not known. Give period_days.")
    revolutions, months = map(int, resonance.split(":"))
    return months / revolutions / (1 / model.period_days - (-1 if model.pole_reversed else 1) / year_days)
