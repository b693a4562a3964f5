"""Someone else's trajectory, relative to any body in the kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ephval.ephemeris.bodies import Body
from ephval.ephemeris.coverage import first_uncovered, merged
from ephval.ephemeris.epochs import format_span
from ephval.ephemeris.sky import Sky
from ephval.errors import InputError, blaming, listing
from ephval.units import Array


@dataclass(frozen=True)
class Leg:
    """A stretch with one centre and frame."""

    start: float
    end: float
    centre: Body
    frame: str
    states: Callable[[Array], Array]


@dataclass(frozen=True)
class Manoeuvre:
    time: float  # of the impulse: the middle of a burn that lasts
    axes: str  # "j2000", "rtn" or "vnb"
    delta_v: Array  # km/s
    duration: float = 0.0


@dataclass(frozen=True)
class Trajectory:
    """Valid only inside the `open_sky` that it was read in."""

    path: Path
    sky: Sky
    legs: list[Leg]  # later ones win
    own_times: Array | None = None  # a message's tabulated times
    covariance: Array | None = None  # of an OPM's state, in J2000 axes
    manoeuvres: tuple[Manoeuvre, ...] = ()  # that an OPM plans

    def require(self, spans: Array) -> None:
        covered = merged((leg.start, leg.end) for leg in self.legs)
        if missing := first_uncovered(spans, covered):
            raise InputError(
                f"{self.path}: it is needed from {format_span(*missing)}, but covers "
                f"{listing([format_span(*span) for span in covered], 4)}. Move the epochs, or shorten the run."
            )

    def joins(self, start: float, end: float) -> Array:
        """The times between two others at which a segment begins."""
        return np.unique([leg.start for leg in self.legs if start < leg.start < end])

    def states(self, observer: Body, times: Array) -> Array:
        """States in J2000 axes."""
        self.require(np.column_stack([times, times]))
        states, left = np.empty((len(times), 6)), np.ones(len(times), bool)
        for leg in reversed(self.legs):
            if (chosen := left & (leg.start <= times) & (times <= leg.end)).any():
                with blaming(self.path):
                    states[chosen], left = self._on(leg, observer, times[chosen]), left & ~chosen
        return states

    def _on(self, leg: Leg, observer: Body, times: Array) -> Array:
        states = leg.states(times)
        if leg.frame != "J2000":
            states = np.einsum("nij,nj->ni", self.sky.state_transforms(leg.frame, times), states)
        if leg.centre == observer:
            return states
        self.sky.require(leg.centre, observer, np.column_stack([times, times]))
        return states + self.sky.states(leg.centre, observer, times)
