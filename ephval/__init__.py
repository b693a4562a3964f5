"""Design orbits about planetary moons in simple models, and validate them against SPICE ephemerides."""

import importlib
from typing import TYPE_CHECKING, Any

from ephval.errors import ConvergenceError, EphvalError, InputError, JobError
from ephval.version import __version__

if TYPE_CHECKING:
    from ephval import design, plots
    from ephval.report.export import export
    from ephval.report.folder import write
    from ephval.scenario import Scenario, load
    from ephval.validation.designing import DesignedOrbit
    from ephval.validation.plan import resolve_design
    from ephval.validation.refinement.refining import Refinement, refine
    from ephval.validation.result import Result
    from ephval.validation.running import run
    from ephval.validation.simple import simple_model

__all__ = [
    "ConvergenceError",
    "DesignedOrbit",
    "EphvalError",
    "InputError",
    "JobError",
    "Refinement",
    "Result",
    "Scenario",
    "__version__",
    "design",
    "export",
    "load",
    "plots",
    "refine",
    "resolve_design",
    "run",
    "simple_model",
    "write",
]

# Imported on first use, so that `ephval --help` waits for neither Numba nor pandas.
_HOMES = {
    "DesignedOrbit": "validation.designing",
    "resolve_design": "validation.plan",
    "simple_model": "validation.simple",
    "Result": "validation.result",
    "Scenario": "scenario",
    "export": "report.export",
    "Refinement": "validation.refinement.refining",
    "refine": "validation.refinement.refining",
    "load": "scenario",
    "run": "validation.running",
    "write": "report.folder",
}


def __getattr__(name: str) -> Any:
    if name in ("design", "plots"):
        return importlib.import_module(f"ephval.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'ephval' has no attribute '{name}'")
    return getattr(importlib.import_module(f"ephval.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
