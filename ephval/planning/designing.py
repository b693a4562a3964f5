"""From a scenario's [design] table to the orbit that it asks for."""

import logging
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit
from ephval.elements import state_from_elements, true_anomaly
from ephval.errors import InputError
from ephval.scenario import designs as tables
from ephval.units import STATE_COLUMNS

log = logging.getLogger("ephval")


@dataclass(frozen=True)
class Setting:
    """What a design is worked out for."""

    gm: float
    days: float  # how long it will be flown; negative if backward
    model: Callable[[str, bool], Model]  # by the design's default kind, and whether it has the moon's field


def designed(design: tables.ModelledDesign, setting: Setting, needs_model: bool) -> DesignedOrbit:
    """A bare state gets a simple model where it can have one; if it `needs_model`, it must."""
    orbit = _KINDS[design.kind](design, setting)
    try:
        if orbit.model is None and orbit.axes == "j2000":
            raise InputError('a simple model has no J2000 axes. Give the design in "orbit" or "body" axes.')
        return orbit if orbit.model else replace(orbit, model=setting.model("hill", True))
    except InputError:
        if needs_model or design.model != tables.SimpleModel():
            raise
        return orbit


def _state(design: tables.StateDesign, _: Setting) -> DesignedOrbit:
    return DesignedOrbit(np.array([design.position_km + design.velocity_km_s]), design.axes, bool(design.rotating))


def _elements(design: tables.ElementsDesign, setting: Setting) -> DesignedOrbit:
    anomaly = math.radians(design.true_anomaly_deg or 0.0)
    if design.mean_anomaly_deg is not None:
        anomaly = true_anomaly(math.radians(design.mean_anomaly_deg), design.eccentricity)
    tilt, node, periapsis = map(
        math.radians, (design.inclination_deg, design.node_deg, design.argument_of_periapsis_deg)
    )
    model = setting.model("hill", True) if design.type == "mean" else None
    gm = model.gm_km3_s2 if model else setting.gm
    state = state_from_elements(gm, design.semi_major_axis_km, design.eccentricity, tilt, node, periapsis, anomaly)
    if model is None:
        return DesignedOrbit(state[None], design.axes, False)
    mean = library.OrbitElements.of_state(model, model.from_axes(state, design.axes, rotating=False))
    return _of_mean(model, mean, design.order or 6, design.axes, False)


def _of_mean(
    model: Model, mean: library.OrbitElements, order: int, axes: str, rotating: bool, **options: Any
) -> DesignedOrbit:
    osculating = library.to_osculating(model, mean, order, **options)
    facts = {"mean_elements": asdict(mean), "osculating_elements": asdict(osculating)}
    return DesignedOrbit(model.to_axes([osculating.state(model)], axes, rotating), axes, rotating, model, facts=facts)


def _figure_eight(design: tables.FigureEightDesign, setting: Setting) -> DesignedOrbit:
    model = setting.model("hill", True)
    keys = ["period_ratio", "semi_major_axis_km", "min_altitude_km", "eccentricity", "order"]
    mean, osculating, cycle, lowest = library.unaveraged_figure_eight(model, **design.model_dump(include=set(keys)))
    facts = {"mean_elements": asdict(mean), "osculating_elements": asdict(osculating), "cycle": asdict(cycle)}
    return _found(design, model, [osculating.state(model)], facts=facts | {"min_altitude_km": lowest})


def _circularizing(design: tables.CircularizingDesign, setting: Setting) -> DesignedOrbit:
    model = setting.model("hill", True)
    facts = library.circularizing(
        model, design.periapsis_altitude_km, design.apoapsis_altitude_km, design.inclination_deg
    )._asdict()
    return _found(design, model, [facts.pop("state")], facts=facts)


def _frozen(design: tables.FrozenDesign, setting: Setting) -> DesignedOrbit:
    model = setting.model("hill", False)
    theory, a = library.AveragedTheory(model, design.order), design.semi_major_axis_km
    mean = library.OrbitElements(a, 0.0, design.inclination_deg)
    if design.shape == "elliptic":
        mean = theory.frozen_ellipse(a, design.inclination_deg)
    elif not theory.circular_stability(a, design.inclination_deg).stable:
        limits = " and ".join(f"{limit:.2f}°" for limit in theory.bifurcation_inclinations_deg(a))
        log.warning('Circles between %s are unstable at this size. With shape = "elliptic" it would be stable.', limits)
    if (depth := model.radius_km - a * (1 - mean.eccentricity)) >= 0:
        raise InputError(
            f"the frozen orbit has e = {mean.eccentricity:.3f} and dips {depth:.4g} km below the surface. Enlarge it, "
            "or bring its inclination nearer the equator."
        )
    return _of_mean(model, mean, design.order, design.axes, design.rotating, variables=design.variables)


def _closed(design: tables.PeriodicDesign | tables.RepeatTrackDesign, model: Model) -> PeriodicOrbit:
    if isinstance(design, tables.RepeatTrackDesign):
        counts = (model, design.revolutions, design.cycles, design.inclination_deg)
        circular = design.shape == "circular"
        return (
            library.repeat_track(*counts) if circular else library.circulating_track(*counts, design.prefer or "stable")
        )
    guess = model.from_axes(design.position_km + design.velocity_km_s, design.axes, bool(design.rotating))
    orbit = library.correct(model, guess, design.period_days, hold=design.hold, jacobi=design.jacobi)
    if orbit.altitudes_km[0] <= 0:
        raise InputError(f"the periodic orbit dips {-orbit.altitudes_km[0]:.4g} km below the surface. Choose another.")
    return orbit


def _periodic(design: tables.PeriodicDesign | tables.RepeatTrackDesign, setting: Setting) -> DesignedOrbit:
    orbit = _closed(design, setting.model("hill", True))
    averages = {f"mean_{name}": value for name, value in orbit.mean_elements.items() if design.kind == "repeat_track"}
    return _found(design, orbit.model, [orbit.state], periodic=orbit, facts=averages)


def _manifold_tour(design: tables.ManifoldTourDesign, setting: Setting) -> DesignedOrbit:
    orbit = _closed(design.orbit, setting.model("hill", True))
    starts = library.manifold(
        orbit,
        design.points,
        kind=design.manifold or ("stable" if setting.days > 0 else "unstable"),
        branch=design.branch,
        displacement_km=design.displacement_km,
        altitude_km=design.start_altitude_km,
        most_days=design.departure_days,
    )
    if design.departure_days is None and not starts["reached"].all():
        raise InputError(
            "the manifold does not sink to start_altitude_km everywhere. Say how far to follow it, with departure_days."
        )
    labels = {name: starts[name].to_numpy() for name in ("point", "branch")} | {
        "approach_days": starts["days"].to_numpy()
    }
    facts = {"starts": len(starts), "approach_days_range": (float(starts["days"].min()), float(starts["days"].max()))}
    return _found(design, orbit.model, starts[STATE_COLUMNS], periodic=orbit, facts=facts, labels=labels)


def _petal(design: tables.PetalDesign, setting: Setting) -> DesignedOrbit:
    model = setting.model("crtbp", False)
    petal = library.petal(model, design.sequence, design.v_infinity_km_s)
    if (lowest := petal.orbit.altitudes_km[0]) <= design.min_altitude_km:
        feasible = library.rank_petals(model, design.v_infinity_km_s, design.min_altitude_km).query("feasible")
        others = ", ".join(feasible["sequence"][feasible["sequence"] != petal.sequence].head(3))
        raise InputError(
            f"{petal.sequence} passes at an altitude of {lowest:.0f} km, under {design.min_altitude_km:g}. Lower "
            f"v_infinity_km_s{f', or take a sequence that bends less: {others}' if others else ''}."
        )
    return _found(design, model, [petal.orbit.state], periodic=petal.orbit, facts=petal.facts())


def _found(design: tables.FoundDesign | tables.PeriodicDesign, model: Model, states: Any, **rest: Any) -> DesignedOrbit:
    rotating = bool(design.rotating)
    return DesignedOrbit(model.to_axes(states, design.axes, rotating), design.axes, rotating, model, **rest)


_KINDS: dict[str, Callable[[Any, Setting], DesignedOrbit]] = {
    "state": _state,
    "elements": _elements,
    "figure_eight": _figure_eight,
    "circularizing": _circularizing,
    "frozen": _frozen,
    "periodic": _periodic,
    "repeat_track": _periodic,
    "manifold_tour": _manifold_tour,
    "petal": _petal,
}
