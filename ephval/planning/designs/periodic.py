"""A periodic orbit, by differential correction of a guess or as a repeat ground track."""

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit
from ephval.errors import InputError
from ephval.planning.designs.base import Setting, found
from ephval.scenario import designs as tables


def closed(design: tables.PeriodicDesign | tables.RepeatTrackDesign, model: Model) -> PeriodicOrbit:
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


def periodic(design: tables.PeriodicDesign | tables.RepeatTrackDesign, setting: Setting) -> DesignedOrbit:
    orbit = closed(design, setting.model("hill", True))
    averages = {f"mean_{name}": value for name, value in orbit.mean_elements.items() if design.kind == "repeat_track"}
    return found(design, orbit.model, [orbit.state], periodic=orbit, facts=averages)
