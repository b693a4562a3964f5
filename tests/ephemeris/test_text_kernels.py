"""Text kernels are read as `furnsh` reads them, and never in half."""

import logging

import pytest
import spiceypy
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ephval
from ephval.ephemeris import kernels, pool
from tests.support import command

reusing_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def variables():
    with spiceypy.no_found_check():
        names, _ = spiceypy.gnpool("*", 0, 100)
    readers = {"N": spiceypy.gdpool, "C": spiceypy.gcpool}
    return {name: list(readers[spiceypy.dtpool(name)[1]](name, 0, 200)) for name in names}


def ours(path):
    with pool.borrowed(kernels.local(path, {})):
        return variables()


def furnished(path):
    try:
        spiceypy.furnsh(str(path))
        return variables()
    finally:
        spiceypy.kclear()


numbers = st.one_of(
    st.integers(-999, 999).map(str),
    st.floats(-1e9, 1e9).map(lambda value: f"{value:.9E}".replace("E", "D")),
    st.sampled_from(["+.5", "1.", "1e3", "@1972-JAN-1", "@2028-01-01/12:00"]),
)
strings = st.text("ab ü=(),+'@\\", min_size=1, max_size=12).map(lambda text: "'" + text.replace("'", "''") + "'")


@st.composite
def assignments(draw, name, appends):
    values = draw(st.lists(strings if name.startswith("S") else numbers, min_size=1, max_size=4))
    start = draw(st.sampled_from(["", "  ", "\t"])) + name + draw(st.sampled_from(["", " "])) + "+" * appends + "= "
    if draw(st.booleans()):
        return start + draw(st.sampled_from([" ", ",", " , "])).join(values)
    gap = draw(st.sampled_from([" ", ", ", "\n", ",\n\n ", "\n\\begintext\nA = 'aside\n\\begindata\n"]))
    return f"{start}({gap.join(values)}{draw(st.sampled_from([')', ' )', ') km', chr(10) + ')']))}"


@st.composite
def texts(draw, repeating):
    names = draw(
        st.lists(st.sampled_from(["N", "N/2", "N-3", "S", "S_2"]), min_size=1, max_size=4, unique=not repeating)
    )
    gaps = st.sampled_from(["\n", "\n\n", "\n\\begintext\nN = ( 7\n \\begindata \n"])
    body = "".join(draw(assignments(name, draw(st.booleans()))) + draw(gaps) for name in names)
    return f"KPL/PCK\n\\begindata\n{body}".replace("\n", draw(st.sampled_from(["\n", "\r\n"]))).encode()


@reusing_fixtures
@given(texts(repeating=True))
def test_generated_kernels_give_what_furnsh_gives(tmp_path, content):
    (tmp_path / "k.tpc").write_bytes(content)
    assert ours(tmp_path / "k.tpc") == furnished(tmp_path / "k.tpc")


def quiet_cuts(path, content, read, caplog):
    """What is read from each beginning of a file that is neither refused nor warned of."""
    for length in range(len(content)):
        path.write_bytes(content[:length])
        caplog.clear()
        try:
            found = read(path)
        except ephval.InputError:
            continue
        if not caplog.records:
            yield found


@pytest.mark.slow
@settings(reusing_fixtures, max_examples=8)
@given(texts(repeating=False))
def test_a_cut_kernel_is_refused_or_warned_of_or_gives_whole_values(tmp_path, caplog, content):
    (path := tmp_path / "k.tpc").write_bytes(content)
    whole = furnished(path)
    for found in quiet_cuts(path, content, ours, caplog):
        assert found == {name: whole[name] for name in found}


@pytest.mark.parametrize("listed", ["( '$K/a', '$K/a.+'\n 'tpc' )", "'$K/a' '$K/a.tpc'"])
def test_a_cut_meta_kernel_is_refused_or_warned_of_or_lists_all(tmp_path, caplog, listed):
    for name in ("a", "a.tpc"):
        (tmp_path / name).write_text("\\begindata\nA = 1\n")
    content = f"KPL/MK\n\\begindata\nPATH_SYMBOLS = 'K'\nPATH_VALUES = '.'\nKERNELS_TO_LOAD = {listed}\n\\begintext\n"
    found = list(quiet_cuts(tmp_path / "m.tm", content.encode(), lambda path: kernels.local(path, {}), caplog))
    assert {tuple(kernel.name for kernel in each) for each in found} == {("m.tm", "a", "a.tpc")}


def test_half_a_gm_is_refused(tmp_path):
    (tmp_path / "cut.tpc").write_text("KPL/PCK\n\\begindata\nBODY599_GM = ( 1.2668653")
    with pytest.raises(ephval.InputError, match=r"cut\.tpc: the file is cut short: the parenthesis of BODY599_GM"):
        ours(tmp_path / "cut.tpc")


@pytest.mark.parametrize(
    ("data", "doubt"),
    [
        ("KERNELS_TO_LOAD = ( 'a.tpc' 'comments.ti' 'readme' )", "holds no data"),
        ("KERNELS_TO_LOAD = 'a.tpc', 'a.tpc'", ""),
        ("KERNELS_TO_LOAD = ( 'a.tpc' ) constants", ""),
        ("KERNELS_TO_LOAD = 'a+'\nKERNELS_TO_LOAD += '.tpc'", ""),
        ("NOTE = 'see KERNELS_TO_LOAD = ( x )'", ""),
        ("AUTHOR = 'Jürgen Müller'", ""),
        ("A = 'not closed", ""),
        (f"A = '{'x' * 200}'", ""),
        ("A = ( 1 2\n\\begintext", "never closed"),
        ("A = ( 1 ) B = 2", "ignores 'B = 2'"),
    ],
)
def test_oddities_that_furnsh_loads(tmp_path, monkeypatch, caplog, data, doubt):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.tpc").write_text("\\begindata\nA = 1\n")
    (tmp_path / "comments.ti").write_text("KPL/IK\nA placeholder.\n")
    (tmp_path / "readme").write_text("Words.\n")
    (path := tmp_path / "k.tm").write_text(f"\\begindata\n{data}\n", encoding="utf-8")
    with caplog.at_level(logging.WARNING):
        assert ours(path) == furnished(path)
    assert doubt in caplog.text if doubt else not caplog.text
    assert command("kernels", "info", path).exit_code == 0


def test_a_long_line_without_parentheses_is_read_whole(tmp_path):
    (tmp_path / "k.tpc").write_text("\\begindata\nA = " + " ".join(map(str, range(100))) + "\n")
    assert ours(tmp_path / "k.tpc") == {"A": list(range(100))}


def test_a_marker_counts_whatever_stands_beyond_the_columns_that_spice_reads(tmp_path):
    lines = [
        "\\begindata",
        "A = 1",
        "\\begintext".ljust(140) + "0001",
        "B = 2",
        "\\begindata".ljust(140) + "0002",
        "C = 3",
    ]
    (path := tmp_path / "k.tpc").write_text("\n".join(lines) + "\n")
    assert ours(path) == furnished(path) == {"A": [1], "C": [3]}


def test_a_meta_kernel_written_for_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mk").mkdir()
    (tmp_path / "a.tpc").write_text("\\begindata\nA = 1\n")
    (tmp_path / "mk/m.tm").write_text("\\begindata\nKERNELS_TO_LOAD = 'a.tpc'\n")
    assert ours(tmp_path / "mk/m.tm") == furnished(tmp_path / "mk/m.tm") == {"A": [1]}


def test_a_shape_kernel_is_skipped_and_other_text_refused(tmp_path):
    (tmp_path / "shape.bds").write_bytes(b"DAS/DSK " + bytes(2000))
    assert kernels.local(tmp_path / "shape.bds", {}) == []
    (tmp_path / "notes.txt").write_text("BODY599_GM = 1\n")
    with pytest.raises(ephval.InputError, match="no SPICE kernel"):
        kernels.local(tmp_path / "notes.txt", {})


def test_published_kernels_raise_no_doubt(shared, caplog):
    for path in (shared / "data/text_kernels").iterdir():
        kernels.local(path, {})
    assert not caplog.text
