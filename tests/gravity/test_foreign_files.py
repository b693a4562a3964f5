"""Files that pyshtools writes or reads, and tables in other units."""

import math
import zipfile

import numpy as np
import pytest
from pyshtools import SHGravCoeffs
from pyshtools.shio import read_icgem_gfc

import ephval
from ephval.gravity.formats import read_field
from ephval.studies import baseline
from tests.gravity.test_gravity_files import SAMPLES, read
from tests.support import ellipse, last_state, scenario

ROWS = "2, 0, -5.7e-05, 0.0\n2, 1, 0.0, 0.0\n2, 2, 5.9e-05, 0.0\n"
HEAD = "product_type gravity_field\ngravity_constant 9.8878e12\nradius 2631200\nmax_degree 2\nerrors formal\n"
STATIC = "gfc 2 0 -5.7e-05 0 1e-9 0\ngfc 2 1 1e-8 2e-8 1e-9 2e-9\ngfc 2 2 5.9e-05 3e-7 3e-9 4e-9\n"


def model(degree=4, errors=True, **keys):
    """A made-up Ganymede."""
    values, sigmas = np.tril(np.random.default_rng(1).normal(0, 1e-6, (2, 2, degree + 1, degree + 1)))
    for array in (values, sigmas):
        array[:, :2] = array[1, :, 0] = 0
    values[0, 2, 0] = -5.7e-5
    return SHGravCoeffs.from_array(values, 9.8878e12, 2631200.0, errors=abs(sigmas) / 100 if errors else None, **keys)


def assert_same(field, values, sigmas=None):
    assert (field.gm_km3_s2, field.radius_km) == (9887.8, 2631.2)
    np.testing.assert_allclose(np.array([field.c, field.s])[:, 2:], values[:, 2:], rtol=1e-14)
    if sigmas is None:
        assert field.sigmas is None
    else:
        np.testing.assert_allclose(field.sigmas[:, 2:], sigmas[:, 2:], rtol=1e-14)


def flown(path, body="Ganymede"):
    return ephval.run(scenario(0.1, body=body, design=ellipse(3000, 3100), forces={"gravity": {body: {"file": path}}}))


@pytest.mark.parametrize("form", ["shtools", "dov", "icgem"])
@pytest.mark.parametrize("errors", [False, True])
@pytest.mark.parametrize(
    ("name", "omega", "title"),
    [("field", None, None), ("field.gz", 1.016e-5, "2031-01-05 12:00, Ganymede\nradius fit")],
)
def test_what_pyshtools_writes(tmp_path, caplog, form, errors, name, omega, title):
    theirs = model(errors=errors, omega=omega)
    theirs.to_file(tmp_path / name, form, header=title, tide_system="tide_free")
    field = read_field(tmp_path / name)
    assert_same(field, theirs.coeffs, theirs.errors)
    assert (field.tide_free, caplog.text) == (form == "icgem" or None, "")


def test_a_zip_of_one_file_flies_and_is_stored_as_the_file_itself(tmp_path):
    model().to_file(tmp_path / "field")
    with zipfile.ZipFile(tmp_path / "field.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "field", "field")
        archive.writestr("__MACOSX/._field", "")
    packed, plain = (baseline.take(flown(tmp_path / name)) for name in ("field.zip", "field"))
    assert packed["inputs"]["field"] == plain["inputs"]["field"]
    with zipfile.ZipFile(tmp_path / "field.zip", "a") as archive:
        archive.writestr("other", "")
    with pytest.raises(ephval.InputError, match="holds field, other"):
        read_field(tmp_path / "field.zip")


@pytest.mark.parametrize(("form", "name"), [("bshc", "field"), ("bshc", "field.gz"), ("npy", "field.npy")])
def test_arrays_without_a_gm_are_named(tmp_path, form, name):
    model().to_file(tmp_path / name, form)
    with pytest.raises(ephval.InputError, match="no GM or radius"):
        read_field(tmp_path / name)


@pytest.mark.parametrize("errors", [False, True])
def test_pyshtools_unnormalised_icgem_does_not_say_so_and_is_not_guessed_at(tmp_path, errors):
    model(errors=errors).convert(normalization="unnorm").to_file(tmp_path / "field", "icgem")
    text = (tmp_path / "field").read_text()
    if "norm" not in text:
        with pytest.raises(ephval.InputError, match="norm unnormalized"):
            read_field(tmp_path / "field")
    theirs = model(errors=errors)
    assert_same(read(tmp_path, text.replace("radius", "norm unnormalized\nradius")), theirs.coeffs, theirs.errors)


@pytest.mark.parametrize("kind", ["unnorm", "schmidt", "ortho"])
def test_a_table_in_another_normalisation_is_refused_by_its_title_or_doubted_by_its_j2(tmp_path, caplog, kind):
    theirs = model().convert(normalization=kind)
    theirs.to_file(tmp_path / "field", header=f"normalization = {kind}")
    with pytest.raises(ephval.InputError, match="another normalisation"):
        read_field(tmp_path / "field")
    theirs.coeffs[0, 0, 0] = 1
    theirs.to_file(tmp_path / "field")
    flown(tmp_path / "field")
    assert "normalise them to 4 pi" in caplog.text


def test_an_orthonormal_table_shows_it_by_its_c00(tmp_path, caplog):
    theirs = model(errors=False).convert(normalization="ortho")
    theirs.coeffs[0, 0, 0] = math.sqrt(4 * math.pi)
    theirs.to_file(tmp_path / "field")
    assert_same(read_field(tmp_path / "field"), model().coeffs)
    assert "orthonormal" in caplog.text


@pytest.mark.parametrize(
    ("head", "rows", "notice"),
    [
        ("The radius and norm are below.\nradius is in metres\n" + HEAD, STATIC, ""),
        (HEAD + "begin_of_head\nmodelname keys_come_first\n", STATIC, ""),
        (HEAD.replace("gravity_c", "ganymede_gravity_c").replace("radius", "reference_radius"), STATIC, ""),
        (HEAD.replace("e12", "D+12") + "format icgem1.0\n# ", STATIC.replace("e-", "D-").upper(), ""),
        (HEAD.replace("formal", "calibrated_and_formal"), STATIC.replace("\n", " 7e-7 7e-7\n"), ""),
        (HEAD, "".join(reversed(STATIC.splitlines(keepends=True))), ""),
        (HEAD, STATIC + "love 2 0 0.3 0 0 0\n", "skipped: 10"),
        (HEAD, STATIC + "gfc 1 1 2e-9 0 0 0\n", "degree 1"),
        (HEAD, STATIC + "dot 2 0 1e-11 0 0 0\n", "vary with time"),
        (
            HEAD,
            STATIC.replace("gfc 2 2", "gfct 2 2").replace("4e-9", "4e-9 20050101.0000")
            + "trnd 2 2 1e-9 1e-9 1e-12 1e-12\nacos 2 2 2e-9 3e-9 1e-12 1e-12 1.0\nasin 2 2 4e-9 5e-9 1e-12 1e-12 1.0\n"
            + "acos 2 2 6e-9 7e-9 1e-12 1e-12 0.5\n",
            "vary with time",
        ),
    ],
)
def test_icgem_is_read_as_pyshtools_reads_it(tmp_path, caplog, head, rows, notice):
    field = read(tmp_path, f"{head}end_of_head\n{rows}")
    values, _, _, sigmas = read_icgem_gfc(tmp_path / "field", errors="formal", quiet=True)
    if "calibrated" in head:  # pyshtools gives only the second pair
        sigmas = np.zeros((2, 3, 3))
        sigmas[:, 2] = [[1e-9, 1e-9, 3e-9], [0, 2e-9, 4e-9]]
    assert_same(field, values, sigmas)
    assert notice in caplog.text if notice else not caplog.text


def test_an_epoch_is_no_sigma_and_spans_of_time_are_refused(tmp_path):
    text = f"{HEAD}end_of_head\ngfct 2 0 -5.7e-05 0 20050101\n"
    assert read(tmp_path, text).sigmas is None
    with pytest.raises(ephval.InputError, match="spans of time"):
        read(tmp_path, "format icgem2.0\n" + text.replace("20050101", "20050101 20060101"))


def test_a_c00_near_1_scales_gm_and_leaves_the_potential_as_it_was(tmp_path, caplog):
    field = read(tmp_path, SAMPLES["icgem"].replace("gfc 0 0 1.0", "gfc 0 0 1.001"))
    assert (field.gm_km3_s2, field.gm_km3_s2 * field.c[2, 0]) == pytest.approx((4904.9, 4900 * -9e-5), rel=1e-14)
    assert "C00 is 1.001" in caplog.text


def tables(gm, radius):
    for pair in ((gm, radius), (radius, gm), (f"{gm}e9", f"{radius}e3"), (f"{radius}e3", f"{gm}e9")):
        for rest in ("0.0, 2, 2, 1, 0.0, 0.0", "1e-5, 2"):
            yield f"{pair[0]}, {pair[1]}, {rest}\n{ROWS}"
        yield f"{pair[0]} {pair[1]} 2 2\n{ROWS.replace(',', '')}"


@pytest.mark.parametrize(("body", "gm", "radius"), [("Ganymede", 9887.8, 2631.2), ("Triton", 1428.5, 1352.5)])
def test_the_body_tells_a_tables_units_and_their_order(tmp_path, body, gm, radius):
    path = tmp_path / "field"
    rows = "".join(f"gfc {row.replace(',', '')}\n" for row in ROWS.splitlines())
    path.write_text(f"gravity_constant {gm}e9\nradius {radius}e3\nend_of_head\n{rows}")
    control = last_state(flown(path, body))
    for text in tables(gm, radius):
        path.write_text(text)
        result = flown(path, body)
        assert result.summary()["forces"]["gm_km3_s2"][body] == gm
        assert (last_state(result) == control).all()


def test_a_simple_model_takes_a_table_that_only_the_body_can_decide(tmp_path):
    (tmp_path / "field").write_text(f"9887.8, 2631.2, 0.0, 2, 2, 1, 0.0, 0.0\n{ROWS}")
    with pytest.raises(ephval.InputError, match=r"could mean .*radius 2\.6312 km or .*radius 2631\.2 km"):
        read_field(tmp_path / "field")
    design = ellipse(3000, 4000, type="mean", order=2, model={"gravity": {"file": tmp_path / "field"}})
    assert baseline.take(ephval.run(scenario(0.1, design=design)))["inputs"]["simple_model_field"]


def test_without_a_body_a_table_is_read_rightly_or_refused_or_doubted(tmp_path, caplog):
    for text in tables(9887.8, 2631.2):
        caplog.clear()
        try:
            field = read(tmp_path, text)
        except ephval.InputError:
            assert "e9" not in text
        else:
            assert (field.gm_km3_s2, field.radius_km) == (9887.8, 2631.2) or ("e9" not in text and caplog.text)
