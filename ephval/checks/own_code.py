"""Running a user's code so that it disturbs no run."""

import contextvars
import hashlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from ephval.ephemeris.guests import Guest
from ephval.notices import log

Value = TypeVar("Value")

_PATIENCE_S = 30.0


class OwnCode:
    """A file, which a job imports once. With no source it stands for the calling program."""

    def __init__(self, file: str = "", source: str = "") -> None:
        self._file, self._source, self._guest = file, source, Guest()
        self._module: ModuleType | None = None
        self._folder = Path()  # where importing it led
        self._was_slow = False

    def named(self, name: str) -> Any:
        """What the file defines under a name, or None."""
        return getattr(self._module or self.call(self._imported, f"importing {Path(self._file).name}"), name, None)

    def call(self, function: Callable[[], Value], what: str) -> Value:
        """On one thread at a time. The working folder and NumPy's handling of errors are put back afterwards."""
        with self._guest.admitted(self._folder):
            reminder = threading.Timer(_PATIENCE_S, self._remind, [what])
            reminder.daemon = True
            reminder.start()
            try:
                return contextvars.copy_context().run(function)
            finally:
                reminder.cancel()

    def _imported(self) -> ModuleType:
        if self._module is None:  # or another thread came first
            # Dataclasses and pickle look a module up by its name.
            name, before = f"ephval_check_{hashlib.sha256(self._source.encode()).hexdigest()}", Path.cwd()
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = self._file
            exec(compile(self._source, self._file, "exec"), vars(module))
            self._module, self._folder = module, Path() if Path.cwd() == before else Path.cwd()
        return self._module

    def _remind(self, what: str) -> None:
        if not self._was_slow:
            self._was_slow = True
            log.warning("Still waiting, after %g s, for %s. If it hangs, press Ctrl-C.", _PATIENCE_S, what)

    def __reduce__(self) -> Any:
        """The file's text travels, so that a cluster needs no shared disk."""
        return OwnCode, (self._file, self._source)
