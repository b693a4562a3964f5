import math

import numpy as np
import pytest
from pyshtools.shio import read_icgem_gfc

import ephval
from ephval.gravity.builtin import builtin_field
from ephval.gravity.formats import read_field
from tests import oracle
from tests.dynamics.test_harmonics import shtools
from tests.support import DAY, EPOCH_S, apart, ellipse, last_state, scenario

TERMS = [(2, 0, -9.0e-5, 0.0), (2, 1, 1e-10, -2e-9), (2, 2, 3.5e-5, -1e-10)]
SAMPLES = {
    "icgem": "radius of trust: none\nbegin_of_head\nearth_gravity_constant 4.9e+12\nradius 1.738e+06\nmax_degree 2\n"
    "end_of_head ===\ngfc 0 0 1.0 0.0\n" + "".join(f"gfc {n} {m} {c:.6e} {s:.6e} 0 0\n" for n, m, c, s in TERMS),
    "shadr": "1.738e+03, 4.9e+03, 0.0, 2, 2, 1, 0.0, 0.0\n"
    + "".join(f"{n},{m},{c:.6e},{s:.6e},0,0\n" for n, m, c, s in TERMS),
    "sha": " 4.9e+12 1.738e+06 2 2\n" + "".join(f" {n} {m} {c:.6e} {s:.6e} 0 0\n" for n, m, c, s in TERMS),
    "cof": "COMMENT 0\nPOTFIELD  2  2  0 4.9e+12 1.738e+06 1.0\n"
    + "".join(f"RECOEF{n:5}{m:3}   {c: .14e}{s: .14e}\n" for n, m, c, s in TERMS)
    + "END\n",
}
SAVINGS = {
    "plain": str.encode,
    "crlf and blank lines": lambda text: text.replace("\n", " \r\n\r\n").encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "fortran": lambda text: text.replace("e+", "D+").replace("e-", "d-").encode(),
    "capitals": lambda text: text.upper().encode(),
}


def read(tmp_path, text, *cut):
    (tmp_path / "field").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_field(tmp_path / "field", *cut)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("form", SAMPLES)
def test_each_format_however_it_is_saved(tmp_path, form, saving):
    field = read(tmp_path, SAVINGS[saving](SAMPLES[form]))
    assert (field.gm_km3_s2, field.radius_km) == (4900, 1738)
    assert [(n, m, field.c[n, m], field.s[n, m]) for n, m, _, _ in TERMS] == TERMS


@pytest.mark.parametrize(
    ("form", "old", "new"),
    [
        ("shadr", "2, 1, 0.0", "2, 0, 0.0"),
        ("sha", " 2 2\n", " 0.0 2 2 0 0.0 0.0\n"),
        ("icgem", "max_", "norm unnormalized\nmax_"),
        ("icgem", "max_", "Normalisation: unnormalised\nmax_"),
        ("icgem", "begin_", "norm unnormalized\nbegin_"),
    ],
)
def test_an_unnormalised_file_says_so_and_is_believed(tmp_path, form, old, new):
    assert read(tmp_path, SAMPLES[form].replace(old, new)).c[2, 0] == pytest.approx(-9e-5 / math.sqrt(5))


@pytest.mark.parametrize(
    ("form", "old", "new", "cause"),
    [
        ("sha", " 2 2\n", " 3 3\n", "ends at degree 2"),
        ("sha", "3.500000e-05", "3,500000e-05", "line 4: .*decimal comma"),
        ("sha", "3.500000e-05", "nan", "not a finite number"),
        ("sha", "3.500000e-05 -1.000000e-10 0 0\n", "3.5", "line 4"),
        ("sha", " 2 1 ", " 2 2 ", "twice"),
        ("shadr", "1, 0.0, 0.0\n", "\n", "before the normalisation"),
        ("shadr", "2, 1, 0.0", "2, 2, 0.0", "normalisation"),
        ("sha", SAMPLES["sha"], ",,,\n", "empty"),
        ("sha", "4.9e+12", "4,9e+12", "decimal comma"),
        ("icgem", "max_", "norm schmidt semi-normalized\nmax_", "schmidt"),
        ("icgem", "gfc 0 0 1.0", "gfc 0 0 2.0", "C00 is 2"),
        ("icgem", "gfc 0 0 1.0", "gfc 1 0 0.001", "centre of mass"),
        ("icgem", "radius 1.738e+06\n", "", "radius"),
    ],
)
def test_refusals(tmp_path, form, old, new, cause):
    with pytest.raises(ephval.InputError, match=cause):
        read(tmp_path, SAMPLES[form].replace(old, new))


def test_a_files_own_gm_is_used_and_another_bodys_file_refused(tmp_path):
    read(tmp_path, SAMPLES["sha"])

    def gm(body):
        forces = {"gravity": {body: {"file": tmp_path / "field"}}}
        result = ephval.run(scenario(0.1, body=body, design=ellipse(3000, 3000), forces=forces))
        return result.summary()["forces"]["gm_km3_s2"][body]

    assert gm("Moon") == 4900
    with pytest.raises(ephval.InputError, match=r"GM 4900 .* Ganymede has 9887"):
        gm("Ganymede")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "degree", "gm", "radius", "c20"),
    [
        ("GrazLGM300c_12x12.gfc", 12, 4902.801056, 1738, -9.087956353045e-05),
        ("LP165P.cof", 165, 4902.801056, 1738, -9.08901807506e-05),
        ("grgm900c.cof", 360, 4902.79996708864, 1738, -9.08866163613439e-05),
        ("jgmess_160a_sha.tab", 160, 22031.8686910908, 2440, -2.250253697653e-05),
        ("sha.grgm1200b_sigma_truncated_5x5", 5, 4902.8001224453, 1738, -9.08823995186337e-05),
    ],
)
def test_published_files(shared, name, degree, gm, radius, c20):
    field = read_field(shared / "data/gravity" / name)
    assert (field.degree, field.order, field.radius_km) == (degree, degree, radius)
    assert (field.gm_km3_s2, field.c[2, 0]) == pytest.approx((gm, c20), rel=1e-14)
    assert np.count_nonzero(field.c) == (degree + 1) * (degree + 2) // 2 - 3
    cut = read_field(shared / "data/gravity" / name, 4, 2)
    assert (cut.c == field.c[:5, :5] * [1, 1, 1, 0, 0]).all()


def test_icgem_agrees_with_shtools_and_the_built_in_moon_with_its_source(shared):
    path = shared / "data/gravity/GrazLGM300c_12x12.gfc"
    field, theirs = read_field(path), read_icgem_gfc(str(path))[0]
    assert (np.array([field.c, field.s])[:, 2:] == theirs[:, 2:]).all()
    ours, source = builtin_field("moon_grgm900c_4x4"), read_field(shared / "data/gravity/grgm900c.cof", 4)
    assert (np.array([ours.c, ours.s]) == [source.c, source.s]).all()


def test_a_label_is_refused_for_being_a_label(shared):
    with pytest.raises(ephval.InputError, match="PDS label"):
        read_field(shared / "data/gravity/gggrx_1200a_sha.lbl")


@pytest.mark.slow
@pytest.mark.parametrize("days", [0.1, pytest.param(1.0, marks=pytest.mark.slow)])
def test_a_100_km_lunar_orbit_in_a_100x100_field_agrees_with_shtools_and_scipy(shared, spice, days):
    data = shared / "data"
    lunar = [str(data / "text_kernels/moon_080317.tf"), str(data / "bpc/moon_pa_de421_1900-2050.bpc")]
    gravity = {"file": data / "gravity/grgm900c.cof", "degree": 100, "frame": "MOON_PA"}
    design = ellipse(1838, 1838, axes="j2000", inclination_deg=70.0, true_anomaly_deg=0.0)
    forces = {"third_bodies": ["Earth", "Sun"], "gravity": {"Moon": gravity}}
    result = ephval.run(
        scenario(days, body="Moon", design=design, forces=forces, kernels={"load": ["embedded", *lunar]})
    )

    spice.furnsh(lunar)
    field = read_field(gravity["file"], 100)
    start = spice.conics([1838, 0, math.radians(70), 0, 0, 0, 0, field.gm_km3_s2], 0)
    options = {"frames": {"Moon": "MOON_PA"}, "gms": {"Moon": field.gm_km3_s2}, "max_step": 20}
    fields = {"Moon": lambda position: shtools(field, position)}
    expected = oracle.propagate("Moon", ["Earth", "Sun"], fields, EPOCH_S, start, days * DAY, **options)
    assert apart(last_state(result), expected) < 1e-3 * days**2
