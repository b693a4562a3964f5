"""The keys that name someone else's trajectory, in a design or in a check."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ephval.errors import InputError
from ephval.scenario.base import BodyName, Epoch, File, Number, Section


def _as_columns(table: Any) -> Any:
    """A DataFrame's columns as lists, with its index if that has a name or holds times."""
    if not hasattr(table, "columns"):
        return (
            {name: getattr(c, "tolist", lambda c=c: c)() for name, c in table.items()}
            if isinstance(table, Mapping)
            else table
        )
    if table.index.name or table.index.dtype.kind == "M":
        table = table.rename_axis(table.index.name or "epoch").reset_index()
    # Columns with gaps, such as the latitude of a body with no axes, cannot be those of a state.
    whole = {str(name): column for name, column in table.items() if column.notna().all()}
    return {
        name: [c.isoformat() if hasattr(c, "isoformat") else c for c in column.tolist()]
        for name, column in whole.items()
    }


class TrajectoryKeys(Section):
    file: File | None = None
    object: BodyName | None = None
    states: (
        Annotated[dict[str, Annotated[tuple[Number | str, ...], Field(min_length=1)]], BeforeValidator(_as_columns)]
        | None
    ) = None
    centre: BodyName | None = None
    frame: str | None = None
    epoch: Epoch | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_table_may_stand_for_the_file(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and hasattr(keys.get("file"), "columns"):
            return {"states" if key == "file" else key: value for key, value in keys.items()}
        return keys

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.states is not None and self.given("file", "object"):
            raise InputError("`states` stand instead of a `file` and its `object`. Give one or the other.")
        if len({len(column) for column in (self.states or {}).values()}) > 1:
            raise InputError("the columns of `states` differ in length. Give each a value for every row.")
        if not self.given("file", "states") and (others := self.given("object", "centre", "frame", "epoch")):
            raise InputError(
                f"`{others[0]}` goes with `file`. Give both, or in a check neither, to compare with the design."
            )
        return self
