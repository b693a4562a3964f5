"""Users' code that may call SPICE. It runs between ephval's loans, never within one, so neither sees the other."""

from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import ClassVar

import spiceypy as spice

from ephval.ephemeris import callers_state, pool


class Guest:
    """It starts from the caller's kernels, and then always finds them as it left them, whatever other guests do."""

    _last: ClassVar["Guest | None"] = None

    def __init__(self) -> None:
        self._left: tuple[list[str], callers_state.Variables] | None = None

    @contextmanager
    def admitted(self, folder: Path) -> Iterator[None]:
        """In its own working folder, from which the names of its kernels may count."""
        with pool.lock, chdir(folder):
            # Changing over is slow, so a guest's kernels stay until another comes.
            if (last := Guest._last) is not self:
                with spice.found_check():
                    if last:
                        last._left = callers_state.files(), callers_state.variables()
                    Guest._last = self
                    if self._left:
                        _restore(*self._left)
            yield


def _restore(files: list[str], variables: callers_state.Variables) -> None:
    if files != callers_state.files():
        spice.kclear()
        for name in files:
            spice.furnsh(name)
    callers_state.set_variables(variables)
