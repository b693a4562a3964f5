"""Memory as a sweep grows, and Dask beside threads: `python -m benchmarks.scale [RUNS...]`."""

import sys
import tempfile
from pathlib import Path

import distributed

import ephval
from benchmarks.sweeps import sweep
from benchmarks.timing import SCENARIOS, heading, measure, row, timed
from ephval.scenario.saving import save


def main() -> None:
    heading("One-year runs of 9:56 as Parquet, without checks", "runs", "s", "peak MB", "MB of results")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(folder, "run", SCENARIOS / "ganymede_9_56.toml", "--no-report")  # compiles
        for runs in map(int, sys.argv[1:] or ["3000", "10000"]):
            save(sweep(runs, 1).with_values({"checks": []}), folder / "sweep.toml", "A benchmark.")
            seconds, peak = measure(folder, "run", "sweep.toml", "--out", "out", "--no-report", "--tables", "parquet")
            row(
                runs, seconds, round(peak), round(sum(path.stat().st_size for path in (folder / "out").iterdir()) / 1e6)
            )

    heading("1,000 one-year runs", "two threads, s", "two Dask processes, s", "ratio")
    local = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with local, distributed.Client(local) as client:
        ephval.run(sweep(20, 1), client=client)
        threads = timed(lambda: ephval.run(sweep(1000, 1), workers=2), 1)[0]
        processes = timed(lambda: ephval.run(sweep(1000, 1), client=client), 1)[0]
    row(threads, processes, processes / threads)


if __name__ == "__main__":
    main()
