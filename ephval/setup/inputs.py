"""All that decides a sweep's results, and what differs between two such sets of inputs."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from ephval import files
from ephval.checks.own import Own
from ephval.environment.terrain import Terrain
from ephval.ephemeris.kernels import ADDED, binary_kind
from ephval.gravity.field import GravityField
from ephval.scenario.designs import ModelledDesign
from ephval.scenario.forces import Gravity
from ephval.setup.sweep import Sweep


def of(sweep: Sweep) -> dict[str, Any]:
    """In a form that does not depend on this machine's folders, cache or line ends."""
    keys = sweep.scenario.model_dump(
        mode="json", exclude_defaults=True, exclude={"name", "regression", "expect", "accept_doubts", "search"}
    )
    fields = _fields(sweep)
    simple = [*sweep.scenario.designs, *(getattr(check, "design", None) for check in sweep.scenario.all_checks)]
    tables = [d.model.gravity for d in simple if isinstance(d, ModelledDesign) and isinstance(d.model.gravity, Gravity)]
    code = _by_name((check.name, check.sha256) for check in sweep.example.checks if isinstance(check, Own))
    return {
        "scenario": _portable(keys),
        **{role: _by_name((name, hashes[0]) for name, hashes in found) for role, found in _files(sweep).items()},
        "field": _by_name((name, field.fingerprint()) for name, field in fields.items()),
        "simple_model_field": _by_name((table.file.name, table.load().fingerprint()) for table in tables if table.file),
    } | {role: found for role, found in {"code": code, "terrain": _by_name(terrain_hashes(sweep))}.items() if found}


def terrain_hashes(sweep: Sweep) -> list[tuple[str, str]]:
    surfaces = dict.fromkeys(point.environment.central.surface for point in sweep.points)
    return list(dict.fromkeys(pair for one in surfaces if isinstance(one, Terrain) for pair in one.hashes))


def changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    then, now = dict(_flattened(_canonical(old))), dict(_flattened(_canonical(new)))
    return [_change(key, then.get(key), now.get(key)) for key in then | now if then.get(key) != now.get(key)]


def migrated(old: dict[str, Any], sweep: Sweep) -> dict[str, Any]:
    """Inputs as release 0.1.0 stored them: files hashed as they lay, and only the last of each name."""
    now, files_then = of(sweep), {}
    for role, found in _files(sweep).items():
        same = {other: hashes[0] for _, hashes in found for other in hashes}
        stored = {name: {"sha256": same.get(entry["sha256"], entry["sha256"])} for name, entry in old[role].items()}
        files_then[role] = {name: entry for name, entry in now[role].items() if name not in dict(found)} | stored
    # Only a file's field, which has its own GM, can have changed unseen. The scenario's keys tell all the others.
    fields = dict(now["field"])
    for name, field in _fields(sweep).items():
        if field.gm_km3_s2 and old["field"].get(name) != {"sha256": replace(field, tide_free=None).fingerprint()}:
            fields[name] = old["field"].get(name)
    if getattr(sweep.scenario.design, "axes", None) == "orbit" and sweep.scenario.design.kind == "frozen":
        old = old | {"scenario": old["scenario"] | {"design": {"axes": "orbit"} | old["scenario"]["design"]}}
    return old | files_then | {"field": fields, "simple_model_field": now["simple_model_field"]}


def with_added_kernels(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Inputs stored before more bodies were embedded. Those lie beneath all other kernels, so they displace nothing."""
    if "ephval_moons.bsp" not in old["kernel"]:
        return old
    return old | {"kernel": {name: entry for name, entry in new["kernel"].items() if name in ADDED} | old["kernel"]}


def _fields(sweep: Sweep) -> dict[str, GravityField]:
    return {body.name: entry.origin or entry.field for body, entry in sweep.example.setting.model.fields.items()}


def _files(sweep: Sweep) -> dict[str, list[tuple[str, list[str]]]]:
    """Each file's name, with the hash that identifies it and then others that it may have had."""

    def entry(path: Path, sha256: str) -> tuple[str, list[str]]:
        return path.name, [sha256] if binary_kind(files.read_bytes(path, 8)) else [*files.text_hashes(path), sha256]

    kernels = [
        (k.origin[0], [k.origin[1] or "unknown"]) if k.origin else entry(k.path, k.sha256) for k in sweep.kernels
    ]
    # One for each use, so that pointing a check at a namesake shows.
    used = [getattr(table, "file", None) for table in (*sweep.scenario.designs, *sweep.scenario.all_checks)]
    return {"kernel": kernels, "trajectory": [entry(path, sweep.trajectory_hashes[path]) for path in used if path]}


def _by_name(hashes: Iterable[tuple[str, str]]) -> dict[str, dict[str, str]]:
    """Of several files of one name, the last keeps it and the others are numbered."""
    listed = list(hashes)
    names = [name for name, _ in listed]
    return {
        f"{name} ({names[: index + 1].count(name)})" if name in names[index + 1 :] else name: {"sha256": sha256}
        for index, (name, sha256) in enumerate(listed)
    }


def _canonical(inputs: dict[str, Any]) -> dict[str, Any]:
    """Without the spellings that change no result, and with the order of the grid's keys, which numbers the runs."""
    scenario = copy.deepcopy(inputs["scenario"])
    forces = scenario.get("forces", {})
    scenario["body"] = _spelled(scenario["body"])
    forces["third_bodies"] = ", ".join(sorted(map(_spelled, forces.get("third_bodies", [])))) or []
    for table in ("gravity", "gm_km3_s2"):
        forces[table] = {_spelled(body): value for body, value in forces.get(table, {}).items()}
    scenario.get("kernels", {}).pop("partial", None)
    scenario["order of the [grid] keys"] = ", ".join(scenario.get("grid", [])) or []
    return inputs | {"scenario": scenario}


def _spelled(body: str | int) -> str:
    return " ".join(str(body).split()).capitalize()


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
