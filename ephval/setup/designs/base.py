"""What the kinds of design share."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.model import Model
from ephval.scenario import designs as tables

LEANING_DEG = 1.0  # an obliquity beyond which it matters which plane an inclination counts from


@dataclass(frozen=True)
class Brief:
    """What a design is worked out for."""

    gm: float
    forward: bool  # in time
    model: Callable[[str, bool], Model]  # by the design's default kind, and whether it has the moon's field
    zonal_model: Callable[[float], Model]  # Hill's, with all the zonals that act at a distance
    radius: float
    year_days: float | None  # the planet's
    obliquity_deg: Callable[[], float]  # between the moon's equator and its orbit plane


def of_mean(
    model: Model, mean: library.OrbitElements, order: int, axes: str, rotating: bool, **options: Any
) -> DesignedOrbit:
    osculating = library.to_osculating(model, mean, order, **options)
    facts = {"mean_elements": asdict(mean), "osculating_elements": asdict(osculating)}
    return DesignedOrbit(model.to_axes([osculating.state(model)], axes, rotating), axes, rotating, model, facts=facts)


def found(design: tables.FoundDesign | tables.PeriodicDesign, model: Model, states: Any, **rest: Any) -> DesignedOrbit:
    rotating = bool(design.rotating)
    return DesignedOrbit(model.to_axes(states, design.axes, rotating), design.axes, rotating, model, **rest)
