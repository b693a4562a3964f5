import json
import platform
import shutil
from pathlib import Path

import pytest

import ephval
from ephval.dynamics import forces
from ephval.studies import baseline
from tests.support import ROOT, SCENARIOS, SHORT_TOML, command, python, shipped

FORCES = """
[forces]
third_bodies = ["Jupiter", "Io", "Sun"]
gravity.Jupiter = { radius_km = 71492.0, normalized = false, coefficients = { J2 = 0.0146965 } }
"""
# Far enough out to be thrown about by Jupiter until it leaves.
CHAOTIC = (
    SHORT_TOML.replace("[12721.5637, 2745.72065, 0.0]", "[16000.0, 0.0, 0.0]")
    .replace("[-0.519574390, 0.316290562, 0.625411458]", "[0.0, 0.6, 0.6]")
    .replace("duration_days = 5", "duration_days = 300\nsurface_radius_km = 1.0\nescape_radius_km = 'none'")
    .replace("100.0", "0.0")
    .replace("count = 2", "count = 1")
)


@pytest.fixture
def regress(tmp_path):
    def regress(text, *flags):
        (tmp_path / "mine.toml").write_text(text)
        return command("regress", tmp_path / "mine.toml", "--baseline", tmp_path / "base", *flags)

    regress.path = tmp_path / "base/mine.json"
    return regress


def test_only_update_writes_and_an_unchanged_rerun_is_silent(regress):
    first = regress(SHORT_TOML)
    assert (first.exit_code, "NO BASELINE" in first.stdout, regress.path.exists()) == (1, True, False)
    assert regress(SHORT_TOML, "--update").exit_code == 0
    written = regress.path.stat().st_mtime_ns
    for flags in ([], ["--update"]):
        again = regress("# a comment\n" + SHORT_TOML.replace('"short"', '"renamed"'), *flags)
        assert (again.exit_code, again.output) == (0, "")
    assert regress(SHORT_TOML + FORCES).exit_code == 1
    assert regress.path.stat().st_mtime_ns == written


@pytest.mark.parametrize("text", [SHORT_TOML, CHAOTIC], ids=["steady", "chaotic"])
def test_a_change_of_one_per_cent_in_jupiters_j2_is_caught_and_named(regress, text):
    regress(text + FORCES, "--update")
    assert all(run["chaotic"] == (text is CHAOTIC) for run in json.loads(regress.path.read_text())["runs"])
    changed = regress(text + FORCES.replace("0.0146965", "0.014843465"))
    assert (changed.exit_code, changed.stdout.split("  ")[0]) == (1, "INPUTS CHANGED")
    assert "scenario.forces.gravity.Jupiter.coefficients.J2: 0.0146965 -> 0.014843465 (+1 %)" in changed.stdout
    assert ("early_" if text is CHAOTIC else "result  x_km") in changed.stdout


def test_a_swapped_kernel_is_caught_and_named(regress, tmp_path):
    text = SHORT_TOML + '[kernels]\nload = ["embedded", "gm.tpc"]'
    (tmp_path / "gm.tpc").write_text("\\begindata\nBODY503_GM = 9887.83\n")
    regress(text, "--update")
    assert str(tmp_path) not in regress.path.read_text()
    (tmp_path / "gm.tpc").write_text("\\begindata\nBODY503_GM = 9887.84\n")
    changed = regress(text)
    assert "INPUTS CHANGED" in changed.stdout
    assert "kernel.gm.tpc.sha256" in changed.stdout


def test_other_results_from_the_same_inputs_are_told_apart_and_tolerances_can_be_set(regress, monkeypatch):
    regress(SHORT_TOML, "--update")
    assemble = forces.assemble
    monkeypatch.setattr(forces, "assemble", lambda gm, *rest, **keys: assemble(gm * (1 + 1e-6), *rest, **keys))
    changed = regress(SHORT_TOML)
    assert (changed.exit_code, changed.stdout.split("  ")[0]) == (1, "RESULTS CHANGED")
    assert "min_altitude_km: 2 run(s) moved" in changed.stdout
    assert regress(SHORT_TOML + "[regression]\ndistance_km = 5.0\nspeed_km_s = 0.001").exit_code == 0


def test_a_failure_must_be_expected_and_an_expected_one_must_happen(regress):
    failing = SHORT_TOML.replace("100.0", "9000.0")
    assert regress(failing, "--update").exit_code == regress(failing).exit_code == 1
    assert regress('expect = "fail"\n' + failing).exit_code == 0
    passing = regress('expect = "fail"\n' + SHORT_TOML, "--update")
    assert (passing.exit_code, "UNEXPECTEDLY" in passing.stdout) == (1, True)


def test_a_broken_scenario_does_not_stop_the_others(tmp_path):
    (tmp_path / "a.toml").write_text("broken")
    (tmp_path / "b.toml").write_text(SHORT_TOML)
    finished = command("regress", tmp_path, "--baseline", tmp_path / "base", "--update")
    assert (finished.exit_code, "a.toml" in finished.stderr) == (2, True)
    assert [path.name for path in (tmp_path / "base").iterdir()] == ["b.json"]


def test_a_damaged_baseline_is_named_and_a_later_format_is_never_overwritten(regress):
    regress(SHORT_TOML, "--update")
    text = regress.path.read_text()
    regress.path.write_text(text[:-40])
    assert "damaged" in regress(SHORT_TOML).stderr
    assert regress(SHORT_TOML, "--update").exit_code == 0
    regress.path.write_text(later := text.replace('"format": 1', '"format": 2', 1))
    assert "Upgrade" in regress(SHORT_TOML, "--update").stderr
    assert regress.path.read_text() == later


def test_an_interrupted_update_keeps_the_old_baseline(regress, monkeypatch):
    regress(SHORT_TOML, "--update")
    before = regress.path.read_text()

    def half(path, text, **_):
        path.write_bytes(text[:99].encode())
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "write_text", half)
        baseline.save(json.loads(before) | {"passed": False}, regress.path)
    assert [path.read_text() for path in regress.path.parent.iterdir()] == [before]


def test_every_shipped_scenario_has_a_baseline():
    assert {path.stem for path in (ROOT / "baselines").iterdir()} == {path.stem for path in SCENARIOS.glob("*.toml")}


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it plays an old x86 processor")
def test_another_processor_raises_no_alarm(tmp_path):
    """With no fused multiply-add in the core or in BLAS, every run rounds differently."""
    (tmp_path / "chaotic.toml").write_text(CHAOTIC)
    base = shutil.copytree(ROOT / "baselines", tmp_path / "base")
    command("regress", tmp_path / "chaotic.toml", "--baseline", base, "--update")
    old = {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": "", "OPENBLAS_CORETYPE": "Nehalem"}
    arguments = ["-m", "ephval", "regress", SCENARIOS, tmp_path / "chaotic.toml", "--baseline", base]
    finished = python(*arguments, timeout=1500, EPHVAL_CACHE=tmp_path / "cache", **old)
    assert (finished.returncode, finished.stdout) == (0, "")


@pytest.mark.slow
def test_a_reference_that_rounding_has_moved_raises_no_alarm_but_a_heavier_earth_does():
    """The last digits of Earth's GM stand for another processor's rounding."""
    kept = shipped("moon_gateway").with_values({"monte_carlo.samples": 1, "checks": []})

    def heavier_by(share):
        gms = {"Earth": 398_600.4355 * (1 + share)}
        return ephval.run(kept.with_values({"forces": {"defaults": True, "gm_km3_s2": gms}}))

    stored = baseline.take(heavier_by(0))
    assert [baseline.compare(heavier_by(share), stored).results for share in (1e-15, 1e-13)] == [[], []]
    assert baseline.compare(heavier_by(2e-5), stored).results
