"""Height maps and shapes give the ground that they were made from, or are refused with the cause."""

import pickle
import tracemalloc

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.setup import inputs
from tests.support import prepare
from tests.terrain import maps
from tests.terrain.maps import RADIUS, anywhere, bilinear, directions, lola, radii, refusal, write

# Latitude, longitude and metres, computed from LDEM_4 apart from this project.
HEIGHTS = [
    (0.67408, 23.47297, -1921.45), (20.1908, 30.77168, -2370.93), (-45.4446, 177.5991, -5922.80),
    (-43.31, 348.64, -2303.52), (5.4125, 201.3665, 10326.61), (-89.67, 129.78, -2559.32), (0, 0, -752.0),
    (0, 360, -752.0), (-30, 359.95, 1131.88), (-30, -0.05, 1131.88), (90, 0, -101.92), (90, 180, -101.92),
    (-90, 77, 31.13),
]  # fmt: skip
COARSE = lola().reshape(90, 8, 180, 8).mean(axis=(1, 3)).astype("<i2")
PLACES = anywhere(3000)
PHOBOS = {"body": "Phobos", "size": 16.0}


@pytest.mark.parametrize("published", [False, True])
def test_the_moons_heights(published, request):
    file = request.getfixturevalue("shared") / "data/terrain/LDEM_4.LBL" if published else None
    latitude, longitude, metres = np.transpose(HEIGHTS)
    assert 1000 * (radii(file, latitude, longitude) - RADIUS) == approx(metres, abs=0.05)
    assert radii(file, *PLACES) == approx(bilinear(lola())(*PLACES), abs=1e-9)


SPELLINGS = {
    "big-endian": (COARSE.astype(">i2"), {}, {}),
    "radii in km": ((RADIUS + COARSE / 2000).astype(">f8"), {"UNIT": "KM", "SCALING_FACTOR": 1, "OFFSET": 0}, {}),
    "heights in km": ((COARSE / 2000).astype("<f4"), {"UNIT": "KILOMETERS", "SCALING_FACTOR": None, "OFFSET": 0}, {}),
    "unsigned": ((COARSE.astype(int) + 20000).astype("<u2"), {"OFFSET": 1727400}, {}),
    "no unit": (COARSE, {"UNIT": None}, {}),
    "counted from 1": (COARSE, {}, {"LINE_PROJECTION_OFFSET": 45.5, "SAMPLE_PROJECTION_OFFSET": 90.5}),
    "counted from the corner": (COARSE, {}, {"LINE_PROJECTION_OFFSET": 45, "SAMPLE_PROJECTION_OFFSET": 90}),
    "no offsets": (COARSE, {}, {"LINE_PROJECTION_OFFSET": None}),
    "by scale": (COARSE, {}, {"MAP_RESOLUTION": None, "MAP_SCALE": 60.647}),
    "about 0": (
        np.roll(COARSE, 90, 1), {}, {"CENTER_LONGITUDE": 0, "WESTERNMOST_LONGITUDE": -180, "EASTERNMOST_LONGITUDE": 180}
    ),
    "west": (
        np.roll(COARSE, 45, 1),
        {},
        {"POSITIVE_LONGITUDE_DIRECTION": "WEST", "CENTER_LONGITUDE": 270}
        | {"WESTERNMOST_LONGITUDE": 90, "EASTERNMOST_LONGITUDE": 90},
    ),
    "limits at centres": (
        COARSE,
        {},
        {"MAXIMUM_LATITUDE": 89, "MINIMUM_LATITUDE": -89, "WESTERNMOST_LONGITUDE": 1, "EASTERNMOST_LONGITUDE": 359},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_of_a_map_gives_the_same_ground(name, tmp_path):
    numbers, image, place = SPELLINGS[name]
    label = write(tmp_path, numbers, image=image, place=place)
    assert radii(label, *PLACES) == approx(bilinear(COARSE)(*PLACES), abs=1e-6)


def test_an_attached_label_a_prefix_and_small_letters(tmp_path):
    wanted, padded = approx(bilinear(COARSE)(*PLACES), abs=1e-9), np.pad(COARSE, [(0, 0), (2, 1)])
    keys = {"LINE_SAMPLES": 180, "LINE_PREFIX_BYTES": 4, "LINE_SUFFIX_BYTES": 2}
    label = write(tmp_path, padded, head={"^IMAGE": 4}, image=keys, place={"SAMPLE_PROJECTION_OFFSET": 89.5})
    (tmp_path / "one.img").write_bytes(label.read_bytes().ljust(3 * 366) + padded.tobytes())
    assert radii(tmp_path / "one.img", *PLACES) == wanted
    write(tmp_path, COARSE).with_suffix(".IMG").rename(tmp_path / "map.img")
    assert radii(tmp_path / "map.img", *PLACES) == wanted


def hills(latitude, longitude):
    x, y, z = np.moveaxis(directions(latitude, longitude), -1, 0)
    return RADIUS + 2 * np.sin(20 * x + 1) + np.cos(30 * y + 2) + z


def test_a_map_with_pixels_on_its_poles_and_its_seam(tmp_path):
    latitude, longitude = np.meshgrid(np.linspace(90, -90, 91), np.linspace(0, 360, 181), indexing="ij")
    numbers = 2000 * (hills(latitude, longitude) - RADIUS)
    label = write(tmp_path, numbers, place={"MAP_RESOLUTION": 0.5})
    assert radii(label, latitude, longitude) == approx(hills(latitude, longitude), abs=1e-9)


@pytest.mark.parametrize("pole", [1, -1])
def test_a_polar_map_lies_over_the_global_one(pole, tmp_path):
    numbers = np.rint(2000 * (hills(*maps.polar_places(pole, 600, 500)) - RADIUS)).astype("<i2")
    label = write(tmp_path, numbers, place=maps.polar_keywords(pole, 600, 500))
    latitude, longitude = pole * np.linspace(90, 85.1, 2000), np.linspace(0, 7200, 2000)
    assert radii(label, latitude, longitude) == approx(hills(latitude, longitude), abs=5e-4)
    for elsewhere in (latitude - 7.1 * pole, -latitude):
        assert radii(label, elsewhere, longitude) == approx(bilinear(lola())(elsewhere, longitude), abs=1e-9)


def test_a_tile_across_the_seam_with_a_hole_over_another_map(tmp_path):
    numbers = np.full((20, 40), 2000, "<i2")
    numbers[5, 5] = -9999
    limits = {"MAXIMUM_LATITUDE": 20, "MINIMUM_LATITUDE": 10, "WESTERNMOST_LONGITUDE": 350, "EASTERNMOST_LONGITUDE": 10}
    place = limits | {"MAP_RESOLUTION": 2, "LINE_PROJECTION_OFFSET": 39.5, "SAMPLE_PROJECTION_OFFSET": 379.5}
    both = [write(tmp_path, 0 * COARSE), write(tmp_path, numbers, "TILE", None, {"MISSING_CONSTANT": -9999}, place)]
    found = radii(both, [15, 19.99, 20.01, 15, 17.25, -15], [0, 9.99, 0, 349.99, 352.75, 0])
    assert found - RADIUS == approx([1, 1, 0, 0, 0, 0])
    assert "hide all of it" in refusal(both[::-1])


def test_a_fine_map_under_a_wider_one_is_refused(tmp_path):
    wide, fine = (
        write(tmp_path, np.zeros((20, 20), "<i2"), f"AT{metres}", place=maps.polar_keywords(-1, 20, metres))
        for metres in (400, 5)
    )
    assert (refusal([wide, fine]), "hide all of it" in refusal([fine, wide])) == ("", True)


@pytest.mark.parametrize("numbers", [COARSE, COARSE[::-1], np.roll(COARSE, 90, 1), COARSE // 1000])
def test_a_lunar_map_that_is_not_the_moon_draws_a_warning(numbers, tmp_path, caplog):
    maps.surface_of(write(tmp_path, numbers))
    assert ("rms from the built-in map" in caplog.text) == (numbers is not COARSE)


FAULTS = {
    "TARGET_NAME is MARS": {"head": {"TARGET_NAME": "MARS"}},
    "OTHER.IMG is not beside it": {"head": {"^IMAGE": '"OTHER.IMG"'}},
    "A_AXIS_RADIUS is 1.7374e+06 km": {"place": {"A_AXIS_RADIUS": 1737400}},
    "Check its units": {"image": {"SCALING_FACTOR": 500}},
    "seems to be in metres": {"image": {"UNIT": "KILOMETER"}},
    "UNIT is 'FOOT'": {"image": {"UNIT": "FOOT"}},
    "UNIT is 'not given'": {"image": {"UNIT": None, "OFFSET": None}},
    "byte order": {"image": {"SAMPLE_TYPE": "MSB_INTEGER"}},
    "SAMPLE_BITS make 64,800": {"image": {"SAMPLE_BITS": 32}},
    "SAMPLE_BITS make 16,200": {"image": {"SAMPLE_BITS": 8}},
    "'VAX REAL'": {"image": {"SAMPLE_TYPE": "VAX_REAL", "SAMPLE_BITS": 32}},
    "LINES is missing": {"image": {"LINES": None}},
    "geoid": {"image": {"NAME": "TOPOGRAPHY", "OFFSET": 0}},
    "principal axes": {"place": {"COORDINATE_SYSTEM_NAME": '"PRINCIPAL AXIS OF DE421"'}},
    "'SINUSOIDAL'": {"place": {"MAP_PROJECTION_TYPE": "SINUSOIDAL"}},
    "hold 180 pixels": {"place": {"MAP_RESOLUTION": 1}},
    "different places": {"place": {"CENTER_LONGITUDE": 0}},
    "different sizes": {"place": {"MAP_SCALE": 60646.7}},
    "ROTATION": {"place": {"MAP_PROJECTION_ROTATION": 90}},
    "damaged": {"image": {"UNIT": "= = METER"}},
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_map_that_does_not_fit_is_refused(cause, tmp_path):
    message = refusal(label := write(tmp_path, COARSE, **FAULTS[cause]))
    assert cause in message and str(label) in message


def test_the_keys_that_terrain_needs(tmp_path):
    assert "only the Moon's terrain is built in" in refusal(None, body="Europa")
    with pytest.raises(ephval.InputError, match='Set surface = "terrain"'):
        maps.over(write(tmp_path, COARSE), surface="sphere")


def test_a_large_map_is_neither_held_in_memory_nor_sent_to_workers(tmp_path):
    numbers = np.zeros((6000, 12000), "<i2")
    numbers[3000, 6000] = 4000
    label = write(tmp_path, numbers)
    tracemalloc.start()
    surface = maps.surface_of(label)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(peak, len(sent := pickle.dumps(surface))) < numbers.nbytes / 4
    assert pickle.loads(sent).ground.radii(directions([-0.015], [180.015])) == approx(RADIUS + 2)


def test_a_changed_height_is_a_changed_input(tmp_path):
    before = inputs.of(prepare(maps.over(write(tmp_path, COARSE))))
    (change,) = inputs.changes(before, inputs.of(prepare(maps.over(write(tmp_path, COARSE + (COARSE == 0))))))
    assert change.startswith("terrain.MAP.IMG.sha256")


def obj_of(path, vertices, faces):
    lines = ["mtllib absent.mtl", *(f"v {x!r} {y!r} {z!r}" for x, y, z in vertices.tolist())]
    path.write_text("\n".join([*lines, "vt 0 0", *("f " + " ".join(f"{k}/1" for k in face) for face in faces)]))
    return path


@pytest.fixture
def phobos(shared, spice):
    path = shared / "data/terrain/phobos_lores.bds"
    segment = spice.dlabfs(handle := spice.dasopr(str(path)))
    vertices, faces = np.array(spice.dskv02(handle, segment, 1, 422)), spice.dskp02(handle, segment, 1, 840)
    rays = np.vstack([directions(*PLACES), vertices / np.linalg.norm(vertices, axis=1, keepdims=True)])
    hits = [np.linalg.norm(spice.dskx02(handle, segment, 30 * ray, -ray)[1]) for ray in rays]
    spice.dascls(handle)
    return path, vertices, faces, maps.angles(rays), hits


def test_phobos_agrees_with_spices_intercepts(phobos, tmp_path):
    path, vertices, faces, places, hits = phobos
    for file in (path, obj_of(tmp_path / "phobos.obj", vertices, faces)):
        assert radii(file, *places, **PHOBOS) == approx(hits, abs=1e-6)


def test_published_objs(shared):
    places = [0, 0, 0, 90, 1, 33, -27], [0, 90, 270, 0, 311, 47, 203]
    wanted = {
        "Phobos": [12.3668, 11.8506, 11.3709, 9.5983, 11.059787, 10.862209, 12.107276],
        "Deimos": [7.5466, 5.7780, 6.6203, 5.6326, 6.703112, 6.016828, 6.910859],
    }
    for body, own in wanted.items():
        assert radii(shared / f"data/terrain/{body.lower()}.obj", *places, body=body, size=16.0) == approx(
            own, abs=1e-6
        )
    assert "the radius of Phobos" in refusal(shared / "data/terrain/deimos.obj", **PHOBOS)
    assert "the radius of Deimos" in refusal(shared / "data/terrain/phobos.obj", body="Deimos", size=16.0)


def test_a_shape_that_does_not_fit_is_refused(phobos, tmp_path):
    path, vertices, faces, *_ = phobos
    assert "shape of Phobos" in refusal(path, body="Deimos", size=16.0)
    (tmp_path / "cut.bds").write_bytes(path.read_bytes()[:30720])
    assert "cut.bds" in refusal(tmp_path / "cut.bds", **PHOBOS)
    assert not refusal(obj_of(tmp_path / "twice.obj", vertices, [*faces, faces[0]]), **PHOBOS)
    faults = [
        ("in metres", 1000 * vertices, faces),
        ("with z north", vertices[:, [0, 2, 1]], faces),
        ("do not close", vertices, faces[:-5]),
        ("do not close", vertices + 20, faces),
        ("middle of its volume", vertices + [2, 0, 0], faces),  # noqa: RUF005
        ("damaged", vertices[:-9], faces),
        ("no sound faces", vertices, []),
    ]
    for cause, *mesh in faults:
        assert cause in refusal(obj_of(tmp_path / "bad.obj", *mesh), **PHOBOS)
