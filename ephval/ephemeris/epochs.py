"""Epochs as people spell them. A time scale is always required, and nothing ambiguous is guessed."""

import calendar
import re
from datetime import datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

from ephval.errors import InputError
from ephval.units import J2000_JD

_J2000 = datetime(2000, 1, 1, 12)
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_SCALES = {name: name for name in ("TDB", "TT", "TAI", "UTC", "GPS", "TCB", "TCG")}
_SCALES |= {"ET": "TDB", "TDT": "TT", "Z": "UTC", "GPST": "GPS"}
_SCALES |= {f"{name}G": _SCALES[name] for name in ("UTC", "TAI", "TDT", "TDB", "GPS")}  # STK's Gregorian forms
_EXAMPLE = "'2028-01-01T12:00:00 TDB'"

_SCALE = re.compile(rf"(?P<moment>.*?)(?<![A-Z]) ?\(?(?P<scale>{'|'.join(_SCALES)})\)?")
_OFFSET = re.compile(r"(?P<moment>.*:[\d.]+) ?(?:UTC)?(?P<sign>[+-])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)?")
_JULIAN = re.compile(r"(?P<kind>M?JD) ?(?P<days>\d{1,7}(?:\.\d{0,30})?)")
_CLOCK = r"(?:[T /]+(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d{0,30})?))?(?: ?(?P<half>[AP])M)?)?"
_DATES = [
    re.compile(date + _CLOCK)
    for date in [
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
        r"(?P<year>\d{4})[- ](?P<month>[A-Z]{3,9})[- ](?P<day>\d\d?)",
        r"(?P<day>\d\d?)[- ](?P<month>[A-Z]{3,9})[- ](?P<year>\d{4})",
        r"(?P<month>[A-Z]{3,9}) (?P<day>\d\d?),? (?P<year>\d{4})",
    ]
]


class Reading(NamedTuple):
    """What a clock showed: seconds past its own 2000-01-01T12:00, counting 86,400 to every day."""

    seconds: Fraction
    scale: str
    leap: bool = False  # the clock showed :60, and `seconds` stands one second earlier


def scale_of(text: str) -> str | None:
    """That an epoch ends with."""
    if _OFFSET.fullmatch(words := " ".join(text.upper().split())):
        return "UTC"
    return ((match := _SCALE.fullmatch(words)) and _SCALES[match["scale"]]) or None


def parse_epoch(text: str) -> Reading:
    words = " ".join(text.upper().split()).removeprefix("A.D. ")  # as Horizons writes it
    if len(words) > 80:
        raise InputError(f"'{text[:40]}...' is too long for an epoch. Write it like {_EXAMPLE}.")
    if re.search(r"\d,\d", words):
        raise InputError(f"'{text}' has a decimal comma. Use a point.")
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d", words):
        raise InputError(f"'{text}' could put the day or the month first. Start with the year: {_EXAMPLE}.")
    if match := _OFFSET.fullmatch(words):
        scale, ahead = "UTC", int(match["sign"] + "60") * (60 * int(match["hours"]) + int(match["minutes"] or 0))
    elif match := _SCALE.fullmatch(words):
        scale, ahead = _SCALES[match["scale"]], 0
    else:
        other = re.search(r"\d ?\(?([A-Z]{2,}\d?)\)?$", words)
        cause = f"is in {other[1]}, which is no time scale that ephval can convert" if other else "has no time scale"
        raise InputError(f"'{text}' {cause}. End it with TDB, TT, TAI, UTC, GPS, TCB or TCG, as in {_EXAMPLE}.")
    try:
        seconds, leap = _seconds(match["moment"].strip())
    except (ValueError, OverflowError) as error:
        raise InputError(f"'{text}' is not a date ({error}). Write it like {_EXAMPLE}.") from error
    if leap and scale != "UTC":
        raise InputError(f"'{text}' has a 60th second, but only UTC has leap seconds. Correct the time.")
    return Reading(seconds - ahead, scale, leap)


def _seconds(moment: str) -> tuple[Fraction, bool]:
    if julian := _JULIAN.fullmatch(moment):
        days = Fraction(julian["days"]) + (Fraction("2400000.5") if julian["kind"] == "MJD" else 0)
        if not 1_721_426 < days < 5_373_484:
            raise ValueError("it lies outside the years 1 to 9999")
        return (days - Fraction(J2000_JD)) * 86400, False
    moment = re.sub(r"^(\d{4})(\d\d)(\d\d)T(\d\d):?(\d\d):?(?=\d\d)", r"\1-\2-\3T\4:\5:", moment)  # ISO's basic form
    parts = next((match.groupdict() for date in _DATES if (match := date.fullmatch(moment))), None)
    if parts is None:
        raise ValueError("no known form fits it")
    year, second = int(parts["year"]), Fraction(parts["second"] or 0)
    if "ordinal" in parts:
        if not 1 <= int(parts["ordinal"]) <= 365 + calendar.isleap(year):
            raise ValueError("the year has no such day")
        day = datetime(year, 1, 1) + timedelta(int(parts["ordinal"]) - 1)
    else:
        day = datetime(year, _month(parts["month"]), int(parts["day"]))
    if second >= 61:
        raise ValueError("the seconds exceed 60")
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("an hour of AM or PM is from 1 to 12")
        hour = hour % 12 + 12 * (parts["half"] == "P")
    minute = day.replace(hour=hour, minute=int(parts["minute"] or 0))
    return int((minute - _J2000).total_seconds()) + second - (second >= 60), second >= 60


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    for number, name in enumerate(_MONTHS.split(), 1):
        if name.startswith(word):
            return number
    raise ValueError(f"{word} is no month")


def to_microsecond(seconds: float | Fraction) -> float:
    """Epochs are held to the microsecond, so that their printed form names them exactly."""
    if isinstance(seconds, Fraction):
        return float(round(seconds, 6))
    return round(float(seconds), 6) + 0.0  # Python rounds a float's exact value, which NumPy does not


def format_epoch(seconds: float) -> str:
    """TDB seconds past J2000 in ISO form, without the scale."""
    try:
        return (_J2000 + timedelta(microseconds=round(Fraction(seconds) * 10**6))).isoformat()
    except OverflowError:
        return f"JD {J2000_JD + seconds / 86400:.1f}"


def format_span(start: float, end: float) -> str:
    return f"{format_epoch(round(start))} to {format_epoch(round(end))} TDB"
