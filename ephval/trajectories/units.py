"""Lengths and durations as files spell them, in km and s."""

import re

from ephval.errors import InputError
from ephval.units import AU_KM, DAY_S

_LENGTHS = {
    r"km|kilomet(er|re)s?": 1.0,
    r"m|met(er|re)s?": 1e-3,
    r"cm|centimet(er|re)s?": 1e-5,
    r"au|astronomicalunits?": AU_KM,
    r"ft|feet|foot": 0.3048e-3,
    r"kft|kilofeet": 0.3048,
    r"nmi?|nauticalmiles?": 1.852,
    r"mi|miles?|statutemiles?": 1.609344,
}
_DURATIONS = {"ns": 1e-9, "millis(econds?)?": 1e-3} | {
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": DAY_S,
}


def length_of(word: str) -> float | None:
    return next((km for spelling, km in _LENGTHS.items() if re.fullmatch(spelling, word)), None)


def duration_of(word: str) -> float | None:
    return next((seconds for spelling, seconds in _DURATIONS.items() if re.fullmatch(spelling, word)), None)


def unit_words(text: str) -> list[str]:
    """So that km/s, km s-1, kmps and km per second all give a length and a duration."""
    text = re.sub(r"(?<![a-z])(k?m)p?s\b", r"\1/s", text.lower())
    text = re.sub(r"(?<=[a-z]) ?(\^|\*\*)?[{(]?-1\b", "", re.sub(r"(nautical|statute|astronomical)[ _]", r"\1", text))
    return [word for word in re.findall(r"[a-z0-9]+", text) if word != "per"]


def scales_of(text: str) -> tuple[float, float]:
    """Of a position and a velocity, from "m", "au-d" or "km, m/s"."""
    found = unit_words(text)
    last = duration_of(found[-1]) if len(found) > 1 else None
    lengths = [length_of(word) or 0.0 for word in found[: -1 if last else None]]
    if not (all(lengths) and len(lengths) in ((1, 2) if last else (1,))):
        raise InputError(f'\'{text}\' are no units of a state. Write them like "m", "km, m/s" or "au, au/d".')
    return lengths[0], lengths[-1] / (last or 1.0)
