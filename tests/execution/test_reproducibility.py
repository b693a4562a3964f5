"""The same bits whatever else is run, and the caller's SPICE left alone."""

import os
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import ephval
from ephval.files import sha256
from tests.support import EMBEDDED, EPOCH, EPOCH_S, ROOT, apart, last_state, python, scenario, write_spk

SWEEP = {"start": EPOCH, "count": 16, "step_days": 2.7}


def test_an_epoch_gives_the_same_bits_alone_in_a_sweep_and_on_any_number_of_workers():
    checks = [{"kind": "repeatability", "cycle_days": 4.0, "max_eccentricity_vector_distance": 0.5}]
    case = scenario(9, epochs=SWEEP, checks=checks)
    sweep = ephval.run(case, workers=1)
    for workers in (2, 7):
        other = ephval.run(case, workers=workers)
        assert all(getattr(sweep, name).equals(getattr(other, name)) for name in ("runs", "checks", "close_approaches"))
    for run in (0, 5, 15):
        alone = ephval.run(case, epochs=[sweep.runs.epoch_tdb[run] + " TDB"])
        assert alone.runs.iloc[0, 1:].equals(sweep.runs.iloc[run, 1:])
        assert alone.checks.value[0] == sweep.checks.value[run]


def test_the_order_of_third_bodies_does_not_matter():
    one, other = (scenario(forces={"third_bodies": names}) for names in (["Sun", "Io", 599], ["Jupiter", 10, "io"]))
    assert ephval.run(one).runs.equals(ephval.run(other).runs)


def test_the_library_can_be_called_from_many_threads():
    epochs = [f"2028-02-{day:02}T00:00:00 UTC" for day in range(1, 17)]
    serial = ephval.run(scenario(2), epochs=epochs)
    with ThreadPoolExecutor(8) as pool:
        threaded = list(pool.map(lambda epoch: ephval.run(scenario(2), epochs=epoch), epochs))
    assert all((last_state(result) == last_state(serial, run)).all() for run, result in enumerate(threaded))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="fork is for POSIX")
def test_process_pools_give_the_same_rows_and_leave_the_kernels_whole(tmp_path):
    script = tmp_path / "pool.py"
    script.write_text(
        textwrap.dedent("""
        import multiprocessing, spiceypy, ephval
        from tests.support import EMBEDDED, last_state, scenario

        def fly(day):
            return list(last_state(ephval.run(scenario(2), epochs=[f"2028-02-0{day} TDB"])))

        if __name__ == "__main__":
            spiceypy.furnsh([str(path) for path in EMBEDDED])
            serial = [fly(day) for day in range(1, 9)]
            for method in ("fork", "spawn", "forkserver"):
                with multiprocessing.get_context(method).Pool(4) as pool:
                    assert pool.map(fly, range(1, 9)) == serial, method
        """)
    )
    hashes = [sha256(path) for path in EMBEDDED]
    finished = python(script, PYTHONPATH=ROOT)
    assert finished.returncode == 0, finished.stderr
    assert [sha256(path) for path in EMBEDDED] == hashes


def test_one_scenarios_constants_do_not_reach_the_next(tmp_path):
    heavier = tmp_path / "heavier.tpc"
    heavier.write_text("\\begindata\nBODY503_GM = 9900.0\n")
    alone = ephval.run(scenario())
    changed = ephval.run(scenario(kernels={"load": ["embedded", str(heavier)]}))
    assert apart(last_state(alone), last_state(changed)) > 1
    assert ephval.run(scenario()).runs.equals(alone.runs)


def test_the_callers_pool_neither_leaks_in_nor_changes(spice, tmp_path):
    alone = ephval.run(scenario())
    elsewhere = [(503, 5, EPOCH_S - 9e5, EPOCH_S + 9e5, lambda time: [1e6, 0, 0])]
    spice.furnsh(str(write_spk(spice, tmp_path / "theirs.bsp", elsewhere)))
    spice.pdpool("BODY503_GM", [1.0])
    spice.pcpool("THEIRS", ["one", "it's two"])

    def pool():
        files = [spice.kdata(index, "ALL") for index in range(spice.ktotal("ALL"))]
        place = list(spice.spkgps(503, EPOCH_S, "J2000", 5)[0])
        return (
            files,
            place,
            spice.bodvcd(503, "GM", 1)[1][0],
            spice.gcpool("THEIRS", 0, 9),
            sorted(spice.gnpool("*", 0, 9999)),
        )

    before = pool()
    assert ephval.run(scenario()).runs.equals(alone.runs)
    assert pool() == before
    with pytest.raises(ephval.InputError):
        ephval.run(scenario(), epochs="2050-01-01 TDB")
    assert pool() == before


@pytest.mark.parametrize("count", [30, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="open files are counted through /proc")
def test_many_calls_leave_no_kernel_loaded_and_no_file_open(count):
    import spiceypy

    def load():
        return (
            spiceypy.ktotal("ALL"),
            len(list(Path("/proc/self/fd").iterdir())),
        )

    case = scenario(0.01, forces={})
    ephval.run(case)
    before = load()
    for _ in range(count):
        ephval.run(case, workers=1)
    assert load() == before


def test_the_library_prints_and_writes_nothing(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ephval.run(scenario())
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())
