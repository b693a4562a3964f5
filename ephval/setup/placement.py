"""Working out the design and placing it in the ephemeris at each epoch."""

import functools

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.model import Model
from ephval.environment import body_facts
from ephval.environment.force_model import ForceModel
from ephval.ephemeris import frames
from ephval.ephemeris.bodies import Body, parent_of, system_of
from ephval.ephemeris.context import Ephemeris
from ephval.notices import warn
from ephval.scenario import Scenario
from ephval.scenario.constellation import Slot
from ephval.scenario.designs import DesignTable, ModelledDesign, SimpleModel
from ephval.setup import lighting
from ephval.setup.designs.base import LEANING_DEG, Brief
from ephval.setup.designs.kinds import designed
from ephval.setup.designs.walker import in_slot
from ephval.setup.simple_model import obliquity_deg, simple_model_of, with_zonals
from ephval.units import Array

_BARE = ("state", "elements")  # which may do without a simple model


class Designer:
    """Works each design out once for all that its simple model takes from the forces, and for any k."""

    def __init__(self, scenario: Scenario, forces: ForceModel, radius: float, ephemeris: Ephemeris) -> None:
        self._forces, self._radius, self._ephemeris, moon = forces, radius, ephemeris, forces.central
        self._checks, self._forward = scenario.all_checks, not scenario.is_backward
        masses = tuple((body, gm) for body, gm in forces.gms.items() if body.id in (moon.id, parent_of(moon.id)))
        # One token for all that a design takes from the forces, since a grid hashes it at every point.
        self._basis = ephemeris.recall(
            "basis", (masses, (entry := forces.fields.get(moon)) and entry.field, radius), object, 4096
        )

    def orbit(self, design: DesignTable, slot: Slot | None = None) -> DesignedOrbit:
        assert isinstance(design, ModelledDesign)
        needs_model = design.k is not None or any(check.needs_simple_model_of(design) for check in self._checks)
        key = (design.model_dump_json(exclude={"k"}), self._basis, self._forward, needs_model and design.kind in _BARE)
        orbit = self._ephemeris.recall(
            "design", key, lambda: designed(design, self._brief(design.model), needs_model), 4096
        )
        return in_slot(orbit, design, slot, self._brief(design.model)) if slot and any(slot) else orbit

    def _brief(self, table: SimpleModel) -> Brief:
        forces, radius, ephemeris, moon = self._forces, self._radius, self._ephemeris, self._forces.central

        def model(kind: str, with_field: bool) -> Model:
            make = functools.partial(simple_model_of, table, forces, radius, ephemeris, kind, with_field)
            return ephemeris.recall("simple model", (table.model_dump_json(), self._basis, kind, with_field), make)

        def zonal_model(distance: float) -> Model:
            return with_zonals(model("hill", True), table, forces, distance)

        years, leaning = (
            body_facts.YEARS.get(system_of(moon.id) or 0),
            functools.partial(obliquity_deg, moon, ephemeris),
        )
        return Brief(forces.gms[moon], self._forward, model, zonal_model, radius, years and 365.25 * years, leaning)


def placed(orbit: DesignedOrbit, k: float | None, central: Body, epochs: Array, ephemeris: Ephemeris) -> Array:
    """States in J2000 axes: by the design's own starts, then by epoch."""
    states, tied = lighting.starts(orbit, central, epochs, ephemeris), (central, orbit.axes, orbit.rotating)
    if k is not None:
        states = _scaled(orbit, states, k, frames.distances_from_parent(ephemeris, central, epochs))
    transforms = ephemeris.recall(
        "placement", (tied, epochs.tobytes()), lambda: frames.to_j2000(ephemeris, *tied, epochs)
    )
    return (transforms @ states[..., None]).reshape(-1, 6).copy()


def tell_of_tilt(design: DesignTable, orbit: DesignedOrbit, central: Body, ephemeris: Ephemeris) -> None:
    """Where an inclination does not count as the user may think."""
    if not hasattr(design, "inclination_deg"):
        return
    if orbit.axes == "orbit" and (tilt := obliquity_deg(central, ephemeris)) > LEANING_DEG:
        notice = (
            "The inclination counts from the orbit plane of %s, which is %.1f° from its equator. For the equator, set "
            'axes = "body".'
        )
        warn(notice, central.name, tilt)
    elif orbit.axes == "body" and design.kind != "elements" and orbit.model and orbit.model.pole_reversed:
        warn(
            "%s turns backward, and this design counts its elements from the pole of that motion. In body axes the run "
            'will show 180° minus the inclination. With axes = "orbit" the two agree.',
            central.name,
        )


def _scaled(orbit: DesignedOrbit, states: Array, k: float, distances: Array) -> Array:
    """States [start, epoch] with the model's distance taken as k times the true one. Time scales by Kepler's law."""
    model = orbit.model
    assert model is not None
    factors = (k * distances / model.distance_km)[:, None] ** np.repeat([1.0, -0.5], 3)
    inertial = model.to_axes(model.from_axes(states, orbit.axes, orbit.rotating), "orbit", rotating=False) * factors
    return model.to_axes(model.from_axes(inertial, "orbit", rotating=False), orbit.axes, orbit.rotating)
