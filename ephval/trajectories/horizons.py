"""JPL Horizons' vector tables: text or CSV, saved from the web page or from the API."""

import json
import re
from pathlib import Path

import numpy as np

from ephval import files
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.trajectories import axes
from ephval.trajectories.rows import trajectory_of
from ephval.trajectories.trajectory import Trajectory
from ephval.trajectories.units import scales_of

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
    if not re.fullmatch(r"(?i)km-[sd]|au-d", units := _stated(keys, "output units").split(",")[0].strip()):
        raise InputError(f"its units are {keys['output units']}. Ask Horizons for KM-S, KM-D or AU-D.")
    titles = head[
        max(head.rfind(name) for name in ("JDTDB", "JDCT", "JDUT", "JDTT", "Reference frame", "Coordinate systm")) :
    ]
    if not (scale := re.search(r"(?:JD|Date \()(TDB|CT|UT|TT)", titles)) or not re.search(r"\bX\b", titles):
        raise InputError("its columns are not a time and a position. Ask Horizons for the state vector.")
    times, states, wanted = [], [], _COMPONENTS[: 6 if re.search(r"\bVX\b", titles) else 3]
    for number, row in enumerate(filter(str.strip, _ROW.split(table)), 1):
        with blaming(f"row {number}"):
            date = re.search(r"A\.D\. \S+ [\d:.]+", row)
            times.append(
                ephemeris.seconds(f"{date[0] if date else 'JD ' + re.split('[ ,=]', row)[0]} {_SCALES[scale[1]]}")
            )
            states.append([files.number(word) for word in _state_words(row, titles, wanted)])
    scales = np.repeat(scales_of(units), 3)[: len(wanted)]
    numbered = re.search(r"\((-?\d+)\)", name := _stated(keys, "center body name"))
    centre = ephemeris.body(numbered[1] if numbered else name)
    return trajectory_of(
        path, ephemeris, times, np.reshape(states, (-1, len(wanted))) * scales, centre, _axes(keys, centre, ephemeris)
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


def _axes(keys: dict[str, str], centre: Body, ephemeris: Ephemeris) -> str | axes.Transforms:
    """Older tables name the plane on a line of its own."""
    words = "; ".join(keys[key] for key in ("reference frame", "coordinate systm") if key in keys)
    old = re.search(r"(?i)B1950|FK4", words or _stated(keys, "reference frame"))
    if re.search(r"(?i)equator.* of date", words) and not old:
        return axes.equator_of(axes.fixed_in(centre, ephemeris), ephemeris)
    if re.search(r"(?i)body|of date", words) or (
        "ecliptic" in words.lower() if old else not re.search(r"(?i)ICRF|J2000", words)
    ):
        raise InputError(f"its axes are '{words}'. Ask Horizons for the ICRF, or the ecliptic of J2000.")
    return "FK4" if old else "ECLIPJ2000" if "ecliptic" in words.lower() else "J2000"


def _state_words(row: str, titles: str, wanted: list[str]) -> list[str]:
    first, _, rest = row.partition("\n")
    if "," in first:
        line = next(line for line in titles.split("\n") if re.search(r"\bX\b", line))
        names = re.split(r" *, *| {2,}", line.strip())  # the first comma can be missing
        cells = dict(zip(names, first.split(","), strict=False))
    elif not (cells := dict(re.findall(rf"\b(V?[XYZ]) *= *({_NUMBER})", rest))):
        cells = dict(zip(wanted, rest.split(), strict=False))
    if missing := [name for name in wanted if name not in cells]:
        raise InputError(f"it has no {missing[0]}. Download a whole table of positions and velocities, type 2 or 3.")
    return [cells[name] for name in wanted]
