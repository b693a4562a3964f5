"""An ellipse that the tide makes circular."""

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.scenario import designs as tables
from ephval.setup.designs.base import Brief, found


def circularizing(design: tables.CircularizingDesign, brief: Brief) -> DesignedOrbit:
    model = brief.model("hill", True)
    facts = library.circularizing(
        model, design.periapsis_altitude_km, design.apoapsis_altitude_km, design.inclination_deg
    )._asdict()
    return found(design, model, [facts.pop("state")], facts=facts)
