"""A row of JPL's catalogue of periodic orbits, in this moon's kilometres and days."""

import math

import numpy as np

from ephval.design import corrector, shooting
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit
from ephval.design.periodic import closed as verified
from ephval.errors import ConvergenceError, InputError
from ephval.notices import warn
from ephval.scenario import designs as tables
from ephval.setup.designs.base import Brief

_SAME_MOON = 0.15  # by which published mass ratios differ
_ROUNDED = 1e-3  # of the period, by which a row that was typed with few digits may move
_SEGMENTS = 16


def closed(design: tables.CatalogueDesign, brief: Brief) -> PeriodicOrbit:
    """The model keeps the moon's GM and rate, and takes the row's mass ratio."""
    usual, ratio = brief.model("crtbp", False), design.mass_ratio
    if not math.isclose(ratio, usual.mass_ratio, rel_tol=_SAME_MOON):
        raise InputError(
            f"mass_ratio is {ratio:.6g}, and this moon's is {usual.mass_ratio:.6g}. Take a row of its own."
        )
    keys = {"gravity": usual.gravity, "radius_km": usual.radius_km, "pole_reversed": usual.pole_reversed}
    gm, rate = usual.gm_km3_s2, usual.rate_rad_s
    model = Model("crtbp", gm, planet_gm_km3_s2=gm * (1 - ratio) / ratio, rate_rad_s=rate, **keys)  # type: ignore[arg-type]
    state = (design.state - (1 - ratio) * np.eye(6)[0]) * model.distance_km * np.repeat([1, rate], 3)
    advice = "Give the row's state and period as the catalogue prints them, in canonical units."
    if np.abs(design.state).max() > 1e3 or design.period > 1e3 or not state[:3].any():
        raise InputError(f"this is no row of the catalogue. {advice}")
    loop = shooting.loop_through(model, state, design.period / rate, _SEGMENTS)
    try:
        # Across the family, since neither its period nor its Jacobi constant need change along it.
        along = corrector.null_direction(loop, shooting.fixed_phase(loop))
        orbit, history = verified(loop, corrector.in_plane(along / loop.scales**2, loop.unknowns), 25)
    except ConvergenceError as error:
        raise ConvergenceError(f"the row does not close. {advice}", error.residuals) from error
    if not math.isclose(orbit.loop.period, loop.period, rel_tol=_ROUNDED):
        raise ConvergenceError(
            f"the row closes only with a period of {orbit.loop.period * rate:.7g}. {advice}", history
        )
    if (depth := -orbit.altitudes_km[0]) >= 0:
        warn("The catalogue's bodies are points, and this orbit dips %.4g km below the surface.", depth)
    return orbit
