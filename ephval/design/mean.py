"""Mean elements, as the design functions take and give them."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from ephval.arguments import taking_quantities
from ephval.design.model import Model
from ephval.elements import mean_anomaly, state_from_elements, true_anomaly
from ephval.errors import InputError
from ephval.units import Array


@taking_quantities
@dataclass(frozen=True)
class OrbitElements:
    """An ellipse in a simple model's axes. Each function says whether it means mean or osculating values."""

    semi_major_axis_km: float
    eccentricity: float
    inclination_deg: float
    node_deg: float = 0.0
    argument_of_periapsis_deg: float = 0.0
    mean_anomaly_deg: float = 0.0

    def __post_init__(self) -> None:
        in_range = self.semi_major_axis_km > 0 and 0 <= self.eccentricity < 1 and 0 <= self.inclination_deg <= 180
        if not (in_range and np.isfinite(astuple(self)).all()):
            raise InputError(f"{self} is no ellipse. It needs a > 0, 0 <= e < 1, and i from 0 to 180 degrees.")

    def state(self, model: Model) -> Array:
        """The model's state, taking the elements as osculating."""
        inclination, node, periapsis, mean = map(math.radians, astuple(self)[2:])
        anomaly = true_anomaly(mean, self.eccentricity)
        state = state_from_elements(
            model.gm_km3_s2, self.semi_major_axis_km, self.eccentricity, inclination, node, periapsis, anomaly
        )
        return model.from_axes(state, "orbit", rotating=False)

    @classmethod
    def of_state(cls, model: Model, state: Array) -> "OrbitElements":
        """The osculating elements of a model's state."""
        a, e, inclination, node, periapsis, anomaly = map(float, model.elements(state))
        return cls(a, e, *map(math.degrees, (inclination, node, periapsis, mean_anomaly(anomaly, e))))


def to_canonical(model: Model, elements: OrbitElements) -> Array:
    """(L, H, e cos g, e sin g, h, l + g) in Hill's units: Delaunay's variables, made regular for circles."""
    inclination, node, periapsis, anomaly = map(math.radians, astuple(elements)[2:])
    action, e = math.sqrt(elements.semi_major_axis_km / model.hill_length_km), elements.eccentricity
    polar = action * math.sqrt(1 - e * e) * math.cos(inclination)
    return np.array([action, polar, e * math.cos(periapsis), e * math.sin(periapsis), node, anomaly + periapsis])


def from_canonical(model: Model, variables: Array) -> OrbitElements:
    action, polar, x, y, node, latitude = map(float, variables)
    e, periapsis = math.hypot(x, y), math.atan2(y, x)
    if not (e < 1 and action > 0):
        raise InputError("the orbit is too large or too eccentric for the averaged theory. Choose a lower one.")
    inclination = math.acos(min(max(polar / (action * math.sqrt(1 - e * e)), -1), 1))
    angles = map(math.degrees, (inclination, node, periapsis, latitude - periapsis))
    return OrbitElements(action**2 * model.hill_length_km, e, *angles)
