"""The [grid] table: values to try for any numeric keys of the design, or of the other tables."""

import functools
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Strict, Tag

from ephval.errors import InputError
from ephval.scenario.base import MOST_RUNS, Count, Number, Section, place_of, plain

Point = dict[str, float]

_OUTSIDE = re.compile(
    r"(manoeuvres|phases|spacecraft|forces|station_keeping|checks|propagation|epochs|monte_carlo|constellation)[.\[]"
)
_FIXED = re.compile(r"(kernels|regression|search|grid)[.\[]|.*checks.*\.(body|target|by|object|centre)\b")
_DRAWING = ("epochs.count", "epochs.seed", "monte_carlo.samples", "monte_carlo.seed")
_SIGMAS = ("monte_carlo.position_sigma_km", "monte_carlo.velocity_sigma_km_s")  # one number stands for three


class Range(Section):
    """Evenly spaced values of a key in `[grid]`."""

    start: Number
    """The first value."""
    stop: Number
    """The last value, which is included."""
    count: Annotated[Count, Field(le=MOST_RUNS)]
    """How many values."""


def _form(axis: Any) -> str:
    return "range" if isinstance(axis, Mapping | Range) else "list"


Axis = Annotated[
    Annotated[Annotated[tuple[Number | Annotated[int, Strict()], ...], Field(min_length=1)], Tag("list")]
    | Annotated[Range, Tag("range")],
    Discriminator(_form),
]


def values_of(axis: Range | tuple[float, ...]) -> list[float]:
    return np.linspace(axis.start, axis.stop, axis.count).tolist() if isinstance(axis, Range) else list(axis)


def size_of(grid: Mapping[str, Axis]) -> int:
    return math.prod(axis.count if isinstance(axis, Range) else len(axis) for axis in grid.values())


def points_of(grid: Mapping[str, Axis]) -> Iterator[dict[str, float]]:
    """Every combination, the last key changing fastest. No grid has one point."""
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*map(values_of, grid.values())))


def tidied(table: Any) -> Any:
    """Its keys in lower case, but for the names of bodies and coefficients."""

    def key(written: str) -> str:
        parts = [part.strip() for part in written.split(".")]
        lower = [part.lower() for part in parts]
        names = [
            lower[:k] in (["forces", "gravity"], ["forces", "gm_km3_s2"]) or "coefficients" in lower[:k]
            for k in range(len(parts))
        ]
        return ".".join(part if name else low for part, low, name in zip(parts, lower, names, strict=True))

    if not isinstance(table, Mapping):
        return table
    if len(keyed := {key(str(name)): plain(key(str(name)), value) for name, value in table.items()}) < len(table):
        raise InputError("a key is given twice. Keep one.")
    return keyed


@functools.cache
def is_outside_design(key: str) -> bool:
    return bool(_OUTSIDE.match(key))


@functools.cache
def path_of(key: str) -> str:
    """From the top of the scenario."""
    return key if is_outside_design(key) or key.startswith("design.") else f"design.{key}"


def as_values(point: Mapping[str, float]) -> dict[str, float]:
    """By their paths. A whole number that a range made a float must still fit a count."""
    return {path_of(key): int(value) if value == int(value) else value for key, value in point.items()}


def is_timing(key: str) -> bool:
    return key.startswith("epochs.") or key.endswith((".duration_days", ".min_days", ".target_at"))


def present_value(scenario: Any, key: str) -> Any:
    table, last = place_of(scenario.model_dump(mode="json", exclude_none=True), path_of(key))
    return table.get(last) if isinstance(table, dict) else table[last]


def require_numeric(scenario: Any, key: str, example: float) -> None:
    """Refuse a key that the scenario does not have. A single bad value is left to become a row of its own."""
    if _FIXED.match(key):
        raise InputError("numbers of the flight and of its checks can vary, and this is none. Remove it.")
    if scenario.constellation and scenario.constellation.members and not is_outside_design(key):
        raise InputError(f"each member has its own design. Name one, as in constellation.members[0].{path_of(key)}.")
    if scenario.design.kind == "trajectory" and not is_outside_design(key):
        raise InputError("a trajectory has no numbers to vary. Remove this key.")
    if key.endswith("pass_fraction") and key in scenario.grid:
        raise InputError("a share is that of the whole grid, so no point has its own. Remove this key.")
    if key in _DRAWING and scenario.search:
        raise InputError("a search chooses its own draws, so their counts and seeds cannot vary. Remove this key.")
    if isinstance(present := present_value(scenario, key), bool | str | list | dict) and key not in _SIGMAS:
        raise InputError("this key is not a number. Choose one that is.")
    if present is None:
        scenario.at({key: example})
