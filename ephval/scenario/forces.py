"""The [forces] table."""

from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from ephval.errors import InputError
from ephval.gravity import formats, scales
from ephval.gravity.builtin import builtin_field
from ephval.gravity.field import MOST_DEGREE, GravityField
from ephval.scenario.base import BodyName, Count, File, NotNegative, Number, Positive, Section, Switch


class Gravity(Section):
    """One body's field: built in, in a file, or given by its coefficients."""

    field: str | None = None
    file: File | None = None
    coefficients: dict[str, Number] | None = None
    radius_km: Positive | None = None
    normalized: Switch | None = None
    degree: Annotated[int, Strict(), Field(ge=2, le=MOST_DEGREE)] | None = None
    order: Annotated[int, Strict(), Field(ge=0)] | None = None
    frame: str | None = None
    tide_system: Literal["tide_free", "zero_tide"] | None = None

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
    area_to_mass_m2_kg: Annotated[Positive, Field(le=1000)]
    coefficient: Annotated[Positive, Field(le=2)] = 1.0


class Drag(Section):
    """Of the body orbited. Without a table of densities, in its built-in atmosphere."""

    area_to_mass_m2_kg: Annotated[Positive, Field(le=1000)] | None = None
    coefficient: Annotated[Positive, Field(le=10)] = 2.2
    density_factor: NotNegative = 1.0
    altitudes_km: Annotated[tuple[Number, ...], Field(min_length=2, max_length=100_000)] | None = None
    densities_kg_m3: tuple[Annotated[float, Strict(), Field(gt=0, le=1e4)], ...] | None = None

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
    """Raised on the body orbited by its planet."""

    k2: Annotated[Positive, Field(le=1.5)]


class Forces(Section):
    defaults: Switch = False
    third_bodies: tuple[BodyName, ...] = ()
    gravity: dict[str, Gravity] = Field(default_factory=dict)
    gm_km3_s2: dict[str, Positive] = Field(default_factory=dict)
    radiation_pressure: RadiationPressure | None = None
    drag: Drag | None = None
    tides: Tides | None = None
    relativity: Switch = False
    field_draw: Count | None = None
    kaula_constant: Annotated[Positive, Field(le=0.5)] | None = None
