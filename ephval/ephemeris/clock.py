"""From TDB to the clocks on Earth, as plain data."""

from typing import NamedTuple

import numpy as np
import spiceypy as spice

from ephval.units import DAY_S, Array

_J2000 = np.datetime64("2000-01-01T12:00:00", "us")
_SETTLING_S = 730 * DAY_S  # in which UT1 is taken to come back to UTC, after the last leap second


class Clock(NamedTuple):
    """Times are seconds past J2000."""

    ahead: Array  # TAI less UTC, from each leap second on
    leaps: Array  # when each has ended, in TAI
    constants: tuple[float, ...]  # of TDB less TAI, as NAIF's "Time Required Reading" has them

    @classmethod
    def loaded(cls) -> "Clock":
        ahead, dates = spice.gdpool("DELTET/DELTA_AT", 0, 1000).reshape(-1, 2).T
        constants = (value for name in ("DELTA_T_A", "K", "EB", "M") for value in spice.gdpool(f"DELTET/{name}", 0, 2))
        return cls(ahead, dates + ahead, tuple(constants))

    def tai(self, tdb: Array) -> Array:
        offset, amplitude, eccentricity, first, rate = self.constants
        anomaly = first + rate * tdb
        return tdb - offset - amplitude * np.sin(anomaly + eccentricity * np.sin(anomaly))

    def ut1(self, tdb: Array) -> Array:
        """Earth's own time has no leaps. It is taken as half a second from UTC on either side of each."""
        tai, knots = self.tai(tdb), np.append(self.leaps, self.leaps[-1] + _SETTLING_S)
        return tai - np.interp(tai, knots, np.append(self.ahead - 0.5, self.ahead[-1]))

    def utc_text(self, tdb: Array) -> np.ndarray:
        """In ISO form, to the millisecond."""
        tai = self.tai(tdb).round(3)
        begun = np.searchsorted(self.leaps - 1, tai, "right")
        utc = tai - np.append(self.ahead[0] - 1, self.ahead)[begun]
        texts = np.datetime_as_string(_J2000 + np.rint(1000 * utc).astype("timedelta64[ms]"), "ms")
        for k in np.flatnonzero(begun > np.searchsorted(self.leaps, tai, "right")):
            texts[k] = texts[k].replace(":59.", ":60.")
        return texts
