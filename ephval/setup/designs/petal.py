"""A periodic orbit of flybys that turns its line of apsides."""

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.errors import InputError
from ephval.scenario import designs as tables
from ephval.setup.designs.base import Brief, found


def petal(design: tables.PetalDesign, brief: Brief) -> DesignedOrbit:
    model = brief.model("crtbp", False)
    petal = library.petal(model, design.sequence, design.v_infinity_km_s)
    if (lowest := petal.orbit.altitudes_km[0]) <= design.min_altitude_km:
        feasible = library.rank_petals(model, design.v_infinity_km_s, design.min_altitude_km).query("feasible")
        others = ", ".join(feasible["sequence"][feasible["sequence"] != petal.sequence].head(3))
        raise InputError(
            f"{petal.sequence} passes at an altitude of {lowest:.0f} km, under {design.min_altitude_km:g}. Lower "
            f"v_infinity_km_s{f', or take a sequence that bends less: {others}' if others else ''}."
        )
    return found(design, model, [petal.orbit.state], periodic=petal.orbit, facts=petal.facts())
