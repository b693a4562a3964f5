"""STK's ephemeris files (.e), by "Ephemeris File Format" and "Central Body Reference Frames" in STK's help."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ephval import files
from ephval.ephemeris.bodies import EARTH, MOON, SUN, Body
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import scale_of
from ephval.ephemeris.time_scales import tdb_after
from ephval.errors import InputError, blaming
from ephval.notices import log, warn
from ephval.trajectories import axes
from ephval.trajectories.rows import trajectory_of
from ephval.trajectories.trajectory import Trajectory
from ephval.trajectories.units import duration_of, length_of

MARK = re.compile(r"(?i)(?:\s*+#.*+)*+\s*stk\.v\.")

_POINTS = re.compile(r"ephemeris(?P<axes>eci|ecf)?timepos(?P<rates>|vel|velacc)")
_TIMES = {"iso-ymd": "{} UTC", "iso-yd": "{} UTC", "yyyy/mm/dd": "{} UTC"}
_TIMES |= {"jdate": "JD {} UTC", "jed": "JD {} TT", "modjdate": "MJD {} UTC"}
_TIMES |= {scale: f"{{}} {scale}" for scale in ("utcg", "taig", "tdtg", "tdbg", "gpsg")}
_FRAMES = {"icrf": "J2000", "j2000": "J2000", "b1950": "FK4", "j2000_ecliptic": "ECLIPJ2000"}
_FRAMES |= {"eclipticj2000icrf": "ECLIPJ2000", "fixed_iau2003": "IAU_MOON", "meanearth": "MOON_ME"}
_OF_THE_EARTH: dict[str, axes.Transforms] = {"mean": axes.MEAN_OF_DATE, "true": axes.TRUE_OF_DATE, "teme": axes.TEME}


class _Header(dict[str, tuple[int, str]]):
    """Each keyword's line and value."""

    def text(self, key: str, default: str = "") -> str:
        return self[key.lower()][1] if key.lower() in self else default

    def epoch(self, key: str, ephemeris: Ephemeris) -> str:
        if not (text := self.text(key)):
            raise InputError(f"it has no {key} for its times or its axes to go by. Add it.")
        with blaming(f"line {self[key.lower()][0]}"):
            ephemeris.seconds(epoch := text if scale_of(text) else f"{text} UTC")
        return epoch


def read(path: Path, text: str, ephemeris: Ephemeris) -> Trajectory:
    bare = (line.partition("#")[0].replace('"', " ") for line in text.split("\n"))
    lines = [(number, words) for number, line in enumerate(bare, 1) if (words := line.split())]
    phrases = [" ".join(words).lower() for _, words in lines]
    if "end ephemeris" not in phrases:
        raise InputError("it has no END Ephemeris, so it is cut short or holds none. Export it again.")
    begin = next((index for index, phrase in enumerate(phrases) if re.fullmatch(r"ephemeris\w+", phrase)), None)
    if begin is None or not (form := _POINTS.fullmatch(phrases[begin])):
        raise InputError("it holds no Cartesian positions. Export it as EphemerisTimePosVel.")
    end = next(k for k in range(begin + 1, len(lines)) if re.match(r"[a-z]", phrases[k]) or k == len(lines) - 1)
    header = _Header({words[0].lower(): (number, " ".join(words[1:])) for number, words in lines[:begin]})
    rows, width, seconds = lines[begin + 1 : end], 3 + len(form["rates"]), _clock(header, ephemeris)
    if len(rows) != (most := int(files.number(header.text("NumberOfEphemerisPoints", str(len(rows)))))):
        warn("%s holds %d points and states %d. As in STK, no more than that are read.", path, len(rows), most)
    if not (length := length_of((unit := header.text("DistanceUnit", "Meters")).lower().replace(" ", ""))):
        raise InputError(f"its DistanceUnit is {unit}. Export it in Meters or Kilometers.")
    times, states = [], []
    for number, words in rows[:most]:
        with blaming(f"line {number}"):
            if len(words) <= width:
                raise InputError(f"a point is a time and {width} numbers. Correct the line.")
            times.append(seconds(" ".join(words[:-width])))
            states.append([length * files.number(word) for word in words[-width:][:6]])
    marks = [index for index, phrase in enumerate(phrases[:begin]) if phrase.endswith(" segmentboundarytimes")]
    breaks = [seconds(" ".join(words)) for _, words in lines[marks[0] + 1 : marks[-1]]] if marks else []
    centre = ephemeris.body(header.text("CentralBody", "Earth"))
    system = header.text("CoordinateSystem", "J2000" if form["axes"] == "eci" else "Fixed")
    return trajectory_of(
        path, ephemeris, times, np.array(states), centre, _axes(system, centre, header, ephemeris), breaks
    )


def _clock(header: _Header, ephemeris: Ephemeris) -> Callable[[str], float]:
    if (form := header.text("TimeFormat", "EpSec").lower()) in _TIMES:

        def spelled(time: str) -> str:
            return f"{files.number(time):.12f}" if re.search(r"\d[Ee][-+\d]", time) else time.removesuffix("Z")

        return lambda time: ephemeris.seconds(_TIMES[form].format(spelled(time)))
    if not (form.startswith("ep") and (unit := duration_of(form[2:]))):
        raise InputError(f"its TimeFormat is {header.text('TimeFormat')}. Export it in EpSec or UTCG.")
    epoch = header.epoch("ScenarioEpoch", ephemeris)
    if header.text("TimeScale").upper() == "TDB":
        return lambda time: ephemeris.seconds(epoch) + unit * files.number(time)
    # STK's seconds are those of atomic clocks, which TDB's are not quite.
    return lambda time: tdb_after(epoch, unit * files.number(time))


def _axes(system: str, centre: Body, header: _Header, ephemeris: Ephemeris) -> str | axes.Transforms:
    if (name := system.lower()) in _FRAMES or (name == "inertial" and centre.id in (EARTH, SUN)):
        return _FRAMES.get(name, "J2000")
    if name in ("fixed", "itrf"):
        return axes.fixed_in(centre, ephemeris)
    if dated := re.fullmatch(r"(mean|true|teme)of(date|epoch)", name):
        if centre.id == EARTH:
            moving = _OF_THE_EARTH[dated[1]]
        elif dated[1] == "true":
            moving = axes.equator_of(axes.fixed_in(centre, ephemeris), ephemeris)
        else:
            raise InputError(f"its CoordinateSystem is {system}, which is read only at the Earth. Export it in ICRF.")
        if dated[2] == "date":
            return moving
        return axes.frozen(moving, ephemeris.seconds(header.epoch("CoordinateSystemEpoch", ephemeris)))
    if name != "inertial":
        raise InputError(f"its CoordinateSystem is {system}. Export it in ICRF, J2000 or Fixed.")
    log.info("STK's Inertial axes are taken as the IAU's equator of %s at J2000, with x at its node.", centre.name)
    return axes.frozen(
        axes.equator_of(ephemeris.frame(centre, "IAU_MOON" if centre.id == MOON else None), ephemeris), 0.0
    )
