"""A periodic orbit: corrected from a guess, or found from what it should be."""

from dataclasses import replace
from typing import Any

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit
from ephval.errors import ConvergenceError, InputError
from ephval.scenario import designs as tables
from ephval.setup.designs import repeat_track, three_body
from ephval.setup.designs.base import Brief, found

Closed = tables.PeriodicDesign | tables.RepeatTrackDesign | tables.ThreeBodyDesign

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
    return _corrected(design, brief.model("hill", True)), {}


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
