"""astropy's quantities as plain numbers, in the unit that a key or an argument is named for."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from ephval.errors import InputError
from ephval.units import split_unit

Decorated = TypeVar("Decorated", bound=Callable[..., Any])

_UNITS = {"days": ["day"], "seconds": ["s"], "times": ["s"]} | dict.fromkeys(["state", "states"], ["km", "km/s"])  # noqa: RUF024


def has_a_unit(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(has_a_unit, value[:6]))
    return any(map(has_a_unit, value.values())) if isinstance(value, dict) else hasattr(value, "to_value")


def in_its_unit(key: str, value: Any) -> Any:
    """Within lists too, and within tables by the names of bodies."""
    if hasattr(value, "jd1") or not has_a_unit(value):
        return value
    units = _UNITS.get(key) or [
        next(filter(None, (split_unit(part)[1] for part in key.split("[")[0].split(".")[::-1])), "")
    ]
    if isinstance(value, Mapping):
        return {name: in_its_unit(key, inner) for name, inner in value.items()} if any(units) else value
    if isinstance(value, list | tuple):
        return [in_its_unit(key, inner) for inner in value]
    for unit in filter(value.unit.is_equivalent, units):
        return value.to_value(unit) if getattr(value, "ndim", 0) else float(value.to_value(unit))
    raise InputError(f"{key} is in {' or '.join(units) or 'no unit'}, and {value} is not. Convert it.")


def taking_quantities(target: Decorated) -> Decorated:
    """Of a public function; or of a class, with its public methods."""
    if inspect.isclass(target):
        for name, member in vars(target).copy().items():
            if name in ("__init__", "__new__") or not name.startswith("_"):
                if isinstance(member, classmethod | staticmethod):
                    setattr(target, name, type(member)(taking_quantities(member.__func__)))
                elif inspect.isfunction(member):
                    setattr(target, name, taking_quantities(member))
        return target

    @functools.wraps(target)
    def converting(*given: Any, **named: Any) -> Any:
        if any(map(has_a_unit, given)):
            keys = [*inspect.signature(target).parameters, *[""] * len(given)]
            given = tuple(map(in_its_unit, keys, given))
        return target(*given, **{key: in_its_unit(key, value) for key, value in named.items()})

    return cast(Decorated, converting)
