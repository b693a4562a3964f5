"""Programs written against a release keep working, and what they stored keeps opening."""

import json
import shutil

import pytest

import ephval
from ephval.environment import body_facts
from tests.promises import record
from tests.support import command

RELEASES = sorted(path.parent for path in record.HERE.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    folder = shutil.copytree(request.param, tmp_path / request.param.name)
    monkeypatch.setenv("EPHVAL_CACHE", str(folder / "cache"))
    return folder


@pytest.fixture
def interface(release):
    return json.loads((release / "interface.json").read_text())


def test_the_first_release_is_kept():
    assert RELEASES[0].name == "0.1.0"


def test_every_call_still_fits(interface):
    now = record.signatures()
    for name, then in interface["signatures"].items():
        positional = [parameter for parameter in then if "positional_or" in parameter]
        assert now[name][: len(positional)] == positional, name
        assert set(then) <= set(now[name]), name
        assert all(" = " in added or " var_" in added for added in set(now[name]) - set(then)), name


def test_every_flag_and_scenario_key_stays_with_its_default(interface):
    assert set(interface["flags"]) - set(record.flags()) == set()
    corrected = {"scenario.design(frozen).axes = orbit"}  # see docs/upgrading.md
    assert set(interface["scenario_keys"]) - set(record.scenario_keys()) <= corrected


def test_every_result_column_stays_in_its_order(release, interface):
    for scenario, then in interface["columns"].items():
        now = record.columns(release / scenario)
        for table, names in then.items():
            assert [name for name in now[table] if name in names] == names, table


def test_scenarios_baselines_and_the_cache_open_and_give_the_same_results(release, monkeypatch):
    if release.name == "0.1.0":
        monkeypatch.setattr(body_facts, "LONG_AXES_DEG", {})  # the one correction that touches them
    finished = command("regress", release, "--baseline", release / "baselines", "--offline")
    told = [line.strip() for line in finished.output.splitlines() if not line.startswith("  result")]
    if release.name in ("0.1.0", "0.2.0"):  # whose patching settled on another reference
        assert (finished.exit_code, told[0]) == (1, "RESULTS CHANGED  kept: the inputs are the same.")
        assert all(line.startswith("cause") for line in told[1:]) and "patching takes fewer steps" in finished.output
        assert ephval.run(ephval.load(release / "kept.toml")).passed
    else:
        assert (finished.exit_code, finished.output) == (0, "")
    verified = command("kernels", "verify")
    assert (verified.exit_code, "jup230_excerpt" in verified.stdout) == (0, True)


def test_a_checkout_with_other_line_ends_changes_no_input(release):
    for name in ("gm.tpc", "probe.oem", "europa.gfc"):
        (release / name).write_bytes((release / name).read_bytes().replace(b"\n", b"\r\n"))
    arguments = ["regress", release / "files.toml", "--baseline", release / "baselines", "--offline"]
    assert command(*arguments).output == ""
    (release / "gm.tpc").write_text("\\begindata\nBODY599_GM = 126686532.0\n")
    assert "kernel.gm.tpc.sha256" in command(*arguments).output


def test_a_corrected_result_names_its_correction(tmp_path):
    stored = json.loads((RELEASES[0] / "baselines/grid.json").read_text())
    stored["runs"][0]["values"][stored["columns"].index("close_approach.min_passes")] += 1
    (tmp_path / "grid.json").write_text(json.dumps(stored))
    assert "counts no periapsis" in command("regress", RELEASES[0] / "grid.toml", "--baseline", tmp_path).stdout


@pytest.mark.parametrize(("name", "corrected"), [("defaults", False), ("files", False), ("grid", True), ("kept", True)])
@pytest.mark.parametrize("release", RELEASES[:1], indirect=True, ids=lambda path: path.name)
def test_a_changed_default_is_named_and_blames_no_input(release, name, corrected):
    output = command("regress", release / f"{name}.toml", "--baseline", release / "baselines", "--offline").output
    assert (output.startswith("RESULTS CHANGED"), "default axes of the gravity field of Europa" in output) == (
        corrected,
        corrected,
    )
    assert corrected or output == ""
