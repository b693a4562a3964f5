"""A user's own function of a run."""

import hashlib
import inspect
import math
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ephval import files
from ephval.checks.base import Check, Context, Finding
from ephval.ephemeris.epochs import format_epoch
from ephval.errors import InputError
from ephval.measures import history
from ephval.mission.flight import Flight
from ephval.scenario.checks import PythonTable
from ephval.units import DAY_S

_MOST_MEGABYTES = 10
_ONE_AT_A_TIME = threading.RLock()  # users' code, and SPICE in it, need not be safe for threads


class Run:
    """What the function of a `python` check is given."""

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
        flight = self._flight
        phases = [phase.name for phase in flight.mission.phases]
        return pd.DataFrame(history.burn_columns(np.hstack([flight.burns, flight.costs]), phases))


class Own(Check):
    def prepare(self, table: PythonTable, context: Context) -> None:
        """A file's text travels with the check, so that a cluster needs no shared disk."""
        self._given, (self._file, _, self._name) = table.function.given, table.function.rpartition(":")
        if self._given:
            self._file, self._source = _source_of(self._given)
        else:
            self._source = files.read_text(Path(self._file), _MOST_MEGABYTES).replace("\r\n", "\n")
        self.sha256 = hashlib.sha256(self._source.encode()).hexdigest()
        try:
            usable = callable(self._function)
        except (Exception, SystemExit) as error:
            raise InputError(f"function: {self._told(error)}. Correct the file.") from error
        if not usable:
            raise InputError(f"function: {self._file} defines no function '{self._name}'. Check the name.")

    def measure(self, flight: Flight) -> Finding:
        try:
            with _ONE_AT_A_TIME:
                value = self._function(Run(flight))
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

    @cached_property
    def _function(self) -> Any:
        if self._given:
            return self._given
        # Dataclasses and pickle look a module up by its name.
        module = sys.modules[f"ephval_check_{self.sha256}"] = ModuleType(f"ephval_check_{self.sha256}")
        module.__file__ = self._file
        exec(compile(self._source, self._file, "exec"), vars(module))
        return getattr(module, self._name, None)

    def _told(self, error: BaseException) -> str:
        """With the last line of the user's file that it passed through."""
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
        # A callable that was sent to a cluster may have lost its file's name.
        file = frames[0].filename if frames and self._given else self._file
        lines = [frame.lineno for frame in frames if frame.filename == file]
        place = f" at {Path(self._file).name}, line {lines[-1]}" if lines else ""
        return f"{type(error).__name__}{place}: {str(error)[:300]}"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_function"}


def _source_of(function: Callable[..., Any]) -> tuple[str, str]:
    """Its file and its text, as far as Python knows them."""
    inner = inspect.unwrap(getattr(function, "func", function))
    inner = inner if inspect.isroutine(inner) else type(inner).__call__
    code = getattr(inner, "__code__", None)
    with suppress(OSError, TypeError):
        return inspect.getfile(inner), inspect.getsource(inner)
    return (code.co_filename, code.co_code.hex()) if code else ("", "")
