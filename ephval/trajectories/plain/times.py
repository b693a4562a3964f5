"""The times of a table's rows, from whichever column says what time it holds."""

import re
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pandas as pd

from ephval.ephemeris import bodies
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.epochs import format_epoch, scale_of
from ephval.errors import InputError, blaming, listing
from ephval.notices import warn
from ephval.trajectories.plain import names, remarks
from ephval.trajectories.plain.numbers import numbers, with_points
from ephval.trajectories.trajectory import Source
from ephval.trajectories.units import duration_of
from ephval.units import DAY_S, Array

_SCALES = {name: name.upper() for name in ("tdb", "tt", "tai", "utc", "gps", "tcb", "tcg")} | {
    "utcg": "UTC",
    "a1": "TAI",
}
_A1_AHEAD_S = 0.0343817  # of TAI (GMAT Mathematical Specification, time systems)
# The Julian date of each count's day 0, and the scale that it implies. The second row is GMAT's and STK's.
_COUNTS = {
    "jd": ("0", ""), "julian": ("0", ""), "mjd": ("2400000.5", ""), "mjd2000": ("2451544.5", ""),
    "modjulian": ("2430000", ""), "jdate": ("0", "UTC"), "modjdate": ("2400000.5", "UTC"), "jed": ("0", "TT"),
    "excel": ("2415018.5", ""),
}  # fmt: skip
_SPUTNIK_MJD = 36115
_EPOCH_UNITS = {"epsec": "s", "epmin": "min", "ephr": "h", "epday": "d", "epdays": "d"}
_DAY_AND_MONTH = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4})\b,?"


class Times:
    def __init__(self, cells: pd.DataFrame, source: Source, said: str, ephemeris: Ephemeris) -> None:
        self._cells, self._source, self._said, self._ephemeris = cells, source, said, ephemeris
        self._chosen = names.chosen_column("time", list(cells), dict(source.columns))
        self._names = [self._chosen] if self._chosen else list(cells.columns[~cells.columns.duplicated(False)])

    def read(self) -> tuple[Array, str]:
        """From a column of dates; or from one of elapsed time, with the epoch that it counts from."""
        dates, source = (
            next((found for name in self._names if (found := self._dates(name)) is not None), None),
            self._source,
        )
        for name in self._names if dates is None or (len(dates) > 1 and np.ptp(dates) == 0) else ():
            if unit := self._elapsed_unit(name):
                own = self._own_epoch() if dates is None else f"{format_epoch(dates[0])} TDB"
                if not (origin := source.stated_epoch or own or source.only_epoch):
                    raise InputError(f"{name} counts from an epoch. Give it, with the key `epoch`.")
                if own and abs(self._ephemeris.seconds(own) - self._ephemeris.seconds(origin)) > 1e-3:
                    warn("%s gives its epoch as %s, and the key `epoch` overrules that.", source.path.name, own)
                return self._ephemeris.seconds(origin) + numbers(self._numeric(name)) * unit, origin
        if dates is None:
            raise InputError(
                f"no column says what time it holds, of {listing(self._names, 12)}. "
                'Name one like jd_tdb, et or time_days, or describe it, as in columns = { time = "NAME [s]" }.'
            )
        return dates, ""

    def _own_epoch(self) -> str | None:
        try:
            own = remarks.epoch(self._said)
            own = own and (own if scale_of(own) else f"{own} {self._scale('')}")
            return own if own and np.isfinite(self._ephemeris.seconds(own)) else None
        except InputError as error:
            if self._source.stated_epoch:
                return None
            raise InputError(f"the epoch in its remarks: {error} Or give the key `epoch`.") from error

    def _numeric(self, name: str) -> pd.Series:
        column = self._cells[[name]]
        return with_points(column, self._source.decimal or remarks.decimal_mark(self._cells))[name]

    def _elapsed_unit(self, name: str) -> float | None:
        words = [
            part
            for word in names.words(name)
            for part in (["t", _EPOCH_UNITS[word]] if word in _EPOCH_UNITS else [word])
        ]
        units = [unit for word in words if (unit := duration_of(word))]
        timely = self._chosen or {"elapsed", "met"} & set(words) or words[:1] in (["t"], ["time"]) or "since" in words
        return units[-1] if units and (timely or (len(words) == 1 and len(name) > 3)) else None

    def _dates(self, name: str) -> Array | None:
        words = [part for word in names.words(name) for part in re.findall(r"^mjd2000|^m?jd(?!ate)|.+", word)]
        phrase = re.sub(r"mod(ified)? julian", "mjd", " ".join(words)).replace("mjd 2000", "mjd2000").split()
        stated, first = next((_SCALES[word] for word in words if word in _SCALES), ""), self._cells[name].iloc[0]
        with blaming(name):
            if count := next((word for word in phrase if word in _COUNTS), None):
                found = self._counted(name, count, self._scale(stated or _COUNTS[count][1]))
            elif "et" in (*words[:1], *words[-1:]) or words[:2] == ["ephemeris", "time"]:
                return numbers(self._numeric(name))
            elif {"unix", "posix"} & set(words):
                found = self._calendar(pd.to_datetime(numbers(self._numeric(name)), unit="s").astype(str), "UTC")
            elif re.search(
                r"\d[-/.]\w+[-/.]\d|[A-Za-z]{3}.*\d{4}|\d{4}.*[A-Za-z]{3}|^\d{4}-\d{3}|\d{8}T|^M?JD ?\d",
                first,
            ) and (stated or self._chosen or not name or re.search(r"(?i)time|epoch|date|gregorian|^t$", name)):
                found = self._calendar(self._with_clock(name), stated)
            else:
                return None
        return found - _A1_AHEAD_S * ("a1" in words)

    def _scale(self, stated: str) -> str:
        given = self._source.time_scale
        own = stated or remarks.time_scale(self._said)
        if own and given and own != given:
            raise InputError(f"the table says {own}, and `time_scale` {given}. Correct one.")
        if not (own or given):
            raise InputError('it has no time scale. Give the key `time_scale`, as "UTC" or "TDB".')
        return own or given or ""

    def _with_clock(self, name: str) -> pd.Series:
        """A date may have its time of day in the next column."""
        column, index = self._cells[name], list(self._cells).index(name)
        clocks = self._cells.iloc[:, index + 1 : index + 2]
        apart = (
            clocks.size and ":" not in column.iloc[0] and re.fullmatch(r"\d\d?:\d\d[\d:.,]*( ?\w+)?", clocks.iat[0, 0])
        )
        return column + " " + clocks.iloc[:, 0] if apart else column

    def _calendar(self, column: pd.Series, stated: str) -> Array:
        texts = _year_first(pd.Series(column, dtype=object), self._source.day_first)
        texts = texts.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
        own = {scale_of(text) for text in texts}
        if len(both := {stated, self._source.time_scale, *own} - {"", None}) > 1 and (
            stated or self._source.time_scale
        ):
            raise InputError(
                f"its cells, its name and `time_scale` say {listing(sorted(map(str, both)))}. Correct one."
            )
        scale = self._scale(stated or self._scale_beside()) if None in own else ""
        found = np.empty(len(texts))
        for row, text in enumerate(texts):
            with blaming(f"row {row + 1}"):
                found[row] = self._ephemeris.seconds(text if scale_of(text) else f"{text} {scale}")
        return found

    def _scale_beside(self) -> str:
        """In the name of a column of the time of day."""
        clocks = [names.words(name) for name in self._cells if ":" in self._cells[[name]].iat[0, 0]]
        return next((_SCALES[word] for words in clocks[:1] for word in words if word in _SCALES), "")

    def _counted(self, name: str, count: str, scale: str) -> Array:
        days = numbers(column := self._numeric(name))
        exact = [Decimal(text.upper().replace("D", "E")) for text in column]
        times = np.array([self._ephemeris.seconds(f"JD {day + Decimal(_COUNTS[count][0]):f} {scale}") for day in exact])
        if count == "mjd" and days.max() < _SPUTNIK_MJD and not self._are_covered(times):
            raise InputError(
                f"as modified Julian dates these fall in {format_epoch(times[0])[:4]}. If they count from 2000, name "
                f"the column mjd2000_{scale.lower()}. If they are GMAT's, which count from 1941, {scale}ModJulian."
            )
        return _unrounded(times, max(-int(day.as_tuple().exponent) for day in exact))

    def _are_covered(self, times: Array) -> bool:
        with suppress(InputError):
            body, sun = self._ephemeris.body(self._source.orbited), self._ephemeris.body(bodies.SUN)
            self._ephemeris.require(body, sun, np.array([[times.min(), times.max()]]))
            return True
        return False


def _year_first(texts: pd.Series, day_first: bool | None) -> pd.Series:
    """A year of two digits is taken only where it is surely the last of the three."""
    short = r"^(\d\d?[-/.]\d\d?[-/.])(\d\d)\b" if day_first is not None else r"^(\d\d?-[A-Za-z]{3}-)(\d\d)\b"
    texts = texts.str.replace(short, r"\g<1>20\2", regex=True)
    if (parts := texts.str.extract(_DAY_AND_MONTH).dropna().astype(int)).empty:
        return texts
    shown = {order for order, column in ((True, 0), (False, 1)) if parts[column].max() > 12}
    if day_first is None and not shown and (parts[0] != parts[1]).any():
        raise InputError(f"'{texts.iloc[0]}' could put the day or the month first. Set `day_first` to true or false.")
    if len(orders := (shown | {day_first}) - {None}) > 1:
        raise InputError("its dates, and `day_first`, do not all put the day in one place. Correct them.")
    return texts.str.replace(_DAY_AND_MONTH, r"\3-\2-\1" if True in orders else r"\3-\1-\2", regex=True)


def _unrounded(times: Array, digits: int) -> Array:
    """Where Julian dates are whole seconds or milliseconds apart to within their last digit, they were exactly so."""
    apart, rounding = times - times[0], DAY_S / 10 ** min(digits, 9)
    for unit in (1.0, 1e-3):
        if np.abs((whole := unit * np.round(apart / unit)) - apart).max() < min(rounding, unit / 5):
            return times[0] + whole
    if rounding > 2e-4:
        notice = "Julian dates with %d decimals are rounded by up to %.2g s, which spoils states between the rows."
        warn(notice, digits, rounding / 2)
    return times
