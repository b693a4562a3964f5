"""The quantities of a run, or of its design, at any times."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics.propagation import Arc
from ephval.dynamics.tables import Table, in_axes
from ephval.elements import Elements, elements_from_states
from ephval.environment.bodies import TabulatedBody
from ephval.errors import InputError
from ephval.mission.flight import Flight
from ephval.quantities import QUANTITIES
from ephval.units import DAY_S, STATE_COLUMNS, Array, in_days

PASS_COLUMNS = ["time_days", "altitude_km", "latitude_deg", "longitude_deg"]
MOST_POINTS = 200_000
_POINTS_PER_STEP = 12


@dataclass
class Samples:
    times: Array
    states: Array
    epoch: float
    gm: float
    body: TabulatedBody
    plane: Table  # the x and z axes that elements refer to
    sun_path: Table | None = None

    @classmethod
    def of(cls, flight: Flight, times: Array) -> "Samples":
        there = flight.environment
        return cls(
            times, flight.arc.states(times), flight.epoch, there.forces.gm, there.central, there.plane, there.sun
        )

    @property
    def altitudes(self) -> Array:
        return self.body.altitudes(self.states[:, :3], self.times, self.epoch)

    @cached_property
    def fixed(self) -> Array:
        return self.body.fixed(self.states[:, :3], self.times, self.epoch)

    @cached_property
    def elements(self) -> Elements:
        return elements_from_states(self.gm, in_axes(self.plane, self.states, self.times, self.epoch))

    @cached_property
    def sun(self) -> Array:
        """As seen from the body's centre."""
        return self.sun_path.at(self.times, self.epoch)[:, 0] if self.sun_path else np.nan * self.states[:, :3]

    @property
    def hour_angles(self) -> Array:
        (x, y, _), (sun_x, sun_y, _) = self.fixed.T, self.body.fixed(self.sun, self.times, self.epoch).T
        return self.body.spin_sense * np.arctan2(sun_x * y - sun_y * x, sun_x * x + sun_y * y)

    def table(self, names: Iterable[str]) -> pd.DataFrame:
        return pd.DataFrame({name: QUANTITIES[name].of(self) for name in names})


def column(flight: Flight, name: str, times: Array) -> Array:
    return QUANTITIES[name].of(Samples.of(flight, times))


def table(flight: Flight, times_days: ArrayLike | None = None) -> pd.DataFrame:
    """All quantities, by default all along the run."""
    times = _natural_times(flight.arc) if times_days is None else _within(flight, in_days(times_days) * DAY_S)
    return Samples.of(flight, times).table(QUANTITIES)


def of_design(orbit: DesignedOrbit, central: TabulatedBody, duration: float) -> pd.DataFrame:
    """In its simple model, which has no Sun or J2000 axes. A periodic one is repeated, however unstable."""
    model = orbit.model
    assert model is not None
    if orbit.periodic:
        period = orbit.periodic.loop.period
        once = _natural_times(model.arc(orbit.periodic.state, period))[:-1]
        repeats = np.arange(min(np.ceil(abs(duration) / period), MOST_POINTS // len(once) + 1))
        times = (once + period * repeats[:, None]).ravel()
        times = np.copysign(times[times <= abs(duration)], duration)
        states = orbit.periodic.states(times / DAY_S)
    else:
        arc = model.descent(orbit.model_states()[0], duration)
        states = model.rotating(arc.states(times := _natural_times(arc)), times)
    # Each state is in the turning axes of its own time, so all are taken as at time 0.
    body, plane = replace(central, axes=model.axes_table("body", DAY_S)), model.axes_table(orbit.axes, DAY_S)
    samples = Samples(0 * times, model.to_axes(states, "orbit", rotating=False), 0.0, model.gm_km3_s2, body, plane)
    names = [name for name, quantity in QUANTITIES.items() if name not in STATE_COLUMNS and "sun" not in quantity.needs]
    return samples.table(names).assign(time_days=times / DAY_S)


def burn_columns(rows: Array) -> dict[str, Array]:
    burns = 1000 * rows[:, 1:]
    sizes = {"time_days": rows[:, 0] / DAY_S, "delta_v_m_s": np.linalg.norm(burns, axis=1)}
    return sizes | dict(zip(["dvx_m_s", "dvy_m_s", "dvz_m_s"], burns.T, strict=True))


def _natural_times(arc: Arc) -> Array:
    return arc.sample_times(_POINTS_PER_STEP, MOST_POINTS)


def _within(flight: Flight, times: Array) -> Array:
    first, last = sorted([0, flight.arc.duration])
    if not np.all((first - 1e-6 <= times) & (times <= last + 1e-6)):
        raise InputError(
            f"run {flight.mission.number} lasts from {first / DAY_S:.9g} to {last / DAY_S:.9g} days. "
            "Ask for times in that span."
        )
    return times.clip(first, last)
