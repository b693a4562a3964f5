"""The [[manoeuvres]] tables."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ephval.errors import InputError
from ephval.scenario.base import Count, NotNegative, Section, Vector


class ManoeuvreTable(Section):
    at_days: NotNegative | None = None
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


def require_order(tables: tuple[ManoeuvreTable, ...]) -> None:
    timed = [(index, table.at_days) for index, table in enumerate(tables) if table.at_days is not None]
    for (first, earlier), (second, later) in pairwise(timed):
        if later < earlier:
            raise InputError(
                f"manoeuvres[{second}] comes before manoeuvres[{first}]. List them in order; at_days counts from the "
                "run's epoch."
            )
