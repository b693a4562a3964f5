"""Users' own kernels and meta-kernels."""

import shutil

import numpy as np
import pytest

import ephval
from ephval.ephemeris import kernels
from ephval.ephemeris.context import open_ephemeris
from tests import oracle
from tests.support import EMBEDDED, SHORT_TOML, apart, command, ellipse, last_state, scenario

HEAVIER = "KPL/PCK\n\\begindata\nBODY503_GM = ( 9900.0 )\n\\begintext\n"


def gm_with(*paths, **table):
    case = scenario(0.01, forces={}, kernels={"load": ["embedded", *map(str, paths)]} | table)
    return ephval.run(case).summary()["forces"]["gm_km3_s2"]["Ganymede"]


def meta_kernel(path, names, values="'..'"):
    listed = "\n".join(f"  '{name}'" for name in names)
    text = (
        f"KPL/MK\n\\begindata\nPATH_VALUES = ( {values} )\nPATH_SYMBOLS = ( 'K' )\nKERNELS_TO_LOAD = (\n{listed}\n)\n"
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, newline="\r\n")
    return path


@pytest.mark.parametrize(
    "content",
    [
        HEAVIER.encode(),
        HEAVIER.replace("\n", "\r\n").encode(),
        HEAVIER.encode("utf-8-sig"),
        HEAVIER.encode("utf-16"),
        ("Caf\xe9\n" + HEAVIER).encode("cp1252"),
        b"\\begindata\nBODY503_GM = 9.9D3",
        b"  \\begindata  \n\n\tBODY503_GM\t=" + b" " * 200 + b"9900.0\n",
    ],
    ids=["plain", "crlf", "mark", "utf-16", "code page", "no last newline", "long line"],
)
def test_text_kernels_as_editors_save_them(tmp_path, content):
    (tmp_path / "gm.tpc").write_bytes(content)
    assert gm_with(tmp_path / "gm.tpc") == 9900


@pytest.mark.parametrize("length", [79, 81, 200, 300])
def test_long_paths_with_spaces(tmp_path, length):
    folder = tmp_path / ("a b" + "c" * (length // 2)) / ("\xe9" + "d" * (length // 2))
    folder.mkdir(parents=True)
    names = [shutil.copy(path, folder) for path in EMBEDDED]
    pieces = [name[i : i + 70] + "+" * (i + 70 < len(name)) for name in names[:2] for i in range(0, len(name), 70)]
    listing = meta_kernel(tmp_path / "mk/all.tm", pieces + names[2:])
    assert ephval.run(scenario(1, kernels={"load": [listing]})).runs.equals(ephval.run(scenario(1)).runs)


def test_relative_paths_count_from_the_file_that_holds_them(tmp_path, monkeypatch):
    meta_kernel(tmp_path / "mission/mk/plan.tm", ["$K/pck/gm.tpc"])
    (tmp_path / "mission/pck").mkdir()
    (tmp_path / "mission/pck/gm.tpc").write_text(HEAVIER)
    (tmp_path / "s.toml").write_text(SHORT_TOML + '[kernels]\nload = ["embedded", "mission/mk/plan.tm"]')
    for here, path in [(tmp_path, "s.toml"), (tmp_path / "mission/pck", "../../s.toml")]:
        monkeypatch.chdir(here)
        summary = ephval.run(ephval.load(path)).summary()
        assert summary["forces"]["gm_km3_s2"]["Ganymede"] == 9900
        assert [kernel["name"] for kernel in summary["kernels"][-2:]] == ["plan.tm", "gm.tpc"]


def test_a_meta_kernel_from_another_machine_is_redirected(tmp_path):
    listing = meta_kernel(tmp_path / "plan.tm", ["$K/gm.tpc", "$K/shape.bds"], "'/home/someone/else'")
    (tmp_path / "gm.tpc").write_text(HEAVIER)
    (tmp_path / "shape.bds").write_bytes(b"DAS/DSK " + bytes(2000))
    with pytest.raises(ephval.InputError, match=r"plan\.tm: 2 of its 2 .*someone.*path_symbols"):
        gm_with(listing)
    assert gm_with(listing, path_symbols={"K": tmp_path}) == 9900


@pytest.mark.parametrize(
    "text",
    [
        "KPL/MK\nKERNELS_TO_LOAD = ( 'a.tls' )\n\\begindata\n",
        "KPL/MK \\begindata\nKERNELS_TO_LOAD = 'a.tls'\n",
        "KPL/LSK\n\\begindata\nA = 1\n",
    ],
)
def test_a_misplaced_begindata_blames_its_file(tmp_path, text):
    (tmp_path / "wrong.tm").write_text(text)
    with pytest.raises(ephval.InputError, match=r"wrong\.tm: .*begindata"):
        gm_with(tmp_path / "wrong.tm")


def test_every_outside_kernel_loads_and_answers(shared):
    paths = [path for kind in ("spk", "text_kernels", "bpc") for path in (shared / "data" / kind).iterdir()]
    assert len(paths) == 18
    for path in paths:
        assert command("kernels", "info", path).exit_code == 0, path
        with open_ephemeris(kernels.local(path, {})) as ephemeris:
            for segment, _, states in ephemeris.spk_segments(path) if path.suffix == ".bsp" else []:
                assert np.isfinite(states(np.array([segment.start, segment.end]))).all()
    assert (shared / "data/spk/jup310-2015-03-02.bsp").stat().st_size % 1024  # its last record is unfinished


def test_published_meta_kernels_are_read_and_their_absent_files_named(shared):
    for path in (shared / "data/meta_kernels").iterdir():
        with pytest.raises(ephval.InputError, match=r"(\d+) of its \1 kernels are not there"):
            kernels.local(path, {})


@pytest.mark.slow
@pytest.mark.parametrize(("name", "epoch"), [("s960730a.bsp", "1995-10-01"), ("jup310_small.bsp", "2000-05-01")])
def test_jpls_files_in_other_frames_and_types_agree_with_scipy(shared, spice, name, epoch):
    path = shared / "data/spk" / name
    spice.furnsh(str(path))
    forces = {"third_bodies": ["Jupiter", "Io", "Europa", "Sun"]}
    case = scenario(10, forces=forces, kernels={"load": ["embedded", path]}, epochs={"list": f"{epoch} TDB"})
    expected = oracle.propagate_document(case.to_dict(), spice.str2et(f"{epoch} TDB"))
    assert apart(last_state(ephval.run(case)), expected) < 1e-3


def test_a_frame_outside_its_binary_pck_is_refused(shared, tmp_path):
    frames = shared / "data/text_kernels/moon_de440_220930.tf"
    forces = {"gravity": {"Moon": {"field": "moon_grgm900c_4x4", "frame": "MOON_PA"}}}
    keys = {"body": "Moon", "design": ellipse(1838, 1838), "forces": forces}
    with pytest.raises(ephval.InputError, match="knows no frame 'MOON_PA'"):
        ephval.run(scenario(**keys))
    with pytest.raises(ephval.InputError, match="do not orient the frame MOON_PA"):
        ephval.run(scenario(kernels={"load": ["embedded", frames]}, **keys))
