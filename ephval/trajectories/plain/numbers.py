"""Columns of text as numbers, with whichever decimal mark they all share."""

import numpy as np
import pandas as pd

from ephval import files
from ephval.errors import InputError, blaming
from ephval.units import Array

_GROUPS = {".": "[,' ]", ",": "[.' ]"}  # the marks between thousands that go with each decimal mark


def with_points(cells: pd.DataFrame, mark: str | None) -> pd.DataFrame:
    """The same numbers, spelled as Python reads them."""
    every = pd.Series(cells.to_numpy().ravel(), dtype=object)
    every = every.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)  # as spreadsheets show negatives
    if mark is None:
        has_commas = every.str.contains(",", regex=False).any()
        fits = {one: every.str.fullmatch(_pattern(one)).sum() for one in _GROUPS} if has_commas else {".": 1}
        if len(set(fits.values())) < len(fits):
            raise InputError(
                'its commas could be decimal marks, or set thousands apart. Give its decimal mark, as in decimal = ",".'
            )
        mark = max(fits, key=fits.__getitem__)
    plain = every.str.replace(_GROUPS[mark], "", regex=True).str.replace(",", ".")
    if (misfits := ~every.str.fullmatch(_pattern(mark)) & every.str.contains(r"[.,]")).any():
        row, column = divmod(int(misfits.argmax()), cells.shape[1])
        raise InputError(
            f"{cells.columns[column]}: '{cells.iat[row, column][:40]}' in row {row + 1} is not a finite number with "
            f"the decimal mark '{mark}'. Correct it."
        )
    return pd.DataFrame(plain.to_numpy().reshape(cells.shape), columns=cells.columns, dtype=object)


def _pattern(mark: str) -> str:
    whole = rf"(?:[1-9]\d{{0,2}}(?:{_GROUPS[mark]}\d{{3}})+|\d*)"
    return rf"[-+]?{whole}(?:[{mark}]\d*)?(?:[EeDd][-+]?\d+)?"


def numbers(column: pd.Series) -> Array:
    found = np.empty(len(column))
    for row, text in enumerate(column):
        with blaming(f"{column.name}, row {row + 1}"):
            found[row] = files.number(text)
    return found
