"""The [spacecraft] and [[manoeuvres]] tables."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ephval.errors import InputError, suggestion
from ephval.quantities import QUANTITIES
from ephval.scenario.base import Count, Epoch, NotNegative, Number, Positive, Section, Switch, Vector, plain

EVENT_WAIT_DAYS = 5.0  # for which a target's event is awaited past the end of the run

EventName = Literal["periapsis", "apoapsis", "ascending_node", "descending_node"]


class Spacecraft(Section):
    mass_kg: Positive
    isp_s: Annotated[Positive, Field(le=1e6)]
    thrust_n: Positive | None = None
    propellant_kg: Positive | None = None

    @model_validator(mode="after")
    def _has_a_dry_mass(self) -> Self:
        if (self.propellant_kg or 0) >= self.mass_kg:
            raise InputError("mass_kg includes the propellant, so it must be more than propellant_kg. Correct either.")
        return self


def _columns(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    named = {str(key).strip().lower(): value for key, value in table.items()}
    for name in named:
        if name not in QUANTITIES:
            raise InputError(f"'{name}' is no column of a run's states. {suggestion(name, QUANTITIES)}")
    return {name: plain(name, value) for name, value in named.items()}


class ManoeuvreTable(Section):
    at_days: Number | None = None
    at: EventName | None = None
    at_epoch: Epoch | None = None
    count: Annotated[Count, Field(le=1_000_000)] | None = None
    axes: Literal["vnb", "rtn", "j2000"] | None = None
    delta_v_m_s: Vector | None = None
    centred: Switch = True
    target: Annotated[dict[str, Number], BeforeValidator(_columns), Field(min_length=1)] | None = None
    target_at: EventName | NotNegative | None = None
    tolerance: Annotated[dict[str, Positive], BeforeValidator(_columns)] | None = None

    @model_validator(mode="after")
    def _has_one_moment(self) -> Self:
        self.require_one("at_days", "at", "at_epoch")
        if self.count and not self.at:
            raise InputError("`count` counts apsides or nodes. Remove it, or give `at`.")
        return self

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.require_one("delta_v_m_s", "target")
        if self.delta_v_m_s and not self.axes:
            raise InputError('delta_v_m_s needs its `axes`. Add "vnb", "rtn" or "j2000".')
        if not self.target and (idle := self.given("target_at", "tolerance")):
            raise InputError(f"{idle[0]} goes with a `target`. Remove it, or give one instead of delta_v_m_s.")
        if extra := [name for name in self.tolerance or () if name not in (self.target or ())]:
            raise InputError(f"tolerance: {extra[0]} is not in the target. Remove it.")
        target = self.target or {}
        if target.get("periapsis_altitude_km", -1e30) > target.get("apoapsis_altitude_km", 1e30):
            raise InputError("target: the periapsis is above the apoapsis. Swap them.")
        if target.get("eccentricity", 0) < 0 or target.get("period_h", 1) <= 0 or target.get("semi_major_axis_km") == 0:
            raise InputError("target: no orbit has such an eccentricity, period or semi-major axis. Correct it.")
        return self


def require_order(path: str, tables: tuple[ManoeuvreTable, ...], backward: bool) -> None:
    """A backward run counts at_days back from its epoch, with or without the minus sign."""
    if early := [index for index, table in enumerate(tables) if (table.at_days or 0) < 0 and not backward]:
        raise InputError(f"{path}[{early[0]}].at_days: a forward run never comes to a negative time. Raise it.")
    timed = [(index, abs(table.at_days)) for index, table in enumerate(tables) if table.at_days is not None]
    for (first, earlier), (second, later) in pairwise(timed):
        if later < earlier:
            raise InputError(
                f"{path}[{second}] comes before {path}[{first}]. List them in order; at_days counts from the run's "
                "epoch, or in a phase from its start."
            )
