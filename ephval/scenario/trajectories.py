"""The keys that name someone else's trajectory, in a design or in a check."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ephval.errors import InputError
from ephval.scenario.base import BodyName, Epoch, File, Number, Section, Switch
from ephval.trajectories.given import as_columns
from ephval.trajectories.units import scales_of


def _in_capitals(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


def _are_units(text: str) -> str:
    scales_of(text)
    return text


_OF_A_TABLE = ("centre", "frame", "epoch", "columns", "units", "time_scale", "day_first", "decimal")


class TrajectoryKeys(Section):
    file: File | None = None
    object: BodyName | None = None
    states: (
        Annotated[dict[str, Annotated[tuple[Number | str, ...], Field(min_length=1)]], BeforeValidator(as_columns)]
        | None
    ) = None
    centre: BodyName | None = None
    frame: str | None = None
    epoch: Epoch | None = None
    columns: dict[Literal["time", "x", "y", "z", "vx", "vy", "vz"], str] | None = None
    units: Annotated[str, AfterValidator(_are_units)] | None = None
    time_scale: (
        Annotated[Literal["TDB", "TT", "TAI", "UTC", "GPS", "TCB", "TCG"], BeforeValidator(_in_capitals)] | None
    ) = None
    day_first: Switch | None = None
    decimal: Literal[".", ","] | None = None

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
        if not self.given("file", "states") and (others := self.given("object", *_OF_A_TABLE)):
            raise InputError(
                f"`{others[0]}` goes with `file`. Give both, or in a check neither, to compare with the design."
            )
        return self
