"""The doubt about the Moon's surface comes from flying over its terrain."""

import pytest

import ephval
from tests.terrain.maps import RADIUS, lola, over, write

# The first goes over the highest summit, at 10.5 km. The second keeps to low ground.
HIGHLANDS = {"node_deg": 201.3, "argument_of_periapsis_deg": 1.0}
MARIA = {"node_deg": 310.0, "argument_of_periapsis_deg": 1.0}


def doubts(where, floor, surface="sphere", file=None):
    checks = [{"kind": "close_approach", "min_altitude_km": floor}]
    result = ephval.run(over(file, size=RADIUS + 20, days=0.002, shape=where, surface=surface, checks=checks))
    return result.passed, " ".join(result.doubts.query("topic == 'surface'").message)


@pytest.mark.parametrize(
    ("where", "floor", "surface", "passes", "words"),
    [
        (HIGHLANDS, 15.0, "sphere", True, "Over the terrain"),
        (MARIA, 15.0, "sphere", True, ""),
        (MARIA, 20.3, "sphere", False, "Over the terrain"),
        (HIGHLANDS, 9.5, "sphere", True, "Summits that"),
        (HIGHLANDS, 9.5, "terrain", True, "Summits that"),
        (HIGHLANDS, 8.0, "terrain", True, ""),
        (HIGHLANDS, 15.0, "terrain", False, ""),
    ],
)
def test_the_doubt(where, floor, surface, passes, words):
    passed, told = doubts(where, floor, surface)
    assert (passed, bool(told), words in told) == (passes, bool(words), True)


def test_the_doubt_goes_by_the_map_under_the_run(tmp_path):
    assert "Summits that" in doubts(HIGHLANDS, 9.5, "terrain", write(tmp_path, lola()))[1]
    limits = {"MAXIMUM_LATITUDE": 20, "MINIMUM_LATITUDE": 0, "WESTERNMOST_LONGITUDE": 190, "EASTERNMOST_LONGITUDE": 210}
    place = limits | {"MAP_RESOLUTION": 1, "LINE_PROJECTION_OFFSET": None}
    plateau = write(tmp_path, 0 * lola()[:20, :20] + 20_000, "PLATEAU", place=place)
    assert doubts(HIGHLANDS, 9.5, "terrain", plateau) == (True, "")


@pytest.mark.slow
def test_a_craters_walls_are_a_doubt_for_a_site():
    def result(least):
        check = {"kind": "visibility", "site": {"latitude_deg": -87.45, "longitude_deg": -5.2}, "min_fraction": least}
        return ephval.run(over(size=2500.0, days=0.5, surface="sphere", checks=[check]))

    assert "Over the terrain" in " ".join(result(0.99 * result(0.01).checks.value[0]).doubts.message)
