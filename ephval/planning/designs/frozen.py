"""An orbit whose mean eccentricity and argument of periapsis stand still."""

import logging

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.errors import InputError
from ephval.planning.designs.base import Setting, of_mean
from ephval.scenario import designs as tables


def frozen(design: tables.FrozenDesign, setting: Setting) -> DesignedOrbit:
    model = setting.model("hill", False)
    theory, a = library.AveragedTheory(model, design.order), design.semi_major_axis_km
    mean = library.OrbitElements(a, 0.0, design.inclination_deg)
    if design.shape == "elliptic":
        mean = theory.frozen_ellipse(a, design.inclination_deg)
    elif not theory.circular_stability(a, design.inclination_deg).stable:
        limits = " and ".join(f"{limit:.2f}°" for limit in theory.bifurcation_inclinations_deg(a))
        notice = 'Circles between %s are unstable at this size. With shape = "elliptic" it would be stable.'
        logging.getLogger("ephval").warning(notice, limits)
    if (depth := model.radius_km - a * (1 - mean.eccentricity)) >= 0:
        raise InputError(
            f"the frozen orbit has e = {mean.eccentricity:.3f} and dips {depth:.4g} km below the surface. Enlarge it, "
            "or bring its inclination nearer the equator."
        )
    return of_mean(model, mean, design.order, design.axes, design.rotating, variables=design.variables)
