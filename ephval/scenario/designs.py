"""The [design] table: which orbit is wanted."""

import math
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ephval.errors import InputError
from ephval.scenario.base import BodyName, File, NotNegative, Number, Section, Switch, Vector, kind_of

Axes = Literal["body", "orbit", "j2000"]
Inclination = Annotated[Number, Field(ge=0, le=180)]


class StateDesign(Section):
    kind: Literal["state"] = "state"
    axes: Axes
    rotating: Switch | None = None
    position_km: Vector
    velocity_km_s: Vector

    @model_validator(mode="after")
    def _velocity_is_unambiguous(self) -> Self:
        if self.axes == "j2000" and self.rotating:
            raise InputError("J2000 axes do not turn. Remove `rotating`, or choose other axes.")
        if self.axes != "j2000" and self.rotating is None:
            raise InputError(
                "`rotating` is required with these axes. Set it true if the velocity is measured in the axes "
                "as they turn, or false if they are frozen at the epoch."
            )
        return self


class ElementsDesign(Section):
    kind: Literal["elements"] = "elements"
    type: Literal["osculating", "mean"]
    axes: Axes
    semi_major_axis_km: Number
    eccentricity: NotNegative
    inclination_deg: Inclination
    node_deg: Number = 0.0
    argument_of_periapsis_deg: Number = 0.0
    true_anomaly_deg: Number | None = None
    mean_anomaly_deg: Number | None = None

    @model_validator(mode="after")
    def _is_a_conic(self) -> Self:
        if len(self.given("true_anomaly_deg", "mean_anomaly_deg")) > 1:
            raise InputError("give true_anomaly_deg or mean_anomaly_deg, not both.")
        if not self.semi_major_axis_km * (1 - self.eccentricity) > 0:
            raise InputError(
                "semi_major_axis_km and eccentricity make no conic. An ellipse has a > 0 and e < 1, "
                "a hyperbola a < 0 and e > 1."
            )
        if self.eccentricity > 1 and (self.type == "mean" or self.mean_anomaly_deg is not None):
            raise InputError("a hyperbola takes osculating elements with true_anomaly_deg.")
        if 1 + self.eccentricity * math.cos(math.radians(self.true_anomaly_deg or 0.0)) <= 0:
            raise InputError("true_anomaly_deg lies beyond the hyperbola's asymptote. Bring it nearer to 0.")
        return self


class TrajectoryDesign(Section):
    kind: Literal["trajectory"] = "trajectory"
    file: File
    object: BodyName | None = None


Design = Annotated[
    Annotated[StateDesign, Tag("state")]
    | Annotated[ElementsDesign, Tag("elements")]
    | Annotated[TrajectoryDesign, Tag("trajectory")],
    Discriminator(kind_of),
]
