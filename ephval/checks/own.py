"""A user's own function of a run."""

import hashlib
import inspect
import math
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ephval import files
from ephval.checks import own_code
from ephval.checks.base import Check, Context, Finding
from ephval.checks.own_code import OwnCode
from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError
from ephval.measures import history
from ephval.mission.flight import Flight
from ephval.scenario.checks import PythonTable
from ephval.units import DAY_S

_MOST_MEGABYTES = 10
_MOST_FILES = 1000
_OURS = (__file__, own_code.__file__)


class Run:
    """What the function of a `python` check is given. Its `number`, `body`, `epoch_tdb` and `duration_days` say which
    run it is. A backward run's duration is negative.
    """

    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        self.number: int = flight.mission.run
        self.body: str = flight.environment.central.name
        self.epoch_tdb: str = format_epoch(flight.epoch)
        self.duration_days: float = flight.arc.duration / DAY_S

    def states(self, times_days: ArrayLike | None = None) -> pd.DataFrame:
        """As `Result.states`."""
        return history.table(self._flight, times_days)

    @property
    def close_approaches(self) -> pd.DataFrame:
        """A row for each periapsis at the body orbited."""
        return pd.DataFrame(self._flight.close_approaches[self.body], columns=history.PASS_COLUMNS, copy=True)

    @property
    def manoeuvres(self) -> pd.DataFrame:
        """A row for each burn."""
        flight = self._flight
        phases = [phase.name for phase in flight.mission.phases]
        return pd.DataFrame(history.burn_columns(np.hstack([flight.burns, flight.costs]), phases))


class Own(Check):
    def prepare(self, table: PythonTable, context: Context) -> None:
        self._given, (self._file, _, self._name) = table.function.given, table.function.rpartition(":")
        if self._given:
            self._file, source = _source_of(self._given)
        else:
            source = files.read_text(Path(self._file), _MOST_MEGABYTES)
        self.sha256 = hashlib.sha256(source.encode()).hexdigest()
        text = ("", "") if self._given else (self._file, source)
        self._code = context.ephemeris.recall("own code", text, lambda: OwnCode(*text), _MOST_FILES)

    def require_function(self) -> None:
        """This imports the file, so ephval's kernels must be closed."""
        try:
            usable = callable(self._function)
        except (Exception, SystemExit) as error:
            raise InputError(f"function: {self._told(error)}. Correct the file.") from error
        if not usable:
            raise InputError(f"function: {self._file} defines no function '{self._name}'. Check the name.")

    def measure(self, flight: Flight) -> Finding:
        try:
            run = Run(flight)
            value = self._code.call(partial(self._function, run), f"the check {self.name} in run {run.number}")
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            return self._nothing(f"raised {self._told(error)}")
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0 and not np.ma.is_masked(value):
            value = value.item()
        if isinstance(value, Real) and -math.inf < float(value) < math.inf:
            return Finding(dict.fromkeys(self.limits, float(value)))
        return self._nothing(f"returned {value if isinstance(value, float) else type(value).__name__}, not a number")

    def _nothing(self, why: str) -> Finding:
        return Finding(dict.fromkeys(self.limits, math.nan), note=f"the check {self.name} {why}")

    @property
    def _function(self) -> Any:
        return self._given or self._code.named(self._name)

    def _told(self, error: BaseException) -> str:
        """With the last line of the user's file that it passed through."""
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename not in _OURS]
        # A callable that was sent to a cluster may have lost its file's name.
        file = frames[0].filename if frames and self._given else self._file
        lines = [frame.lineno for frame in frames if frame.filename == file]
        place = f" at {Path(self._file).name}, line {lines[-1]}" if lines else ""
        return f"{type(error).__name__}{place}: {str(error)[:300]}"


def _source_of(function: Callable[..., Any]) -> tuple[str, str]:
    """Its file and its text, as far as Python knows them."""
    inner = inspect.unwrap(getattr(function, "func", function))
    inner = inner if inspect.isroutine(inner) else type(inner).__call__
    code = getattr(inner, "__code__", None)
    with suppress(OSError, TypeError):
        return inspect.getfile(inner), inspect.getsource(inner)
    return (code.co_filename, code.co_code.hex()) if code else ("", "")
