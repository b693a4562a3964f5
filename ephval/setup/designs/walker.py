"""A design, moved to another slot of Walker's pattern."""

import math
from dataclasses import replace

import numpy as np

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.elements import elements_from_states, mean_anomaly, state_from_elements, true_anomaly
from ephval.errors import InputError
from ephval.scenario import designs as tables
from ephval.scenario.constellation import ON_ONE_ORBIT, Slot
from ephval.setup.designs import given
from ephval.setup.designs.base import Brief, of_mean


def in_slot(orbit: DesignedOrbit, design: tables.ModelledDesign, slot: Slot, brief: Brief) -> DesignedOrbit:
    """Mean elements are moved where the design has them, since members that share those keep their places."""
    model, node, phase = orbit.model, 360 * slot.node, 360 * slot.phase
    if design.kind in ON_ONE_ORBIT and (cycle := orbit.cycle):
        later = cycle.starting_at(slot.phase * cycle.period_days)
        return replace(orbit, states=later.model.to_axes([later.state], orbit.axes, orbit.rotating), periodic=later)
    if isinstance(design, tables.ElementsDesign):
        if (first := design.mean_anomaly_deg) is None:
            first = math.degrees(mean_anomaly(math.radians(design.true_anomaly_deg or 0.0), design.eccentricity))
        keys = {"node_deg": design.node_deg + node, "mean_anomaly_deg": first + phase, "true_anomaly_deg": None}
        return replace(given.elements(design.model_copy(update=keys), brief), model=model)
    if model and isinstance(design, tables.FrozenDesign | tables.FigureEightDesign):
        mean = library.OrbitElements(**orbit.facts["mean_elements"])
        mean = replace(mean, node_deg=mean.node_deg + node, mean_anomaly_deg=mean.mean_anomaly_deg + phase)
        options = {"variables": design.variables} if isinstance(design, tables.FrozenDesign) else {}
        return of_mean(model, mean, design.order, orbit.axes, orbit.rotating, **options)
    if orbit.rotating and not model:
        raise InputError("a pattern needs a velocity in axes that are frozen. Give one, with rotating = false.")
    state = model.to_axes(orbit.model_states(), orbit.axes, rotating=False) if model else orbit.states
    a, e, tilt, start, periapsis, anomaly = np.ravel(elements_from_states(brief.gm, state)).tolist()
    if e >= 1:
        raise InputError("this start is on no ellipse, so it has no pattern. Name [[constellation.members]] instead.")
    anomaly = true_anomaly(mean_anomaly(anomaly, e) + math.radians(phase), e)
    moved = state_from_elements(brief.gm, a, e, tilt, start + math.radians(node), periapsis, anomaly)
    return DesignedOrbit(moved[None], orbit.axes, False, model)
