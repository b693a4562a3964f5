"""A table that is handed over in the library, as plain columns: from pandas, astropy or a dict."""

from collections.abc import Mapping
from typing import Any

from ephval.errors import InputError

_SCALES = ("tdb", "tt", "tai", "utc", "tcb", "tcg")


def as_columns(table: Any) -> Any:
    if hasattr(table, "colnames"):
        said = {key: [str(table.meta[key])] * len(table) for key in ("frame", "centre", "center") if key in table.meta}
        table = said | {name: table[name] for name in table.colnames}
    elif hasattr(table, "columns"):
        if table.index.name or table.index.dtype.kind == "M":
            table = table.rename_axis(table.index.name or "epoch").reset_index()
        # Columns with gaps, such as the latitude of a body with no axes, cannot be those of a state.
        table = {str(name): column for name, column in table.items() if column.notna().all()}
    return dict(_plain(name, column) for name, column in table.items()) if isinstance(table, Mapping) else table


def _plain(name: str, column: Any) -> tuple[str, Any]:
    """A quantity's unit goes into its name."""
    if hasattr(column, "sec"):  # a TimeDelta
        return f"{name} [s]", column.sec.tolist()
    if isinstance(column, list | tuple) and column and hasattr(column[0], "to_value") and hasattr(column[0], "unit"):
        column = type(column[0])(column)
    if hasattr(getattr(column, "unit", None), "is_equivalent"):
        unit = column.unit
        for own in filter(unit.is_equivalent, ["km", "km/s", "s"] if "jd" not in name.lower() else []):
            return f"{name.partition(' [')[0]} [{own}]", unit.to(own, column.value).tolist()
        column = column.value
    if hasattr(column, "jd1"):
        column = list(column.ravel())
    elif getattr(getattr(column, "dtype", None), "kind", "") == "M" and not hasattr(column, "dt"):
        column = column.astype(str)
    cells = column.tolist() if hasattr(column, "tolist") else column
    return name, list(map(_cell, cells)) if isinstance(cells, list | tuple) else cells


def _cell(value: Any) -> Any:
    if hasattr(value, "jd1"):
        if value.scale not in _SCALES:
            raise InputError("give times in the scale TDB, TT, TAI, UTC, TCB or TCG.")
        return f"{type(value)(value, precision=9).isot} {value.scale.upper()}"
    return value.isoformat() if hasattr(value, "isoformat") else value
