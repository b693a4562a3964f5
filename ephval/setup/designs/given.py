"""A state or elements, as the user gives them."""

import math

import numpy as np

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.elements import state_from_elements, true_anomaly
from ephval.scenario import designs as tables
from ephval.setup.designs.base import Brief, of_mean


def state(design: tables.StateDesign, _: Brief) -> DesignedOrbit:
    return DesignedOrbit(np.array([design.position_km + design.velocity_km_s]), design.axes, bool(design.rotating))


def elements(design: tables.ElementsDesign, brief: Brief) -> DesignedOrbit:
    anomaly = math.radians(design.true_anomaly_deg or 0.0)
    if design.mean_anomaly_deg is not None:
        anomaly = true_anomaly(math.radians(design.mean_anomaly_deg), design.eccentricity)
    tilt, node, periapsis = map(
        math.radians, (design.inclination_deg, design.node_deg, design.argument_of_periapsis_deg)
    )
    model = brief.model("hill", True) if design.type == "mean" else None
    gm = model.gm_km3_s2 if model else brief.gm
    state = state_from_elements(gm, design.semi_major_axis_km, design.eccentricity, tilt, node, periapsis, anomaly)
    if model is None:
        return DesignedOrbit(state[None], design.axes, False)
    mean = library.OrbitElements.of_state(model, model.from_axes(state, design.axes, rotating=False))
    return of_mean(model, mean, design.order or 6, design.axes, False)
