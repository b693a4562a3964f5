"""A real Dask scheduler and two worker processes, on loopback."""

import io
import pickle
import shutil
import socket
import subprocess
import sys
from types import SimpleNamespace

import distributed
import pandas as pd
import pytest

import ephval
from ephval.execution import cluster
from tests.support import EMBEDDED, EPOCH, SHORT_TOML, command, prepare, scenario

TABLES = ("runs", "checks", "close_approaches")


@pytest.fixture
def scheduler():
    local = distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False}
    )
    with local, distributed.Client(local, set_as_default=False) as client:
        yield client


@pytest.fixture
def dask(scheduler, tmp_path):
    address = scheduler.scheduler.address
    flags = [
        "--nthreads",
        "1",
        "--no-nanny",
        "--no-dashboard",
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    words = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags, "--local-directory", tmp_path]
    workers = [subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        scheduler.wait_for_workers(2, timeout=60)
        yield SimpleNamespace(client=scheduler, address=address, workers=workers)
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


@pytest.mark.slow
def test_the_cluster_gives_the_local_bits_without_kernels_and_with_a_worker_killed(dask, tmp_path):
    kernels = [shutil.copy(path, tmp_path) for path in EMBEDDED]
    errors = {"samples": 100, "seed": 1, "position_sigma_km": 1.0, "gm_sigma_km3_s2": {"Ganymede": 0.1}}
    checks = [{"kind": "repeatability", "cycle_days": 57.0, "max_eccentricity_drift": 0.05}]
    epochs = {"start": EPOCH, "count": 2, "step_days": 9}
    case = scenario(120, kernels={"load": kernels}, monte_carlo=errors, checks=checks, epochs=epochs)
    local, killed_at = ephval.run(case), []

    def meddle(label, done, total):
        for path in tmp_path.glob("ephval_*") if label == case.name else []:
            path.unlink()
        if label == case.name and not killed_at and all(dask.client.processing().values()):
            dask.workers[0].kill()
            killed_at.append(done)

    remote = ephval.run(case, client=dask.client, progress=meddle)
    assert killed_at[0] < 150
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(remote, name), getattr(local, name), check_exact=True)

    (tmp_path / "short.toml").write_text(SHORT_TOML)
    for folder, flags in [("local", []), ("remote", ["--scheduler", dask.address])]:
        assert command("run", tmp_path / "short.toml", "--no-report", "--out", tmp_path / folder, *flags).exit_code == 0
    assert all(
        (tmp_path / f"local/{name}.csv").read_bytes() == (tmp_path / f"remote/{name}.csv").read_bytes()
        for name in TABLES
    )


def test_a_cluster_without_workers_is_an_error_not_a_hang(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "IDLE_S", 0.2)
    with pytest.raises(ephval.JobError, match="no worker"):
        ephval.run(scenario(), client=scheduler)


def test_an_unreachable_scheduler_exits_3(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    (tmp_path / "short.toml").write_text(SHORT_TOML)
    with socket.socket() as ours:  # held but not listening, so that the port is no one else's
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        finished = command("run", tmp_path / "short.toml", "--scheduler", address, "--out", tmp_path / "out")
    assert (finished.exit_code, f"no Dask scheduler answers at {address}" in finished.stderr) == (3, True)


@pytest.mark.parametrize("when", ["before", "meanwhile"])
@pytest.mark.slow
def test_a_worker_of_another_version_flies_no_run(dask, when):
    def age():
        from ephval.execution import cluster

        cluster.__version__ = "0.0.1"

    def meddle(label, done, total):
        if (label, done) == ("unnamed", 1) or when == "before":
            dask.client.run(age, workers=list(dask.client.nthreads())[:1])

    case = scenario(300, epochs={"start": EPOCH, "count": 400, "step_days": 0.1})
    with pytest.raises(ephval.JobError, match=r"a worker has ephval 0\.0\.1"):
        ephval.run(case, client=dask.client, progress=meddle)


def test_a_packed_plan_holds_no_path_of_this_system(tmp_path):
    ephval.export(ephval.run(scenario(0.1)), tmp_path / "run.oem")
    sweep = prepare(scenario(0.1, design={"kind": "trajectory", "file": tmp_path / "run.oem"}))

    class Elsewhere(pickle.Unpickler):
        def find_class(self, module, name):
            assert name not in ("PosixPath", "WindowsPath")
            return super().find_class(module, name)

    assert (
        Elsewhere(io.BytesIO(cluster.packed(sweep))).load().case(0).fly().arc.end == sweep.case(0).fly().arc.end
    ).all()
