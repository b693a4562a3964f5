"""The [[phases]] tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ephval.errors import InputError
from ephval.scenario.base import MOST_BURNS, MOST_DAYS, Number, Section
from ephval.scenario.checks import AnyCheck
from ephval.scenario.manoeuvres import ManoeuvreTable
from ephval.scenario.uncertainty import StationKeeping

TOTAL = "total"  # the budget's last row

_LONGEST_WAIT_DAYS = 365.0


class PhaseTable(Section):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    duration_days: Annotated[Number, Field(ge=1e-8, le=MOST_DAYS)] | None = None
    until: Literal["manoeuvres"] | None = None
    manoeuvres: Annotated[tuple[ManoeuvreTable, ...], Field(max_length=MOST_BURNS)] = ()
    station_keeping: StationKeeping | None = None
    checks: tuple[AnyCheck, ...] = ()

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if not self.given("duration_days", "until"):
            raise InputError('a phase must end. Give duration_days, or until = "manoeuvres".')
        if self.until and self.station_keeping:
            raise InputError("it ends with its last burn, where station-keeping would start. Give that its own phase.")
        if self.name.strip().lower() == TOTAL:
            raise InputError(f'name: "{TOTAL}" is the last row of the budget. Choose another.')
        return self

    @property
    def days(self) -> float:
        """At most."""
        return self.duration_days or _LONGEST_WAIT_DAYS
