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
    """The mass and the engine, which turn delta-v into propellant."""

    mass_kg: Positive
    """At the run's epoch, with propellant."""
    isp_s: Annotated[Positive, Field(le=1e6)]
    """The specific impulse, with g0 = 9.80665 m/s²."""
    thrust_n: Positive | None = None
    """With it, manoeuvres are finite burns. Station-keeping's stay impulses."""
    propellant_kg: Positive | None = None
    """A burn that runs dry stops there. A backward run gains mass, and so never does."""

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
    """A burn. Give its moment by `at_days`, `at` or `at_epoch`, and either `delta_v_m_s` or a `target`."""

    at_days: Number | None = None
    """From the run's epoch, or in a phase from its start. A backward run counts back, with or without the minus sign.
    """
    at: EventName | None = None
    """The next "periapsis", "apoapsis", "ascending_node" or "descending_node" after the burn before, or after the
    start. Nodes are on the body's equator.
    """
    at_epoch: Epoch | None = None
    """A date, with its time scale."""
    count: Annotated[Count, Field(le=1_000_000)] | None = None
    """With `at`: 3 takes the third such event."""
    axes: Literal["vnb", "rtn", "j2000"] | None = None
    """One of "vnb", "rtn" or "j2000". Required with `delta_v_m_s`; a target's default is "vnb"."""
    delta_v_m_s: Vector | None = None
    """Three numbers, in those axes."""
    centred: Switch = True
    """Whether a finite burn straddles its moment. If false, it starts there."""
    target: Annotated[dict[str, Number], BeforeValidator(_columns), Field(min_length=1)] | None = None
    """Values for columns of the run's states, such as `{ apoapsis_altitude_km = 500 }`. The smallest burn that gives
    them is flown.
    """
    target_at: EventName | NotNegative | None = None
    """When the target holds: an event, as for `at`, or a number of days after the burn ends. Default: as it ends."""
    tolerance: Annotated[dict[str, Positive], BeforeValidator(_columns)] | None = None
    """How near the target is near enough, by column. Default: 1 m, 1e-4 degrees, or else 1e-6."""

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
