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
    """These name a trajectory, in a design or a check. Those from `centre` on settle what a plain table leaves open."""

    file: File | None = None
    """An SPK, OEM, OPM, Horizons table, STK ephemeris or plain table."""
    object: BodyName | None = None
    """Which one, if the file holds several: an SPK's body, a message's `OBJECT_NAME` or `OBJECT_ID`, or a value in a
    table's column such as `name`, `object` or `run`.
    """
    states: (
        Annotated[dict[str, Annotated[tuple[Number | str, ...], Field(min_length=1)]], BeforeValidator(as_columns)]
        | None
    ) = None
    """Instead of `file`: the table itself, such as a DataFrame or an astropy table."""
    centre: BodyName | None = None
    """The body that the states count from. Default: what the table says, or else the body orbited."""
    frame: str | None = None
    """Any SPICE frame. Default: what the table says, or else the ICRF. A table from astroquery needs it."""
    epoch: Epoch | None = None
    """What elapsed time counts from. Default: the date in a comment after "epoch", "t0", "start" or "since", or else
    the scenario's epoch, if it has just one.
    """
    columns: dict[Literal["time", "x", "y", "z", "vx", "vy", "vz"], str] | None = None
    """Which is which, such as `{ time = "when", x = "a1", vx = "b1" }`. With no row of names, they are "1", "2" and so
    on. Brackets describe a column, as in "when [s]", "1 [et]" or "Date [excel UTC]".
    """
    units: Annotated[str, AfterValidator(_are_units)] | None = None
    """Such as "m", "km, m/s" or "au, au/d". Default: what the table says, or else km and km/s."""
    time_scale: (
        Annotated[Literal["TDB", "TT", "TAI", "UTC", "GPS", "TCB", "TCG"], BeforeValidator(_in_capitals)] | None
    ) = None
    """Such as "UTC". Required if the table names none."""
    day_first: Switch | None = None
    """Whether 04/03/2028 is in March. Required for such dates, unless a day is over 12."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, "." or ",". Required if 1,234 could be either."""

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
