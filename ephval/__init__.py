"""Design orbits about planetary moons in simple models, and validate them against SPICE ephemerides."""

import importlib
from typing import TYPE_CHECKING, Any

from ephval.errors import ConvergenceError, EphvalError, InputError, JobError
from ephval.version import __version__

if TYPE_CHECKING:
    from ephval import design, plots
    from ephval.checks.own import Run
    from ephval.design.designed_orbit import DesignedOrbit
    from ephval.report.export import export
    from ephval.report.folder import write
    from ephval.report.searches import write_search
    from ephval.results.result import Result
    from ephval.scenario import Scenario, load
    from ephval.setup.resolver import resolve_design
    from ephval.setup.simple_model import simple_model
    from ephval.studies.family import family
    from ephval.studies.refinement.refining import Refinement, refine
    from ephval.studies.running import run
    from ephval.studies.searching.findings import Search
    from ephval.studies.searching.stages import search
    from ephval.studies.sensitivity.explanation import explain

__all__ = [
    "ConvergenceError",
    "DesignedOrbit",
    "EphvalError",
    "InputError",
    "JobError",
    "Refinement",
    "Result",
    "Run",
    "Scenario",
    "Search",
    "__version__",
    "design",
    "explain",
    "export",
    "family",
    "load",
    "plots",
    "refine",
    "resolve_design",
    "run",
    "search",
    "simple_model",
    "write",
    "write_search",
]

# Imported on first use, so that `ephval --help` waits for neither Numba nor pandas.
_HOMES = {
    "DesignedOrbit": "design.designed_orbit",
    "resolve_design": "setup.resolver",
    "simple_model": "setup.simple_model",
    "Result": "results.result",
    "Run": "checks.own",
    "Scenario": "scenario",
    "explain": "studies.sensitivity.explanation",
    "export": "report.export",
    "family": "studies.family",
    "Refinement": "studies.refinement.refining",
    "refine": "studies.refinement.refining",
    "load": "scenario",
    "run": "studies.running",
    "write": "report.folder",
    "Search": "studies.searching.findings",
    "search": "studies.searching.stages",
    "write_search": "report.searches",
}


def __getattr__(name: str) -> Any:
    if name in ("design", "plots"):
        return importlib.import_module(f"ephval.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'ephval' has no attribute '{name}'")
    return getattr(importlib.import_module(f"ephval.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
