"""STK's ephemeris files (.e), with positions and velocities."""

import re
from pathlib import Path

import numpy as np

from ephval import files
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.time_scales import tdb_after
from ephval.errors import InputError, blaming
from ephval.trajectories.rows import LENGTHS, trajectory_of
from ephval.trajectories.trajectory import Trajectory

MARK = re.compile(r"(?i)\s*stk\.v\.")

_UNITS = {"meters": "m", "kilometers": "km", "feet": "ft"}
_INERTIAL = ("icrf", "j2000")
_FIXED = {399: "ITRF93", 301: "MOON_ME"}  # the IAU's models of these two are too rough for what STK means
_TIMES = {"iso-ymd": "{} UTC", "jdate": "JD {} UTC", "jed": "JD {} TT", "modjdate": "MJD {} UTC"}
_TIMES |= {scale: f"{{}} {scale}" for scale in ("utcg", "taig", "tdtg", "tdbg", "gpsg")}


def read(path: Path, text: str, ephemeris: Ephemeris) -> Trajectory:
    lines = [(n, words) for n, line in enumerate(text.split("\n"), 1) if (words := line.partition("#")[0].split())]
    phrases = [" ".join(words).lower() for _, words in lines]
    if "end ephemeris" not in phrases:
        raise InputError("it has no END Ephemeris, so it is cut short or holds none. Export it again.")
    begin = next((index for index, phrase in enumerate(phrases) if re.fullmatch(r"ephemeris\w+", phrase)), None)
    if begin is None or phrases[begin] not in ("ephemeristimeposvel", "ephemeristimeposvelacc"):
        raise InputError("it holds no Cartesian velocities. Export it as EphemerisTimePosVel.")
    end = next(
        index for index in range(begin + 1, len(lines)) if re.match(r"[a-z]", phrases[index]) or index == len(lines) - 1
    )
    keys = {words[0].lower(): " ".join(words[1:]) for _, words in lines[:begin]}
    rows, width = lines[begin + 1 : end], 9 if phrases[begin].endswith("acc") else 6
    if len(rows) < (stated := int(files.number(keys.get("numberofephemerispoints", str(len(rows)))))):
        raise InputError(f"it holds {len(rows)} of the {stated} points that it states. Export it again.")
    if (unit := keys.get("distanceunit", "Meters")).lower() not in _UNITS:
        raise InputError(f"its DistanceUnit is {unit}. Export it in Meters or Kilometers.")
    times, states = [], []
    for number, words in rows[:stated]:
        with blaming(f"line {number}"):
            if len(words) <= width:
                raise InputError(f"a point is a time and {width} numbers. Correct the line.")
            times.append(_seconds(" ".join(words[:-width]), keys, ephemeris))
            states.append([files.number(word) for word in words[-width:][:6]])
    marks = [index for index, phrase in enumerate(phrases[:begin]) if phrase.endswith(" segmentboundarytimes")]
    breaks = (
        [_seconds(" ".join(words), keys, ephemeris) for _, words in lines[marks[0] + 1 : marks[-1]]] if marks else []
    )
    centre = ephemeris.body(keys.get("centralbody", "Earth"))
    if (axes := keys.get("coordinatesystem", "Fixed")).lower() == "fixed":
        frame = ephemeris.frame(centre, _FIXED.get(centre.id))
    elif axes.lower() in _INERTIAL or (axes.lower(), centre.name) == ("inertial", "Earth"):
        frame = "J2000"
    else:
        raise InputError(f"its CoordinateSystem is {axes}. Export it in ICRF, J2000 or Fixed.")
    return trajectory_of(
        path, ephemeris, times, np.reshape(states, (-1, 6)) * LENGTHS[_UNITS[unit.lower()]], centre, frame, breaks
    )


def _seconds(time: str, keys: dict[str, str], ephemeris: Ephemeris) -> float:
    if (form := keys.get("timeformat", "EpSec").lower()) in _TIMES:
        return ephemeris.seconds(_TIMES[form].format(time.strip('"').removesuffix("Z")))
    if form != "epsec":
        raise InputError(f"its TimeFormat is {keys['timeformat']}. Export it in EpSec or UTCG.")
    if not (epoch := keys.get("scenarioepoch")):
        raise InputError("it has no ScenarioEpoch for its seconds to count from. Add it.")
    # STK's seconds are those of atomic clocks, which TDB's are not quite.
    return tdb_after(epoch if epoch[-1].isalpha() else f"{epoch} UTC", files.number(time))
