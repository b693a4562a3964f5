"""The [design] table: which orbit is wanted."""

import math
import re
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
Placement = Literal["direct", "patched"]
Point = Annotated[Literal["L1", "L2"], BeforeValidator(lambda point: str(point).strip().upper())]
Inclination = Annotated[Number, Field(ge=0, le=180)]
Order = Annotated[int, Strict(), Field(ge=2, le=6)]


_RATIO = re.compile(r" *[1-9]\d{0,5} *: *[1-9]\d{0,5} *")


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

    @property
    def is_patched(self) -> bool:
        return vars(self).get("placement") == "patched"


class ModelledDesign(DesignTable):
    """A design that has a simple model."""

    model: SimpleModel = Field(default_factory=SimpleModel)
    k: Annotated[Number, Field(gt=0.5, lt=2)] | None = None

    @model_validator(mode="after")
    def _is_placed_one_way(self) -> Self:
        if self.k is not None and self.is_patched:
            raise InputError('k scales a direct placement. Remove it, or set placement = "direct".')
        return self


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
    placement: Placement = "direct"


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
    revolutions: Count | None = None
    cycles: Count | None = None
    altitude_km: Positive | None = None
    inclination_deg: Inclination
    node_deg: Number | None = None
    beta_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    placement: Placement = "direct"
    shape: Literal["circular", "circulating"] = "circular"
    prefer: Literal["stable", "high"] | None = None

    @model_validator(mode="after")
    def _has_a_choice(self) -> Self:
        self.require_one("revolutions", "altitude_km")
        if self.revolutions and not self.cycles:
            raise InputError("`revolutions` goes with `cycles`. Add that key.")
        if len(self.given("node_deg", "beta_deg")) > 1:
            raise InputError("the node decides beta. Give node_deg or beta_deg, not both.")
        if self.prefer and self.shape == "circular":
            raise InputError('`prefer` chooses among orbits of shape = "circulating". Remove it.')
        return self


class ThreeBodyDesign(FoundDesign):
    rotating: Switch = True
    placement: Placement = "patched"
    jacobi: Number | None = None

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.require_one(*self.sizes)
        return self

    @property
    def sizes(self) -> list[str]:
        """The keys that could pick it out of its family."""
        keys = ("period_days", "periapsis_altitude_km", "amplitude_km", "radius_km", "resonance", "jacobi")
        return [key for key in keys if key in type(self).model_fields and (key, self.kind) != ("resonance", "resonant")]


class HaloDesign(ThreeBodyDesign):
    kind: Literal["halo"]
    point: Point
    branch: Literal["north", "south"]
    period_days: Positive | None = None
    periapsis_altitude_km: Positive | None = None
    resonance: str | None = None
    member: Count | None = None

    @model_validator(mode="after")
    def _has_a_ratio(self) -> Self:
        if self.resonance is not None and not _RATIO.fullmatch(self.resonance):
            raise InputError('resonance is revolutions to synodic months. Write it as "9:2".')
        return self


class LyapunovDesign(ThreeBodyDesign):
    kind: Literal["lyapunov"]
    point: Point
    period_days: Positive | None = None
    amplitude_km: Positive | None = None
    member: Count | None = None


class RetrogradeDesign(ThreeBodyDesign):
    kind: Literal["retrograde"]
    period_days: Positive | None = None
    radius_km: Positive | None = None


class VerticalDesign(ThreeBodyDesign):
    kind: Literal["vertical"]
    point: Point
    period_days: Positive | None = None
    member: Count | None = None


class AxialDesign(VerticalDesign):
    kind: Literal["axial"]  # type: ignore[assignment]


class ButterflyDesign(ThreeBodyDesign):
    kind: Literal["butterfly"]
    branch: Literal["north", "south"]
    period_days: Positive | None = None
    periapsis_altitude_km: Positive | None = None
    member: Count | None = None


class ProgradeDesign(ThreeBodyDesign):
    kind: Literal["prograde"]
    branch: Literal["distant", "east", "west"]
    period_days: Positive | None = None
    member: Count | None = None


class ResonantDesign(ThreeBodyDesign):
    kind: Literal["resonant"]
    resonance: str
    periapsis_altitude_km: Positive | None = None
    member: Count | None = None

    leaves_the_moon = True

    @model_validator(mode="after")
    def _has_a_ratio(self) -> Self:
        if not _RATIO.fullmatch(self.resonance):
            raise InputError('resonance is revolutions about the planet, to the moon\'s. Write it as "3:1".')
        return self


class CatalogueDesign(FoundDesign):
    """A row of JPL's catalogue of periodic orbits: barycentric, rotating, and in canonical units."""

    kind: Literal["catalogue"]
    rotating: Switch = True
    placement: Placement = "patched"
    state: Annotated[tuple[Number, ...], Field(min_length=6, max_length=6)]
    period: Positive
    mass_ratio: Annotated[Positive, Field(le=0.5)]

    @model_validator(mode="after")
    def _is_of_the_crtbp(self) -> Self:
        if self.model.kind == "hill" or self.model.planet_gm_km3_s2:
            raise InputError("a row is of the CRTBP with its own mass_ratio. Remove the model's kind and planet's GM.")
        return self


class ManifoldTourDesign(FoundDesign):
    kind: Literal["manifold_tour"]
    orbit: Annotated[
        Annotated[PeriodicDesign, Tag("periodic")]
        | Annotated[RepeatTrackDesign, Tag("repeat_track")]
        | Annotated[HaloDesign, Tag("halo")]
        | Annotated[LyapunovDesign, Tag("lyapunov")]
        | Annotated[VerticalDesign, Tag("vertical")]
        | Annotated[AxialDesign, Tag("axial")]
        | Annotated[ButterflyDesign, Tag("butterfly")]
        | Annotated[ProgradeDesign, Tag("prograde")],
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
        if getattr(self.orbit, "beta_deg", None) is not None:
            raise InputError("a tour starts all round its orbit, so beta_deg would do nothing. Remove it.")
        return self


class FrozenDesign(FoundDesign):
    kind: Literal["frozen"]
    axes: TurningAxes | None = None  # type: ignore[assignment]
    semi_major_axis_km: Positive | None = None
    altitude_km: Positive | None = None
    inclination_deg: Inclination | None = None
    eccentricity: Annotated[Positive, Field(lt=1)] | None = None
    order: Order = 6
    shape: Literal["circular", "elliptic"] = "circular"
    variables: Literal["nonsingular", "delaunay"] = "nonsingular"

    @model_validator(mode="after")
    def _names_one_orbit(self) -> Self:
        self.require_one("semi_major_axis_km", "altitude_km")
        self.require_one("inclination_deg", "eccentricity")
        return self


class PetalDesign(FoundDesign):
    kind: Literal["petal"]
    rotating: Switch = True
    sequence: str
    v_infinity_km_s: Positive
    min_altitude_km: NotNegative = 0.0
    placement: Placement = "direct"

    leaves_the_moon = True


if TYPE_CHECKING:
    AnyDesign = DesignTable
else:
    AnyDesign = any_kind_of(DesignTable)
