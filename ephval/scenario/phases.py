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
    """A span of the mission, with its own burns, station-keeping and checks."""

    name: Annotated[str, Field(min_length=1, max_length=200)]
    """Unique, and not "total"."""
    duration_days: Annotated[Number, Field(ge=1e-8, le=MOST_DAYS)] | None = None
    """How long it lasts. With `until`, the longest wait, by default 365."""
    until: Literal["manoeuvres"] | None = None
    """With "manoeuvres", the phase ends with its last burn."""
    manoeuvres: Annotated[tuple[ManoeuvreTable, ...], Field(max_length=MOST_BURNS)] = ()
    """As at the top of a scenario, which then has none."""
    station_keeping: StationKeeping | None = None
    """As at the top of a scenario, which then has none. It starts after the phase's last manoeuvre."""
    checks: tuple[AnyCheck, ...] = ()
    """Judged over this phase alone, with time counted from its start. Their rows are named PHASE.KIND.KEY."""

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
