"""The kinds of design that have a simple model."""

from collections.abc import Callable
from typing import Any

from ephval.design.designed_orbit import DesignedOrbit
from ephval.errors import InputError
from ephval.scenario import designs as tables
from ephval.setup.designs import circularizing, figure_eight, frozen, given, manifold_tour, periodic, petal
from ephval.setup.designs.base import Brief

KINDS: dict[str, Callable[[Any, Brief], DesignedOrbit]] = {
    **dict.fromkeys(["vertical", "axial", "butterfly", "prograde", "resonant", "catalogue"], periodic.periodic),
    "circularizing": circularizing.circularizing,
    "elements": given.elements,
    "figure_eight": figure_eight.figure_eight,
    "frozen": frozen.frozen,
    "halo": periodic.periodic,
    "lyapunov": periodic.periodic,
    "manifold_tour": manifold_tour.manifold_tour,
    "periodic": periodic.periodic,
    "petal": petal.petal,
    "repeat_track": periodic.periodic,
    "retrograde": periodic.periodic,
    "state": given.state,
}


def designed(design: tables.ModelledDesign, brief: Brief, needs_model: bool) -> DesignedOrbit:
    """A bare state gets a simple model where it can have one; if it `needs_model`, it must."""
    orbit = KINDS[design.kind](design, brief)
    try:
        if orbit.model is None and orbit.axes == "j2000":
            raise InputError('a simple model has no J2000 axes. Give the design in "orbit" or "body" axes.')
        return (
            orbit if orbit.model else DesignedOrbit(orbit.states, orbit.axes, orbit.rotating, brief.model("hill", True))
        )
    except InputError:
        if needs_model or design.model != tables.SimpleModel():
            raise
        return orbit
