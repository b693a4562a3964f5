"""All that decides a plan's results, and what differs between two such sets of inputs."""

from collections.abc import Iterator
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from ephval.planning.plan import Plan


def changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    then, now = dict(_flattened(old)), dict(_flattened(new))
    return [_change(key, then.get(key), now.get(key)) for key in then | now if then.get(key) != now.get(key)]


def of(plan: Plan) -> dict[str, Any]:
    """In a form that does not depend on this machine's folders or cache."""
    keys = plan.scenario.model_dump(mode="json", exclude_defaults=True, exclude={"name", "regression", "expect"})
    kernels = [kernel.origin or (kernel.name, kernel.sha256) for kernel in plan.kernels]
    return {
        "scenario": _portable(keys),
        "kernel": {name: {"sha256": sha256 or "unknown"} for name, sha256 in kernels},
        "trajectory": {name: {"sha256": sha256} for name, sha256 in plan.trajectory_hashes.items()},
        "field": {body.name: {"sha256": field.fingerprint()} for body, (field, _) in plan.force_model.fields.items()},
    }


def _portable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _portable(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_portable(inner) for inner in value]
    paths = (PurePosixPath(value), PureWindowsPath(value)) if isinstance(value, str) else ()
    return next((path.name for path in paths if path.is_absolute()), value)


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict) and value:
        for name, inner in value.items():
            yield from _flattened(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and value:
        for index, inner in enumerate(value):
            yield from _flattened(inner, f"{key}[{index}]")
    elif value not in ({}, []):
        yield key, value


def _change(key: str, then: Any, now: Any) -> str:
    shown = ["absent" if value is None else str(value)[: 12 if key.endswith("sha256") else 60] for value in (then, now)]
    share = f" ({100 * (now / then - 1):+.3g} %)" if isinstance(then, float) and isinstance(now, float) and then else ""
    return f"{key}: {shown[0]} -> {shown[1]}{share}"
