"""What the comments of a plain table say of its centre, axes and epoch. Where they conflict, a key must decide."""

import re
from contextlib import suppress

from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, listing

FRAMES = {"ICRF": "J2000", "EME2000": "J2000", "GCRF": "J2000", "ECLIPTIC": "ECLIPJ2000"}

_NAME = r"(\w+(?: barycent(?:er|re))?)"
_CENTRE = re.compile(rf"(?i)\b([a-z]+)[- ]cent(?:e?red)\b|(?:cent(?:er|re)\w*|origin|central.body) *[:=@] *@?{_NAME}")
_MAYBE_CENTRE = re.compile(rf"(?i)\b(?:relative to|with respect to|w\.?r\.?t\.?) (?:the )?{_NAME}")
_CENTRE_WORDS = {
    r"geocentric|ECI": "Earth",
    "heliocentric": "Sun",
    "selenocentric": "Moon",
    "jovicentric": "Jupiter",
    "barycentric|SSB": "Solar system barycenter",
}
_FRAME = re.compile(r"(?i)(?:frame|axes|coordinate.system) *[:=] *(?:\w+[- ]cente?red,? *)?(\w+)")
_OTHER_AXES = re.compile(
    r"(?i)\b(fixed(?![- ](?:step|time|interval|rate))|rotating|synodic|TEME|TOD|ECEF|of date|ITRF\w*|\w*B1950"
    r"|IAU_\w+|MOON_(?:ME|PA)\w*)\b"
)


def centre(remarks: str, ephemeris: Ephemeris) -> Body | None:
    said = [ephemeris.body(one or other) for one, other in _CENTRE.findall(remarks)]
    said += [ephemeris.body(name) for words, name in _CENTRE_WORDS.items() if re.search(rf"(?i)\b({words})\b", remarks)]
    for name in _MAYBE_CENTRE.findall(remarks):
        with suppress(InputError):  # "relative to the equator"
            said += [] if name.isdigit() else [ephemeris.body(name)]
    if len(names := list(dict.fromkeys(body.name for body in said))) > 1:
        raise InputError(f"its remarks name {listing(names)}. Say which is meant, with this key.")
    return said[0] if said else None


def frame(remarks: str, ephemeris: Ephemeris) -> str:
    ask = "Name its axes as SPICE does, with the key `frame`."
    stated = {FRAMES.get(name.upper(), name.upper()) for name in _FRAME.findall(remarks)}
    known = {name for name in stated - {"J2000"} if len(stated) == 1 and ephemeris.knows_frame(name)}
    unclear = stated - known - {"J2000", "INERTIAL", "EQUATORIAL"}
    unclear |= {words for words in _OTHER_AXES.findall(remarks) if words.upper() not in known}
    if unclear and not (known and unclear <= {"fixed", "rotating"}):
        raise InputError(f"its remarks say '{min(unclear)}'. {ask}")
    if known:
        return known.pop()
    if not re.search(r"(?i)eclip(?!s)", remarks):
        return "J2000"
    if re.search(r"(?i)equator|\b(not|from|inclined|inclination)\b[^;.]*eclip", remarks):
        raise InputError(f"its remarks leave open whether the axes are the ecliptic's. {ask}")
    return "ECLIPJ2000"


def epoch(remarks: str) -> str | None:
    found = re.search(r"(?i)\bepoch\w* *[:=] *(\w[^;]*?\d ?(?:TDB|TT|TAI|UTCG?|GPS|TCB|TCG|Z))\b", remarks)
    return found and found[1]
