"""A file cut at any byte is refused, or warns, or gives only what the whole file gives."""

import gzip
import io
import zipfile

import numpy as np
import pytest

import ephval
from tests.gravity.test_foreign_files import model
from tests.gravity.test_gravity_files import read

THEIRS = model(3)
BY_DEGREE = [(n, m) for n in (2, 3) for m in range(n + 1)]
BY_ORDER = sorted(BY_DEGREE, key=lambda index: index[::-1])
ICGEM = "gravity_constant 9.8878e12\nradius 2631200\nmax_degree 3\nend_of_head\n"


def rows(layout, indices=BY_DEGREE):
    return "".join(layout.format(n, m, *THEIRS.coeffs[:, n, m], *THEIRS.errors[:, n, m]) for n, m in indices)


def zipped(text):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("field"), text)
    return content.getvalue()


FILES = {
    "icgem": ICGEM + rows("gfc {} {} {:.6e} {:.6e} {:.2e} {:.2e}\n"),
    "icgem by order": ICGEM + rows("gfc {} {} {:.6e} {:.6e}\n", BY_ORDER),
    "shadr": "2631.2, 9887.8, 0.0, 3, 3, 1, 0.0, 0.0\r\n" + rows("{},{},{: .6e},{: .6e},{:.6e},{:.6e}  \r\n"),
    "sha": " 9.8878e+12 2.6312e+06 3 3\n" + rows(" {} {} {:.6E} {:.6E}\n"),
    "sha in decimals": " 9.8878e+12 2.6312e+06 3 3\n" + rows(" {} {} {:.12f} {:.12f}\n"),
    "sha of any width and no stated degree": "9.8878e12 2631200\n" + rows("{} {} {} {}\n"),
    "cof": "POTFIELD  3  3  0 9.8878e+12 2.6312e+06 1.0\n" + rows("RECOEF{:5}{:3}   {: .8e}{: .8e}\n") + "END\n",
}
FILES = {name: text.encode() for name, text in FILES.items()}
FILES |= {"gz": gzip.compress(FILES["sha"], mtime=0), "zip": zipped(FILES["sha"])}


@pytest.mark.slow
@pytest.mark.parametrize("degree", [None, 2])
@pytest.mark.parametrize("form", [*FILES, "shtools", "dov"])
def test_a_cut_at_any_byte(tmp_path, caplog, form, degree):
    if form not in FILES:
        model(3, errors=False).to_file(tmp_path / "theirs", form)
    content = FILES.get(form) or (tmp_path / "theirs").read_bytes()
    whole = read(tmp_path, content, degree)
    assert not caplog.records
    for length in range(len(content) * 2 // 3 if degree else 0, len(content)):  # a lower degree hides only late cuts
        caplog.clear()
        try:
            field = read(tmp_path, content[:length], degree)
        except ephval.InputError:
            continue
        if not caplog.records:
            expected = whole.truncated(field.degree)
            assert field.fingerprint() == expected.fingerprint(), length
            assert np.array_equal(field.sigmas, expected.sigmas), length
            assert "no stated degree" in form or not content[length:].strip(), length


@pytest.mark.parametrize("form", ["icgem by order", "sha", "shadr"])
def test_a_printed_column_shows_whether_its_last_number_is_whole(tmp_path, caplog, form):
    content = FILES[form].rstrip()
    read(tmp_path, content)
    assert not caplog.records
    with pytest.raises(ephval.InputError, match="ends in the middle"):
        read(tmp_path, content[:-1], 2)
    read(tmp_path, content[:-1] + b"\n", 2)
    assert "fewer digits" in caplog.text


def test_a_zonal_file_is_doubted_unless_it_or_the_user_says_that_it_is_zonal(tmp_path, caplog):
    zonal = rows("{} {} {:.6e} {:.6e}\n", [(2, 0), (3, 0)])
    read(tmp_path, "9.8878e12 2631200 3 0\n" + zonal)
    read(tmp_path, "9.8878e12 2631200 3 3\n" + zonal, None, 0)
    assert not caplog.records
    read(tmp_path, "9.8878e12 2631200 3 3\n" + zonal)
    assert "lacks 5 terms" in caplog.text
