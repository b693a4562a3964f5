"""The [design] table: which orbit is wanted."""

import math
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Strict, Tag, model_validator

from ephval.errors import InputError
from ephval.scenario.base import (
    Count,
    NotNegative,
    Number,
    Positive,
    Section,
    Switch,
    Vector,
    any_kind_of,
    kind_of,
)
from ephval.scenario.forces import Gravity
from ephval.scenario.trajectories import TrajectoryKeys

Axes = Literal["body", "orbit", "j2000"]
TurningAxes = Literal["body", "orbit"]
Inclination = Annotated[Number, Field(ge=0, le=180)]
Order = Annotated[int, Strict(), Field(ge=2, le=6)]


def _named_field(gravity: Any) -> Any:
    if not isinstance(gravity, str):
        return gravity
    return "none" if gravity.strip().lower() == "none" else {"field": gravity}


class SimpleModel(Section):
    """What is absent comes from the kernels and the scenario's forces."""

    kind: Literal["hill", "crtbp"] | None = None
    gm_km3_s2: Positive | None = None
    planet_gm_km3_s2: Positive | None = None
    distance_km: Positive | None = None
    rate_rad_s: Positive | None = None
    gravity: (
        Annotated[Gravity | Literal["none"], BeforeValidator(_named_field, json_schema_input_type=Gravity | str)] | None
    ) = None


class DesignTable(Section):
    kind: str

    default_reference: ClassVar[str] = "design"  # of a repeatability check
    leaves_the_moon: ClassVar[bool] = False

    @property
    def starts(self) -> int:
        return 1

    @property
    def restarts(self) -> bool:
        return False


class ModelledDesign(DesignTable):
    """A design that has a simple model."""

    model: SimpleModel = Field(default_factory=SimpleModel)
    k: Annotated[Number, Field(gt=0.5, lt=2)] | None = None


class GivenState(ModelledDesign):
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


class StateDesign(GivenState):
    kind: Literal["state"]

    default_reference = "first_cycle"


class PeriodicDesign(GivenState):
    kind: Literal["periodic"]
    axes: TurningAxes
    period_days: Positive
    hold: Literal["jacobi", "period"] = "jacobi"
    jacobi: Number | None = None


class ElementsDesign(ModelledDesign):
    kind: Literal["elements"]
    type: Literal["osculating", "mean"]
    order: Order | None = None
    axes: Axes
    semi_major_axis_km: Number
    eccentricity: NotNegative
    inclination_deg: Inclination
    node_deg: Number = 0.0
    argument_of_periapsis_deg: Number = 0.0
    true_anomaly_deg: Number | None = None
    mean_anomaly_deg: Number | None = None

    default_reference = "first_cycle"

    @model_validator(mode="after")
    def _is_a_conic(self) -> Self:
        if len(self.given("true_anomaly_deg", "mean_anomaly_deg")) > 1:
            raise InputError("give true_anomaly_deg or mean_anomaly_deg, not both.")
        if not self.semi_major_axis_km * (1 - self.eccentricity) > 0:
            raise InputError(
                "semi_major_axis_km and eccentricity make no conic. An ellipse has a > 0 and e < 1, "
                "a hyperbola a < 0 and e > 1."
            )
        if self.eccentricity > 1 and self.type == "mean":
            raise InputError('a hyperbola has no mean elements. Set type = "osculating".')
        if 1 + self.eccentricity * math.cos(math.radians(self.true_anomaly_deg or 0.0)) <= 0:
            raise InputError("true_anomaly_deg lies beyond the hyperbola's asymptote. Bring it nearer to 0.")
        if self.order is not None and self.type != "mean":
            raise InputError('`order` is that of the theory for type = "mean". Remove it.')
        return self


class TrajectoryDesign(TrajectoryKeys, DesignTable):
    kind: Literal["trajectory"]
    restart: Switch = False

    default_reference = "first_cycle"

    @property
    def restarts(self) -> bool:
        return self.restart

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if not self.given("file", "states"):
            raise InputError("a trajectory needs its `file`. Add it.")
        return self


class FoundDesign(ModelledDesign):
    """A design whose state is worked out. It has no guess to say which axes it is in, so these have defaults."""

    axes: TurningAxes = "orbit"
    rotating: Switch = False


class FigureEightDesign(FoundDesign):
    kind: Literal["figure_eight"]
    period_ratio: Positive | None = None
    semi_major_axis_km: Positive | None = None
    min_altitude_km: NotNegative = 100.0
    eccentricity: Annotated[Positive, Field(lt=0.8)] = 0.05
    order: Order = 2

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.require_one("period_ratio", "semi_major_axis_km")
        return self


class CircularizingDesign(FoundDesign):
    kind: Literal["circularizing"]
    periapsis_altitude_km: NotNegative
    apoapsis_altitude_km: Positive
    inclination_deg: Inclination


class RepeatTrackDesign(FoundDesign):
    kind: Literal["repeat_track"]
    revolutions: Count
    cycles: Count
    inclination_deg: Inclination
    shape: Literal["circular", "circulating"] = "circular"
    prefer: Literal["stable", "high"] | None = None

    @model_validator(mode="after")
    def _has_a_choice(self) -> Self:
        if self.prefer and self.shape == "circular":
            raise InputError('`prefer` chooses among orbits of shape = "circulating". Remove it.')
        return self


class ManifoldTourDesign(FoundDesign):
    kind: Literal["manifold_tour"]
    orbit: Annotated[
        Annotated[PeriodicDesign, Tag("periodic")] | Annotated[RepeatTrackDesign, Tag("repeat_track")],
        Discriminator(kind_of),
    ]
    points: Annotated[Count, Field(le=100_000)]
    branch: Literal["positive", "negative", "both"] = "positive"
    manifold: Literal["stable", "unstable"] | None = None
    displacement_km: Positive | None = None
    start_altitude_km: Positive = 1.0
    departure_days: Positive | None = None

    @property
    def starts(self) -> int:
        return self.points * (2 if self.branch == "both" else 1)

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        if self.orbit.k is not None or self.orbit.model != SimpleModel():
            raise InputError("`k` and `model` belong to the tour, not to its orbit. Move them up to [design].")
        return self


class FrozenDesign(FoundDesign):
    kind: Literal["frozen"]
    semi_major_axis_km: Positive
    inclination_deg: Inclination
    order: Order = 6
    shape: Literal["circular", "elliptic"] = "circular"
    variables: Literal["nonsingular", "delaunay"] = "nonsingular"


class PetalDesign(FoundDesign):
    kind: Literal["petal"]
    rotating: Switch = True
    sequence: str
    v_infinity_km_s: Positive
    min_altitude_km: NotNegative = 0.0

    leaves_the_moon = True


if TYPE_CHECKING:
    AnyDesign = DesignTable
else:
    AnyDesign = any_kind_of(DesignTable)
