"""A plain table of states: a CSV file, or a DataFrame. The names of its columns give the time scale and the units."""

import csv
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from ephval import files
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError, blaming, listing
from ephval.notices import log, warn
from ephval.trajectories import remarks
from ephval.trajectories.rows import DURATIONS, LENGTHS, trajectory_of
from ephval.trajectories.trajectory import Source, Trajectory
from ephval.units import Array

Columns = Mapping[str, Sequence[float | str]]

_COMPONENTS = ["x", "y", "z", "vx", "vy", "vz"]
_COMPONENT = re.compile(r"(?:pos|r)?([xyz])|(?:vel|v)([xyz])|([xyz])(?:dot|vel)")
_SPELLINGS = {
    "sec": "s",
    "secs": "s",
    "seconds": "s",
    "day": "d",
    "days": "d",
    "hours": "h",
    "minutes": "min",
    "meters": "m",
}
_SCALES = ("tdb", "tt", "tai", "utc", "utcg", "gps", "tcb", "tcg")
_OBJECT_COLUMNS = ("name", "object", "objectname", "objectid", "target", "body", "spacecraft", "satellite", "run")


def read(source: Source, text: str, ephemeris: Ephemeris) -> Trajectory:
    lines = [line.strip() for line in text.split("\n") if line.strip(" ,;\t")]
    comments = [line.lstrip("#% ") for line in lines if line[0] in "#%"]
    lines = [line for line in lines if line[0] not in "#%"]
    delimiter = next((mark for mark in ";\t," if any(line.count(mark) >= 5 for line in lines[-2:])), " ")
    # Without a row of names, a comment may list them.
    listed = [re.sub(r"(?i).*columns? *: *", "", comment).rstrip(".") for comment in comments]
    rows = list(csv.reader([*listed, *lines], delimiter=delimiter, skipinitialspace=True))
    titled = [index for index, row in enumerate(rows) if len({_component(name) for name in row} - {None}) == 6]
    if not titled:
        raise InputError(
            "this is no SPK, no CCSDS OEM or OPM, no Horizons or STK ephemeris, and no CSV that names the "
            "columns x, y, z, vx, vy and vz. Name a file in one of those formats."
        )
    names, first = rows[titled[-1]], max(titled[-1] + 1, len(listed))
    if ragged := next((number for number, row in enumerate(rows[first:], 1) if len(row) != len(names)), None):
        raise InputError(
            f"row {ragged} does not have the {len(names)} cells that are named. Check that it is complete."
        )
    if not text.rstrip(" \t").endswith("\n"):
        notice = "%s ends without a line break, so its last number may be cut short. Add one if it is whole."
        warn(notice, source.path)
    decimals = [len(row[-1].partition(".")[2]) for row in rows[first:]]
    if len(decimals) > 3 and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]:
        notice = "%s may be cut short: its last number has fewer digits than all those above it."
        warn(notice, source.path)
    columns = {name: [row[index] for row in rows[first:]] for index, name in enumerate(names)}
    return of_columns(source, columns, ephemeris, [*comments, *lines[: max(titled[-1] - len(listed), 0)]])


def of_columns(source: Source, columns: Columns, ephemeris: Ephemeris, comments: Sequence[str] = ()) -> Trajectory:
    """The keys win over the remarks on the centre and frame, and those over the body orbited and the ICRF."""
    columns = _of_one_object(columns, source.object)
    said = "; ".join([*comments, *_as_remarks(columns)])
    found: dict[str, list[str]] = {component: [] for component in _COMPONENTS}
    for name in columns:
        found.get(_component(name) or "", []).append(name)
    if wrong := [component for component, names in found.items() if len(names) != 1]:
        raise InputError(f"it needs just one column of {wrong[0]}, and has {listing(list(columns))}. Rename them.")
    names = [names[0] for names in found.values()]
    units = [*(lengths := _units(names[:3], said, None)), *_units(names[3:], said, lengths[0])]
    states = np.column_stack([_numbers(columns, name) for name in names]) * units
    with blaming("centre"):
        stated = None if source.centre is not None else remarks.centre(said, ephemeris)
        centre = stated or ephemeris.body(source.orbited if source.centre is None else source.centre)
    frame = (source.frame or remarks.frame(said, ephemeris)).strip().upper()
    times, origin = _times(columns, source, said, ephemeris)
    notice = "%s is read as states about %s, in %s axes%s."
    log.info(notice, source.path.name, centre.name, frame, origin and f", from {origin}")
    return trajectory_of(source.path, ephemeris, times, states, centre, remarks.FRAMES.get(frame, frame))


def _of_one_object(columns: Columns, chosen: str | int | None) -> Columns:
    title = next((name for name in columns if "".join(_words(name)) in _OBJECT_COLUMNS), None)
    owners = [str(cell).strip().removesuffix(".0").lower() for cell in columns[title]] if title else []
    if chosen is None:
        if len(set(owners)) > 1:
            raise InputError(f"its column {title} names {listing(sorted(set(owners)), 6)}. Choose one with `object`.")
        return columns
    if (wanted := str(chosen).strip().lower()) not in owners:
        raise InputError(f"no column such as `name` or `object` holds {chosen}. Correct `object`, or remove it.")
    return {
        name: [cell for cell, owner in zip(cells, owners, strict=True) if owner == wanted]
        for name, cells in columns.items()
    }


def _as_remarks(columns: Columns) -> list[str]:
    """Columns that say the same in every row."""
    found = []
    for name, cells in columns.items():
        if re.fullmatch(r"(ref(erence)?)?frame|cent(er|re)(name)?|origin|centralbody|units?", "".join(_words(name))):
            if len(set(cells)) > 1:
                raise InputError(f"its column {name} changes from row to row. Convert the rows, or split the table.")
            found += [f"{name}: {cell}" for cell in cells[:1]]
    return found


def _words(name: str) -> list[str]:
    return [_SPELLINGS.get(word, word) for word in re.findall(r"[a-z0-9]+", name.lower()) if word != "per"]


def _split(name: str) -> tuple[str, list[str]]:
    """What a column holds, and the words of its unit."""
    words = _words(re.sub(r"(?<![a-z])(k?m)p?s\b", r"\1/s", name))
    count = next((k for k, word in enumerate(words) if k and word in LENGTHS | DURATIONS), len(words))
    return "".join(words[:count]), words[count:]


def _component(name: str) -> str | None:
    match = _COMPONENT.fullmatch(_split(name)[0])
    return (match[1] or f"v{match[2] or match[3]}") if match else None


def _units(names: list[str], said: str, length: float | None) -> list[float]:
    """Of three columns, of velocity if the position's unit of `length` is given. One may state it for all three."""
    stated = [_split(name)[1] for name in names]
    shared = next((words for words in stated if words), None)
    other_speed = length in (None, 1.0) and re.search(r"(?i)\b(m|au|km(?=/d))/[sd]", said)
    other_length = not length and re.search(r"(?i)\b(met(er|re)s|au)\b", said) and "km" not in said.lower()
    if shared is None and (other_speed or other_length):
        raise InputError(
            "its remarks name other units than km. Put the unit in each column's name, as in x_m and vx_m_s."
        )
    scales = []
    for name, words in zip(names, stated, strict=True):
        if not (words := words or shared or []):
            scales.append(length or 1.0)
        elif len(words) != (2 if length else 1) or words[0] not in LENGTHS or (length and words[1] not in DURATIONS):
            raise InputError(f"the unit of {name} is unknown. Use km, m or au, and for velocity, per s or d.")
        else:
            scales.append(LENGTHS[words[0]] / (DURATIONS[words[1]] if length else 1.0))
    return scales


def _numbers(columns: Columns, name: str) -> Array:
    with blaming(name):
        return np.array([files.number(str(cell)) for cell in columns[name]])


def _times(columns: Columns, source: Source, said: str, ephemeris: Ephemeris) -> tuple[Array, str]:
    """From a column of dates; or from one of elapsed time, with the epoch that it counts from."""
    dates = _dates(columns, ephemeris)
    for name in columns if dates is None or np.ptp(dates) == 0 else ():
        if (words := _words(name))[:1] in (["t"], ["time"], ["elapsed"]) and words[-1] in DURATIONS:
            if dates is not None and len(dates) == 1:
                break
            own = remarks.epoch(said) if dates is None else f"{format_epoch(dates[0])} TDB"
            if not (origin := source.stated_epoch or own or source.only_epoch):
                raise InputError(f"{name} counts from an epoch. Give it, with the key `epoch`.")
            return ephemeris.seconds(origin) + _numbers(columns, name) * DURATIONS[words[-1]], origin
    if dates is None:
        raise InputError("no column says what time it holds. Name one like epoch_utc, jd_tdb, et or time_days.")
    return dates, ""


def _dates(columns: Columns, ephemeris: Ephemeris) -> Array | None:
    """From the first column whose name, or else whose cells, say what time it holds."""
    for name, cells in columns.items():
        words = [part for word in _words(name) for part in re.findall(r"^m?jd|.+", word)]
        scale, texts = next((word for word in words if word in _SCALES), ""), list(map(str, cells))
        with blaming(name):
            if not texts:
                raise InputError("it holds no state. Check that the file is complete.")
            if julian := next((word for word in words if word in ("jd", "mjd")), None):
                return _unrounded(np.array([ephemeris.seconds(f"{julian} {text} {scale}") for text in texts]), texts)
            if words[:1] == ["et"]:
                return np.array([files.number(text) for text in texts])
            if (scale or {"time", "epoch", "date"} & set(words)) and re.search(r"\d[-:/]\d|[A-Za-z]{2}", texts[0]):
                texts = [text if re.search(r"[A-Z]$|:.*[+-]\d", text) else f"{text} {scale}" for text in texts]
                return np.array([ephemeris.seconds(text) for text in texts])
    return None


def _unrounded(times: Array, dates: list[str]) -> Array:
    """Where Julian dates are whole seconds or milliseconds apart to within their last digit, they were exactly so."""
    digits = max(-int(Decimal(date).as_tuple().exponent) for date in dates)
    apart, rounding = times - times[0], DURATIONS["d"] / 10 ** min(digits, 9)
    for unit in (1.0, 1e-3):
        if np.abs((whole := unit * np.round(apart / unit)) - apart).max() < min(rounding, unit / 5):
            return times[0] + whole
    if rounding > 2e-4:
        notice = "Julian dates with %d decimals are rounded by up to %.2g s, which spoils states between the rows."
        warn(notice, digits, rounding / 2)
    return times
