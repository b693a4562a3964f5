"""The caller's SPICE is left as found, and any temporary folder will do."""

import tempfile
from contextlib import ExitStack, suppress

import numpy as np
import pytest
import spiceypy

import ephval
from ephval.ephemeris import callers_state, kernels, paths, pool, spk
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import open_ephemeris
from tests.support import EMBEDDED


def borrow(*files, failing=False):
    with suppress(ZeroDivisionError), open_ephemeris([kernels.kernel_at(path) for path in files]):
        _ = 1 / (not failing)


def fixed_spk(path, x):
    handle = spiceypy.spkopn(str(path), "test", 0)
    spiceypy.spkw08(handle, -1, 0, "J2000", 0, 9, "still", 1, 2, [[x, 0, 0, 0, 0, 0]] * 2, 0, 9)
    spiceypy.spkcls(handle)
    return path


def fixed_pck(path, angle, model=3000):
    handle = spiceypy.pckopn(str(path), "test", 0)
    spiceypy.pckw02(handle, model, "J2000", 0, 9, "still", 9, 1, 1, [0, 0, 0, 0, angle, 0], 0)
    spiceypy.pckcls(handle)
    return path


def fixed_ck(path, angle):
    handle = spiceypy.ckopn(str(path), "test", 0)
    turn = spiceypy.m2q(spiceypy.rotate(angle, 3))
    spiceypy.ckw01(handle, 1, 1, -1000, "J2000", False, "still", 1, [1], [turn], [[0, 0, 0]])
    spiceypy.ckcls(handle)
    return path


@pytest.mark.parametrize("failing", [False, True])
def test_variables_and_names_stay(spice, tmp_path, failing):
    (tmp_path / "k.tpc").write_text("\\begindata\nNOTE = ' '\nBY = ( 'Müller' ' ' 'it''s' )\n", encoding="utf-8")
    spice.furnsh(str(tmp_path / "k.tpc"))
    spice.pdpool("THIRD", [1 / 3])
    spice.boddef("A PROBE", -987654)
    borrow(*EMBEDDED, failing=failing)
    assert (spice.gcpool("NOTE", 0, 9), spice.gcpool("BY", 0, 9)) == ([""], ["Müller", "", "it's"])
    assert spice.gdpool("THIRD", 0, 9).tolist() == [1 / 3]
    assert spice.bodn2c("A PROBE") == -987654


def test_variables_stay_when_a_kernel_is_refused(spice, tmp_path):
    (tmp_path / "k.tpc").write_text("\\begindata\nBODY503_GM = 1\nA = x\n")
    before = spice.gdpool("BODY503_GM", 0, 1), callers_state.open_handles()
    with pytest.raises(ephval.InputError, match=r"k\.tpc: SPICE reports: Encountered 'x'"):
        borrow(tmp_path / "k.tpc")
    assert (spice.gdpool("BODY503_GM", 0, 1), callers_state.open_handles()) == before


KINDS = {
    "SPK": (fixed_spk, spiceypy.spklef, spiceypy.spkuef, lambda: spiceypy.spkgps(-1, 1, "J2000", 0)[0][0]),
    "PCK": (fixed_pck, spiceypy.pcklof, spiceypy.pckuof, lambda: np.arcsin(spiceypy.tipbod("J2000", 3000, 1)[0, 1])),
    "CK": (fixed_ck, spiceypy.cklpf, spiceypy.ckupf, lambda: np.arcsin(spiceypy.ckgp(-1000, 1, 0, "J2000")[0][0, 1])),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("by_furnsh", [False, True])
@pytest.mark.parametrize("large", [False, True])
def test_files_and_their_priorities_stay(tmp_path, monkeypatch, kind, by_furnsh, large):
    monkeypatch.setattr(pool, "_CHEAP_COPY_BYTES", 0 if large else 1e9)
    write, load, unload, value = KINDS[kind]
    low, high = write(tmp_path / "low", 0.1), write(tmp_path / "high", 0.2)
    with ExitStack() as undo:
        undo.callback(spiceypy.kclear)
        for path in (low, high):
            spiceypy.furnsh(str(path)) if by_furnsh else undo.callback(unload, load(str(path)))
        before = callers_state.open_handles()
        with open_ephemeris([kernels.kernel_at(low)]):
            assert value() == pytest.approx(0.1)
        borrow(low, failing=True)
        assert value() == pytest.approx(0.2)
        assert callers_state.open_handles() == before


def test_a_callers_binary_pck_does_not_turn_a_body_unnoticed(tmp_path):
    handle = spiceypy.pcklof(str(fixed_pck(tmp_path / "europa.bpc", 0.1, 502)))
    with (
        open_ephemeris(kernels.embedded()) as ephemeris,
        pytest.raises(ephval.InputError, match="loaded in this process"),
    ):
        ephemeris.frame(ephemeris.body("Europa"))
    spiceypy.pckuof(handle)


@pytest.mark.parametrize("name", ["Jürgen 山田", f"{'a' * 150}/{'b' * 150}"], ids=["not ascii", "long"])
def test_any_temporary_folder(tmp_path, monkeypatch, name):
    (folder := tmp_path / name).mkdir(parents=True)
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    states = np.array([[1.0, 0, 0, 1, 0, 0], [3, 0, 0, 1, 0, 0]])
    spk.write(folder / "é.bsp", [(np.array([0.0, 2]), states)], 3, -1, Body(10, "Sun"), ["a comment"])
    with open_ephemeris([kernels.kernel_at(folder / "é.bsp")]) as ephemeris, ExitStack() as undo:
        assert ephemeris.positions(ephemeris.body(-1), ephemeris.body(10), np.array([1.0]))[0, 0] == pytest.approx(2)
        assert paths.usable_path(folder / "é.bsp", undo).isascii()
    assert [path.name for path in folder.iterdir()] == ["é.bsp"]
