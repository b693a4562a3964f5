"""The most inclined orbit whose eccentricity vector circulates above an altitude."""

from dataclasses import asdict

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.scenario import designs as tables
from ephval.setup.designs.base import Brief, found


def figure_eight(design: tables.FigureEightDesign, brief: Brief) -> DesignedOrbit:
    model = brief.model("hill", True)
    keys = ["period_ratio", "semi_major_axis_km", "min_altitude_km", "eccentricity", "order"]
    mean, osculating, cycle, lowest = library.unaveraged_figure_eight(model, **design.model_dump(include=set(keys)))
    facts = {"mean_elements": asdict(mean), "osculating_elements": asdict(osculating), "cycle": asdict(cycle)}
    return found(design, model, [osculating.state(model)], facts=facts | {"min_altitude_km": lowest})
