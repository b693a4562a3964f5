"""An input counts as changed when, and only when, it could change a result."""

import json
import shutil

import pytest

import ephval
from ephval.studies import baseline
from tests.support import ellipse, scenario

GM = "\\begindata\nBODY503_GM = {}\n"
FIELD = "gravity_constant 9.8878e12\nradius 2631200\nmax_degree 2\nend_of_head\ngfc 2 0 {} 0\n"


def changes(then, now, meanwhile=lambda: None):
    stored = json.loads(json.dumps(baseline.take(ephval.run(then))))
    meanwhile()
    return baseline.compare(ephval.run(now), stored).inputs


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def test_two_trajectories_of_one_name_are_told_apart(tmp_path):
    paths = [tmp_path / "a/ref.oem", tmp_path / "b/ref.oem", tmp_path / "other.oem"]
    for path, apoapsis_km in zip(paths, (4000, 4000, 4500), strict=True):
        ephval.export(ephval.run(scenario(0.2, design=ellipse(3000, apoapsis_km))), path)
    checks = [{"kind": "trajectory", "file": path, "max_distance_km": 1.0} for path in paths[:2]]
    case = scenario(0.2, design=ellipse(3000, 4000), checks=checks)
    assert len(ephval.run(case, journal=tmp_path / "journal").summary()["trajectories"]) == 2
    paths.append(shutil.copy(paths[2], tmp_path / "ref.oem"))
    three = [*checks, checks[0] | {"file": paths[3]}]
    then, now = (case.with_values({"checks": [*three, last]}) for last in (three[0], three[2]))
    assert len(changes(then, now)) == 1
    (line,) = changes(case, case, lambda: shutil.copy(paths[2], paths[0]))
    assert line.startswith("trajectory.ref.oem (1).sha256")
    with pytest.raises(ephval.InputError, match="other inputs"):
        ephval.run(case, journal=tmp_path / "journal", resume=True)


def test_two_kernels_of_one_name_are_told_apart(tmp_path):
    first, second = write(tmp_path / "a/k.tpc", GM.format(9887.0)), write(tmp_path / "b/k.tpc", "\\begindata\nA = 1\n")
    case = scenario(0.1, kernels={"load": ["embedded", first, second]})
    assert len(changes(case, case, lambda: write(first, GM.format(9888.0)))) == 1


def test_a_simple_models_gravity_file_is_an_input(tmp_path):
    path = write(tmp_path / "field.gfc", FIELD.format(-5e-5))
    case = scenario(0.1, design=ellipse(3000, 4000, type="mean", order=2, model={"gravity": {"file": path}}))
    assert len(changes(case, case, lambda: write(path, FIELD.format(-6e-5)))) == 1


def test_the_order_of_the_grids_keys_is_an_input():
    grid = {"inclination_deg": [10, 20], "eccentricity": [0.01, 0.05]}
    then, now = (scenario(0.1, design=ellipse(3300, 3700), grid=dict(keys)) for keys in (grid, reversed(grid.items())))
    assert changes(then, now) == [
        "scenario.order of the [grid] keys: inclination_deg, eccentricity -> eccentricity, inclination_deg"
    ]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_line_ends_and_encodings_are_no_input(tmp_path, encoding):
    path = write(tmp_path / "gm.tpc", text := GM.format(9887.0))
    case = scenario(0.1, kernels={"load": ["embedded", path]})
    assert changes(case, case, lambda: write(path, text.replace("\n", "\r\n").encode(encoding))) == []


def test_the_spelling_and_order_of_bodies_are_no_input():
    then = scenario(0.1, forces={"third_bodies": ["Jupiter", "Sun"], "gm_km3_s2": {"Sun": 1.3e11}})
    forces = {"third_bodies": ["SUN", "jupiter"], "gm_km3_s2": {"sun": 1.3e11}}
    assert changes(then, scenario(0.1, body="GANYMEDE", forces=forces, kernels={"partial": False})) == []
