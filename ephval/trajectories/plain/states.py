"""A table's cells as a trajectory. The keys win over what it says of its centre and axes, and those over defaults."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming, listing
from ephval.notices import log, warn
from ephval.trajectories import units
from ephval.trajectories.plain import layout, names, remarks
from ephval.trajectories.plain.names import Name
from ephval.trajectories.plain.numbers import numbers, with_points
from ephval.trajectories.plain.times import Times
from ephval.trajectories.rows import trajectory_of
from ephval.trajectories.trajectory import Source, Trajectory

_OBJECT = re.compile(r"(object|target)(name|id)?|name|body|spacecraft|satellite|run|naifid")
_REMARK = re.compile(
    r"(ref(erence)?)?frame|(cent(er|re)|origin|centralbody)(body)?(name|id)?|units?|time(scale|system)"
)
_ASTROQUERY = {"targetname", "datetime_str", "lighttime"}  # among the columns of its Horizons.vectors()


def read(source: Source, text: str, ephemeris: Ephemeris) -> Trajectory:
    if source.columns and all(re.fullmatch(r"\d+( \[.*\])?", name) for _, name in source.columns):
        return _of_table(source, layout.numbered(text, source.path), ephemeris)
    table = layout.table_in(text, source.path, partial(names.fitting, chosen=dict(source.columns)))
    return _of_table(source, table, ephemeris)


def of_columns(source: Source, columns: Mapping[str, Sequence[Any]], ephemeris: Ephemeris) -> Trajectory:
    def spelled(cell: Any) -> str:
        return str(cell).replace(".", source.decimal or ".") if isinstance(cell, float) else str(cell)

    cells = pd.DataFrame({name: list(map(spelled, column)) for name, column in columns.items()}, dtype=object)
    return _of_table(source, layout.Table(cells, []), ephemeris)


def _of_table(source: Source, table: layout.Table, ephemeris: Ephemeris) -> Trajectory:
    cells = _of_one_object(table.cells, source.object)
    for described in (name for _, name in source.columns if name not in cells):
        cells = cells.rename(columns={described.rpartition(" [")[0] or described: described})
    columns = names.state_columns(list(cells), dict(source.columns))
    lines = [*table.remarks, *_as_remarks(cells)]
    titles = {name.partition(" ")[0] for name in cells}
    if titles >= _ASTROQUERY or "datetime_jd" in titles:
        if not source.frame:
            raise InputError(
                'astroquery\'s tables do not say their axes. Give the key `frame`: "ECLIPJ2000" for its default '
                "plane, or \"J2000\" for refplane = 'earth'."
            )
        lines += [
            "time scale: TDB",
            *["units: au, au/d"] * (titles >= _ASTROQUERY and not (columns[0].unit or source.units)),
        ]
    said = "; ".join(remarks.with_names(lines, columns, list(cells)))
    plain = with_points(cells[[one.text for one in columns]], source.decimal or remarks.decimal_mark(cells))
    scales, unit_is_stated = _scales(columns, said, source.units)
    states = np.column_stack([numbers(plain.iloc[:, index]) for index in range(len(columns))]) * scales
    (centre, centre_is_stated), frame = _centre(source, said, ephemeris), _frame(source, said, ephemeris)
    times, origin = Times(cells, source, said, ephemeris).read()
    notice = "%s is read as states about %s, in %s axes%s%s."
    log.info(
        notice, source.path.name, centre.name, frame, "" if unit_is_stated else " and km", origin and f", from {origin}"
    )
    assumed = [key for key, stated in (("units", unit_is_stated), ("centre", centre_is_stated)) if not stated]
    return trajectory_of(source.path, ephemeris, times, states, centre, frame, assumed=tuple(assumed))


def _centre(source: Source, said: str, ephemeris: Ephemeris) -> tuple[Body, bool]:
    with blaming("centre"):
        given = None if source.centre is None else ephemeris.body(source.centre)
        own = _overruled(given, partial(remarks.centre, said, ephemeris), source, "centre")
        return own or ephemeris.body(source.orbited), bool(own)


def _frame(source: Source, said: str, ephemeris: Ephemeris) -> str:
    given = source.frame and remarks.FRAMES.get(name := source.frame.strip().upper(), name)
    return _overruled(given, partial(remarks.frame, said, ephemeris), source, "frame") or "J2000"


def _overruled(given: Any, stated: Any, source: Source, key: str) -> Any:
    try:
        own = stated()
    except InputError:
        if not given:
            raise
        return given
    if own and given and own != given:
        warn("%s gives its %s as %s, and the key overrules that.", source.path.name, key, getattr(own, "name", own))
    return given or own


def _of_one_object(cells: pd.DataFrame, chosen: str | int | None) -> pd.DataFrame:
    title = next((name for name in cells if _OBJECT.fullmatch("".join(names.words(name)))), None)
    owners = cells[[title]].iloc[:, 0].str.removesuffix(".0").str.lower() if title else pd.Series([], dtype=object)
    if chosen is None:
        if owners.nunique() > 1:
            raise InputError(f"its column {title} names {listing(sorted(set(owners)), 6)}. Choose one with `object`.")
        return cells
    if not (own := owners == str(chosen).strip().lower()).any():
        raise InputError(f"no column such as `name` or `object` holds {chosen}. Correct `object`, or remove it.")
    return cells[own]


def _as_remarks(cells: pd.DataFrame) -> list[str]:
    """Columns that say the same in every row."""
    found = []
    for name, column in cells.items():
        if _REMARK.fullmatch("".join(words := names.words(name))):
            if column.nunique() > 1:
                raise InputError(f"its column {name} changes from row to row. Convert the rows, or split the table.")
            found.append(f"{' '.join(words)}: {column.iloc[0]}")
    return found


def _scales(columns: list[Name], said: str, key: str | None) -> tuple[list[float], bool]:
    """Of each column, and whether any was stated. One of three may state it for all."""
    own = [[_scale(one, speed) for one in columns[3 * speed : 3 + 3 * speed]] for speed in (False, True)]
    length, speed = (next(filter(None, three), None) for three in own)
    with blaming("units"):
        given = units.scales_of(key) if key else None
    if given and any(one and not np.isclose(one, other) for one, other in zip((length, speed), given, strict=True)):
        raise InputError(f'its columns name other units than units = "{key}". Correct one.')
    if not (length and (speed or len(columns) == 3)):
        stated = given or remarks.units(said, length)
        length, speed = length or stated[0], speed or stated[1]
    shared = length or 1.0, speed or length or 1.0
    return [one or usual for three, usual in zip(own, shared, strict=True) for one in three], bool(length)


def _scale(column: Name, is_a_speed: bool) -> float | None:
    if not (words := column.unit):
        return None
    length, duration = units.length_of(words[0]), units.duration_of(words[-1]) if is_a_speed else 1.0
    if len(words) != 1 + is_a_speed or not (length and duration):
        raise InputError(f"the unit of {column.text} is unknown. Use km, m or au, and for velocity, per s or d.")
    return length / duration
