"""Each body turns as its own kernel says, whatever else is loaded."""

import itertools
import re

import numpy as np
import pytest
import spiceypy

import ephval
from ephval.ephemeris import kernels
from ephval.ephemeris.context import open_ephemeris
from tests.support import EMBEDDED, EPOCH_S, apart, last_state, scenario, state_design

TIMES = EPOCH_S + np.array([0.0, 1.5e7])
DEIMOS_ANGLES = (
    "BODY4_NUT_PREC_ANGLES = (169.51 -15916.2801 192.93 41215163.19675 53.47 -662.965275 36.53 662.965275)\n"
)
DEIMOS = """BODY402_POLE_RA = (316.65 -0.108 0)
BODY402_POLE_DEC = (53.52 -0.061 0)
BODY402_PM = (79.41 285.1618970 -3.897830D-10)
BODY402_NUT_PREC_RA = (0 0 2.98 0)
BODY402_NUT_PREC_DEC = (0 0 -1.78 0)
BODY402_NUT_PREC_PM = (0 0 -2.58 0.19)
BODY402_GM = 9.6D-5
BODY402_RADII = (7.8 6.0 5.1)
"""
EUROPA = "BODY502_POLE_RA = (268 0 0)\nBODY502_POLE_DEC = (64 0 0)\nBODY502_PM = (36 101.37 0)\n"
OLD_EUROPA = f"""{EUROPA}BODY502_NUT_PREC_RA = (1.1)
BODY5_NUT_PREC_ANGLES = (10 1000)
BODY5_CONSTANTS_JED_EPOCH = 2433282.5
BODY5_CONSTANTS_REF_FRAME = 2
"""


@pytest.fixture
def written(tmp_path):
    def write(data, name="own.tpc"):
        (tmp_path / name).write_text(f"KPL/PCK\n\\begindata\n{data}\n")
        return tmp_path / name

    return write


def by_spice(*paths):
    """The rotations of all bodies that these kernels orient."""
    try:
        spiceypy.furnsh([str(path) for path in paths])
        bodies = [int(re.search(r"\d+", name)[0]) for name in spiceypy.gnpool("BODY*_POLE_RA", 0, 200)]
        with spiceypy.no_found_check():
            frames = [name for _, name, found in map(spiceypy.cidfrm, bodies) if found]
        return {frame: np.array([spiceypy.pxform("J2000", frame, time) for time in TIMES]) for frame in frames}
    finally:
        spiceypy.kclear()


def assert_turns(paths, expected):
    with open_ephemeris([kernels.kernel_at(path) for path in paths]) as ephemeris:
        for frame, matrices in expected.items():
            np.testing.assert_allclose(ephemeris.rotations(frame, TIMES), matrices, rtol=0, atol=1e-9, err_msg=frame)


def test_published_pcks_in_any_order(shared):
    choices = [EMBEDDED, *([shared / f"data/text_kernels/pck000{n}.tpc"] for n in ("08", "10", "11"))]
    for (first, beneath), (second, above) in itertools.permutations([(c, by_spice(*c)) for c in choices], 2):
        assert_turns([*first, *second], beneath | above)


@pytest.mark.parametrize("data", [DEIMOS_ANGLES + DEIMOS, OLD_EUROPA, EUROPA], ids=["angles", "epoch", "no terms"])
def test_a_partial_pck_in_either_order(written, data):
    own, embedded = by_spice(path := written(data)), by_spice(*EMBEDDED)
    assert_turns([*EMBEDDED, path], embedded | own)
    assert_turns([path, *EMBEDDED], own | embedded)


def test_a_further_embedded_file_rests_on_the_embedded_angles(written):
    terms = "BODY401_NUT_PREC_RA = (-1.78 0.02)\nBODY401_NUT_PREC_PM = (1.4 0 0 0 -1.1)"
    phobos, own = written(EUROPA.replace("502", "401") + terms, "ephval_a.tpc"), written(DEIMOS_ANGLES + DEIMOS)
    expected = by_spice(phobos, EMBEDDED[0]) | by_spice(own)
    assert_turns([own, phobos, EMBEDDED[0]], expected)
    assert_turns([phobos, EMBEDDED[0], own], expected)


def test_a_model_in_two_files(written):
    angles, terms = written(DEIMOS_ANGLES, "angles.tpc"), written(DEIMOS)
    for order in itertools.permutations([angles, terms, EMBEDDED[0]]):
        assert_turns(order, by_spice(angles, terms))


@pytest.mark.parametrize(
    "patch",
    [
        f"BODY5_NUT_PREC_ANGLES = ({' '.join(map(str, range(30)))})",
        "BODY5_CONSTANTS_JED_EPOCH = 2451000",
        "BODY502_PM = (30 101 0)",
        "BODY502_NUT_PREC_PM = (0 0 0 2)",
        f"BODY5_NUT_PREC_ANGLES += (5 50)\nBODY502_NUT_PREC_PM = ({'0 ' * 15} 1)",
        f"{EUROPA}BODY502_NUT_PREC_RA = (0 1)\nBODY502_NUT_PREC_DEC = (0 1)\nBODY502_NUT_PREC_PM = (1)",
    ],
)
def test_a_patch_does_what_it_does_in_spice(written, patch):
    assert_turns([*EMBEDDED, path := written(patch)], by_spice(*EMBEDDED, path))


def test_a_new_pole_keeps_the_terms_of_the_users_own_kernel_as_in_spice(written):
    paths = [written(OLD_EUROPA, "old.tpc"), written(EUROPA.replace("36", "40"))]
    assert_turns([*EMBEDDED, *paths], by_spice(*paths))


def test_a_segment_in_a_body_fixed_frame_uses_the_bodys_own_angles(written, tmp_path):
    handle = spiceypy.spkopn(str(tmp_path / "site.bsp"), "test", 0)
    for site, frame in [(-1, "IAU_EUROPA"), (-2, "IAU_IO")]:
        spiceypy.spkw08(handle, site, 5, frame, 0, 1e9, "site", 1, 2, [[1, 0, 0, 0, 0, 0]] * 2, 0, 1e9)
    spiceypy.spkcls(handle)
    expected = by_spice(*EMBEDDED) | by_spice(own := written(OLD_EUROPA))
    with open_ephemeris([kernels.kernel_at(path) for path in (*EMBEDDED, own, tmp_path / "site.bsp")]) as ephemeris:
        for site, frame in [(-1, "IAU_EUROPA"), (-2, "IAU_IO")] * 2:
            np.testing.assert_allclose(
                ephemeris.positions(ephemeris.body(site), ephemeris.body(5), TIMES), expected[frame][:, 0]
            )
        with pytest.raises(ephval.InputError, match=r"(?=.*own\.tpc)(?=.*ephval_constants).*needed at once"):
            ephemeris.positions(ephemeris.body(-1), ephemeris.body(-2), TIMES)
        assert ephemeris.meridian(ephemeris.body("Europa"), (2433282.5 - 2451545) * 86400) == pytest.approx(
            np.radians(36)
        )


def test_a_start_above_the_pole_of_deimos(written):
    pole = by_spice(own := written(DEIMOS_ANGLES + DEIMOS))["IAU_DEIMOS"][0, 2]
    design = state_design([0, 0, 12, 0.0028, 0, 0], "body", rotating=False)
    keys = {"design": design, "forces": {"third_bodies": []}, "propagation": {"escape_radius_km": "none"}}
    for load in ([own, "embedded"], ["embedded", own]):
        result = ephval.run(scenario(2e-8, body="Deimos", kernels={"load": load}, **keys))
        np.testing.assert_allclose(last_state(result)[:3], 12 * pole, atol=1e-5)


def test_a_long_axis_points_at_the_planet_about_either_pole(tmp_path):
    """Ariel's rotation and prime meridian, about its right-hand pole."""
    (tmp_path / "positive.tpc").write_text(
        "KPL/PCK\n\\begindata\nBODY701_POLE_RA = ( 77.43 0 0 )\nBODY701_POLE_DEC = ( 15.10 0 0 )\n"
        "BODY701_PM = ( 23.78 142.8356681 0 )\n"
    )
    (tmp_path / "north.tpc").write_text(
        "KPL/PCK\n\\begindata\nBODY701_POLE_RA = ( 257.43 0 0 )\nBODY701_POLE_DEC = ( -15.10 0 0 )\n"
        "BODY701_PM = ( 156.22 -142.8356681 0 )\n"
    )
    design = state_design([700, 0, 0, 0, -0.3, 0.17], "orbit", rotating=False)
    ends = [
        last_state(
            ephval.run(scenario(2, body="Ariel", design=design, kernels={"load": ["embedded", tmp_path / name]}))
        )
        for name in ("positive.tpc", "north.tpc")
    ]
    assert apart(*ends) < 1e-6
