"""JPL Horizons' vector tables: text or CSV, saved from the web page or from the API."""

import json
import re
from pathlib import Path

import numpy as np

from ephval import files
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.trajectories.rows import DURATIONS, LENGTHS, trajectory_of
from ephval.trajectories.trajectory import Trajectory

MARK = "$$SOE"

_NUMBER = r"[+-]?\d*\.?\d+(?:E[+-]?\d+)?"
_COMPONENTS = ["X", "Y", "Z", "VX", "VY", "VZ"]
_SCALES = {"TDB": "TDB", "CT": "TDB", "TT": "TT", "UT": "UTC"}
_ROW = re.compile(r"(?m)^\s*(?=\d{7}\.\d+\s*[=,]|A\.D\.)")


def read(path: Path, text: str, ephemeris: Ephemeris) -> Trajectory:
    if text.lstrip().startswith("{"):
        try:
            text = str(json.loads(text)["result"])
        except (ValueError, KeyError):
            raise InputError("this is not a whole reply of Horizons' API. Download it again.") from None
    head, _, rest = text.partition(MARK)
    table, ended, tail = rest.partition("$$EOE")
    if not ended:
        raise InputError("the table has no $$EOE, so it is cut short. Download it again.")
    if MARK in tail:
        raise InputError("it holds several tables. Keep one to a file.")
    keys = {key.strip().lower(): value.strip() for key, value in re.findall(r"(?m)^([\w -]+?) *: *(.*)$", head)}
    _require_geometric(keys)
    length, _, duration = _stated(keys, "output units").split(",")[0].strip().lower().partition("-")
    if length not in LENGTHS or duration not in DURATIONS:
        raise InputError(f"its units are {keys['output units']}. Ask Horizons for KM-S, KM-D or AU-D.")
    titles = head[
        max(head.rfind(name) for name in ("JDTDB", "JDCT", "JDUT", "JDTT", "Reference frame", "Coordinate systm")) :
    ]
    if not (scale := re.search(r"(?:JD|Date \()(TDB|CT|UT|TT)", titles)) or not re.search(r"\bVX\b", titles):
        raise InputError("its columns are not a time, a position and a velocity. Ask Horizons for the state vector.")
    times, states = [], []
    for number, row in enumerate(filter(str.strip, _ROW.split(table)), 1):
        with blaming(f"row {number}"):
            date = re.search(r"A\.D\. \S+ [\d:.]+", row)
            times.append(
                ephemeris.seconds(f"{date[0] if date else 'JD ' + re.split('[ ,=]', row)[0]} {_SCALES[scale[1]]}")
            )
            states.append([files.number(word) for word in _state_words(row, titles)])
    units = LENGTHS[length] / np.repeat([1.0, DURATIONS[duration]], 3)
    centre = re.search(r"\((-?\d+)\)", name := _stated(keys, "center body name"))
    return trajectory_of(
        path,
        ephemeris,
        times,
        np.reshape(states, (-1, 6)) * units,
        ephemeris.body(centre[1] if centre else name),
        _frame(keys),
    )


def _stated(keys: dict[str, str], key: str) -> str:
    if key not in keys:
        raise InputError(f"its header has no '{key.capitalize()}'. Save Horizons' whole output.")
    return keys[key]


def _require_geometric(keys: dict[str, str]) -> None:
    if not (kind := _stated(keys, "output type")).upper().startswith("GEOMETRIC CARTESIAN"):
        raise InputError(f"it holds {kind}. Ask Horizons for geometric state vectors, with no corrections.")
    if not (site := keys.get("center-site name", "BODY CENTER")).upper().startswith(("BODY CENTER", "GEOCENTRIC")):
        raise InputError(f"its states count from the site {site}. Ask Horizons for a body's centre.")


def _frame(keys: dict[str, str]) -> str:
    """Older tables name the plane on a line of its own."""
    words = f"{_stated(keys, 'reference frame')}; {keys.get('coordinate systm', '')}".strip("; ")
    if re.search(r"(?i)B1950|FK4|body|of date", words) or not re.search(r"(?i)ICRF|J2000", words):
        raise InputError(f"its axes are '{words}'. Ask Horizons for the ICRF, or the ecliptic of J2000.")
    return "ECLIPJ2000" if "ecliptic" in words.lower() else "J2000"


def _state_words(row: str, titles: str) -> list[str]:
    first, _, rest = row.partition("\n")
    if "," in first:
        line = next(line for line in titles.split("\n") if "VX" in line)
        names = re.split(r" *, *| {2,}", line.strip())  # the first comma can be missing
        cells = dict(zip(names, first.split(","), strict=False))
    elif not (cells := dict(re.findall(rf"\b(V?[XYZ]) *= *({_NUMBER})", rest))):
        cells = dict(zip(_COMPONENTS, rest.split(), strict=False))
    if missing := [name for name in _COMPONENTS if name not in cells]:
        raise InputError(f"it has no {missing[0]}. Download a whole table of positions and velocities, type 2 or 3.")
    return [cells[name] for name in _COMPONENTS]
