"""Writing a scenario file."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from ephval import files
from ephval.errors import InputError
from ephval.scenario.schema import FORMAT, Scenario

_PATH_KEYS = ("file", "load", "path_symbols", "function", "surface_file")


def require_saveable(scenario: Scenario) -> None:
    for path, check in scenario.python_checks.items():
        if check.function.given:
            raise InputError(f"{path}: a file cannot hold a callable. Give it as 'FILE.py:NAME'.")


def save(scenario: Scenario, path: Path, comment: str) -> None:
    """Defaults are left out, and paths count from the new file."""
    require_saveable(scenario)
    document = {"format": FORMAT} | scenario.model_dump(mode="json", exclude_defaults=True)
    text = tomli_w.dumps(_relative(document, path.absolute().parent, is_path=False))
    files.write_text(path, f"# {''.join(filter(str.isprintable, comment))}\n{text}")


def _relative(value: Any, folder: Path, is_path: bool) -> Any:
    if isinstance(value, dict):
        return {key: _relative(inner, folder, is_path or key in _PATH_KEYS) for key, inner in value.items()}
    if isinstance(value, list):
        return [_relative(inner, folder, is_path) for inner in value]
    if is_path and isinstance(value, str) and Path(value).is_absolute():
        with suppress(ValueError):  # on another drive
            return Path(os.path.relpath(Path(value).resolve(), folder.resolve())).as_posix()
    return value
