"""Height maps written as archives have them, and the ground by SciPy and SPICE."""

from functools import cache

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import ephval
from ephval import files
from tests.support import prepare, scenario

RADIUS = 1737.4


def write(folder, numbers, name="MAP", head=None, image=None, place=None):
    """A label for a whole cylindrical map of half metres, with any keyword changed, or left out by None."""
    (lines, samples), size = numbers.shape, numbers.dtype.itemsize
    kind = {"<i": "LSB_INTEGER", ">i": "MSB_INTEGER", "<f": "PC_REAL", ">f": "IEEE_REAL", "<u": "LSB_UNSIGNED_INTEGER"}
    head = {"PDS_VERSION_ID": "PDS3", "TARGET_NAME": "MOON", "RECORD_BYTES": samples * size} | (
        {"^IMAGE": f'"{name}.IMG"'} | (head or {})
    )
    image = {"LINES": lines, "LINE_SAMPLES": samples, "SAMPLE_TYPE": kind[numbers.dtype.str[:2]]} | (
        {"SAMPLE_BITS": 8 * size, "UNIT": "METER", "SCALING_FACTOR": 0.5, "OFFSET": 1737400.0} | (image or {})
    )
    place = {
        "MAP_PROJECTION_TYPE": '"SIMPLE CYLINDRICAL"',
        "A_AXIS_RADIUS": f"{RADIUS} <km>",
        "MAP_RESOLUTION": f"{lines / 180} <pix/deg>",
        "CENTER_LONGITUDE": 180,
        "MAXIMUM_LATITUDE": 90,
        "MINIMUM_LATITUDE": -90,
        "WESTERNMOST_LONGITUDE": 0,
        "EASTERNMOST_LONGITUDE": 360,
        "LINE_PROJECTION_OFFSET": (lines - 1) / 2,
        "SAMPLE_PROJECTION_OFFSET": (samples - 1) / 2,
    } | (place or {})
    pairs = [*head.items()]
    for block, keywords in {"IMAGE": image, "IMAGE_MAP_PROJECTION": place}.items():
        pairs += [("OBJECT", block), *keywords.items(), ("END_OBJECT", block)]
    numbers.tofile(folder / f"{name}.IMG")
    text = "".join(f"{key} = {value}\r\n" for key, value in pairs if value is not None) + "END\r\n"
    (folder / f"{name}.LBL").write_bytes(text.encode())
    return folder / f"{name}.LBL"


def polar_keywords(pole, size, metres):
    return dict.fromkeys(["MAP_RESOLUTION", "WESTERNMOST_LONGITUDE", "EASTERNMOST_LONGITUDE"], "'N/A'") | {
        "MAP_PROJECTION_TYPE": '"POLAR STEREOGRAPHIC"',
        "MAP_SCALE": f"{metres} <m/pix>",
        "CENTER_LATITUDE": 90 * pole,
        "CENTER_LONGITUDE": 0,
        "MINIMUM_LATITUDE" if pole > 0 else "MAXIMUM_LATITUDE": pole * (90 - size * metres / 2 / 30323),
    }


def polar_places(pole, size, metres):
    """The latitude and longitude of each pixel, by the inverse of the formula in LOLA's labels."""
    line, sample = np.mgrid[:size, :size] - (size - 1) / 2
    angle = 2 * np.arctan(np.hypot(line, sample) * metres / 1000 / (2 * RADIUS))
    return pole * (90 - np.degrees(angle)), np.degrees(np.arctan2(sample, pole * line))


@cache
def lola():
    with np.load(files.shipped("kernels/terrain/moon_lola_4.npz")) as stored:
        return stored["rises"].cumsum(axis=1).astype("<i2")


def bilinear(numbers):
    """Radii by latitude and longitude, of a whole map."""
    half = 90 / len(numbers)
    rows = np.vstack([numbers[:1] * 0 + numbers[0].mean(), numbers, numbers[:1] * 0 + numbers[-1].mean()])
    latitudes = [90, *np.linspace(90 - half, half - 90, len(numbers)), -90]
    longitudes = np.linspace(-half, 360 + half, numbers.shape[1] + 2)
    between = RegularGridInterpolator((latitudes, longitudes), np.hstack([rows[:, -1:], rows, rows[:, :1]]))
    return lambda latitude, longitude: RADIUS + between((latitude, np.mod(longitude, 360))) / 2000


def directions(latitude, longitude):
    latitude, longitude = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def angles(vectors):
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def anywhere(count, seed=0):
    return angles(np.random.default_rng(seed).normal(size=(count, 3)))


def over(file=None, body="Moon", size=1800.0, days=0.1, shape=None, surface="terrain", **keys):
    design = {"kind": "elements", "type": "osculating", "axes": "body", "semi_major_axis_km": size}
    design |= {"eccentricity": 0.0, "inclination_deg": 90.0} | (shape or {})
    propagation = {"surface": surface} | ({"surface_file": file} if file else {}) | keys.pop("propagation", {})
    keys = {"forces": {"third_bodies": [], "gravity": {}}} | keys
    return scenario(days, body=body, design=design, propagation=propagation, **keys)


def surface_of(file=None, body="Moon", size=1800.0):
    return prepare(over(file, body, size)).example.environment.central.surface


def radii(file, latitude, longitude, **keys):
    return surface_of(file, **keys).ground.radii(directions(latitude, longitude))


def refusal(file, **keys):
    try:
        surface_of(file, **keys)
    except ephval.InputError as error:
        return str(error)
    return ""
