import pickle

import pandas as pd
import pytest

import ephval
from ephval.execution import spool
from ephval.report import folder
from tests.support import SHORT_TOML, command, scenario

EPOCHS = {"start": "2028-01-01 TDB", "count": 7, "step_days": 1}


def test_parquet_holds_what_csv_does_and_replaces_it(tmp_path):
    (tmp_path / "s.toml").write_text(SHORT_TOML + '[[checks]]\nkind = "eclipse"\nmax_fraction = 1\n')
    words, names = (
        ["run", tmp_path / "s.toml", "--no-report", "--out", tmp_path],
        ["runs", "checks", "close_approaches", "events"],
    )
    command(*words)
    texts = {name: (tmp_path / f"{name}.csv").read_text() for name in names}
    assert command(*words, "--tables", "parquet").exit_code == 0
    assert not list(tmp_path.glob("*.csv"))
    for name in names:
        assert pd.read_parquet(tmp_path / f"{name}.parquet").to_csv(index=False, lineterminator="\n") == texts[name]


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_close_approaches_kept_on_disk_and_written_in_parts_are_the_same(tmp_path, monkeypatch, kind):
    case, read = scenario(epochs=EPOCHS), getattr(pd, f"read_{kind}")
    ephval.write(whole := ephval.run(case, journal=tmp_path / "journal"), tmp_path / "whole", False, tables=kind)
    monkeypatch.setattr(spool, "_IN_MEMORY", 300)
    monkeypatch.setattr(folder, "_PASSES_AT_A_TIME", 5)
    for result in (ephval.run(case), ephval.run(case, journal=tmp_path / "journal", resume=True)):
        ephval.write(result, tmp_path / "parts", False, tables=kind)
        assert not hasattr(result._verdict.records[-1].close_approaches[0], "nbytes")
        assert pickle.loads(pickle.dumps(result)).close_approaches.equals(whole.close_approaches)
        pd.testing.assert_frame_equal(
            *(read(tmp_path / name / f"close_approaches.{kind}") for name in ("parts", "whole"))
        )
