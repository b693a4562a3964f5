"""The files of a family."""

from pathlib import Path

import pandas as pd

from ephval import files
from ephval.plots import sheets
from ephval.report.rendering import png
from ephval.report.tables import write_table


def write_family(table: pd.DataFrame, folder: Path) -> list[Path]:
    paths = [folder / "family.csv", folder / "family.png"]
    write_table([table.drop(columns="orbit")], paths[0])
    with files.replacing(paths[1]) as draft:
        draft.write_bytes(png(sheets.of_family(table)))
    return paths
