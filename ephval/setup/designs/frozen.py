"""An orbit whose mean eccentricity and argument of periapsis stand still."""

from dataclasses import replace

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.frozen import Frozen, FrozenOrbits
from ephval.design.model import Model
from ephval.errors import InputError
from ephval.notices import log, warn
from ephval.scenario import designs as tables
from ephval.setup.designs.base import LEANING_DEG, Brief, of_mean

_INCLINATIONS = np.arange(1.0, 180.0)


def frozen(design: tables.FrozenDesign, brief: Brief) -> DesignedOrbit:
    size = design.semi_major_axis_km or brief.radius + (design.altitude_km or 0.0)
    if size <= brief.radius:
        raise InputError(f"a semi-major axis of {size:g} km is below the surface. Enlarge it, or give altitude_km.")
    model = brief.zonal_model(size)
    orbits = FrozenOrbits(model, size, design.order)
    if design.inclination_deg is None:
        found = _of_eccentricity(orbits, design.eccentricity or 0.0)
    else:
        found = _of_inclination(orbits, design.inclination_deg, design.shape)
    if found.periapsis_altitude_km <= 0:
        raise InputError(
            f"the frozen orbit has e = {found.mean.eccentricity:.3f} and dips {-found.periapsis_altitude_km:.4g} km "
            f"below the surface. Enlarge it. {_stable_ones(orbits, design.shape)}"
        )
    axes = design.axes or ("body" if _field_rules(model, size) and brief.obliquity_deg() > LEANING_DEG else "orbit")
    orbit = of_mean(model, found.mean, design.order, axes, design.rotating, variables=design.variables)
    return replace(orbit, facts=orbit.facts | {"stable": found.stable})


def _field_rules(model: Model, size: float) -> bool:
    """Whether the orbit is within the Laplace radius, where its plane turns about the moon's pole."""
    field = model.gravity
    return bool(field and 2 * field.j2 * field.radius_km**2 * model.hill_length_km**3 > size**5)


def _of_eccentricity(orbits: FrozenOrbits, eccentricity: float) -> Frozen:
    if not (found := orbits.at_eccentricity(eccentricity)):
        raise InputError(f"no frozen orbit of this size has an eccentricity of {eccentricity:g}. Give an inclination.")
    chosen, *others = sorted(found, key=lambda orbit: not orbit.stable)
    if tilts := sorted({f"{o.mean.inclination_deg:.1f}°" for o in others} - {f"{chosen.mean.inclination_deg:.1f}°"}):
        log.info("That eccentricity is also frozen at %s.", ", ".join(tilts))
    return chosen


def _of_inclination(orbits: FrozenOrbits, inclination: float, shape: str) -> Frozen:
    if not (chosen := _of_shape(found := orbits.at_inclination(inclination), shape)):
        kind = "ellipse" if found else "orbit above the surface"
        raise InputError(
            f"no frozen {kind} has an inclination of {inclination:g}° at this size. {_stable_ones(orbits, shape)}"
        )
    if not chosen.stable:
        remedy = 'With shape = "elliptic" it would be stable.' if _serves(_of_shape(found, "elliptic")) else ""
        notice = "This frozen orbit is unstable: its eccentricity will grow. %s"
        warn(notice, remedy or _stable_ones(orbits, shape))
    return chosen


def _of_shape(found: list[Frozen], shape: str) -> Frozen | None:
    """Odd zonals turn the circle into an ellipse, which serves for both shapes unless a stable one lies beyond it."""
    if shape == "circular":
        return found[0] if found else None
    ellipses = [orbit for orbit in found if orbit.mean.eccentricity > 0]
    candidates = [*ellipses[len(ellipses) == len(found) :], *ellipses]
    return next(filter(_serves, candidates), candidates[0] if candidates else None)


def _serves(orbit: Frozen | None) -> bool:
    return bool(orbit and orbit.stable and orbit.periapsis_altitude_km > 0)


def _stable_ones(orbits: FrozenOrbits, shape: str) -> str:
    good = [_serves(_of_shape(orbits.at_inclination(inclination), shape)) for inclination in _INCLINATIONS]
    edges = np.flatnonzero(np.diff([False, *good, False])).reshape(-1, 2) - np.arange(2)
    spans = [f"{low:g}°" if low == high else f"{low:g}° to {high:g}°" for low, high in _INCLINATIONS[edges]]
    return (
        f"Stable ones of this size and shape lie at {', '.join(spans)}."
        if spans
        else "None of this size and shape is stable."
    )
