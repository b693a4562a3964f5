"""Places on the ground: sites and regions on the body orbited, and stations on Earth."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ephval.errors import InputError, suggestion
from ephval.scenario.base import Number, Section

Degrees = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-360, le=360)]

# Latitude, longitude and height in km, on WGS 84. The DSN's are from NAIF's earthstns_itrf93_050714.bsp, and ESTRACK's
# from ESA's frame kernel, with heights that are good to 50 m.
_ANTENNAS = {
    "DSS-14": (35.425901, -116.889538, 1.001),
    "DSS-24": (35.339893, -116.874794, 0.952),
    "DSS-25": (35.337612, -116.875363, 0.960),
    "DSS-26": (35.335689, -116.873016, 0.969),
    "DSS-34": (-35.398479, 148.981964, 0.692),
    "DSS-43": (-35.402424, 148.981267, 0.689),
    "DSS-54": (40.425622, -4.254097, 0.837),
    "DSS-55": (40.424296, -4.252633, 0.819),
    "DSS-63": (40.431210, -4.248009, 0.865),
    "New Norcia": (-31.048225, 116.191498, 0.252),
    "Cebreros": (40.452690, -4.367550, 0.794),
    "Malargue": (-35.776009, -69.398193, 1.550),
}
_NETWORKS = {"DSN": ["DSS-14", "DSS-43", "DSS-63"], "ESTRACK": ["New Norcia", "Cebreros", "Malargue"]}


class Site(Section):
    """A place on the body orbited."""

    latitude_deg: Degrees
    """Planetocentric."""
    longitude_deg: Longitude
    """Positive to the east."""
    altitude_km: Number = 0.0
    """Above the run's surface, as the height of a mast."""


class Region(Section):
    """A part of the surface of the body orbited."""

    latitude_deg: Annotated[tuple[Degrees, ...], Field(min_length=2, max_length=2)] = (-90.0, 90.0)
    """Its southern and its northern edge."""
    longitude_deg: Annotated[tuple[Longitude, ...], Field(min_length=2, max_length=2)] = (-180.0, 180.0)
    """Its western and its eastern edge. It runs eastward, so `[170, -170]` is 20° wide."""

    @model_validator(mode="after")
    def _has_an_area(self) -> Self:
        if not self.latitude_deg[0] < self.latitude_deg[1] or self.longitude_deg[0] == self.longitude_deg[1]:
            raise InputError("it has no area. Give latitudes from south to north and longitudes from west to east.")
        return self

    @property
    def width_deg(self) -> float:
        """Eastward from its first longitude."""
        return (self.longitude_deg[1] - self.longitude_deg[0]) % 360 or 360.0

    def holds(self, latitude_deg: float, longitude_deg: float) -> bool:
        south, north = self.latitude_deg
        return south <= latitude_deg <= north and (longitude_deg - self.longitude_deg[0]) % 360 <= self.width_deg


class Station(Section):
    """An antenna of your own on Earth."""

    name: Annotated[str, Field(min_length=1, max_length=200)]
    """What the results call it."""
    latitude_deg: Degrees
    """Geodetic, on WGS 84."""
    longitude_deg: Longitude
    """Positive to the east."""
    altitude_km: Annotated[Number, Field(ge=-1, le=10)] = 0.0
    """Above that ellipsoid."""


def _spelled(name: str) -> str:
    return "".join(filter(str.isalnum, name.upper().replace("Ü", "U")))


def _named(entry: Any) -> list[Any]:
    if not isinstance(entry, str):
        return [entry]
    known = [*_NETWORKS, *_ANTENNAS]
    if not (name := next((one for one in known if _spelled(one) == _spelled(entry)), None)):
        raise InputError(f"no station or network is called '{entry}'. {suggestion(entry, known)}")
    names = _NETWORKS.get(name, [name])
    return [dict(zip(Station.model_fields, (one, *_ANTENNAS[one]), strict=True)) for one in names]


def _listed(entries: Any) -> Any:
    return [one for entry in (entries if isinstance(entries, list | tuple) else [entries]) for one in _named(entry)]


Stations = Annotated[
    tuple[Station, ...],
    Field(min_length=1, max_length=100),
    BeforeValidator(_listed, json_schema_input_type=str | Station | list[str | Station]),
]
