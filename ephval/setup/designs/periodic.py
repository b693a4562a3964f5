"""A periodic orbit: corrected from a guess, or found from what it should be."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit
from ephval.errors import ConvergenceError, EphvalError, InputError
from ephval.notices import warn
from ephval.scenario import designs as tables
from ephval.setup.designs import catalogue, repeat_track, three_body
from ephval.setup.designs.base import Brief, found

Closed = tables.PeriodicDesign | tables.RepeatTrackDesign | tables.ThreeBodyDesign | tables.CatalogueDesign

_CLOSES, _FEW = 1e-3, 10  # a miss as a share of the distance; and the moon's orbits, beyond which none would
_HILLS_REACH = 0.01  # of the distance to the planet


def periodic(design: Closed, brief: Brief) -> DesignedOrbit:
    orbit, facts = closed(design, brief)
    designed = found(design, orbit.model, [orbit.state], periodic=orbit, facts=facts)
    return replace(designed, beta_deg=getattr(design, "beta_deg", None))


def closed(design: Closed, brief: Brief) -> tuple[PeriodicOrbit, dict[str, Any]]:
    if isinstance(design, tables.ThreeBodyDesign):
        return three_body.closed(design, brief), {}
    if isinstance(design, tables.RepeatTrackDesign):
        return repeat_track.closed(design, brief.model("hill", True))
    if isinstance(design, tables.CatalogueDesign):
        return catalogue.closed(design, brief), {}
    return _corrected(design, _model_of_the_guess(design, brief)), {}


def _model_of_the_guess(design: tables.PeriodicDesign, brief: Brief) -> Model:
    """Hill's problem, unless none is named and the guess already closes in the CRTBP alone."""

    def miss(model: Model) -> float:
        guess = model.from_axes(design.position_km + design.velocity_km_s, design.axes, bool(design.rotating))
        ahead, behind = model.propagate(guess, [design.period_days / 2, -design.period_days / 2])
        return math.dist(ahead[:3], behind[:3]) / math.hypot(*guess[:3])

    hill = brief.model("hill", True)
    if not design.model.kind and math.isfinite(hill.distance_km) and design.period_days < _FEW * hill.period_days:
        with suppress(EphvalError):
            if (own := miss(crtbp := brief.model("crtbp", False))) < _CLOSES and miss(hill) > 30 * own + _CLOSES / 100:
                warn('The guess closes in the CRTBP alone, and is taken there. Confirm it: model.kind = "crtbp".')
                return crtbp
    return hill


def _corrected(design: tables.PeriodicDesign, model: Model) -> PeriodicOrbit:
    guess, advice = model.from_axes(design.position_km + design.velocity_km_s, design.axes, bool(design.rotating)), ""
    if model.kind == "hill" and not design.model.kind and abs(guess[:3]).max() > _HILLS_REACH * model.distance_km:
        advice = ' The default model is Hill\'s problem; for a guess from the CRTBP, set model.kind = "crtbp".'
    try:
        orbit = library.correct(model, guess, design.period_days, hold=design.hold, jacobi=design.jacobi)
    except ConvergenceError as error:
        raise ConvergenceError(error.reason + advice, error.residuals) from error
    if (depth := -orbit.altitudes_km[0]) >= 0:
        raise InputError(f"the periodic orbit dips {depth:.4g} km below the surface.{advice or ' Choose another.'}")
    return orbit
