"""What each key means: the docstring beneath it, which is read from the source only when the schema is asked for."""

import ast
import inspect
from functools import cache
from itertools import pairwise
from typing import Any


@cache
def _written_in(table: type) -> dict[str, str]:
    (source,) = ast.parse(inspect.getsource(table)).body
    assert isinstance(source, ast.ClassDef)
    found = {}
    for pair in pairwise(source.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                found[key] = " ".join(text.split())
    return found


def meanings(table: type) -> dict[str, str]:
    """By attribute. One that a subclass declares again keeps its meaning, unless it is given another."""
    ours = [base for base in reversed(table.__mro__) if base.__module__.startswith("ephval.")]
    return {key: text for base in ours for key, text in _written_in(base).items()}


def describe(schema: dict[str, Any], table: type) -> None:
    """Add the meanings to a table's JSON Schema. Pydantic's use_attribute_docstrings would read them at each import."""
    for key, text in meanings(table).items():
        schema["properties"][key]["description"] = text
