"""Where a PDS3 map's pixels lie. Its label says so twice, by limits and by offsets, and the two must agree.

Archives count offsets from the first pixel's centre, from its corner, or from the centre of a pixel before it.
"""

import math

from ephval.errors import InputError
from ephval.terrain.labels import Block
from ephval.terrain.projections import Cylindrical, PolarStereographic, Projection

_CLOSE = 0.02  # pixels


def projection_of(place: Block, lines: int, samples: int) -> Projection:
    if place.degrees("MAP_PROJECTION_ROTATION", 0.0):
        raise InputError("MAP_PROJECTION_ROTATION is not 0. Take a map that is not turned.")
    graphic = "GRAPHIC" in place.words("COORDINATE_SYSTEM_NAME") + place.words("KEYWORD_LATITUDE_TYPE")
    if graphic and place.kilometres("C_AXIS_RADIUS") != place.kilometres("A_AXIS_RADIUS"):
        raise InputError("its latitudes are planetographic. Take a map with planetocentric ones.")
    if (sense := {"EAST": 1, "": 1, "WEST": -1}.get(place.words("POSITIVE_LONGITUDE_DIRECTION"))) is None:
        raise InputError("POSITIVE_LONGITUDE_DIRECTION is neither EAST nor WEST. Correct it.")
    kind = place.words("MAP_PROJECTION_TYPE")
    if kind in ("SIMPLE CYLINDRICAL", "EQUIRECTANGULAR"):
        return _cylindrical(place, lines, samples, sense, kind == "EQUIRECTANGULAR")
    if kind in ("POLAR STEREOGRAPHIC", "STEREOGRAPHIC"):
        return _polar(place, lines, samples, sense)
    raise InputError(
        f"MAP_PROJECTION_TYPE is '{kind}'. Take a SIMPLE CYLINDRICAL, EQUIRECTANGULAR or POLAR STEREOGRAPHIC map."
    )


def _pixel_deg(place: Block, *keys: str) -> float:
    """By the first of the keys that is given, since the other is often rounded."""
    found = []
    for key in (key for key in keys if place.value(key) is not None):
        if not (value := place.number(key)) > 0:
            raise InputError(f"{key} = {value:g}. It must be above 0.")
        by_scale = key == "MAP_SCALE" and math.degrees(place.kilometres(key) / place.kilometres("A_AXIS_RADIUS"))
        found.append(by_scale or 1 / value)
    if not found:
        raise InputError(f"{keys[0]} is missing from IMAGE_MAP_PROJECTION. Add it.")
    if not math.isclose(found[0], found[-1], rel_tol=0.02):
        raise InputError("MAP_SCALE and MAP_RESOLUTION give pixels of different sizes. Correct one, or its unit.")
    return found[0]


def _cylindrical(place: Block, lines: int, samples: int, sense: int, squeezed: bool) -> Cylindrical:
    height = _pixel_deg(place, "MAP_RESOLUTION", "MAP_SCALE")
    width = height / math.cos(math.radians(place.degrees("CENTER_LATITUDE", 0.0) * squeezed))
    north, south = place.degrees("MAXIMUM_LATITUDE"), place.degrees("MINIMUM_LATITUDE")
    west, east = (sense * place.degrees(f"{side}ERNMOST_LONGITUDE") for side in ("WEST", "EAST"))
    top, height, sure = _centres(north - south, lines, height, "LATITUDE limits", "LINES")
    left, width, certain = _centres((east - west) % 360 or 360, samples, width, "LONGITUDE limits", "LINE_SAMPLES")
    north, west = north - top * height, west + left * width
    if place.value("LINE_PROJECTION_OFFSET") is not None and place.value("SAMPLE_PROJECTION_OFFSET") is not None:
        meridian, turn = sense * place.degrees("CENTER_LONGITUDE"), 360 / width
        slips = [
            (
                sign * place.number("LINE_PROJECTION_OFFSET") - north / height,
                math.remainder(sign * place.number("SAMPLE_PROJECTION_OFFSET") - (meridian - west) / width, turn),
            )
            for sign in (1, -1)
        ]
        down, across = min(slips, key=lambda pair: math.hypot(*pair))
        if max(abs(down), abs(across)) > (1 if sure and certain else 2) + _CLOSE:
            raise InputError("the PROJECTION_OFFSETs and the limits put the map in different places. Correct one.")
        if not (sure and certain and (abs(down - across) < _CLOSE or max(abs(down), abs(across)) > 0.5 + _CLOSE)):
            north, west = north + down * height, west - across * width
    elif not (sure and certain):
        raise InputError("the limits do not fall on pixels, and there are no PROJECTION_OFFSETs. Add them.")
    if max(north, (lines - 1) * height - north) > 90 + _CLOSE * height:
        raise InputError("the map runs past a pole. Correct its LATITUDE limits.")
    return Cylindrical(*map(math.radians, (north, west, height, width)), samples)  # type: ignore[call-arg,arg-type]


def _centres(span: float, count: int, pixel: float, limits: str, counted: str) -> tuple[float, float, bool]:
    """How many pixels inside its limit the first centre is, a pixel's size, and whether the limits tell so exactly."""
    spare = span / pixel - count
    if abs(spare + 0.5) > 2:
        raise InputError(f"its {limits} hold {span / pixel:.6g} pixels, but {counted} is {count}. Correct one.")
    for inset, pixels in ((0.5, count), (0.0, count - 1)):
        if pixels and abs(span / pixel - pixels) < 5 * _CLOSE:
            return inset, span / pixels, True
    return (spare + 1) / 2, pixel, False


def _polar(place: Block, lines: int, samples: int, sense: int) -> PolarStereographic:
    if abs(latitude := place.degrees("CENTER_LATITUDE")) != 90:
        raise InputError(f"CENTER_LATITUDE is {latitude:g}. Take a map that is centred on a pole.")
    pole, pixel = round(latitude / 90), math.radians(_pixel_deg(place, "MAP_SCALE", "MAP_RESOLUTION"))
    line, sample = place.number("LINE_PROJECTION_OFFSET"), place.number("SAMPLE_PROJECTION_OFFSET")
    if (2 * line, 2 * sample) == (lines + 1, samples + 1):  # counted from 1
        line, sample = line - 1, sample - 1
    farthest = math.hypot(max(abs(line), abs(lines - line)), max(abs(sample), abs(samples - sample)))
    reach = math.degrees(2 * math.atan(farthest * pixel / 2))
    stated = 90 - pole * place.degrees("MINIMUM_LATITUDE" if pole > 0 else "MAXIMUM_LATITUDE", pole * (90 - reach))
    if not 0.4 < stated / reach < 1.1 or reach > 135:
        raise InputError(
            f"MAP_SCALE and the offsets take the map {reach:.4g} degrees from its pole, and its LATITUDE limit "
            f"{stated:.4g}. Correct one, or the scale's unit."
        )
    meridian = math.radians(sense * place.degrees("CENTER_LONGITUDE", 0.0))
    return PolarStereographic(pole, line, sample, meridian, pixel)
