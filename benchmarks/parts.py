"""Where one command's time goes, on one core: `python benchmarks/parts.py SCENARIO`. Its code must have been compiled.

It prints the seconds of what no work on ephval's own Python could shorten, and of the rest.
"""

import gc
import importlib
import json
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from typing import Any

_LIBRARIES = ["numba", "pandas", "pydantic.main", "rich.table", "spiceypy", "typer"]

seconds = defaultdict[str, float](float)


def counted(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def timing(*arguments: Any) -> Any:
        start = time.perf_counter()
        try:
            return function(*arguments)
        finally:
            seconds[part] += time.perf_counter() - start

    return timing


def main() -> None:
    gc.disable()
    for library in _LIBRARIES:
        counted("libraries", importlib.import_module)(library)
    start = time.perf_counter()
    from ephval.cli.commands import app
    from ephval.dynamics.code_cache import CodeCache
    from ephval.ephemeris.constants import Constants

    importlib.import_module("ephval.studies.running")
    seconds["ephval's modules"] = time.perf_counter() - start
    from ephval.plots.sheets import Sheet  # a command has a copy of itself import matplotlib
    from ephval.report import pictures

    for module in [module for name, module in sys.modules.items() if name.startswith("ephval.")]:
        for name, value in list(vars(module).items()):
            if isinstance(getattr(value, "_cache", None), CodeCache):
                setattr(module, name, counted("compiled", value))
    Constants.answer = counted("SPICE", Constants.answer)
    pictures.png, Sheet.figure = counted("drawing", pictures.png), property(counted("drawing", Sheet.figure.fget))
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr), suppress(SystemExit):
        app(["run", sys.argv[1], "--workers", "1", "--out", folder])
    seconds["the rest"] = time.perf_counter() - start - sum(seconds[part] for part in ("SPICE", "compiled", "drawing"))
    print(json.dumps(seconds))


if __name__ == "__main__":
    main()
