"""The [forces] table."""

from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from ephval.errors import InputError
from ephval.gravity import formats, scales
from ephval.gravity.builtin import builtin_field
from ephval.gravity.field import MOST_DEGREE, GravityField
from ephval.scenario.base import BodyName, Count, File, NotNegative, Number, Positive, Section, Switch


class Gravity(Section):
    """One body's field. Give one of `field`, `file` and `coefficients`."""

    field: str | None = None
    """The name of a built-in field."""
    file: File | None = None
    """A gravity file, which brings its own GM and radius."""
    coefficients: dict[str, Number] | None = None
    """A table of terms, named like `J2`, `C22`, `S22`, and from degree 10 `C10_2`."""
    radius_km: Positive | None = None
    """The reference radius, which `coefficients` need."""
    normalized: Switch | None = None
    """Whether `coefficients` are fully normalised, which they must state."""
    degree: Annotated[int, Strict(), Field(ge=2, le=MOST_DEGREE)] | None = None
    """Cuts the field at this degree."""
    order: Annotated[int, Strict(), Field(ge=0)] | None = None
    """Cuts the field at this order."""
    frame: str | None = None
    """The field's SPICE frame, such as "MOON_PA". Default: the body's IAU frame, which is turned slightly for built-in
    fields and lunar files.
    """
    tide_system: Literal["tide_free", "zero_tide"] | None = None
    """Either "tide_free" or "zero_tide", where the source does not say."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        self.require_one("field", "file", "coefficients")
        extras = self.given("radius_km", "normalized")
        if self.coefficients is None and extras:
            raise InputError(f"{extras[0]} goes with `coefficients` only: other fields bring their own. Remove it.")
        if self.coefficients is not None and len(extras) < 2:
            raise InputError(
                "coefficients need their reference `radius_km`, and `normalized` (true or false). Give both."
            )
        if self.file is None:
            self.load()
        return self

    def load(self) -> GravityField:
        """With no body to judge a file's units by, the likeliest: fit to tell files apart, but not to fly in."""
        found = self.readings()
        return (scales.plausible(found) or found)[0] if self.file else found[0]

    def readings(self) -> list[GravityField]:
        """The field, with each GM and radius that a file's header could mean."""
        if self.file is not None:
            return formats.readings(self.file, self.degree, self.order)
        if self.field is not None:
            field = builtin_field(self.field)
        else:
            assert self.coefficients is not None and self.radius_km is not None
            field = GravityField.from_coefficients(
                self.radius_km, self.coefficients, normalized=bool(self.normalized), source="the scenario"
            )
        return [field.truncated(self.degree, self.order)]


class RadiationPressure(Section):
    """Sunlight on a spherical spacecraft. The Sun and the planet must be third bodies."""

    area_to_mass_m2_kg: Annotated[Positive, Field(le=1000)]
    """At the start. It grows as the mass falls."""
    coefficient: Annotated[Positive, Field(le=2)] = 1.0
    """From 1, which absorbs all light, up to 2."""


class Drag(Section):
    """Drag in the air of the body orbited. Only Titan's is built in: elsewhere, give a table of densities."""

    area_to_mass_m2_kg: Annotated[Positive, Field(le=1000)] | None = None
    """At the start. It grows as the mass falls. Default 0.01, which is reported as an assumption."""
    coefficient: Annotated[Positive, Field(le=10)] = 2.2
    """The drag coefficient."""
    density_factor: NotNegative = 1.0
    """Multiplies the density. 0 turns drag off."""
    altitudes_km: Annotated[tuple[Number, ...], Field(min_length=2, max_length=100_000)] | None = None
    """Those of your own table of densities, above the run's surface."""
    densities_kg_m3: tuple[Annotated[float, Strict(), Field(gt=0, le=1e4)], ...] | None = None
    """One for each altitude."""

    @model_validator(mode="after")
    def _has_a_sound_table(self) -> Self:
        if len(self.altitudes_km or ()) != len(self.densities_kg_m3 or ()):
            raise InputError("altitudes_km and densities_kg_m3 go together. Give a density for each altitude.")
        if len(set(self.altitudes_km or ())) < len(self.altitudes_km or ()):
            raise InputError("altitudes_km holds one altitude twice. Keep one.")
        if (rows := self.rows) and (rows[-1][1] > rows[-2][1] or rows[0][1] < rows[1][1]):
            raise InputError(
                "densities_kg_m3 rise with altitude at an end, from which they are continued. Check their order."
            )
        return self

    @property
    def rows(self) -> list[tuple[float, float]]:
        return sorted(zip(self.altitudes_km or (), self.densities_kg_m3 or (), strict=True))


class Tides(Section):
    """The solid tide that the planet raises on the body orbited. The planet must be a third body."""

    k2: Annotated[Positive, Field(le=1.5)]
    """The moon's Love number."""


class Forces(Section):
    """The force model. This table is the whole of it, unless it says `defaults = true`."""

    defaults: Switch = False
    """Starts from the default model, which the other keys then add to or override."""
    third_bodies: tuple[BodyName, ...] = ()
    """Bodies that pull as point masses. A barycentre beside one of its members is refused."""
    gravity: dict[str, Gravity] = Field(default_factory=dict)
    """Harmonic fields, by body: the one orbited, or a third body."""
    gm_km3_s2: dict[str, Positive] = Field(default_factory=dict)
    """GMs by body, which override those of the kernels and the fields."""
    radiation_pressure: RadiationPressure | None = None
    """Off if absent."""
    drag: Drag | None = None
    """Off if absent, but for Titan's in the default model."""
    tides: Tides | None = None
    """Off if absent."""
    relativity: Switch = False
    """Adds the Schwarzschild term of the body orbited."""
    field_draw: Count | None = None
    """1, 2, 3 and so on each add one draw of the unknown part of the field of the body orbited, for all runs."""
    kaula_constant: Annotated[Positive, Field(le=0.5)] | None = None
    """The size of that unknown part, for `field_draw` and `monte_carlo.field_errors`."""
