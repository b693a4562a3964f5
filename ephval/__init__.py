"""Design orbits about planetary moons in simple models, and validate them against SPICE ephemerides."""

import importlib
from typing import TYPE_CHECKING, Any

from ephval.errors import EphvalError, InputError, JobError
from ephval.version import __version__

if TYPE_CHECKING:
    from ephval.report.folder import write
    from ephval.scenario import Scenario, load
    from ephval.validation.result import Result
    from ephval.validation.running import run

__all__ = [
    "EphvalError",
    "InputError",
    "JobError",
    "Result",
    "Scenario",
    "__version__",
    "load",
    "run",
    "write",
]

# Imported on first use, so that `ephval --help` waits for neither Numba nor pandas.
_HOMES = {
    "Result": "validation.result",
    "Scenario": "scenario",
    "load": "scenario",
    "run": "validation.running",
    "write": "report.folder",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ephval' has no attribute '{name}'")
    return getattr(importlib.import_module(f"ephval.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
