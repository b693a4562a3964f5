import numpy as np
import pytest

import ephval
from tests.support import DAY, EPOCH_S, SCENARIOS, SHORT_TOML, STATE, apart, command, ellipse, scenario

CASES = {
    "eccentric": lambda: scenario(30, name="=cmd() \xe9\n"),
    "backward to impact": lambda: scenario(-30, design=ellipse(2000, 9000)),
    "flybys": lambda: ephval.load(SCENARIOS / "europa_petal.toml"),
    "a second": lambda: scenario(1 / DAY),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_spice_reads_an_spk_back_between_its_samples(spice, tmp_path, name):
    result = ephval.run(case := CASES[name]())
    ephval.export(result, tmp_path / "run.bsp", object_id=-77)
    spice.furnsh(str(tmp_path / "run.bsp"))
    days = np.sign(case.days) * result.runs.lifetime_days[0] * np.random.default_rng(0).random(3000)
    theirs = np.array(spice.spkezr("-77", EPOCH_S + days * DAY, "J2000", "NONE", case.body)[0])
    ours = result.states(0, days)[STATE].to_numpy()
    assert apart(theirs, ours).max() < 1e-4
    assert apart(theirs[:, 3:], ours[:, 3:]).max() < 1e-5


@pytest.mark.filterwarnings("ignore:ERFA")
def test_an_independent_library_reads_and_interpolates_the_oem(tmp_path):
    from astropy.time import Time
    from oem import OrbitEphemerisMessage

    result = ephval.run(CASES["eccentric"]().with_values({"propagation.duration_days": 3}))
    ephval.export(result, tmp_path / "run.oem")
    message = OrbitEphemerisMessage.open(tmp_path / "run.oem")
    (segment,) = message
    assert (segment.metadata["CENTER_NAME"], segment.metadata["TIME_SYSTEM"]) == ("GANYMEDE", "TDB")
    for day in (0.25, 1.125, 2.875):
        theirs = message(Time(2461772.0, day, format="jd", scale="tdb")).position
        assert apart(theirs, result.states(0, day)[STATE].to_numpy()[0]) < 1e-3


@pytest.mark.parametrize("suffix", ["bsp", "oem"])
def test_an_exported_run_verifies_as_a_trajectory(tmp_path, suffix):
    (tmp_path / "short.toml").write_text(SHORT_TOML)
    assert command("export", tmp_path / "short.toml", "--run", 1, "--out", tmp_path / f"run.{suffix}").exit_code == 0
    design = {"kind": "trajectory", "file": tmp_path / f"run.{suffix}"}
    result = ephval.run(
        scenario(5, design=design, epochs=None, checks=[{"kind": "trajectory", "max_distance_km": 1e-4}])
    )
    assert (result.passed, result.runs.epoch_tdb[0]) == (True, "2028-01-04T12:00:00")


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(ephval.InputError, match=r"\.bsp"):
        ephval.export(ephval.run(scenario(1)), tmp_path / "run.txt")


def test_an_export_never_replaces_an_input_of_its_scenario(tmp_path):
    ephval.export(ephval.run(scenario(0.1)), path := tmp_path / "reference.oem")
    compared = ephval.run(scenario(0.1, checks=[{"kind": "trajectory", "file": path, "max_distance_km": 1.0}]))
    with pytest.raises(ephval.InputError, match="is an input"):
        ephval.export(compared, path)
