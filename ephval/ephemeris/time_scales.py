"""From a clock's reading to TDB. Leap seconds must be loaded."""

from fractions import Fraction

import spiceypy as spice

from ephval.ephemeris.epochs import parse_epoch, to_microsecond
from ephval.errors import InputError

_TAI_MINUS_GPS_S = 19
# IAU 2000 resolution B1.9 and IAU 2006 resolution B3. The clocks agreed at 1977-01-01T00:00:32.184.
_L_G, _L_B, _TDB_0 = Fraction("6.969290134e-10"), Fraction("1.550519768e-8"), Fraction("-6.55e-5")
_AGREED = Fraction("-725803167.816")


def tdb_seconds(epoch: str) -> float:
    reading, scale, leap = parse_epoch(epoch)
    if scale == "TCB":
        reading, scale = reading - _L_B * (reading - _AGREED) + _TDB_0, "TDB"
    elif scale == "TCG":
        reading, scale = reading - _L_G * (reading - _AGREED), "TT"
    elif scale == "GPS":
        reading, scale = reading + _TAI_MINUS_GPS_S, "TAI"
    if scale == "TDB":
        return to_microsecond(reading)
    seconds = float(reading)
    if scale != "UTC":
        return to_microsecond(spice.unitim(seconds, {"TT": "TDT", "TAI": "TAI"}[scale], "TDB"))
    ahead = spice.deltet(seconds, "UTC")
    if leap and spice.deltet(seconds + 1, "UTC") - ahead < 0.5:
        raise InputError(f"'{epoch}' has a 60th second, but there was no leap second then. Correct it.")
    return to_microsecond(seconds + ahead + leap)


def tdb_after(epoch: str, atomic_seconds: float) -> float:
    return to_microsecond(spice.unitim(spice.unitim(tdb_seconds(epoch), "TDB", "TAI") + atomic_seconds, "TAI", "TDB"))
