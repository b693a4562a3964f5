"""What all tables of a scenario share: strict keys, the types of values, and errors in the user's words."""

import copy
import re
from collections.abc import Mapping
from contextvars import ContextVar
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, TypeVar, Union, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Strict,
    Tag,
    ValidationError,
    model_validator,
)

from ephval.arguments import in_its_unit
from ephval.ephemeris.epochs import parse_epoch
from ephval.errors import InputError, suggestion
from ephval.scenario.meanings import describe

# Relative paths count from here: the folder of the file being read.
home: ContextVar[Path | None] = ContextVar("home", default=None)

MOST_RUNS = 1_000_000
MOST_DAYS = 36_525
MOST_BURNS = 100_000

_PARTS = re.compile(r"[^.\[\]]+")
_KEYWORDS = {
    "at", "axes", "branch", "expect", "field", "hold", "kind", "manifold", "placement", "prefer", "quantity",
    "reference", "shadow", "shape", "surface", "target_at", "tide_system", "type", "until", "variables",
}  # fmt: skip


def epoch_text(value: Any) -> str:
    """An epoch as text, from text, a TOML date-time with an offset, or an astropy Time."""
    if hasattr(value, "jd1"):
        # Astropy would go online for leap seconds to change the scale, so the scale is kept.
        if not value.isscalar or value.scale not in ("tdb", "tt", "tai", "utc", "tcb", "tcg"):
            raise InputError("give single times in the scale TDB, TT, TAI, UTC, TCB or TCG.")
        value = f"{type(value)(value, precision=9).isot} {value.scale.upper()}"
    elif isinstance(value, date | datetime):
        value = value.isoformat()
    elif not isinstance(value, str):
        raise InputError(f"{value!r} is not an epoch. Write it as text, like '2028-01-01T12:00:00 TDB'.")
    parse_epoch(value)
    return str(value)


def resolved(path: Path) -> Path:
    return ((home.get() or Path.cwd()) / path.expanduser()).absolute()


def _listed(value: Any) -> Any:
    single = isinstance(value, str | date) or getattr(value, "isscalar", False)
    return (value,) if single else tuple(value) if hasattr(value, "jd1") else value


def _not_vanishing(value: float) -> float:
    if value < 1e-30:
        raise InputError(f"{value:g} is too small to compute with. Check its exponent.")
    return value


Number = Annotated[float, Strict(), Field(ge=-1e30, le=1e30)]
Positive = Annotated[float, Strict(), Field(gt=0, le=1e30), AfterValidator(_not_vanishing)]
NotNegative = Annotated[float, Strict(), Field(ge=0, le=1e30)]
Count = Annotated[int, Strict(), Field(ge=1)]
Seed = Annotated[int, Strict(), Field(ge=0)]
Switch = Annotated[bool, Strict()]
Vector = Annotated[tuple[Number, ...], Field(min_length=3, max_length=3)]
BodyName = Annotated[str, Field(max_length=100)] | Annotated[int, Strict(), Field(gt=-(2**31), lt=2**31)]
Epoch = Annotated[str, BeforeValidator(epoch_text)]
EpochList = Annotated[
    tuple[Epoch, ...], Field(min_length=1), BeforeValidator(_listed, json_schema_input_type=list[str] | str)
]
File = Annotated[Path, AfterValidator(resolved)]


class Section(BaseModel):
    """A table of a scenario."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, json_schema_extra=describe
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        tidied, fields = {}, cls.__pydantic_fields__
        for written, value in table.items():
            key = str(written).strip().lower()
            if key not in fields:
                raise InputError(f"unknown key '{written}'. {suggestion(key, fields)}")
            if key in tidied:
                raise InputError(f"'{key}' is given twice. Keep one.")
            tidied[key] = value if type(value) is float else plain(key, value)
        return tidied

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def require_one(self, *keys: str) -> None:
        if len(self.given(*keys)) != 1:
            raise InputError(f"give exactly one of {', '.join(keys)}.")


Table = TypeVar("Table", bound=Section)


def kind_of(table: Any) -> str | None:
    """The `kind` that says which class a table is."""
    if isinstance(table, Mapping):
        return next((str(v).strip().lower() for k, v in table.items() if str(k).strip().lower() == "kind"), None)
    return getattr(table, "kind", None)


def kinds_of(base: type[Section]) -> dict[str, type[Section]]:
    """The subclasses that name a kind, so that defining one is enough to list it."""
    own = dict.fromkeys(get_args(base.model_fields["kind"].annotation), base)
    return own | {kind: table for inner in base.__subclasses__() for kind, table in kinds_of(inner).items()}


def any_kind_of(base: type[Section]) -> Any:
    tagged = tuple(Annotated[table, Tag(kind)] for kind, table in kinds_of(base).items())
    return Annotated[Union[tagged], Discriminator(kind_of)]  # noqa: UP007


def plain(key: str, value: Any) -> Any:
    value = value if key == "states" else in_its_unit(key, value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.strip().lower() if key in _KEYWORDS and isinstance(value, str) else value


def checked(kind: type[Table], keys: Mapping[str, Any]) -> Table:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        raise explained(error, keys) from None


def place_of(document: dict[str, Any], dotted: str) -> tuple[Any, Any]:
    """The table or list that holds a key such as "checks[0].min_days", and the key within it. Tables are created."""
    table: Any = document
    try:
        *parents, last = _PARTS.findall(dotted)
        for part in parents:
            table = table.setdefault(part, {}) if isinstance(table, dict) else table[int(part)]
        if isinstance(table, dict):
            return table, last
        return table, range(len(list.copy(table)))[int(last)]
    except (IndexError, TypeError, ValueError):
        raise InputError(f"there is no such place as {dotted}. Check the key.") from None


def changed(document: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The same document, with dotted keys set. None removes a key."""
    for dotted, value in changes.items():
        table, last = place_of(document, dotted)
        table[last] = copy.deepcopy(in_its_unit(dotted, value) if isinstance(last, int) else value)
        if value is None:
            del table[last]
    return document


def explained(error: ValidationError, document: Any) -> InputError:
    """The first of pydantic's complaints, as the key and what to do about it."""
    fault = error.errors()[0]
    kind, context, value = fault["type"], fault.get("ctx", {}), fault["input"]
    if kind == "value_error":
        message = str(context["error"])
    elif kind == "missing":
        message = "this key is required. Add it."
    elif kind == "union_tag_not_found":
        message = "this must be a table with a `kind`. Add one."
    elif kind == "union_tag_invalid":
        kinds = re.findall(r"'(\w+)'", context["expected_tags"])
        message = f"unknown kind '{context['tag']}'. {suggestion(context['tag'], kinds)}"
    elif isinstance(value, str) and re.fullmatch(r"\s*-?\d+,\d+\s*", value):
        message = f"'{value}' has a decimal comma. Write the number with a point and no quotes."
    elif isinstance(value, float) and not np.isfinite(value):
        message = f"{value} is not a finite number. Give one."
    else:
        wanted = re.sub(r"^\w+ should| after validation.*| or instance of \w+", "", fault["msg"])
        wanted = (
            wanted.replace("valid tuple", "list")
            .replace("valid dictionary", "table")
            .replace("a valid i", "an i")
            .replace("valid ", "")
        )
        message = f"{str(value)[:60]!r} does not fit: it must{wanted}."
    key = _dotted(fault["loc"], document, kind == "missing")
    return InputError(f"{key}: {message}" if key else message)


def _dotted(location: tuple[int | str, ...], document: Any, missing: bool) -> str:
    """The key as the user wrote it, without the names of the alternatives that pydantic tried."""
    key = ""
    for index, part in enumerate(location):
        if isinstance(document, Mapping):
            written = {str(name).strip().lower(): value for name, value in document.items()}
            if part == kind_of(document) and str(part) not in written:
                continue
            if str(part).strip().lower() in written or (missing and index == len(location) - 1):
                key, document = f"{key}.{part}", written.get(str(part).strip().lower())
        elif isinstance(part, int) and isinstance(document, list | tuple):
            key, document = f"{key}[{part}]", document[part]
    return key.lstrip(".")
