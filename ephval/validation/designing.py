"""From a scenario's [design] table to the orbit that it asks for."""

import math
from dataclasses import dataclass

import numpy as np

from ephval.elements import state_from_elements, true_anomaly
from ephval.errors import InputError
from ephval.scenario.designs import Design, ElementsDesign, StateDesign
from ephval.units import Array


@dataclass(frozen=True)
class DesignedOrbit:
    state: Array
    axes: str
    rotating: bool


def designed(design: Design, gm: float) -> DesignedOrbit:
    if isinstance(design, StateDesign):
        return DesignedOrbit(np.array(design.position_km + design.velocity_km_s), design.axes, bool(design.rotating))
    assert isinstance(design, ElementsDesign)
    return _from_elements(design, gm)


def _from_elements(design: ElementsDesign, gm: float) -> DesignedOrbit:
    if design.type == "mean":
        raise InputError("mean elements cannot be converted. Give osculating ones.")
    anomaly = math.radians(design.true_anomaly_deg or 0.0)
    if design.mean_anomaly_deg is not None:
        anomaly = true_anomaly(math.radians(design.mean_anomaly_deg), design.eccentricity)
    inclination, node, periapsis = map(
        math.radians, (design.inclination_deg, design.node_deg, design.argument_of_periapsis_deg)
    )
    state = state_from_elements(
        gm, design.semi_major_axis_km, design.eccentricity, inclination, node, periapsis, anomaly
    )
    return DesignedOrbit(state, design.axes, False)
