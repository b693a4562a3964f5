"""The [[manoeuvres]] tables."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ephval.errors import InputError
from ephval.scenario.base import Count, Number, Section, Vector


class ManoeuvreTable(Section):
    at_days: Number | None = None
    at: Literal["periapsis", "apoapsis"] | None = None
    count: Annotated[Count, Field(le=1_000_000)] | None = None
    axes: Literal["vnb", "rtn", "j2000"]
    delta_v_m_s: Vector

    @model_validator(mode="after")
    def _has_one_moment(self) -> Self:
        self.require_one("at_days", "at")
        if self.count and not self.at:
            raise InputError("`count` counts apsides. Remove it, or give `at` instead of at_days.")
        return self


def require_order(tables: tuple[ManoeuvreTable, ...], backward: bool) -> None:
    """A backward run counts at_days back from its epoch, with or without the minus sign."""
    if early := [index for index, table in enumerate(tables) if (table.at_days or 0) < 0 and not backward]:
        raise InputError(f"manoeuvres[{early[0]}].at_days: a forward run never comes to a negative time. Raise it.")
    timed = [(index, abs(table.at_days)) for index, table in enumerate(tables) if table.at_days is not None]
    for (first, earlier), (second, later) in pairwise(timed):
        if later < earlier:
            raise InputError(
                f"manoeuvres[{second}] comes before manoeuvres[{first}]. List them in order; at_days counts from the "
                "run's epoch."
            )
