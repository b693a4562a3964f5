"""The function of a `python` check: named in a file, or given from Python."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainSerializer, PlainValidator

from ephval.errors import InputError
from ephval.scenario.base import resolved


class Code(str):
    """FILE:NAME. A callable goes by its name too, so that a scenario's keys stay plain text."""

    given: Callable[..., Any] | None = None

    def __deepcopy__(self, _: Any) -> Self:
        return self


def _code(value: Any) -> Code:
    if isinstance(value, Code):
        return value
    if callable(value):
        code = Code(f"<callable {getattr(value, '__qualname__', type(value).__qualname__)}>")
        code.given = value
        return code
    file, _, name = value.strip().rpartition(":") if isinstance(value, str) else ("", "", "")
    if not (file and name.isidentifier()):
        raise InputError(f"{str(value)[:60]!r} names no function. Write it as 'my_checks.py:dose'.")
    return Code(f"{resolved(Path(file))}:{name}")


Function = Annotated[
    Code, PlainValidator(_code, json_schema_input_type=str), PlainSerializer(str.__str__, return_type=str)
]
