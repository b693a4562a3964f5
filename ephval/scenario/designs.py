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
    """The simple model that a design is worked out in. What is absent comes from the kernels and the forces. Set at
    most two of `planet_gm_km3_s2`, `distance_km` and `rate_rad_s`: Kepler's third law gives the third.
    """

    kind: Literal["hill", "crtbp"] | None = None
    """Either "hill" or "crtbp". The default is "hill", but "crtbp" for a petal, for the families unless the moon has
    under 1e-7 of the mass, and for a `periodic` guess that closes only there.
    """
    gm_km3_s2: Positive | None = None
    """The moon's GM. Default: the one in the force model."""
    planet_gm_km3_s2: Positive | None = None
    """The planet's GM."""
    distance_km: Positive | None = None
    """The radius of the moon's orbit."""
    rate_rad_s: Positive | None = None
    """The moon's mean motion. Default: its rate of spin."""
    gravity: (
        Annotated[Gravity | Literal["none"], BeforeValidator(_named_field, json_schema_input_type=Gravity | str)] | None
    ) = None
    """Either "none", a built-in field's name, or a gravity table. The CRTBP's default is none. Hill's is the body's
    field in `[forces]` up to degree 8, or for `frozen` all the zonals of a finer one.
    """


class DesignTable(Section):
    kind: str
    """Which kind of orbit this is. It decides the other keys."""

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
    """Every design but `trajectory` has a simple model."""

    model: SimpleModel = Field(default_factory=SimpleModel)
    """The simple model that it is worked out in."""
    k: Annotated[Number, Field(gt=0.5, lt=2)] | None = None
    """Scales the design to k times the moon's true distance at the epoch. Without it, the design is placed unscaled."""

    @model_validator(mode="after")
    def _is_placed_one_way(self) -> Self:
        if self.k is not None and self.is_patched:
            raise InputError('k scales a direct placement. Remove it, or set placement = "direct".')
        return self


class GivenState(ModelledDesign):
    axes: Axes
    """Those of the state: "body", "orbit" or "j2000". A periodic orbit cannot take "j2000"."""
    rotating: Switch | None = None
    """True if the velocity is measured in the axes as they turn, false if they are frozen at the epoch. Required for
    "body" and "orbit".
    """
    position_km: Vector
    """Three numbers, from the body's centre."""
    velocity_km_s: Vector
    """Three numbers."""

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
    """A position and a velocity, flown as they are."""

    kind: Literal["state"]

    default_reference = "first_cycle"


class PeriodicDesign(GivenState):
    """A guess, which ephval corrects to a periodic orbit of the simple model."""

    kind: Literal["periodic"]
    axes: TurningAxes
    period_days: Positive
    """The guess's period."""
    hold: Literal["jacobi", "period"] = "jacobi"
    """What the corrected orbit keeps of the guess: its "jacobi" constant or its "period"."""
    jacobi: Number | None = None
    """A Jacobi constant to take instead of the guess's."""
    placement: Placement = "direct"
    """Each run starts on the design's own state if "direct". If "patched", it starts on a ballistic trajectory near the
    design, worked out for its epoch.
    """


class ElementsDesign(ModelledDesign):
    """Keplerian elements, in axes that are frozen at the epoch."""

    kind: Literal["elements"]
    type: Literal["osculating", "mean"]
    """Either "osculating", or "mean" for those of the averaged theory."""
    order: Order | None = None
    """Of the theory of mean elements, from 2 to 6. Default 6."""
    axes: Axes
    """One of "body", "orbit" or "j2000". Mean elements need one of the first two."""
    semi_major_axis_km: Number
    """Negative for a hyperbola."""
    eccentricity: NotNegative
    """Above 1 for a hyperbola."""
    inclination_deg: Inclination
    """From the xy plane of the axes."""
    node_deg: Number = 0.0
    """The ascending node, from the x axis."""
    argument_of_periapsis_deg: Number = 0.0
    """From the ascending node."""
    true_anomaly_deg: Number | None = None
    """Where the run starts. Default 0."""
    mean_anomaly_deg: Number | None = None
    """Instead of the true anomaly."""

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
    """Someone else's trajectory. Each run starts from its state at the run's epoch."""

    kind: Literal["trajectory"]
    restart: Switch = False
    """Takes the file's state afresh at the start of each of its segments, as a refined reference needs."""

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
    """A design that needs no guess: ephval works out its state."""

    axes: TurningAxes = "orbit"
    """The real axes that the simple model's are laid on at each epoch: "orbit" or "body"."""
    rotating: Switch = False
    """Whether the design's velocity is taken in those axes as they turn, or else frozen at the epoch."""


class FigureEightDesign(FoundDesign):
    """The most inclined orbit whose periapsis circulates and stays above an altitude."""

    kind: Literal["figure_eight"]
    period_ratio: Positive | None = None
    """Its size, as the moon's period over the orbiter's."""
    semi_major_axis_km: Positive | None = None
    """Its size, instead of `period_ratio`."""
    min_altitude_km: NotNegative = 100.0
    """The lowest that its periapsis may come."""
    eccentricity: Annotated[Positive, Field(lt=0.8)] = 0.05
    """The least, at the figure's neck."""
    order: Order = 2
    """Of the averaged theory, from 2 to 6."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.require_one("period_ratio", "semi_major_axis_km")
        return self


class CircularizingDesign(FoundDesign):
    """An ellipse that the planet's tide turns into a circle, with no burn."""

    kind: Literal["circularizing"]
    periapsis_altitude_km: NotNegative
    """Of the ellipse at the start."""
    apoapsis_altitude_km: Positive
    """Of the ellipse at the start."""
    inclination_deg: Inclination
    """Of the circle that it becomes."""


class RepeatTrackDesign(FoundDesign):
    """A periodic orbit whose ground track repeats."""

    kind: Literal["repeat_track"]
    revolutions: Count | None = None
    """How many it makes before the track repeats."""
    cycles: Count | None = None
    """How many times its node turns meanwhile, seen from the moon."""
    altitude_km: Positive | None = None
    """Instead of `revolutions`: takes the shortest repeat within 2 % of this, in the given `cycles` or else in up to 5.
    The nearest counts are listed.
    """
    inclination_deg: Inclination
    """Averaged over time."""
    node_deg: Number | None = None
    """The osculating node at each epoch, in the design's axes."""
    beta_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Instead of `node_deg`: the Sun's beta angle at each epoch. Of the two planes that have it, the one that ascends
    by day is taken.
    """
    placement: Placement = "direct"
    """Each run starts on the design's own state if "direct". If "patched", it starts on a ballistic trajectory near the
    design, worked out for its epoch.
    """
    shape: Literal["circular", "circulating"] = "circular"
    """Either "circular", or "circulating" for an eccentric orbit whose periapsis turns once a period."""
    prefer: Literal["stable", "high"] | None = None
    """Among circulating orbits, the most "stable" (the default) or the one that stays most "high"."""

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
    """A member of a named family. Pick it by exactly one of `jacobi` and its kind's keys of size or period."""

    rotating: Switch = True
    placement: Placement = "patched"
    """Each run starts on the design's own state if "direct". If "patched", it starts on a ballistic trajectory near the
    design, worked out for its epoch.
    """
    jacobi: Number | None = None
    """The Jacobi constant, in the model's canonical units. Only by this key is a halo, Lyapunov or retrograde family
    followed all the way toward the planet.
    """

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
    """A loop about a libration point, lifted out of the moon's orbit plane, up to the near-rectilinear orbits."""

    kind: Literal["halo"]
    point: Point
    """The libration point, "L1" or "L2"."""
    branch: Literal["north", "south"]
    """Either "north" or "south", where the apoapsis lies. North is along the moon's orbital momentum."""
    period_days: Positive | None = None
    """Picks the member by its period."""
    periapsis_altitude_km: Positive | None = None
    """Picks the member by its lowest point."""
    resonance: str | None = None
    """Picks the member by its revolutions to synodic months, such as "9:2"."""
    member: Count | None = None
    """Where several members fit, the number of one in the error's list."""

    @model_validator(mode="after")
    def _has_a_ratio(self) -> Self:
        if self.resonance is not None and not _RATIO.fullmatch(self.resonance):
            raise InputError('resonance is revolutions to synodic months. Write it as "9:2".')
        return self


class LyapunovDesign(ThreeBodyDesign):
    """A loop about a libration point, in the moon's orbit plane."""

    kind: Literal["lyapunov"]
    point: Point
    """The libration point, "L1" or "L2"."""
    period_days: Positive | None = None
    """Picks the member by its period."""
    amplitude_km: Positive | None = None
    """Picks the member by half the distance between its crossings of the line from the planet."""
    member: Count | None = None
    """Where several members fit, the number of one in the error's list."""


class RetrogradeDesign(ThreeBodyDesign):
    """A distant retrograde or quasi-satellite orbit."""

    kind: Literal["retrograde"]
    period_days: Positive | None = None
    """Picks the member by its period."""
    radius_km: Positive | None = None
    """Picks the member by where it crosses the line from the planet, on the moon's far side."""


class VerticalDesign(ThreeBodyDesign):
    """A figure of eight across the moon's orbit plane, about a libration point."""

    kind: Literal["vertical"]
    point: Point
    """The libration point, "L1" or "L2"."""
    period_days: Positive | None = None
    """Picks the member by its period."""
    member: Count | None = None
    """Where several members fit, the number of one in the error's list."""


class AxialDesign(VerticalDesign):
    """One of the orbits that lead from a Lyapunov orbit to a vertical one."""

    kind: Literal["axial"]  # type: ignore[assignment]


class ButterflyDesign(ThreeBodyDesign):
    """Two lobes over one pole, on either side of the moon."""

    kind: Literal["butterfly"]
    branch: Literal["north", "south"]
    """Either "north" or "south", where the apoapsis lies. North is along the moon's orbital momentum."""
    period_days: Positive | None = None
    """Picks the member by its period."""
    periapsis_altitude_km: Positive | None = None
    """Picks the member by its lowest point."""
    member: Count | None = None
    """Where several members fit, the number of one in the error's list."""


class ProgradeDesign(ThreeBodyDesign):
    """A prograde orbit in the moon's orbit plane."""

    kind: Literal["prograde"]
    branch: Literal["distant", "east", "west"]
    """Either "distant", or the low orbits that reach "east", away from the planet, or "west". At a massive moon like
    Earth's, the distant family's smallest members are the western ones.
    """
    period_days: Positive | None = None
    """Picks the member by its period."""
    member: Count | None = None
    """Where several members fit, the number of one in the error's list."""


class ResonantDesign(ThreeBodyDesign):
    """An orbit about the planet that meets the moon again."""

    kind: Literal["resonant"]
    resonance: str
    """Its revolutions about the planet to the moon's, such as "3:1". Each is at most 9."""
    periapsis_altitude_km: Positive | None = None
    """Picks the member by its lowest point."""
    member: Count | None = None
    """Where several members fit, the number of one in the error's list."""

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
    """Each run starts on the design's own state if "direct". If "patched", it starts on a ballistic trajectory near the
    design, worked out for its epoch.
    """
    state: Annotated[tuple[Number, ...], Field(min_length=6, max_length=6)]
    """The row's six numbers."""
    period: Positive
    """The row's period."""
    mass_ratio: Annotated[Positive, Field(le=0.5)]
    """That of the row's system."""

    @model_validator(mode="after")
    def _is_of_the_crtbp(self) -> Self:
        if self.model.kind == "hill" or self.model.planet_gm_km3_s2:
            raise InputError("a row is of the CRTBP with its own mass_ratio. Remove the model's kind and planet's GM.")
        return self


class ManifoldTourDesign(FoundDesign):
    """Starts on the manifold of an unstable orbit, which drift onto that orbit with no burn."""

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
    """A design of the kind `periodic`, `repeat_track`, `halo`, `lyapunov`, `vertical`, `axial`, `butterfly` or
    `prograde`.
    """
    points: Annotated[Count, Field(le=100_000)]
    """How many starts, spread along the orbit. Each is run at each epoch."""
    branch: Literal["positive", "negative", "both"] = "positive"
    """One of "positive", "negative" or "both". The positive one is displaced away from the moon at the orbit's start.
    """
    manifold: Literal["stable", "unstable"] | None = None
    """Either "stable" or "unstable". The default is "stable", but "unstable" for a backward run."""
    displacement_km: Positive | None = None
    """How far from the orbit the manifold begins. Default: a millionth of the moon's radius."""
    start_altitude_km: Positive = 1.0
    """Runs start where the manifold sinks to this."""
    departure_days: Positive | None = None
    """Runs start after the manifold has been followed for this long, if that is sooner."""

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
    """An orbit whose mean eccentricity and periapsis stand still."""

    kind: Literal["frozen"]
    axes: TurningAxes | None = None  # type: ignore[assignment]
    """Either "orbit" or "body". The default is "orbit", but "body" for a low orbit about a tilted moon, such as the
    Moon.
    """
    semi_major_axis_km: Positive | None = None
    """The mean size. Give this or `altitude_km`."""
    altitude_km: Positive | None = None
    """The mean size, instead of `semi_major_axis_km`."""
    inclination_deg: Inclination | None = None
    """The mean inclination. Give this or `eccentricity`."""
    eccentricity: Annotated[Positive, Field(lt=1)] | None = None
    """The mean eccentricity, instead of `inclination_deg`."""
    order: Order = 6
    """Of the averaged theory, from 2 to 6."""
    shape: Literal["circular", "elliptic"] = "circular"
    """Either "circular", the least eccentric one, or "elliptic"."""
    variables: Literal["nonsingular", "delaunay"] = "nonsingular"
    """Those of the series from mean to osculating elements: "nonsingular" or "delaunay"."""

    @model_validator(mode="after")
    def _names_one_orbit(self) -> Self:
        self.require_one("semi_major_axis_km", "altitude_km")
        self.require_one("inclination_deg", "eccentricity")
        return self


class PetalDesign(FoundDesign):
    """An orbit about the planet whose line of apsides is turned by repeated flybys of the moon."""

    kind: Literal["petal"]
    rotating: Switch = True
    sequence: str
    """The two legs that alternate, such as "1:1+/2:2-"."""
    v_infinity_km_s: Positive
    """The excess speed of the flybys."""
    min_altitude_km: NotNegative = 0.0
    """A lower flyby is refused."""
    placement: Placement = "direct"
    """Each run starts on the design's own state if "direct". If "patched", it starts on a ballistic trajectory near the
    design, worked out for its epoch.
    """

    leaves_the_moon = True


if TYPE_CHECKING:
    AnyDesign = DesignTable
else:
    AnyDesign = any_kind_of(DesignTable)
