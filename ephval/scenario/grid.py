"""The [grid] table: values to try for any numeric keys of the design."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Strict, Tag

from ephval.errors import InputError, blaming
from ephval.scenario.base import MOST_RUNS, Count, Number, Section, changed, checked, place_of


class Range(Section):
    start: Number
    stop: Number
    count: Annotated[Count, Field(le=MOST_RUNS)]


def _form(axis: Any) -> str:
    return "range" if isinstance(axis, Mapping | Range) else "list"


Axis = Annotated[
    Annotated[Annotated[tuple[Annotated[int, Strict()] | Number, ...], Field(min_length=1)], Tag("list")]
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


def varied(design: Section, point: Mapping[str, float]) -> Any:
    """The design with a grid point's values."""
    if not point:
        return design
    # A whole number that a range made a float must still fit a count.
    values = {key: int(value) if value == int(value) else value for key, value in point.items()}
    return checked(type(design), changed(design.model_dump(mode="json", exclude_none=True), values))


def require_numeric(design: Section, grid: Mapping[str, Axis]) -> None:
    """Refuse a key that the design does not have. A single bad value is left to become a row of its own."""
    for key, axis in grid.items():
        with blaming(f"grid.{key}"):
            table, last = place_of(design.model_dump(mode="json"), key)
            present = table.get(last) if isinstance(table, dict) else table[last]
            if isinstance(present, bool | str | list | dict):
                raise InputError("this key of the design is not a number. Choose one that is.")
            if present is None:
                varied(design, {key: values_of(axis)[0]})
