"""Starting from, and comparing with, other people's trajectories."""

import numpy as np
import pytest

import ephval
from ephval.ephemeris import kernels
from ephval.ephemeris.context import open_ephemeris
from ephval.trajectories import reading
from ephval.trajectories.trajectory import Source
from tests.support import DAY, EMBEDDED, EPOCH_S, GANYMEDE_GM, ROOT, apart, command, prepare, scenario

CONIC = [3000, 0.2, 1.0, 0.5, 2.0, 0, EPOCH_S, GANYMEDE_GM]
NAMES = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
METADATA = {"OBJECT_NAME": "Probe", "CENTER_NAME": "GANYMEDE", "REF_FRAME": "EME2000", "TIME_SYSTEM": "TDB"}


def rows(spice, step=120.0, centre="Ganymede", frame="J2000", picture="YYYY-MM-DDTHR:MN:SC.###### ::TDB ::RND"):
    """A Kepler orbit for a quarter of a day."""
    for time in EPOCH_S + np.arange(0, DAY / 4 + 1, step):
        state = spice.conics(CONIC, time) + spice.spkezr("Ganymede", time, "J2000", "NONE", centre)[0]
        yield spice.timout(time, picture), [repr(float(value)) for value in spice.sxform("J2000", frame, time) @ state]


def oem(states, **metadata):
    keys = "".join(f"{key} = {value}\n" for key, value in (METADATA | metadata).items())
    lines = "".join(f"{epoch} {' '.join(state)}\n" for epoch, state in states)
    return f"CCSDS_OEM_VERS = 2.0\nMETA_START\n{keys}META_STOP\nCOMMENT a = b\n\n{lines}"


def xml(states):
    def tags(pairs):
        return "".join(f"<{key}>{value}</{key}>" for key, value in pairs)

    vectors = tags(
        ("stateVector", tags(zip(["EPOCH", *NAMES], [epoch, *state], strict=True))) for epoch, state in states
    )
    segment = tags([("metadata", tags(METADATA.items())), ("data", vectors)])
    return (
        f'<?xml version="1.0"?>\n<oem xmlns="urn:ccsds:schema:ndmxml"><body><segment>{segment}</segment></body></oem>'
    )


def opm(states):
    epoch, state = next(states)
    values = [f"{value} [{'km/s' if '_' in name else 'km'}]" for name, value in zip(NAMES, state, strict=True)]
    keys = METADATA | {"EPOCH": epoch} | dict(zip(NAMES, values, strict=True))
    return "CCSDS_OPM_VERS = 3.0\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


def following(tmp_path, content, days=0.2, **keys):
    (tmp_path / "theirs").write_bytes(content if isinstance(content, bytes) else content.encode())
    keys = {"forces": {}, "epochs": {"list": "2028-01-01T12:31:07.5 TDB"}} | keys
    return scenario(days, design={"kind": "trajectory", "file": tmp_path / "theirs"}, **keys)


MESSAGES = {
    "kvn": lambda spice: oem(rows(spice)),
    "xml": lambda spice: xml(rows(spice)),
    "lagrange": lambda spice: oem(rows(spice), INTERPOLATION="LAGRANGE", INTERPOLATION_DEGREE=9),
    "other centre": lambda spice: oem(rows(spice, centre="5"), CENTER_NAME="Jupiter Barycenter"),
    "body-fixed": lambda spice: oem(rows(spice, frame="IAU_GANYMEDE"), REF_FRAME="IAU_GANYMEDE"),
    "utc by day of year": lambda spice: oem(rows(spice, picture="YYYY-DOYTHR:MN:SC.######Z ::RND"), TIME_SYSTEM="UTC"),
    "utf-16 and crlf": lambda spice: oem(rows(spice)).replace("\n", " \r\n").encode("utf-16"),
    "lower case with a mark": lambda spice: oem(rows(spice)).lower().encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", MESSAGES)
def test_an_oem_gives_the_state_between_its_rows_and_verifies(spice, tmp_path, form):
    checks = [{"kind": "trajectory", "max_distance_km": 1e-3}]
    case = following(tmp_path, MESSAGES[form](spice), checks=checks)
    np.testing.assert_allclose(
        prepare(case).example.states[0], spice.conics(CONIC, EPOCH_S + 1867.5), atol=3e-6, rtol=0
    )
    assert ephval.run(case).passed


def test_the_check_fails_when_the_forces_differ_and_measures_the_distance(spice, tmp_path):
    checks = [{"kind": "trajectory", "max_distance_km": 1e-3}]
    heavier = {"gm_km3_s2": {"Ganymede": 9890.0}}
    for days in (0.25, -0.25):
        result = ephval.run(following(tmp_path, oem(rows(spice)), days, epochs=None, checks=checks, forces=heavier))
        first = EPOCH_S + (days < 0) * DAY / 4
        times = first + np.linspace(0, days * DAY, 181)
        expected = max(
            apart(spice.prop2b(9890.0, spice.conics(CONIC, first), t - first), spice.conics(CONIC, t)) for t in times
        )
        assert result.checks.value[0] == pytest.approx(expected, rel=1e-6)
        assert not result.passed


def test_an_opm_starts_at_its_own_epoch_only(spice, tmp_path):
    assert (
        prepare(following(tmp_path, opm(rows(spice)), epochs=None)).example.states[0] == spice.conics(CONIC, EPOCH_S)
    ).all()
    with pytest.raises(ephval.InputError, match="covers 2028-01-01T12:00:00 to 2028-01-01T12:00:00"):
        prepare(following(tmp_path, opm(rows(spice))))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda spice: oem(rows(spice, step=7200)), "too far apart"),
        (lambda spice: oem(rows(spice), REF_FRAME="TDR"), "REF_FRAME: TDR"),
        (lambda spice: oem(rows(spice), TIME_SYSTEM="MET"), "TIME_SYSTEM MET"),
        (lambda spice: oem([*rows(spice), *rows(spice)]), "change direction"),
        (lambda spice: oem(rows(spice))[:-50], "line 190: a state is"),
        (lambda spice: oem(rows(spice)) + oem(rows(spice), OBJECT_NAME="Other"), "OTHER, PROBE. Set `object`"),
        (lambda spice: opm(rows(spice)).replace("[km]", "[m]"), "not in km"),
        (lambda spice: xml(rows(spice)).replace("<oem", "<!DOCTYPE a []><oem"), "DOCTYPE"),
        (lambda spice: xml(rows(spice))[:-9], "well-formed"),
        (lambda spice: oem(rows(spice)) + "=", "a state is"),
        (lambda spice: opm(rows(spice)).replace(" [km]", "e99 [km]"), "too large"),
        (lambda spice: "time,a,b,c", "no CCSDS"),
    ],
)
def test_refusals(spice, tmp_path, make, cause):
    with pytest.raises(ephval.InputError, match=cause):
        prepare(following(tmp_path, make(spice)))


def test_published_messages_load_or_are_refused_for_a_true_reason(shared):
    folder = shared / "data/ccsds"
    with open_ephemeris(kernels.embedded()) as ephemeris:
        for name, legs in [("DemoLuna-1.oem", 1), ("LRO_Nyx.oem", 1), ("OEMExample1.txt", 3), ("OEMExample3.xml", 1)]:
            assert len(reading.read(Source(folder / name), ephemeris).legs) == legs
        lro = reading.read(Source(folder / "LRO_Nyx.oem"), ephemeris)
        assert lro.states(ephemeris.body("Moon"), lro.own_times)[1, 0] == -262.088605
        eutelsat = reading.read(Source(folder / "OPMExample2.txt"), ephemeris)
        assert [(burn.axes, burn.duration) for burn in eutelsat.manoeuvres] == [("j2000", 132.6), ("rtn", 0)]
        # The standard's example leaves out ten days of rows.
        with pytest.raises(ephval.InputError, match="too far apart"):
            mars = reading.read(Source(folder / "OEMExample1.txt"), ephemeris)
            mars.states(ephemeris.body("Mars barycenter"), np.array([ephemeris.seconds("1996-12-20 UTC")]))


def test_gmats_lunar_orbiter_given_from_the_earth_is_followed(shared):
    design = {"kind": "trajectory", "file": shared / "data/ccsds/DemoLuna-1.oem"}
    loaded = {"load": [EMBEDDED[0], shared / "data/spk/de414_2000_2020.bsp"]}
    checks = [{"kind": "trajectory", "max_distance_km": 1.0}]
    forces = {
        "defaults": True,
        "gravity": {"Moon": {"field": "moon_grgm900c_4x4"}},
    }  # the file was made in a coarse one
    result = ephval.run(
        scenario(0.1, body="Moon", design=design, epochs=None, kernels=loaded, checks=checks, forces=forces)
    )
    assert result.passed


JUICE = """
format = 1
body = "Ganymede"
design = {{ kind = "trajectory", file = '{data}/juice_mat_crema_4_0_20220601_20330626_v01.bsp', object = "JUICE" }}
epochs.start = "2032-10-15 00:00 TDB"
propagation.duration_days = 5
checks = [{{ kind = "trajectory", max_final_distance_km = 0.5 }}]
[forces]
defaults = true
gravity.Ganymede = {{ radius_km = 2631.2, normalized = false, coefficients = {{ {coefficients} }} }}
"""


@pytest.mark.parametrize(("coefficients", "status"), [("J2 = 127.8e-6, C22 = 38.3e-6", 0), ("J2 = 0.0", 1)])
def test_esas_juice_orbit_is_met_within_half_a_kilometre_after_five_days(shared, tmp_path, coefficients, status):
    (tmp_path / "juice.toml").write_text(JUICE.format(data=shared / "data/spk", coefficients=coefficients))
    finished = command("run", tmp_path / "juice.toml", "--no-report", "--out", tmp_path)
    assert finished.exit_code == status


def test_the_manual_gives_the_miss_of_juices_low_orbit(shared):
    misses = ephval.run(ephval.load(shared / "faults/designs/juice_headline/s.toml")).checks.value
    assert f"{misses.min():.1f} to {misses.max():.1f} km off" in (ROOT / "docs/background/validation.md").read_text()


CASSINI = """
format = 1
body = "Titan"
design = {{ kind = "trajectory", file = '{data}/130212AP_SK_13043_13058.bsp' }}
epochs.start = "2013-02-16 12:00 TDB"
propagation = {{ duration_days = 1, surface_radius_km = 2575.0 }}
kernels.load = ["embedded", '{data}/130220AP_SE_13043_13073.bsp']
checks = [{{ kind = "trajectory", max_distance_km = 1.0 }}]
[forces]
third_bodies = ["Saturn", "Mimas", "Enceladus", "Tethys", "Dione", "Rhea", "Iapetus", "Sun", "Jupiter barycenter"]
gravity.Saturn.field = "saturn_sat441"
"""


def test_jpls_cassini_flyby_of_titan_is_met_within_50_m(shared, spice, tmp_path):
    (tmp_path / "cassini.toml").write_text(CASSINI.format(data=shared / "data/spk"))
    result = ephval.run(ephval.load(tmp_path / "cassini.toml"))
    (flyby,) = result.close_approaches.itertuples()
    time = spice.str2et("2013-02-16 12:00 TDB") + flyby.time_days * DAY
    assert flyby.altitude_km + 2575 == pytest.approx(4553.243, abs=0.05)
    assert time == pytest.approx(spice.str2et("2013-02-17 01:56:34.8 UTC"), abs=0.1)
    assert result.passed


def test_a_trajectory_files_own_moons_do_not_change_the_forces(shared):
    probe = {"kind": "trajectory", "file": shared / "data/spk/s960730a.bsp"}
    with pytest.raises(ephval.InputError, match=r"kernels cover 20(00|27)"):
        prepare(scenario(1, body="Jupiter", design=probe, epochs={"start": "1995-12-01 TDB"}))
    case = scenario(1, body="Jupiter", design=probe, epochs={"start": "1995-12-01 TDB"})
    checks = [{"kind": "trajectory", "max_distance_km": 1.0}]
    assert ephval.run(case.with_values({"kernels.load": ["embedded", probe["file"]], "checks": checks})).passed


def test_the_manuals_range_of_misses_from_juice_is_that_of_all_nine_epochs(shared, tmp_path):
    (tmp_path / "juice.toml").write_text(
        JUICE.format(data=shared / "data/spk", coefficients="J2 = 127.8e-6, C22 = 38.3e-6")
    )
    days = ["10-10", "10-13", "10-14", "10-15", "10-16", "10-17", "10-20", "10-25", "11-01"]
    misses = ephval.run(ephval.load(tmp_path / "juice.toml"), [f"2032-{day} TDB" for day in days]).checks.value
    assert list(misses.agg(["min", "median", "max"])) == pytest.approx([0.34, 1.3, 3.7], rel=0.03)
