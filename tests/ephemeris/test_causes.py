"""What is missing from the kernels is named, with advice that helps."""

import numpy as np
import pytest
import spiceypy

import ephval
from ephval.ephemeris import advice, kernels
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import open_ephemeris
from tests.ephemeris.test_surroundings import fixed_pck
from tests.support import DAY, EPOCH_S, ellipse, scenario

NOW = np.array([EPOCH_S])
SPAN = np.array([[EPOCH_S, EPOCH_S + DAY]])
FRAME = """FRAME_PROBE = 1400301
FRAME_1400301_NAME = 'PROBE'
FRAME_1400301_CLASS = 4
FRAME_1400301_CLASS_ID = 1400301
FRAME_1400301_CENTER = 301
TKFRAME_1400301_RELATIVE = '{}'
TKFRAME_1400301_SPEC = 'MATRIX'
TKFRAME_1400301_MATRIX = ( 1 0 0 0 1 0 0 0 1 )"""


def text(path, data):
    path.write_text(f"\\begindata\n{data}\n")
    return path


def orbit_spk(path, body, centre, radius, gm, frame="J2000"):
    handle = spiceypy.spkopn(str(path), "test", 0)
    state = [radius, 0, 0, 0, np.sqrt(gm / radius), 0]
    spiceypy.spkw05(
        handle, body, centre, frame, EPOCH_S - 9 * DAY, EPOCH_S + 9 * DAY, "test", gm, 1, [state], [EPOCH_S]
    )
    spiceypy.spkcls(handle)
    return path


def ephemeris_with(*paths):
    return open_ephemeris([*kernels.embedded(), *map(kernels.kernel_at, paths)])


def refusal(call, *arguments):
    with pytest.raises(ephval.InputError) as caught:
        call(*arguments)
    return str(caught.value)


def test_an_unknown_frame_is_named_with_its_file(spice, tmp_path):
    spice.furnsh(str(frame := text(tmp_path / "frame.tf", FRAME.format("J2000"))))
    probe = orbit_spk(tmp_path / "probe.bsp", -1, 301, 2000, 4902.8, "PROBE")
    keys = {"body": "Moon", "design": {"kind": "trajectory", "file": probe}}
    with ephemeris_with(probe) as ephemeris:
        loaded = refusal(ephemeris.positions, ephemeris.body(-1), ephemeris.body(301), NOW)
    for message in (loaded, refusal(ephval.run, scenario(0.01, **keys))):
        assert all(words in message for words in ("probe.bsp", "id 1400301", "Add that frame's kernel"))
    assert len(ephval.run(scenario(0.01, kernels={"load": ["embedded", frame]}, **keys)).runs) == 1


@pytest.mark.parametrize(
    ("base", "data", "cause"),
    [
        ("NOWHERE", "", "rests on NOWHERE, which no loaded kernel defines"),
        ("IAU_VESTA", "", "Add the PCK of IAU_VESTA"),
        ("ITRF93", "", "binary PCKs cover 2000-01-01T12:00:00 to"),
        ("IAU_EUROPA", "BODY5_NUT_PREC_ANGLES = ( 1 2 )", "SPICE reports: Insufficient number of nutation"),
    ],
)
def test_why_a_frame_is_not_oriented(tmp_path, base, data, cause):
    with ephemeris_with(
        text(tmp_path / "f.tf", f"{FRAME.format(base)}\n{data}"), fixed_pck(tmp_path / "e.bpc", 0.1)
    ) as ephemeris:
        assert cause in refusal(ephemeris.rotations, "PROBE", NOW)
        assert cause in refusal(ephemeris.state_transforms, "PROBE", NOW)


@pytest.mark.parametrize("planet", ["Mars", "Jupiter", "Saturn", "Uranus", "Neptune", "Pluto"])
def test_a_planet_that_is_absent_is_referred_to_its_barycentre(tmp_path, planet):
    system = spiceypy.bodn2c(planet) // 100
    planets = next(kernel for kernel in kernels.embedded() if kernel.name == "ephval_planets.bsp")
    with open_ephemeris([planets, kernels.kernel_at(text(tmp_path / "gm.tpc", f"BODY{system}_GM = 1"))]) as ephemeris:
        body = ephemeris.body(planet)
        assert f"'{planet} barycenter'" in refusal(ephemeris.gm, body)
        assert f"'{planet} barycenter'" in refusal(ephemeris.require, body, ephemeris.body("Moon"), SPAN)
        assert "barycenter" not in refusal(ephemeris.require, body, ephemeris.body(100 * system + 1), SPAN)


@pytest.mark.parametrize(
    ("body", "year", "loaded", "advised"),
    [
        ("Europa", 2050, "", "add 'jup365' to"),
        ("Europa", 2070, "", "add 'jup365' and 'de440s' to"),
        ("Moon", 2070, "", "add 'de440s' to"),
        ("Moon", 2300, "", "add 'de440' to"),
        ("Himalia", 2028, "", "Add an SPK that covers Himalia (id 506) to"),
        ("Vesta", 2028, "", "Add an SPK that covers Vesta (id 2000004 or 20000004) to"),
        ("Amalthea", 2028, "jup365.bsp", "Add an SPK that covers Amalthea (id 505) to"),
    ],
)
def test_only_an_ephemeris_that_can_help_is_advised(tmp_path, body, year, loaded, advised):
    with ephemeris_with(*([orbit_spk(tmp_path / loaded, -1, 5, 1e6, 1e8)] if loaded else [])) as ephemeris:
        span = np.array([[0, DAY]]) + (year - 2000) * 365.25 * DAY
        assert advised in refusal(ephemeris.require, ephemeris.body("Sun"), ephemeris.body(body), span)


def test_constants_are_advised_for_just_the_bodies_that_they_hold(shared, spice):
    for name, item, advise in [("gm_de440", "GM", advice.for_gm), ("pck00011", "PM", advice.for_rotation)]:
        spice.kclear()
        spice.furnsh(str(path := shared / f"data/text_kernels/{name}.tpc"))
        held = {int(variable[4:].split("_")[0]) for variable in spice.gnpool(f"BODY*_{item}", 0, 999)}
        for number in {*held, *range(1000), *range(2_000_001, 2_001_000)}:
            assert (name in advise(Body(number, ""), [])) == (number in held), number
        assert name not in advise(Body(599, ""), [kernels.kernel_at(path)])


@pytest.mark.parametrize("name", ["Vesta", 20000004])
@pytest.mark.parametrize("in_spk", [2000004, 20000004])
@pytest.mark.parametrize("in_pck", [2000004, 20000004])
def test_an_asteroid_under_either_id(tmp_path, name, in_spk, in_pck):
    items = {"GM": 17.288, "RADII": "289 280 229", "POLE_RA": "0 0 0", "POLE_DEC": "0 0 0", "PM": "0 1617 0"}
    constants = text(tmp_path / "v.tpc", "\n".join(f"BODY{in_pck}_{item} = {value}" for item, value in items.items()))
    load = [orbit_spk(tmp_path / "v.bsp", in_spk, 10, 3.5e8, 1.327e11), constants]
    with ephemeris_with(*load) as ephemeris:
        vesta = ephemeris.body(name)
        assert vesta == ephemeris.body(2000004) == ephemeris.body(20000004)
        assert (ephemeris.gm(vesta), ephemeris.radii(vesta)) == (pytest.approx(17.288), (289, 280, 229))
        np.testing.assert_allclose(ephemeris.rotations(ephemeris.frame(vesta), NOW)[0, 2], [1, 0, 0], atol=1e-15)
        np.testing.assert_allclose(ephemeris.positions(vesta, ephemeris.body("Sun"), NOW), [[3.5e8, 0, 0]])
    result = ephval.run(scenario(0.01, body=name, design=ellipse(600, 600), kernels={"load": ["embedded", *load]}))
    assert result.summary()["forces"]["gm_km3_s2"][str(name)] == pytest.approx(17.288)
