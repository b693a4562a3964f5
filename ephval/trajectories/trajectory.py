"""Someone else's trajectory, relative to any body in the kernels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.ephemeris.coverage import first_uncovered, merged
from ephval.ephemeris.epochs import format_span
from ephval.errors import InputError, blaming, listing
from ephval.notices import warn
from ephval.trajectories.interpolation import Interpolant
from ephval.units import Array

TABLE = Path("the table of states")  # in messages, where there is no file
# Printed epochs are rounded, so a run may reach this far beyond a segment.
_SLACK_S = 1e-3
_AHEAD_S = 2e-6  # just over the resolution of an epoch


@dataclass(frozen=True)
class Source:
    """Where a trajectory is, and what a plain table may not say of itself."""

    file: Path | None = None
    object: str | int | None = None
    states: tuple[tuple[str, tuple[float | str, ...]], ...] | None = None  # columns, instead of a file
    centre: str | int | None = None
    frame: str | None = None
    stated_epoch: str | None = None
    orbited: str | int = ""
    only_epoch: str | None = None  # the scenario's
    columns: tuple[tuple[str, str], ...] = ()  # by what each holds
    units: str | None = None
    time_scale: str | None = None
    day_first: bool | None = None
    decimal: str | None = None

    @property
    def describes_a_table(self) -> bool:
        keys = (self.centre, self.frame, self.stated_epoch, self.units, self.time_scale, self.day_first, self.decimal)
        return bool(self.columns) or any(key is not None for key in keys)

    @property
    def path(self) -> Path:
        return self.file or TABLE


@dataclass(frozen=True)
class Leg:
    """A stretch with one centre and frame."""

    start: float
    end: float
    centre: Body
    frame: str
    states: Callable[[Array], Array]
    rows: Interpolant | None = None  # of a table, in its own axes


@dataclass(frozen=True)
class Manoeuvre:
    time: float  # of the impulse: the middle of a burn that lasts
    axes: str  # "j2000", "rtn" or "vnb"
    delta_v: Array  # km/s
    duration: float = 0.0
    used: float = 0.0  # the share of the mass before it that it takes, where the message says


@dataclass(frozen=True)
class Trajectory:
    """Valid only inside the `open_ephemeris` that it was read in."""

    path: Path
    ephemeris: Ephemeris
    legs: list[Leg]  # later ones win
    own_times: Array | None = None  # a message's tabulated times
    covariance: Array | None = None  # of an OPM's state, in J2000 axes
    manoeuvres: tuple[Manoeuvre, ...] = ()  # that an OPM plans
    unread_manoeuvres: tuple[tuple[float, str], ...] = ()  # when each is, if that is known, and what is wrong with it
    unread_covariance: str = ""
    assumed: tuple[str, ...] = ()  # the keys for what a plain table did not say

    def require_its_plan(self, spans: Array) -> None:
        """A plan that is flown in part must not pass."""
        for time, cause in self.unread_manoeuvres:
            if not (time < spans.min() or time > spans.max()):
                raise InputError(f"{self.path}: {cause}")
            warn("%s: a manoeuvre outside the run is left out: %s", self.path, cause)

    def require(self, spans: Array) -> None:
        covered = merged((leg.start, leg.end) for leg in self.legs)
        if missing := first_uncovered(spans, [(start - _SLACK_S, end + _SLACK_S) for start, end in covered]):
            raise InputError(
                f"{self.path}: it is needed from {format_span(*missing)}, but covers "
                f"{listing([format_span(*span) for span in covered], 4)}. Move the epochs, or shorten the run."
            )

    def joins(self, start: float, end: float) -> Array:
        """The times between two others at which a segment begins."""
        return np.unique([leg.start for leg in self.legs if start < leg.start < end])

    def states(self, observer: Body, times: Array, direction: float = 1.0, velocities: bool = True) -> Array:
        """In J2000 axes. Where two segments meet, those of the one that `direction` leads into.

        Unless `velocities` are wanted, they may be rough.
        """
        self.require(np.column_stack([times, times]))
        states, left = np.empty((len(times), 6)), np.ones(len(times), bool)
        for ahead, slack in ((math.copysign(_AHEAD_S, direction), 0.0), (0.0, 0.0), (0.0, _SLACK_S)):
            for leg in reversed(self.legs):
                if (chosen := left & (leg.start - slack <= times + ahead) & (times + ahead <= leg.end + slack)).any():
                    inside, left = times[chosen].clip(leg.start, leg.end), left & ~chosen
                    with blaming(self.path):
                        states[chosen] = self.on(leg, observer, inside)
                        if velocities and leg.rows:
                            leg.rows.require_velocities(inside)
                    states[chosen, :3] += states[chosen, 3:] * (times[chosen] - inside)[:, None]
                if not left.any():
                    return states
        return states

    def on(self, leg: Leg, observer: Body, times: Array) -> Array:
        states = leg.states(times)
        if leg.frame != "J2000":
            states = np.einsum("nij,nj->ni", self.ephemeris.state_transforms(leg.frame, times), states)
        if leg.centre == observer:
            return states
        self.ephemeris.require(leg.centre, observer, np.column_stack([times, times]))
        return states + self.ephemeris.states(leg.centre, observer, times)
