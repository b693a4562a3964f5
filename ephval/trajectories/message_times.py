"""The TIME_SYSTEM of a CCSDS message."""

import re
from collections.abc import Callable

from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import format_epoch, to_microsecond
from ephval.errors import InputError
from ephval.trajectories.ccsds import Block
from ephval.units import DAY_S

Clock = Callable[[str], float]  # from an epoch as the message spells it to TDB seconds

_SCALES = {"UTC", "TAI", "TT", "TDT", "TDB", "ET", "GPS", "TCB", "TCG"}
_BEHIND_GPS_S = {"GALILEO": 0, "NAVIC": 0, "BEIDOU": 14}
_EARTHS_TURNING = "follows the Earth's measured rotation, of which ephval has no table"
_CAUSES = {
    "UT1": _EARTHS_TURNING,
    "GMST": _EARTHS_TURNING,
    "SCLK": "is a spacecraft's own clock, which the message does not tie to any other",
    "GLONASS": "is UTC to some writers, and three hours ahead of it to others",
}
_REMEDY = "Export the trajectory in UTC, TAI, TT, TDB, GPS, TCB or TCG."

_TOPIC = re.compile(r"(?<![A-Z])(MET|MRT|EPOCH|LAUNCH|MISSION)(?![A-Z])")
_DATE = re.compile(r"(\d{4}-(?:\d\d-\d\d|\d{3})[T ]\d\d:\d\d:\d\d(?:\.\d+)?) ?\(?(UTC|TAI|TT|TDB|GPS|Z)\b")
_ELAPSED = re.compile(r"([+-]?)(?:0000-)?(\d{3})T([01]\d|2[0-3]):([0-5]\d):([0-5]\d(?:\.\d*)?)Z?")


def clock(block: Block, ephemeris: Ephemeris) -> Clock:
    system = block.name("TIME_SYSTEM")
    if system in _SCALES:
        return lambda epoch: ephemeris.seconds(f"{epoch.rstrip('Zz')} {system}")
    if system in _BEHIND_GPS_S:
        return lambda epoch: to_microsecond(ephemeris.seconds(f"{epoch.rstrip('Zz')} GPS") + _BEHIND_GPS_S[system])
    if system in ("MET", "MRT"):
        return _mission_clock(block, system, ephemeris)
    raise InputError(f"TIME_SYSTEM {system} {_CAUSES.get(system, 'is none that ephval knows')}. {_REMEDY}")


def _mission_clock(block: Block, system: str, ephemeris: Ephemeris) -> Clock:
    """The standard puts the origin in a comment, in no set form, so the user is told which was taken."""
    dates = {
        date for comment in map(str.upper, block.comments) if _TOPIC.search(comment) for date in _DATE.findall(comment)
    }
    if len(dates) != 1:
        raise InputError(
            f"TIME_SYSTEM {system} counts from an epoch that a comment must give, but the comments give {len(dates)}. "
            f"Have just one, such as 'COMMENT {system} epoch 2028-01-01T12:00:00 UTC'."
        )
    date, scale = dates.pop()
    block.warn("%s is counted from %s %s, as a comment says. Check that this is its origin.", system, date, scale)
    # Every scale but TDB ticks as TT does.
    origin, ticking = ephemeris.seconds(f"{date} {scale}"), "TDB" if scale == "TDB" else "TT"
    reading = 2 * origin - ephemeris.seconds(f"{format_epoch(origin)} {ticking}")

    def seconds(epoch: str) -> float:
        if not (match := _ELAPSED.fullmatch(epoch.upper())):
            raise InputError(
                f"'{epoch}' is no time in {system}. Write days and hours elapsed, as in 0000-002T12:00:00."
            )
        days, hours, minutes, rest = map(float, match.groups()[1:])
        elapsed = int(match[1] + "1") * (days * DAY_S + hours * 3600 + minutes * 60 + rest)
        return ephemeris.seconds(f"{format_epoch(reading + elapsed)} {ticking}")

    return seconds
