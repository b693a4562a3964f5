"""What a table's titles, comments and names say of it. Where they conflict, a key must decide."""

import re
from contextlib import suppress

import pandas as pd

from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, listing
from ephval.trajectories.plain.names import Name
from ephval.trajectories.units import duration_of, length_of, unit_words

FRAMES = {"ICRF": "J2000", "EME2000": "J2000", "GCRF": "J2000", "ECLIPTIC": "ECLIPJ2000", "ICRS": "J2000"}
FRAMES |= {"EMO2000": "ECLIPJ2000"}

_NAME = r"(solar system barycent(?:er|re)|\w+(?: barycent(?:er|re))?)"
_CENTRE = re.compile(
    rf"(?i)(?:\bcent(?:er|re)(?:[ _]?(?:body|name|id))*|origin|central.?body) *[:=@] *(?:\d*@)?{_NAME}"
    rf"|\b(?:cent(?:e?red)|origin) (?:on|at) (?:the )?{_NAME}|\b([a-z]+)[- ]cent(?:e?red)\b(?! (?:on|at)\b)"
)
_GMATS_AXES = {"mj2000eq": "J2000", "icrf": "J2000", "mj2000ec": "ECLIPJ2000"}
_GMATS_TIME = re.compile(r"\w+\.(\w+(Gregorian|ModJulian)|Elapsed(Secs|Days))")
_OF_UNITS = re.compile(r"(?i)unit|position|velocit|state|distance|length|coordinate|^\s*(all )?(in )?\W*\w*\W*$")
_MAYBE_CENTRE = re.compile(rf"(?i)\b(?:relative to|with respect to|w\.?r\.?t\.?) (?:the )?{_NAME}")
_CENTRE_WORDS = {
    r"geocentric|ECI": "Earth",
    "heliocentric": "Sun",
    "selenocentric": "Moon",
    "jovicentric": "Jupiter",
    "barycentric|SSB": "Solar system barycenter",
}
_FRAME = re.compile(r"(?i)(?:frame|axes|coordinate.system) *[:=] *(?:\w+[- ]cente?red,? *)?([\w-]+)")
# A key with one of these before it is of something else than the states, as "Burn frame" is.
_OF_OTHER_THINGS = re.compile(
    r"(?i)^[^:=]*(gravity|field|bodyfixed|site|solar system|planetary|burn|man(oeuvre|euver)|thrust|delta|dv|attitude"
    r"|covariance|tolerance|control|launch|arrival|station|sensor|force|error|creat|print)[^:=]*"
    r"(frame|axes|units?|cent(er|re)|epoch|time|date) *[:=]"
)
_SCALE = r"(?:TDB|TT|TAI|UTCG?|GPS|TCB|TCG|Z)"
_ORIGIN = re.compile(
    rf"(?i)(?:epoch|\bsince|\bpast|\bt0|\bstart(?:[ _]time)?)[ _(]*({_SCALE})?[) :=]*"
    rf"(J2000\b|(?=\d|[A-Z]{{3}} \d|M?JD)[^;()\]]*?\d(?: ?\(?{_SCALE}\b|(?=\s*(?:$|[;)\]]))))"
)
_OTHER_AXES = re.compile(
    r"(?i)\b(fixed(?![- ](?:step|time|interval|rate))|rotating|synodic|TEME\w*|[TM]OD|EC[EB]?F|of ?(?:date|epoch)"
    r"|\w+OfDate|\w+fixed|[A-Z]C[A-Z]F(?<!CRF)"
    r"|selenographic|principal.ax\w+|mean.earth(?!.equator)|Inertial(?= Position)"
    r"|ITRF\w*|\w*B1950"
    r"|IAU_\w+|MOON_(?:ME|PA)\w*)\b"
)


def with_names(lines: list[str], columns: list[Name], every: list[str]) -> list[str]:
    """A centre in the columns' names is nearer the numbers than one in a title, which STK may leave as a template's."""
    found = []
    for words in dict.fromkeys(one.others for one in columns):
        axes = next((k for k, word in enumerate(words) if k and word in _GMATS_AXES), None)
        from_gmat = any(map(_GMATS_TIME.fullmatch, every))
        if axes is not None and (from_gmat or words[axes] != "icrf"):
            found.append(f"centre: {words[axes - 1]}; frame: {_GMATS_AXES[words[axes]]}")
        elif from_gmat and "." in columns[0].text:
            system = columns[0].text.split(".")[1:-1]
            found.append(f"frame: {system[0]}" if system else "centre: Earth")
        else:
            found.append(re.sub(r"\b(body|rot|syn|bf|pa|me)\b", r"frame: \1", " ".join(words)).replace("iau ", "iau_"))
    lines = [part for line in lines for part in line.split(";") if not _OF_OTHER_THINGS.match(part)]
    lines += [name for name in every if _ORIGIN.search(name)]
    if any(map(_CENTRE.search, found)):
        lines = [re.sub(r"\bECI\b", "", line) for line in lines]
    return [*found, *lines]


def centre(remarks: str, ephemeris: Ephemeris) -> Body | None:
    named = ["".join(groups) for groups in _CENTRE.findall(remarks)]
    said = [ephemeris.body("Moon" if name.lower() == "luna" else name) for name in named if name.lower() != "body"]
    said += [ephemeris.body(name) for words, name in _CENTRE_WORDS.items() if re.search(rf"(?i)\b({words})\b", remarks)]
    for name in _MAYBE_CENTRE.findall(remarks):
        with suppress(InputError):  # "relative to the equator"
            said += [] if name.isdigit() else [ephemeris.body(name)]
    if len(names := list(dict.fromkeys(body.name for body in said))) > 1:
        raise InputError(f"its remarks name {listing(names)}. Say which is meant, with this key.")
    return said[0] if said else None


def frame(remarks: str, ephemeris: Ephemeris) -> str | None:
    ask = "Name its axes as SPICE does, with the key `frame`, and its `centre` if that is not the body orbited."
    stated = {FRAMES.get(name.upper(), name.upper()) for name in _FRAME.findall(remarks)}
    known = {name for name in stated - {"J2000"} if len(stated) == 1 and ephemeris.knows_frame(name)}
    unclear = stated - known - {"J2000", "INERTIAL", "EQUATORIAL"}
    unclear |= {words for words in _OTHER_AXES.findall(remarks) if words.upper() not in known}
    if unclear and not (known and unclear <= {"fixed", "rotating"}):
        raise InputError(f"its remarks or names say '{min(unclear)}'. {ask}")
    if known:
        return known.pop()
    if not re.search(r"(?i)eclip(?!s)|\becl\b|EMO2000", remarks):
        return "J2000" if "J2000" in stated else None
    if re.search(r"(?i)equator|\b(not|from|inclined|inclination)\b[^;.]*eclip", remarks):
        raise InputError(f"its remarks leave open whether the axes are the ecliptic's. {ask}")
    return "ECLIPJ2000"


def epoch(remarks: str) -> str | None:
    dated = [(scale, date) for scale, date in _ORIGIN.findall(remarks) if re.search(r"\d{4}", date)]
    found = {"2000-01-01T12:00 TDB" if date == "J2000" else f"{date} {scale}".strip() for scale, date in dated}
    if len(found) > 1:
        raise InputError(f"its remarks give the epochs {listing(sorted(found))}. Say which is meant, with `epoch`.")
    return min(found, default=None)


def time_scale(remarks: str) -> str:
    found = re.findall(
        r"(?i)\b(?:time|epoch|date)s?(?:[ _]?(?:scale|system))? *(?:[:=]|(?:are )?in) *(TDB|TT|TAI|UTC|GPS)\b", remarks
    )
    return found[0].upper() if len({scale.upper() for scale in found}) == 1 else ""


def units(remarks: str, length: float | None) -> tuple[float | None, float | None]:
    """Of position and velocity, where the columns' names lack one. A unit after a number is that number's."""
    lengths, speeds, unclear = set[float](), set[float](), False
    for clause in remarks.split(";"):
        words = ["", *unit_words(re.sub(r"(?i)\d ?(?=k?m|au\b)", " 0 ", clause)), ""]
        for before, word, after in zip(words, words[1:], words[2:], strict=False):
            if (km := length_of(word)) and not before.isdigit() and (len(word) > 2 or word in ("km", "m", "au")):
                seconds = duration_of(after)
                if _OF_UNITS.search(clause) and (
                    seconds or word != "m" or before in ("in", "units", "unit", "position")
                ):
                    (speeds if seconds else lengths).add(km / (seconds or 1.0))
                    lengths |= {km} if seconds and re.search(rf"(?i){word}-[sd]\b", clause) else set()
                else:
                    unclear |= km != (length or 1.0) and bool(seconds or word != "m")
    lengths = set() if length else lengths
    if max(len(lengths), len(speeds)) > 1 or (unclear and not (lengths or speeds)):
        raise InputError(
            'its remarks name other units than km, and leave open which. Give them, as in units = "m, m/s".'
        )
    return min(lengths, default=None), min(speeds, default=None)


def decimal_mark(cells: pd.DataFrame) -> str | None:
    """Where any number of the first rows shows it."""
    some = cells.head(100).to_numpy().ravel()
    shown = {
        found[1]
        for cell in some
        if (found := re.fullmatch(r"[-+]?(?:0|\d{4,}|(?=\d*[.,]\d{4})\d*)([.,])\d+(?:[Ee].*)?", cell))
    }
    return shown.pop() if len(shown) == 1 else None
