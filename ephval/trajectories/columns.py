"""A plain table of states: a CSV file, or a DataFrame. The names of its columns give the time scale and the units."""

import csv
import logging
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from ephval import files
from ephval.ephemeris.sky import Sky
from ephval.errors import InputError, blaming, listing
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
_SCALES = ("tdb", "tt", "tai", "utc", "gps", "tcb", "tcg")
_FRAMES = {"ICRF": "J2000", "EME2000": "J2000", "GCRF": "J2000", "ECLIPTIC": "ECLIPJ2000"}


def read(source: Source, text: str, sky: Sky) -> Trajectory:
    lines = [line.strip() for line in text.split("\n") if line.strip(" ,;\t")]
    comments = [line.lstrip("#% ") for line in lines if line[0] in "#%"]
    lines = [line for line in lines if line[0] not in "#%"]
    delimiter = max(",;\t", key=lines[-1].count) if lines and re.search("[,;\t]", lines[-1]) else " "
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
        logging.getLogger("ephval").warning(notice, source.path)
    columns = {name: [row[index] for row in rows[first:]] for index, name in enumerate(names)}
    return of_columns(source, columns, sky, " ".join([*comments, *lines[: max(titled[-1] - len(listed), 0)]]))


def of_columns(source: Source, columns: Columns, sky: Sky, remarks: str = "") -> Trajectory:
    """The keys win over the remarks on the centre and frame, and those over the body orbited and the ICRF."""
    found: dict[str, list[str]] = {component: [] for component in _COMPONENTS}
    for name in columns:
        found.get(_component(name) or "", []).append(name)
    if wrong := [component for component, names in found.items() if len(names) != 1]:
        raise InputError(f"it needs just one column of {wrong[0]}, and has {listing(list(columns))}. Rename them.")
    names = [names[0] for names in found.values()]
    units = np.concatenate(
        [_units(names[:3], remarks, None), _units(names[3:], remarks, _units(names[:3], remarks, None)[0])]
    )
    states = np.column_stack([_numbers(columns, name) for name in names]) * units
    said = re.search(
        r"(?i)\b([a-z]+)[- ]cent(?:e?red)\b|\b(geo|helio|seleno)centric|cent(?:er|re)\w* *[:=@] *@?(\w+)", remarks
    )
    stated = said and (said[1] or said[3] or {"geo": "Earth", "helio": "Sun", "seleno": "Moon"}[said[2].lower()])
    with blaming("centre"):
        centre = sky.body(source.centre if source.centre is not None else stated or source.orbited)
    if not source.frame and (
        other := re.search(r"(?i)\b(fixed|rotating|synodic|TEME|of date|IAU_\w+|ITRF\w*|B1950)\b", remarks)
    ):
        raise InputError(f"its remarks say '{other[0]}'. Name its axes as SPICE does, with the key `frame`.")
    frame = (source.frame or ("ECLIPJ2000" if re.search(r"(?i)eclip", remarks) else "J2000")).strip().upper()
    logging.getLogger("ephval").info("%s is read as states about %s, in %s axes.", source.path.name, centre.name, frame)
    return trajectory_of(source.path, sky, _times(columns, source, sky), states, centre, _FRAMES.get(frame, frame))


def _words(name: str) -> list[str]:
    return [_SPELLINGS.get(word, word) for word in re.findall(r"[a-z0-9]+", name.lower()) if word != "per"]


def _split(name: str) -> tuple[str, list[str]]:
    """What a column holds, and the words of its unit."""
    words = _words(name.replace("mps", "m/s"))
    count = next((k for k, word in enumerate(words) if k and word in LENGTHS | DURATIONS), len(words))
    return "".join(words[:count]), words[count:]


def _component(name: str) -> str | None:
    match = _COMPONENT.fullmatch(_split(name)[0])
    return (match[1] or f"v{match[2] or match[3]}") if match else None


def _units(names: list[str], remarks: str, length: float | None) -> list[float]:
    """Of three columns, of velocity if the position's unit of `length` is given. One may state it for all three."""
    stated = [_split(name)[1] for name in names]
    shared = next((words for words in stated if words), None)
    if (
        shared is None
        and length is None
        and re.search(r"(?i)\b(met(er|re)s|m/s|au)\b", remarks)
        and "km" not in remarks.lower()
    ):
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


def _times(columns: Columns, source: Source, sky: Sky) -> Array:
    """From the first column whose name, or else whose cells, say what time it holds."""
    for name, cells in columns.items():
        words = [part for word in _words(name) for part in re.findall(r"^m?jd|.+", word)]
        scale = next((word for word in words if word in _SCALES), "")
        with blaming(name):
            if julian := next((word for word in words if word in ("jd", "mjd")), None):
                return _on_milliseconds([sky.seconds(f"{julian} {cell} {scale}") for cell in cells], cells)
            if words[:1] == ["et"]:
                return np.array([files.number(str(cell)) for cell in cells])
            if (
                cells
                and (scale or {"time", "epoch", "date"} & set(words))
                and re.search(r"\d[-:/]\d|[A-Za-z]{2}", str(cells[0]))
            ):
                return np.array(
                    [
                        sky.seconds(cell if re.search(r"[A-Z]$|:.*[+-]\d", cell) else f"{cell} {scale}")
                        for cell in map(str, cells)
                    ]
                )
    for name in columns:
        if (words := _words(name))[:1] in (["t"], ["time"], ["elapsed"]) and words[-1] in DURATIONS:
            if source.epoch is None:
                raise InputError(f"{name} counts from an epoch. Give it, with the key `epoch`.")
            return sky.seconds(source.epoch) + _numbers(columns, name) * DURATIONS[words[-1]]
    raise InputError("no column says what time it holds. Name one like epoch_utc, jd_tdb, et or time_days.")


def _on_milliseconds(times: list[float], dates: Sequence[float | str]) -> Array:
    """Julian dates are printed to some 0.1 ms. Where all are whole milliseconds apart within that, they were so."""
    digits = max((-int(Decimal(str(date)).as_tuple().exponent) for date in dates), default=0)
    apart = np.array(times) - times[:1]
    whole = np.round(apart, 3)
    return times[:1] + (
        whole if np.all(np.abs(whole - apart) < min(DURATIONS["d"] / 10 ** min(digits, 9), 2e-4)) else apart
    )
