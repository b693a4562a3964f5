"""A repeat ground track, by its counts or by its altitude."""

import math
from typing import Any

import numpy as np

from ephval import design as library
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit
from ephval.design.repeat import counts_near
from ephval.elements import elements_from_states
from ephval.errors import InputError
from ephval.notices import log
from ephval.scenario import designs as tables

_MOST_CYCLES = 5
_NEAR_ENOUGH = 0.02  # of the altitude


def closed(design: tables.RepeatTrackDesign, model: Model) -> tuple[PeriodicOrbit, dict[str, Any]]:
    facts: dict[str, Any] = {"revolutions": design.revolutions, "cycles": design.cycles}
    if design.altitude_km is not None:
        facts = _by_altitude(design, design.altitude_km, model)
    counts = (model, facts["revolutions"], facts["cycles"], design.inclination_deg)
    circular = design.shape == "circular"
    orbit = library.repeat_track(*counts) if circular else library.circulating_track(*counts, design.prefer or "stable")
    if design.node_deg is not None:
        orbit = _from_node(orbit, math.radians(design.node_deg), design.axes)
    return orbit, facts | {f"mean_{name}": value for name, value in orbit.mean_elements.items()}


def _by_altitude(design: tables.RepeatTrackDesign, altitude: float, model: Model) -> dict[str, Any]:
    """The shortest repeat that is near enough, or else the nearest."""
    cycles = [design.cycles] if design.cycles else range(1, _MOST_CYCLES + 1)
    if not (near := [row for count in cycles for row in counts_near(model, altitude, design.inclination_deg, count)]):
        raise InputError(f"no track repeats near an altitude of {altitude:g} km. Lower it, or allow more cycles.")
    misses = [abs(row["altitude_km"] - altitude) for row in near]
    _, _, best = min(
        (max(miss, _NEAR_ENOUGH * altitude), (near[k]["cycles"], miss), k) for k, miss in enumerate(misses)
    )
    words = ["{revolutions}:{cycles} at {altitude_km:.1f} km".format(**row) for row in near]
    notice = "The track takes %s (revolutions:cycles). The nearest counts are %s."
    log.info(notice, words[best], ", ".join(words))
    return {"revolutions": near[best]["revolutions"], "cycles": near[best]["cycles"], "nearest_counts": near}


def _from_node(orbit: PeriodicOrbit, node: float, axes: str) -> PeriodicOrbit:
    """The node goes all round the turning axes in a cycle, so the orbit need only start at the right time."""

    def past(states: Any) -> Any:
        return elements_from_states(orbit.model.gm_km3_s2, orbit.model.to_axes(states, axes, False)).node - node

    both_ways = orbit.zeros_of(lambda states: np.sin(past(states)))
    return orbit.starting_at(next(days for days in both_ways if np.cos(past(orbit.states([days])))[0] > 0))
